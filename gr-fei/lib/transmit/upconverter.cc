// SPDX-License-Identifier: GPL-3.0-or-later
#include "upconverter.h"

#include "dsp/lowpass.h"
#include "dsp/simd.h"

#include <algorithm>
#include <array>

namespace gr::fei::transmit {

namespace {

// Resampling has two stages. A long filter makes `phases` knots for each sample, and a
// cubic B-spline through those gives any instant. Its images are then 85 dB down.
constexpr int phases = 5;
constexpr int half_taps = 14;
constexpr int taps = 2 * half_taps + 1;

constexpr double window_length = 2 * (half_taps - 0.6), beta = 8.6;

using filter_bank = std::array<std::array<float, taps>, phases>;

filter_bank design_filter()
{
    filter_bank bank;
    for (int phase = 0; phase < phases; phase++)
        for (int tap = 0; tap < taps; tap++) {
            const auto knot = [&](int away) {
                const double time = half_taps - tap + double(phase + away) / phases;
                return kaiser_sinc(time, 1, window_length, beta);
            };
            const double second = knot(-1) - 2 * knot(0) + knot(1);
            const double fourth =
                knot(-2) - 4 * knot(-1) + 6 * knot(0) - 4 * knot(1) + knot(2);
            // The first terms of the inverse of the spline's own response, (1 4 1) / 6.
            bank[phase][tap] = knot(0) - second / 6 + fourth / 36;
        }
    return bank;
}

FEI_VECTORIZED void
filter(const float* in, const float* weights, size_t floats, float* __restrict out)
{
    for (size_t i = 0; i < floats; i++) {
        float sum = 0;
#pragma GCC unroll 32
        for (int tap = 0; tap < taps; tap++)
            sum += weights[tap] * in[i + 2 * tap];
        out[i] = sum;
    }
}

//! Output i is the spline at knot number `first + i * stride`.
FEI_VECTORIZED void
evaluate(const float* knots, double first, double stride, size_t count, float* out)
{
    using four = float __attribute__((vector_size(16), aligned(4), may_alias));
    // A weight for I and Q of two neighbouring knots, as a cubic in the fraction.
    constexpr float sixth = 1.0f / 6;
    const four early[] = { { sixth, sixth, 4 * sixth, 4 * sixth },
                           { -0.5f, -0.5f, 0, 0 },
                           { 0.5f, 0.5f, -1, -1 },
                           { -sixth, -sixth, 0.5f, 0.5f } };
    const four late[] = { { sixth, sixth, 0, 0 },
                          { 0.5f, 0.5f, 0, 0 },
                          { 0.5f, 0.5f, 0, 0 },
                          { -0.5f, -0.5f, sixth, sixth } };
    for (int64_t i = 0; i < int64_t(count); i++) {
        const double at = first + double(i) * stride;
        const int64_t whole = int64_t(at);
        const float f = float(at - double(whole));
        const four* near = reinterpret_cast<const four*>(knots + 2 * (whole - 1));
        const four sum =
            near[0] * (early[0] + f * (early[1] + f * (early[2] + f * early[3]))) +
            near[1] * (late[0] + f * (late[1] + f * (late[2] + f * late[3])));
        out[2 * i] = sum[0] + sum[2];
        out[2 * i + 1] = sum[1] + sum[3];
    }
}

void resample(const piece& source, tick begin, size_t count, float* out)
{
    static const filter_bank bank = design_filter();
    // Knots are made from `margin` samples before the piece to as many after it.
    constexpr size_t margin = half_taps + 5;
    const size_t rows = source.samples.size + 2 * margin;
    thread_local std::vector<sample> padded, row, knots;
    padded.assign(rows + taps - 1, {});
    std::copy_n(
        source.samples.data.get(), source.samples.size, &padded[margin + half_taps]);
    row.resize(rows);
    knots.resize(rows * phases);
    for (int phase = 0; phase < phases; phase++) {
        filter(reinterpret_cast<const float*>(padded.data()),
               bank[phase].data(),
               2 * rows,
               reinterpret_cast<float*>(row.data()));
        for (size_t i = 0; i < rows; i++)
            knots[i * phases + phase] = row[i];
    }
    const double first = double(begin - source.start) / source.step + margin;
    evaluate(reinterpret_cast<const float*>(knots.data()),
             first * phases,
             phases / source.step,
             count,
             out);
}

FEI_VECTORIZED void
rotate_block(const float* in, const float* turns, sample by, size_t count, float* out)
{
    const float c = by.real(), s = by.imag();
#ifndef __clang__
#pragma GCC ivdep
#endif
    for (size_t i = 0; i < 2 * count; i += 2) {
        const float re = turns[i] * c - turns[i + 1] * s;
        const float im = turns[i] * s + turns[i + 1] * c;
        const float x = in[i], y = in[i + 1];
        out[i] = x * re - y * im;
        out[i + 1] = x * im + y * re;
    }
}

// Phasors are stepped in double precision, a block at a time, so no error builds up.
void rotate(const float* in, tick begin, position offset, size_t count, float* out)
{
    constexpr size_t block = 256;
    const auto phasor = [&](tick at) {
        const position cycles = offset * at;
        return std::polar(1.0, 2 * M_PI * double(cycles - std::floor(cycles)));
    };
    std::array<sample, block> turns;
    const std::complex<double> one_tick = phasor(1), one_block = phasor(block);
    std::complex<double> turn = 1, base = phasor(begin);
    for (size_t i = 0; i < std::min(count, block); i++, turn *= one_tick)
        turns[i] = sample(turn);
    for (size_t done = 0; done < count; done += block, base *= one_block)
        rotate_block(in + 2 * done,
                     reinterpret_cast<const float*>(turns.data()),
                     sample(base),
                     std::min(block, count - done),
                     out + 2 * done);
}

} // namespace

segment upconvert(const piece& source, position offset)
{
    segment made{ nearest(source.start), source.samples, 0, source.after_cut };
    if (source.step == 1 && offset == 0)
        return made;
    const tick ring = ringing(source.step);
    made.begin -= ring;
    const size_t count =
        nearest(source.start + position(source.samples.size) * source.step) + ring -
        made.begin;
    const std::shared_ptr<float[]> result(new float[2 * count]);
    const float* in = reinterpret_cast<const float*>(source.samples.data.get());
    if (source.step != 1) {
        resample(source, made.begin, count, result.get());
        in = result.get();
        made.samples.peak *= 3; // the most that the filter can overshoot
    }
    if (offset != 0) {
        rotate(in, made.begin, offset, count, result.get());
        made.samples.peak *= 1.5f;
    }
    made.samples.data = { result, reinterpret_cast<const sample*>(result.get()) };
    made.samples.size = count;
    return made;
}

} // namespace gr::fei::transmit
