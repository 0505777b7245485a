// SPDX-License-Identifier: GPL-3.0-or-later
#include "resampler.h"
#include "simd.h"

#include <algorithm>

namespace gr::fei {

namespace {

//! \p position is of the first output, in input samples past the first tap's.
FEI_VECTORIZED void convolve(const polyphase_filter& filter,
                             const sample* input,
                             __int128 position,
                             __int128 step,
                             int64_t count,
                             sample* out)
{
    const int64_t vectors = filter.taps / 4;
    for (int64_t i = 0; i < count; i++, position += step) {
        const uint64_t phase = (uint64_t(position) >> 32) * filter.phases;
        const lanes* x = reinterpret_cast<const lanes*>(input + int64_t(position >> 64));
        const lanes* before =
            reinterpret_cast<const lanes*>(filter.table.data()) + (phase >> 32) * vectors;
        const lanes* after = before + vectors;
        lanes early = {}, late = {};
        for (int64_t v = 0; v < vectors; v++) {
            early += x[v] * before[v];
            late += x[v] * after[v];
        }
        lanes sum = early + (late - early) * (uint32_t(phase) * 0x1p-32f);
        sum += FEI_SHUFFLE(sum, sum, 4, 5, 6, 7, 0, 1, 2, 3);
        sum += FEI_SHUFFLE(sum, sum, 2, 3, 0, 1, 6, 7, 4, 5);
        out[i] = { sum[0], sum[1] };
    }
}

} // namespace

polyphase_filter::polyphase_filter(const lowpass& filter)
    : taps(4 * int64_t(std::ceil(filter.length() / 4))),
      // 512 points a cycle keep the error of interpolating 94 dB down.
      phases(std::ceil(512 * filter.stop))
{
    table.reserve(2 * taps * (phases + 1));
    for (int64_t phase = 0; phase <= phases; phase++)
        for (int64_t tap = 0; tap < taps; tap++)
            table.insert(table.end(),
                         2,
                         filter.impulse(tap - (taps / 2 - 1) - double(phase) / phases));
}

resampler::resampler(const polyphase_filter& filter, long double step, int64_t first)
    : d_filter(filter), d_step(step * 0x1p64L), d_first(first - filter.taps),
      d_size(filter.taps), d_input(d_size)
{
}

sample* resampler::extend(size_t count, size_t slack)
{
    d_input.resize(std::max(d_input.size(), d_size + count + slack));
    return d_input.data() + std::exchange(d_size, d_size + count);
}

void resampler::finish() { std::fill_n(extend(d_filter.taps, 0), d_filter.taps, 0); }

int64_t resampler::available() const
{
    const int64_t limit = d_first + int64_t(d_size) - d_filter.taps / 2;
    return limit <= 0 ? 0 : ((__int128(limit) << 64) + d_step - 1) / d_step;
}

void resampler::run(int64_t first, int64_t end, sample* out) const
{
    const __int128 first_tap = d_first + d_filter.taps / 2 - 1;
    const auto position = first * d_step - first_tap * (__int128(1) << 64);
    convolve(d_filter, d_input.data(), position, d_step, end - first, out);
}

void resampler::release(int64_t next)
{
    const int64_t needed = int64_t((next * d_step) >> 64) - d_filter.taps / 2;
    const auto count = std::clamp<int64_t>(needed - d_first, 0, d_size);
    if (count <
        int64_t(d_size) / 4) // moving a long filter's samples every block is waste
        return;
    std::copy(d_input.begin() + count, d_input.begin() + d_size, d_input.begin());
    d_first += count;
    d_size -= count;
}

} // namespace gr::fei
