// SPDX-License-Identifier: GPL-3.0-or-later
// Stands in for librtlsdr with an R820T tuner. Its limits are those of librtlsdr.c.
#include "radio.h"

#include <errno.h>

typedef void (*callback)(unsigned char*, uint32_t, void*);

EXPORT volatile double radio_direct_sampling, radio_correction, radio_buffer_bytes;
static volatile int running;
static callback on_samples;
static void* context;

EXPORT uint32_t rtlsdr_get_device_count(void) { return !radio_unplugged; }
EXPORT const char* rtlsdr_get_device_name(uint32_t index) { return "Stand-in"; }
EXPORT int rtlsdr_get_index_by_serial(const char* serial)
{
    return strcmp(serial, "1") ? -3 : 0;
}

EXPORT int
rtlsdr_get_device_usb_strings(uint32_t index, char* maker, char* product, char* serial)
{
    strcpy(maker, "gr-fei");
    strcpy(product, "Stand-in");
    if (serial)
        strcpy(serial, "1");
    return 0;
}

EXPORT int rtlsdr_get_usb_strings(void* device, char* maker, char* product, char* serial)
{
    return rtlsdr_get_device_usb_strings(0, maker, product, serial);
}

EXPORT int rtlsdr_open(void** device, uint32_t index)
{
    if (radio_open)
        return -6; // LIBUSB_ERROR_BUSY
    *device = &context;
    if (getenv("FEI_STAND_IN_TONE")) // in a program whose variables no test can reach
        radio_tone = atof(getenv("FEI_STAND_IN_TONE"));
    radio_open = radio_agc = 1;
    radio_frequency = radio_rate = radio_direct_sampling = radio_correction = 0;
    return 0;
}

EXPORT int rtlsdr_close(void* device) { return set(&radio_open, 0); }
EXPORT int rtlsdr_get_tuner_type(void* device) { return 5; }

EXPORT int rtlsdr_set_center_freq(void* device, uint32_t hertz)
{
    const int locks = radio_direct_sampling || (hertz >= 24e6 && hertz <= 1766e6);
    tune(locks ? hertz : 0);
    return locks && !radio_unplugged ? 0 : -1;
}

EXPORT uint32_t rtlsdr_get_center_freq(void* device) { return radio_frequency; }

EXPORT int rtlsdr_set_sample_rate(void* device, uint32_t hertz)
{
    if (hertz <= 225000 || hertz > 3200000 || (hertz > 300000 && hertz <= 900000))
        return -EINVAL;
    return set(&radio_rate, hertz);
}

EXPORT uint32_t rtlsdr_get_sample_rate(void* device) { return radio_rate; }

EXPORT int rtlsdr_set_freq_correction(void* device, int ppm)
{
    return ppm == radio_correction ? -2 : set(&radio_correction, ppm);
}

EXPORT int rtlsdr_get_freq_correction(void* device) { return radio_correction; }

EXPORT int rtlsdr_get_tuner_gains(void* device, int* tenths)
{
    if (tenths)
        tenths[0] = 0, tenths[1] = 496;
    return 2;
}

// On an R820T, setting a gain turns the AGC off, and turning it off zeroes the gain.
EXPORT int rtlsdr_set_tuner_gain(void* device, int tenths)
{
    radio_agc = 0;
    return set(&radio_lna, tenths / 10.0);
}

EXPORT int rtlsdr_set_tuner_gain_mode(void* device, int manual)
{
    radio_lna = 0;
    return set(&radio_agc, !manual);
}

EXPORT int rtlsdr_get_tuner_gain(void* device) { return radio_lna * 10; }
EXPORT int rtlsdr_set_tuner_bandwidth(void* device, uint32_t hertz)
{
    return set(&radio_bandwidth, hertz);
}
EXPORT int rtlsdr_set_direct_sampling(void* device, int mode)
{
    return set(&radio_direct_sampling, mode);
}
EXPORT int rtlsdr_set_bias_tee(void* device, int on) { return set(&radio_bias, on); }
EXPORT int rtlsdr_set_offset_tuning(void* device, int on) { return -2; }
EXPORT int rtlsdr_set_tuner_if_gain(void* device, int stage, int tenths) { return 0; }
EXPORT int rtlsdr_set_agc_mode(void* device, int on) { return 0; }
EXPORT int rtlsdr_set_testmode(void* device, int on) { return 0; }
EXPORT int rtlsdr_set_dithering(void* device, int on) { return 0; }
EXPORT int rtlsdr_reset_buffer(void* device) { return 0; }
EXPORT int rtlsdr_set_xtal_freq(void* device, uint32_t rtl, uint32_t tuner) { return 0; }

static int deliver(float complex* samples, size_t count)
{
    unsigned char* bytes = malloc(2 * count);
    for (size_t i = 0; i < 2 * count; i++)
        bytes[i] = lrintf(((float*)samples)[i] * 128 + 127.4f);
    on_samples(bytes, 2 * count, context);
    free(bytes);
    return 0;
}

EXPORT int rtlsdr_read_async(
    void* device, callback given, void* user, uint32_t buffers, uint32_t bytes)
{
    on_samples = given;
    context = user;
    radio_buffer_bytes = bytes && bytes % 512 == 0 ? bytes : 262144;
    nap(); // the thread takes a moment to get here, and a cancel until then is lost
    running = 1;
    stream(radio_buffer_bytes / 2, &running, deliver);
    return 0;
}

EXPORT int rtlsdr_cancel_async(void* device)
{
    if (!running)
        return -2;
    running = 0;
    return 0;
}
