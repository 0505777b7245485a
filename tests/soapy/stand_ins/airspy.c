// SPDX-License-Identifier: GPL-3.0-or-later
// Stands in for libairspy with an Airspy R2. Its limits are those of airspy.c.
#include "radio.h"

struct transfer {
    void *device, *context, *samples;
    int count;
    uint64_t dropped;
    int type;
};

static volatile int running;
static int started, (*on_samples)(struct transfer*);
static void* context;
static pthread_t thread;

EXPORT void airspy_lib_version(uint32_t* version)
{
    memset(version, 0, 3 * sizeof *version);
}

EXPORT int airspy_list_devices(uint64_t* serials, int most)
{
    serials[0] = 1;
    return !radio_unplugged;
}

EXPORT int airspy_open(void** device)
{
    if (radio_open || radio_unplugged)
        return -5; // AIRSPY_ERROR_NOT_FOUND
    *device = &context;
    radio_frequency = 0;
    radio_rate = 10e6;
    return set(&radio_open, 1);
}

EXPORT int airspy_open_sn(void** device, uint64_t serial)
{
    return serial == 1 ? airspy_open(device) : -5;
}

EXPORT int airspy_get_samplerates(void* device, uint32_t* rates, uint32_t count)
{
    if (count)
        rates[0] = 10000000, rates[1] = 2500000;
    else
        rates[0] = 2;
    return 0;
}

EXPORT int airspy_set_samplerate(void* device, uint32_t hertz)
{
    return hertz == 10000000 || hertz == 2500000 ? set(&radio_rate, hertz) : -1000;
}

EXPORT int airspy_set_freq(void* device, uint32_t hertz)
{
    tune(hertz);
    return 0;
}

EXPORT int airspy_set_lna_gain(void* device, uint8_t step)
{
    return set(&radio_lna, fmin(step, 14));
}
EXPORT int airspy_set_mixer_gain(void* device, uint8_t step)
{
    return set(&radio_mixer, step);
}
EXPORT int airspy_set_vga_gain(void* device, uint8_t step)
{
    return set(&radio_vga, step);
}
EXPORT int airspy_set_lna_agc(void* device, uint8_t on) { return set(&radio_agc, on); }
EXPORT int airspy_set_rf_bias(void* device, uint8_t on) { return set(&radio_bias, on); }
EXPORT int airspy_set_mixer_agc(void* device, uint8_t on) { return 0; }
EXPORT int airspy_set_packing(void* device, uint8_t on) { return 0; }
EXPORT int airspy_set_sample_type(void* device, int type)
{
    return type ? -2 : 0;
} // floats only
EXPORT int airspy_is_streaming(void* device) { return running; }

static int deliver(float complex* samples, size_t count)
{
    return on_samples(&(struct transfer){ &context, context, samples, count, 0, 0 });
}

static void* receive(void* unused)
{
    stream(65536, &running, deliver);
    return NULL;
}

EXPORT int airspy_start_rx(void* device, int (*given)(struct transfer*), void* user)
{
    if (started)
        return -6; // AIRSPY_ERROR_BUSY
    on_samples = given;
    context = user;
    running = started = 1;
    return pthread_create(&thread, NULL, receive, NULL);
}

EXPORT int airspy_stop_rx(void* device)
{
    running = 0;
    if (started)
        pthread_join(thread, NULL);
    return started = 0;
}

EXPORT int airspy_close(void* device)
{
    return airspy_stop_rx(device) | set(&radio_open, 0);
}
