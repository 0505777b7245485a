// SPDX-License-Identifier: GPL-3.0-or-later
#include "live_channels.h"
#include "dsp/workers.h"

#include <algorithm>
#include <ctime>

namespace gr::fei {

namespace {

//! In blocks. A prefetch list changes only with a retune or a listener.
constexpr uint64_t listing_interval = 32;
//! The cores from which the workers help. Below, sharing would only cost.
constexpr double shared_load = 0.4;
//! Enough to keep eight threads level.
constexpr size_t max_pieces = 32;

double thread_seconds()
{
    timespec used{};
    clock_gettime(CLOCK_THREAD_CPUTIME_ID, &used);
    return used.tv_sec + 1e-9 * used.tv_nsec;
}

} // namespace

void live_channels::run(const spectrum_block& block, uint64_t ordinal)
{
    const size_t count = d_entries.size();
    if (!count)
        return;
    size_t piece = d_load < shared_load ? count : (count + max_pieces - 1) / max_pieces;
    if (count > 2 * lane_count) // a few channels that take so long are too wide for lanes
        piece = (piece + lane_count - 1) / lane_count * lane_count;
    std::atomic<bool> some_finished{ false };
    std::atomic<int64_t> nanoseconds{ 0 };
    share_with_workers((count + piece - 1) / piece, [&](size_t number) {
        const double began = thread_seconds();
        if (run_some(
                block, ordinal, number * piece, std::min(count, (number + 1) * piece)))
            some_finished = true;
        nanoseconds += int64_t(1e9 * (thread_seconds() - began));
    });
    const auto& geometry = block.where->geometry;
    d_load += (1e-9 * nanoseconds * geometry.rate / geometry.L() - d_load) / 8;

    if (ordinal % listing_interval == 0)
        put_in_order();
    if (some_finished) {
        const auto finished = [](const entry& each) { return each.channel->finished(); };
        d_entries.erase(std::remove_if(d_entries.begin(), d_entries.end(), finished),
                        d_entries.end());
    }
}

bool live_channels::run_some(const spectrum_block& block,
                             uint64_t ordinal,
                             size_t first,
                             size_t end)
{
    batch work(block);
    bool some_finished = false;
    for (; first < end; first += lane_count) {
        const size_t count = std::min(lane_count, end - first);
        bool begun[lane_count];
        for (size_t i = 0; i < count; i++) {
            auto& channel = *d_entries[first + i].channel;
            if ((begun[i] = !channel.finished()))
                channel.begin(work, ordinal);
            some_finished |= !begun[i];
        }
        work.run();
        for (size_t i = 0; i < count; i++) {
            if (first + lane_count + i < end)
                d_entries[first + lane_count + i].touched.prefetch();
            auto& [channel, touched, place] = d_entries[first + i];
            if (!begun[i])
                continue;
            channel->finish(block);
            if (place.first && (first + i + ordinal) % listing_interval)
                continue;
            touched = channel->touched();
            const auto* converter = channel->converter();
            place = converter ? std::pair(uintptr_t(converter->shape()),
                                          converter->lowest_bin())
                              : std::pair(uintptr_t(1), int64_t(0));
        }
    }
    return some_finished;
}

void live_channels::put_in_order()
{
    const auto lower = [](const entry& a, const entry& b) { return a.place < b.place; };
    if (!std::is_sorted(d_entries.begin(), d_entries.end(), lower))
        std::stable_sort(d_entries.begin(), d_entries.end(), lower);
}

} // namespace gr::fei
