// SPDX-License-Identifier: GPL-3.0-or-later
// Stands in for libhackrf with a HackRF One. Its limits are those of hackrf.c.
#include "radio.h"

enum { transfers = 4, transfer_bytes = 262144, transfer_samples = transfer_bytes / 2 };
enum { invalid = -2, not_found = -5, usb_error = -1000, stopped = -1003 };

struct transfer {
    void* device;
    int8_t* bytes;
    int size, valid;
    void *rx_context, *tx_context;
};
typedef int (*callback)(struct transfer*);

struct device_list {
    void *serials, *boards, *indices;
    int count;
};

// Every sample that has been on the air and was not zero.
enum { max_aired = 1 << 21 };
EXPORT struct aired {
    double time, frequency, gain, i, q;
} radio_air[max_aired];
EXPORT volatile double radio_aired, radio_transmitting, radio_amp, radio_tx_vga;

static volatile int running;
static int started;
static callback on_transfer;
static void* context;
static pthread_t thread;
static int8_t buffers[transfers][transfer_bytes];
static double first_sample;

EXPORT int hackrf_init(void) { return 0; }
EXPORT int hackrf_exit(void) { return 0; }
EXPORT const char* hackrf_error_name(int code) { return "stand-in error"; }
EXPORT const char* hackrf_board_id_name(int id) { return "HackRF One"; }
EXPORT int hackrf_board_id_read(void* device, uint8_t* id) { return !(*id = 2); }
EXPORT int hackrf_si5351c_read(void* device, uint16_t at, uint16_t* value)
{
    return !(*value = 0x51);
}
EXPORT int hackrf_version_string_read(void* device, char* text, uint8_t size)
{
    return !strcpy(text, "stand-in");
}
EXPORT int hackrf_board_partid_serialno_read(void* device, uint32_t* words)
{
    return !memset(words, 0, 6 * sizeof *words);
}
EXPORT void hackrf_device_list_free(struct device_list* list) { free(list); }

EXPORT struct device_list* hackrf_device_list(void)
{
    struct device_list* list = calloc(1, sizeof *list);
    list->count = !radio_unplugged;
    return list;
}

EXPORT int hackrf_open_by_serial(const char* serial, void** device)
{
    if (radio_open || radio_unplugged)
        return not_found;
    *device = &context;
    radio_frequency = radio_amp = radio_lna = radio_vga = radio_tx_vga = 0;
    radio_rate = 10e6;
    return set(&radio_open, 1);
}

EXPORT int hackrf_device_list_open(struct device_list* list, int index, void** device)
{
    return hackrf_open_by_serial("", device);
}

// There is one LO, one clock and one amplifier switch for both directions.
EXPORT int hackrf_set_freq(void* device, uint64_t hertz)
{
    tune(hertz);
    return 0;
}

EXPORT int hackrf_set_sample_rate(void* device, double hertz)
{
    return set(&radio_rate, hertz);
}
EXPORT int hackrf_set_amp_enable(void* device, uint8_t on) { return set(&radio_amp, on); }
EXPORT int hackrf_set_antenna_enable(void* device, uint8_t on)
{
    return set(&radio_bias, on);
}
EXPORT int hackrf_set_lna_gain(void* device, uint32_t db)
{
    return db > 40 ? invalid : set(&radio_lna, db & ~7);
}
EXPORT int hackrf_set_vga_gain(void* device, uint32_t db)
{
    return db > 62 ? invalid : set(&radio_vga, db & ~1);
}
EXPORT int hackrf_set_txvga_gain(void* device, uint32_t db)
{
    return db > 47 ? invalid : set(&radio_tx_vga, db);
}
EXPORT int hackrf_set_baseband_filter_bandwidth(void* device, uint32_t hertz)
{
    return set(&radio_bandwidth, hertz);
}

//! The widest filter that is no wider than \p hertz, or else the narrowest.
EXPORT uint32_t hackrf_compute_baseband_filter_bw(uint32_t hertz)
{
    static const double megahertz[] = { 28, 24, 20, 15,  14, 12,  10, 9,
                                        8,  7,  6,  5.5, 5,  3.5, 2.5 };
    for (size_t i = 0; i < sizeof megahertz / sizeof *megahertz; i++)
        if (megahertz[i] * 1e6 <= hertz)
            return megahertz[i] * 1e6;
    return 1750000;
}

EXPORT uint32_t hackrf_compute_baseband_filter_bw_round_down_lt(uint32_t hertz)
{
    return hackrf_compute_baseband_filter_bw(hertz - 1);
}

static int exchange(int8_t* bytes)
{
    return on_transfer(&(struct transfer){
        &context, bytes, transfer_bytes, transfer_bytes, context, context });
}

static int deliver(float complex* samples, size_t count)
{
    for (size_t i = 0; i < 2 * count; i++)
        buffers[0][i] = lrintf(((float*)samples)[i] * 127);
    return exchange(buffers[0]);
}

static void* receive(void* unused)
{
    stream(transfer_samples, &running, deliver);
    return NULL;
}

// A transfer is filled again as soon as it has been sent. A stop cancels all four.
static void* transmit(void* unused)
{
    const double rate = true_rate();
    for (long sent = 0; running && !radio_unplugged; nap()) {
        pthread_mutex_lock(&tuning_lock);
        for (const long due = (utc() - first_sample) * rate; running && sent < due;) {
            int8_t* buffer = buffers[sent / transfer_samples % transfers];
            const int8_t* iq = buffer + 2 * (sent % transfer_samples);
            if ((iq[0] || iq[1]) && radio_aired < max_aired) {
                const double time = first_sample + sent / rate;
                radio_air[(size_t)radio_aired] =
                    (struct aired){ time,
                                    lo_at(time),
                                    radio_tx_vga + 14 * radio_amp,
                                    iq[0] / 127.0,
                                    iq[1] / 127.0 };
                radio_aired++;
            }
            if (++sent % transfer_samples == 0 && exchange(buffer))
                running = 0;
        }
        pthread_mutex_unlock(&tuning_lock);
    }
    running = 0;
    return NULL;
}

static int start(callback given, void* user, int transmitting)
{
    if (started || radio_unplugged)
        return usb_error;
    on_transfer = given;
    context = user;
    for (int i = 0; transmitting && i < transfers;
         i++) // all are filled before any is sent
        exchange(buffers[i]);
    first_sample = utc();
    radio_transmitting = transmitting;
    running = started = 1;
    return pthread_create(&thread, NULL, transmitting ? transmit : receive, NULL);
}

static int stop(void)
{
    running = 0;
    if (started)
        pthread_join(thread, NULL);
    started = 0;
    return set(&radio_transmitting, 0);
}

EXPORT int hackrf_start_rx(void* device, callback given, void* user)
{
    return start(given, user, 0);
}
EXPORT int hackrf_start_tx(void* device, callback given, void* user)
{
    return start(given, user, 1);
}
EXPORT int hackrf_stop_rx(void* device) { return stop(); }
EXPORT int hackrf_stop_tx(void* device) { return stop(); }
EXPORT int hackrf_is_streaming(void* device) { return running ? 1 : stopped; }
EXPORT int hackrf_close(void* device) { return stop() | set(&radio_open, 0); }
