// SPDX-License-Identifier: GPL-3.0-or-later
// What the stand-in vendor libraries share: one radio that hears one tone, in real time.
// Tests read and write the variables whose names begin with `radio_`.
#pragma once

#include <complex.h>
#include <math.h>
#include <pthread.h>
#include <stdint.h>
#include <stdlib.h>
#include <string.h>
#include <time.h>

#define EXPORT __attribute__((visibility("default")))

// The world. The tone begins at a time in UTC.
EXPORT volatile double radio_tone, radio_tone_from, radio_ppm, radio_unplugged;
// What the radio has been told.
EXPORT volatile double radio_frequency, radio_rate, radio_bandwidth, radio_open;
EXPORT volatile double radio_lna, radio_mixer, radio_vga, radio_agc, radio_bias;

static pthread_mutex_t tuning_lock = PTHREAD_MUTEX_INITIALIZER;
static double old_frequency, tuned_at;

static inline double utc(void)
{
    struct timespec now;
    clock_gettime(CLOCK_REALTIME, &now);
    return now.tv_sec + now.tv_nsec * 1e-9;
}

static inline void nap(void) { nanosleep(&(struct timespec){ 0, 1000000 }, NULL); }

//! False if it was stopped or unplugged first.
static inline int wait_until(double time, volatile int* running)
{
    while (*running && !radio_unplugged && utc() < time)
        nap();
    return *running && !radio_unplugged;
}

static inline double true_rate(void) { return radio_rate * (1 + radio_ppm * 1e-6); }

static inline void tune(double hertz)
{
    pthread_mutex_lock(&tuning_lock);
    old_frequency = radio_frequency;
    radio_frequency = hertz;
    tuned_at = utc();
    pthread_mutex_unlock(&tuning_lock);
}

//! With tuning_lock held. A buffer that spans a retune has samples of both frequencies.
static inline double lo_at(double time)
{
    return (time < tuned_at ? old_frequency : radio_frequency) * (1 + radio_ppm * 1e-6);
}

//! The \p count samples from \p start on, at half of full scale.
static inline void hear(double start, size_t count, float complex* out)
{
    static double complex phasor = 1;
    const double rate = true_rate();
    double complex turn = 1;
    double offset = 0;
    pthread_mutex_lock(&tuning_lock);
    for (size_t i = 0; i < count; i++) {
        const double time = start + i / rate;
        if (offset != radio_tone - lo_at(time)) {
            offset = radio_tone - lo_at(time);
            turn = cexp(2 * M_PI * I * offset / rate);
        }
        phasor *= turn;
        out[i] = time >= radio_tone_from && fabs(offset) < rate / 2 ? phasor / 2 : 0;
    }
    phasor /= cabs(phasor);
    pthread_mutex_unlock(&tuning_lock);
}

//! Delivers each buffer once its last sample has been taken, until told to stop.
static inline void
stream(size_t count, volatile int* running, int (*deliver)(float complex*, size_t))
{
    float complex* samples = malloc(count * sizeof *samples);
    const double first = utc(), span = count / true_rate();
    for (long n = 0; wait_until(first + (n + 1) * span, running); n++) {
        hear(first + n * span, count, samples);
        if (deliver(samples, count))
            break;
    }
    *running = 0;
    free(samples);
}

static inline int set(volatile double* setting, double value)
{
    *setting = value;
    return 0;
}
