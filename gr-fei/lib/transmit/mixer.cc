// SPDX-License-Identifier: GPL-3.0-or-later
#include "mixer.h"

#include "dsp/simd.h"

#include <algorithm>

namespace gr::fei::transmit {

namespace {

//! Samples summed at a time, to stay in the cache.
constexpr tick longest_sum = 16384;

FEI_VECTORIZED void accumulate(const float* in, size_t count, float* __restrict sum)
{
    for (size_t i = 0; i < count; i++)
        sum[i] += in[i];
}

FEI_VECTORIZED bool exceeds_full_scale(const float* values, size_t count)
{
    int over = 0;
    for (size_t i = 0; i < count; i++)
        over |= !(std::abs(values[i]) <= 1);
    return over;
}

//! Returns how many samples were changed by more than rounding explains.
size_t clip(sample* samples, size_t count)
{
    const auto limited = [](float x) { return x > -1 ? std::min(x, 1.0f) : -1.0f; };
    size_t clipped = 0;
    for (size_t i = 0; i < count; i++) {
        const float re = samples[i].real(), im = samples[i].imag();
        clipped += !(std::abs(re) <= 1.001f && std::abs(im) <= 1.001f);
        samples[i] = { limited(re), limited(im) };
    }
    return clipped;
}

} // namespace

mixer::mixer(size_t tx_channels, clip_listener on_clipping)
    : d_on_clipping(std::move(on_clipping)),
      d_sums(tx_channels, std::vector<sample>(longest_sum)), d_outputs(tx_channels)
{
}

void mixer::flush(tick limit, const sender& send)
{
    const auto earlier = [](const segment& a, const segment& b) {
        return a.begin < b.begin;
    };
    if (!std::is_sorted(d_waiting.begin(), d_waiting.end(), earlier))
        std::stable_sort(d_waiting.begin(), d_waiting.end(), earlier);
    auto next = d_waiting.begin();
    for (;;) {
        const auto spent = [&](const segment& each) { return each.end() <= d_cursor; };
        d_active.erase(std::remove_if(d_active.begin(), d_active.end(), spent),
                       d_active.end());
        if (d_active.empty() && next != d_waiting.end() && next->begin < limit)
            d_cursor = std::max(d_cursor, next->begin);
        for (; next != d_waiting.end() && next->begin <= d_cursor; ++next)
            if (!spent(*next))
                d_active.push_back(std::move(*next));
        if (d_active.empty()) {
            if (next == d_waiting.end() || next->begin >= limit)
                break;
            continue;
        }

        // Up to the boundary, the same segments are active.
        tick boundary = next == d_waiting.end() ? never : next->begin,
             farthest = long_ago;
        for (const segment& each : d_active) {
            boundary = std::min(boundary, each.end());
            farthest = std::max(farthest, each.end());
        }
        const bool goes_on =
            farthest > boundary ||
            (next != d_waiting.end() && next->begin == boundary && !next->after_cut);
        const bool reached = boundary < limit || (boundary == limit && goes_on);
        const tick end = reached ? boundary : std::min(limit, boundary - !goes_on);
        if (end <= d_cursor)
            break;
        if (std::exchange(d_interrupted, false))
            send_until(d_cursor + 1, true, send);
        else
            send_until(end, reached && !goes_on, send);
    }
    d_waiting.erase(d_waiting.begin(), next);
}

void mixer::abandon(const sender& send)
{
    if (d_in_burst)
        send_until(d_cursor + 1, true, send);
    d_waiting.clear();
    d_active.clear();
    d_cursor = long_ago;
    d_interrupted = false;
}

void mixer::send_until(tick end, bool ends_burst, const sender& send)
{
    const bool untouched =
        d_outputs.size() == 1 && d_active.size() == 1 && d_active[0].samples.peak <= 1;
    while (d_cursor < end) {
        const size_t count = std::min(end - d_cursor, untouched ? never : longest_sum);
        for (size_t tx_channel = 0; tx_channel < d_outputs.size(); tx_channel++)
            d_outputs[tx_channel] = sum(tx_channel, count);
        const bool last = ends_burst && d_cursor + tick(count) == end;
        const bool first = !std::exchange(d_in_burst, !last);
        const tick begin = std::exchange(d_cursor, d_cursor + count);
        send({ d_outputs, begin, count, first, last });
    }
}

const sample* mixer::sum(size_t tx_channel, size_t count)
{
    sample* const total = d_sums[tx_channel].data();
    const sample* result = nullptr;
    float peak = 0;
    for (const segment& each : d_active) {
        if (each.tx_channel != tx_channel || each.end() <= d_cursor)
            continue;
        const sample* from = each.samples.data.get() + (d_cursor - each.begin);
        peak += each.samples.peak;
        if (!result) {
            result = from;
            continue;
        }
        if (result != total)
            std::copy_n(std::exchange(result, total), count, total);
        accumulate(floats(from), 2 * count, floats(total));
    }
    if (!result) {
        std::fill_n(total, count, sample());
        return total;
    }
    if (peak <= 1 || !exceeds_full_scale(floats(result), 2 * count))
        return result;
    if (result != total)
        std::copy_n(result, count, total);
    if (const size_t clipped = clip(total, count))
        d_on_clipping(tx_channel, d_cursor, d_cursor + count, clipped);
    return total;
}

} // namespace gr::fei::transmit
