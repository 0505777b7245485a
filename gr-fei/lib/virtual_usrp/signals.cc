// SPDX-License-Identifier: GPL-3.0-or-later
#include "signals.h"
#include "dsp/simd.h"

#include <algorithm>
#include <random>

namespace gr::fei::virtual_usrp {

namespace {

// Phases are 32-bit fractions of a turn, which wrap for free. They are worked out afresh
// for each chunk, so their rounding stays below a millionth of a turn.
constexpr size_t chunk = 2048, carrier_chunk = 1024;
constexpr uint32_t quarter_turn = 1u << 30;
constexpr size_t noise_table_size = 1 << 16;

uint32_t fixed(long double turns)
{
    return uint32_t(std::llround(double(turns - int64_t(turns)) * 0x1p32));
}

uint32_t fixed(const ramp& phase, size_t index)
{
    return fixed(phase.start + (long double)phase.step * index);
}

struct phasor {
    float cosine, sine;
};

//! Fitted polynomials, right to 1e-6: unlike std::sin, they vectorize.
[[gnu::always_inline]] inline phasor turned(uint32_t phase)
{
    // The half turn around 180 degrees is the one around 0, negated.
    const float sign = int32_t(phase + quarter_turn) < 0 ? -1.f : 1.f;
    const float x = float(int32_t(phase << 1)) * 0x1p-31f, xx = x * x; // quarter turns
    const float even = ((0.000858156642f * xx - 0.020810561f) * xx + 0.253650704f) * xx;
    const float odd = (-0.00433284431f * xx + 0.0794339148f) * xx - 0.645892639f;
    return { sign * ((even - 1.23369821f) * xx + 1.f),
             sign * x * (odd * xx + 1.57079099f) };
}

// A carrier is made in short loops. In one long one, each step would wait for the last.

FEI_VECTORIZED void advance(uint32_t* phases, size_t count, uint32_t phase, uint32_t step)
{
    for (size_t i = 0; i < count; ++i, phase += step)
        phases[i] = phase;
}

FEI_VECTORIZED void
swing_by(uint32_t* phases, size_t count, float turns, uint32_t tone, uint32_t step)
{
    // 24 bits of fraction leave room for a swing of 128 turns.
    for (size_t i = 0; i < count; ++i, tone += step)
        phases[i] += uint32_t(int32_t(turns * 0x1p24f * turned(tone).sine)) << 8;
}

FEI_VECTORIZED void
add_phasors(float* __restrict out, const uint32_t* phases, size_t count, float amplitude)
{
    float values[2 * carrier_chunk];
    for (size_t i = 0; i < count; ++i) {
        const auto [cosine, sine] = turned(phases[i]);
        values[2 * i] = cosine;
        values[2 * i + 1] = sine;
    }
    for (size_t i = 0; i < 2 * count; ++i)
        out[i] += amplitude * values[i];
}

FEI_VECTORIZED void add_product(float* __restrict out,
                                const float* in,
                                size_t count,
                                float gain,
                                uint32_t phase,
                                uint32_t step)
{
    for (size_t i = 0; i < count; ++i, phase += step) {
        const auto [cosine, sine] = turned(phase);
        const float c = gain * cosine, s = gain * sine;
        out[2 * i] += in[2 * i] * c - in[2 * i + 1] * s;
        out[2 * i + 1] += in[2 * i] * s + in[2 * i + 1] * c;
    }
}

FEI_VECTORIZED void add_difference(
    float* __restrict out, const float* a, const float* b, size_t count, float gain)
{
    for (size_t i = 0; i < count; ++i)
        out[i] += gain * (a[i] - b[i]);
}

FEI_VECTORIZED void clip_values(float* values, size_t count)
{
    for (size_t i = 0; i < count; ++i) {
        const float below = values[i] < 1.f ? values[i] : 1.f;
        values[i] = below > -1.f ? below : -1.f;
    }
}

//! Each tap is there twice, for I and for Q, and \p count is a multiple of 16.
FEI_VECTORIZED sample dot_product(const float* in, const float* taps, size_t count)
{
    float sums[16] = {};
    for (size_t i = 0; i < count; i += 16)
        for (size_t k = 0; k < 16; ++k)
            sums[k] += in[i + k] * taps[i + k];
    for (size_t k = 0; k < 8; ++k)
        sums[k] += sums[k + 8];
    return { (sums[0] + sums[2]) + (sums[4] + sums[6]),
             (sums[1] + sums[3]) + (sums[5] + sums[7]) };
}

const std::vector<float>& noise_table()
{
    static const auto table = [] {
        std::mt19937 generator(1);
        std::normal_distribution<float> normal(0, 0.5f);
        std::vector<float> values(2 * (noise_table_size + chunk));
        for (auto& value : values)
            value = normal(generator);
        return values;
    }();
    return table;
}

uint64_t scramble(uint64_t x)
{
    for (int round = 0; round < 3; ++round)
        x = (x ^ (x >> 31)) * 0x9e3779b97f4a7c15 + 1;
    return x;
}

float* values(sample* samples) { return reinterpret_cast<float*>(samples); }

} // namespace

void add_carrier(
    sample* out, size_t count, float amplitude, ramp carrier, float swing, ramp tone)
{
    const uint32_t step = fixed(carrier.step), tone_step = fixed(tone.step);
    uint32_t phases[carrier_chunk];
    for (size_t done = 0; done < count; done += carrier_chunk) {
        const size_t size = std::min(carrier_chunk, count - done);
        advance(phases, size, fixed(carrier, done), step);
        if (swing)
            swing_by(phases, size, swing, fixed(tone, done), tone_step);
        add_phasors(values(out + done), phases, size, amplitude);
    }
}

void add_shifted(sample* out, const sample* in, size_t count, float gain, ramp shift)
{
    for (size_t done = 0; done < count; done += chunk)
        add_product(values(out + done),
                    reinterpret_cast<const float*>(in + done),
                    std::min(chunk, count - done),
                    gain,
                    fixed(shift, done),
                    fixed(shift.step));
}

void add_noise(sample* out, size_t count, float rms, uint64_t seed, uint64_t first)
{
    // Two stretches of one table, picked afresh for each chunk, never repeat in practice.
    const float* table = noise_table().data();
    for (size_t done = 0; done < count;) {
        const size_t within = (first + done) % chunk;
        const size_t size = std::min(chunk - within, count - done);
        const uint64_t pick = scramble(scramble(seed) + (first + done) / chunk);
        const size_t a = (pick >> 16) % noise_table_size;
        const size_t b =
            (a + 1 + (pick >> 40) % (noise_table_size - 1)) % noise_table_size;
        add_difference(values(out + done),
                       table + 2 * (a + within),
                       table + 2 * (b + within),
                       2 * size,
                       rms);
        done += size;
    }
}

void clip(sample* samples, size_t count) { clip_values(values(samples), 2 * count); }

int64_t interpolator::reach(double width) { return 4 * int64_t(std::ceil(4 / width)); }

interpolator::interpolator(double width)
    : d_width(width), d_reach(reach(width)), d_phases(size_t(std::ceil(8000 * width)) + 1)
{
}

sample interpolator::at(const sample* in, double position)
{
    const auto whole = int64_t(position);
    const size_t steps = d_phases.size() - 1;
    const auto phase = size_t((position - whole) * steps + 0.5);
    auto& taps = d_phases[phase];
    if (taps.empty())
        for (int64_t k = 1 - d_reach; k <= d_reach; ++k) {
            const double x = M_PI * (k - double(phase) / steps);
            const double blackman =
                0.42 + 0.5 * std::cos(x / d_reach) + 0.08 * std::cos(2 * x / d_reach);
            const float tap = blackman * (x ? std::sin(d_width * x) / x : d_width);
            taps.insert(taps.end(), 2, tap);
        }
    const auto* first = reinterpret_cast<const float*>(in + whole + 1 - d_reach);
    return dot_product(first, taps.data(), taps.size());
}

} // namespace gr::fei::virtual_usrp
