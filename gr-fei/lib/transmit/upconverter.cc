// SPDX-License-Identifier: GPL-3.0-or-later
#include "upconverter.h"

#include "dsp/fft.h"
#include "dsp/lowpass.h"
#include "dsp/simd.h"

#include <algorithm>
#include <array>
#include <cstring>

namespace gr::fei::transmit {

namespace {

// Resampling has two stages. A long filter makes `phases` knots for each sample, and a
// cubic B-spline through those gives any instant. Its images are then 85 dB down.
constexpr int phases = 5;
constexpr int half_taps = 14;

// The longest window that the taps hold. It is 85 dB down from 0.6 of the rate.
constexpr double window_length = 2 * (half_taps - 1.0 / phases), beta = 8.6;

//! The weight of a sample for a knot \p time samples from it.
double knot_weight(double time)
{
    const auto knot = [&](double away) {
        return kaiser_sinc(time + away / phases, 1, window_length, beta);
    };
    const double second = knot(-1) - 2 * knot(0) + knot(1);
    const double fourth = knot(-2) - 4 * knot(-1) + 6 * knot(0) - 4 * knot(1) + knot(2);
    // This undoes the spline's droop, to 2e-5 as far as 0.4 of the rate.
    return knot(0) - second / 6 + fourth / 33;
}

// A sample has a knot on it, and `side_knots` on each side. Their filters mirror each
// other, so the sums and differences of opposite samples halve the multiplications.
constexpr int side_knots = phases / 2;

//! For the two samples at one distance, by the knot's distance from the middle one.
struct tap_pair {
    float of_sum[side_knots + 1], of_difference[side_knots + 1];
};
using filter_bank = std::array<tap_pair, half_taps + 1>;

filter_bank design_filter()
{
    filter_bank bank;
    for (int tap = 0; tap <= half_taps; tap++)
        for (int knot = 0; knot <= side_knots; knot++) {
            const double later = knot_weight(double(knot) / phases - tap);
            const double earlier = knot_weight(double(knot) / phases + tap);
            bank[tap].of_sum[knot] = (later + earlier) / (tap ? 2 : 4);
            bank[tap].of_difference[knot] = (later - earlier) / 2;
        }
    return bank;
}

//! Rows are filtered this many vectors at a time, with all their sums in registers.
constexpr size_t vectors_at_once = 2, rows_at_once = vectors_at_once * lane_pairs;

//! Each row gives `phases` knots, from the samples within `half_taps` of its own.
FEI_VECTORIZED void
filter(const sample* in, const filter_bank& bank, size_t rows, sample* __restrict knots)
{
    for (size_t first = 0; first < rows; first += rows_at_once) {
        lanes even[vectors_at_once][side_knots + 1] = {};
        lanes odd[vectors_at_once][side_knots + 1] = {};
#pragma GCC unroll 1
        for (int tap = 0; tap <= half_taps; tap++)
            for (size_t v = 0; v < vectors_at_once; v++) {
                const lanes later = as_lanes(in + first + tap)[v];
                const lanes earlier = as_lanes(in + first - tap)[v];
                for (int knot = 0; knot <= side_knots; knot++)
                    even[v][knot] += (later + earlier) * bank[tap].of_sum[knot];
                for (int knot = 1; knot <= side_knots; knot++)
                    odd[v][knot] += (later - earlier) * bank[tap].of_difference[knot];
            }
        float made[phases][2 * rows_at_once];
        for (size_t v = 0; v < vectors_at_once; v++)
            for (int knot = 0; knot <= side_knots; knot++) {
                as_lanes(made[side_knots - knot])[v] = even[v][knot] - odd[v][knot];
                as_lanes(made[side_knots + knot])[v] = even[v][knot] + odd[v][knot];
            }
        for (size_t row = 0; row < rows_at_once; row++)
            for (int phase = 0; phase < phases; phase++)
                std::memcpy(static_cast<void*>(knots + (first + row) * phases + phase),
                            &made[phase][2 * row],
                            sizeof(sample));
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

using phasor = std::complex<double>;

phasor phasor_of(position cycles)
{
    return std::polar(1.0, 2 * M_PI * double(cycles - nearest(cycles)));
}

// Phasors are stepped in double precision, a block at a time, so no error builds up.
void rotate(const sample* in, position phase, position speed, size_t count, sample* out)
{
    constexpr size_t longest = 256;
    const size_t block = count < 8 * longest ? 16 : longest;
    std::array<sample, longest> turns;
    const phasor one_step = phasor_of(speed);
    phasor turn = 1, base = phasor_of(phase);
    for (size_t i = 0; i < block; i++, turn *= one_step)
        turns[i] = sample(turn);
    for (size_t done = 0; done < count; done += block, base *= turn)
        rotate_block(floats(in + done),
                     floats(turns.data()),
                     sample(base),
                     std::min(block, count - done),
                     floats(out + done));
}

//! The same while the speed grows by \p growth a step, with several phasors side by side.
FEI_VECTORIZED void rotate_and_drift(const sample* in,
                                     position phase,
                                     position speed,
                                     position growth,
                                     size_t count,
                                     sample* out)
{
    constexpr size_t side = 8, block = 32 * side;
    double re[side], im[side], step_re[side], step_im[side];
    phasor now = phasor_of(phase), to_next = phasor_of(speed + growth / 2);
    phasor step = phasor_of(side * (speed + growth * side / 2));
    const phasor once = phasor_of(growth), across = phasor_of(growth * side);
    for (size_t i = 0; i < side; i++, now *= to_next, to_next *= once, step *= across) {
        re[i] = now.real(), im[i] = now.imag();
        step_re[i] = step.real(), step_im[i] = step.imag();
    }
    const phasor faster = phasor_of(growth * side * side);
    float turns[2 * block];
    for (size_t done = 0; done < count; done += block) {
        const size_t size = std::min(block, count - done);
        for (size_t first = 0; first < size; first += side)
#pragma GCC unroll 1
            for (size_t i = 0; i < side; i++) {
                const double x = re[i], y = im[i], c = step_re[i], s = step_im[i];
                turns[2 * (first + i)] = x, turns[2 * (first + i) + 1] = y;
                re[i] = x * c - y * s, im[i] = x * s + y * c;
                step_re[i] = c * faster.real() - s * faster.imag();
                step_im[i] = c * faster.imag() + s * faster.real();
            }
        rotate_block(floats(in + done), turns, 1, size, floats(out + done));
    }
}

} // namespace

void resample(
    const baseband& source, position first, position stride, size_t count, sample* out)
{
    static const filter_bank bank = design_filter();
    // Knots are made from `margin` samples before the piece to as many after it.
    constexpr size_t margin = half_taps + 3;
    const size_t rows = (source.samples.size + 2 * margin + rows_at_once - 1) /
                        rows_at_once * rows_at_once;
    thread_local std::vector<sample> padded, knots;
    padded.resize(std::max(padded.size(), rows + 2 * half_taps));
    clear(padded.data(), rows + 2 * half_taps);
    std::copy_n(
        source.samples.data.get(), source.samples.size, &padded[margin + half_taps]);
    knots.resize(std::max(knots.size(), rows * phases));
    filter(&padded[half_taps], bank, rows, knots.data());
    evaluate(floats(knots.data()),
             (double(first - source.start) / source.step + margin) * phases + side_knots,
             double(stride) * phases / source.step,
             count,
             floats(out));
}

void mix(const sample* in,
         const sweep& carrier,
         position first,
         position stride,
         size_t count,
         sample* out)
{
    constexpr size_t longest_drift = 1 << 16; // its rounding grows as the square
    for (size_t done = 0, size; done < count; done += size) {
        const position at = first + done * stride;
        const bool drifts = carrier.slope && at >= carrier.from && at < carrier.until;
        size = std::min(count - done, drifts ? longest_drift : count);
        if (carrier.slope && at < carrier.until) {
            const position edge = drifts ? carrier.until : carrier.from;
            size = std::clamp<position>(std::ceil((edge - at) / stride), 1, size);
        }
        const position phase = carrier.cycles(at),
                       speed = carrier.frequency_at(at) * stride;
        if (drifts)
            rotate_and_drift(in + done,
                             phase,
                             speed,
                             carrier.slope * stride * stride,
                             size,
                             out + done);
        else
            rotate(in + done, phase, speed, size, out + done);
    }
}

segment upconvert(const baseband& source)
{
    segment made{ source.begin, source.samples, source.tx_channel, source.after_cut };
    const sweep& carrier = source.carrier;
    const bool mixes = carrier.frequency || carrier.slope || carrier.phase;
    if (source.step == 1 && !mixes)
        return made;
    const size_t count = source.end - source.begin;
    const std::shared_ptr<float[]> memory(new float[2 * count]);
    sample* const result = reinterpret_cast<sample*>(memory.get());
    const sample* in = source.samples.data.get();
    if (source.step != 1) {
        resample(source, source.begin, 1, count, result);
        in = result;
        made.samples.peak *= 3; // the most that the filter can overshoot
    }
    if (mixes) {
        mix(in, carrier, source.begin, 1, count, result);
        made.samples.peak *= 1.5f;
    }
    made.samples.data = { memory, result };
    made.samples.size = count;
    return made;
}

} // namespace gr::fei::transmit
