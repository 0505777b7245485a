// SPDX-License-Identifier: GPL-3.0-or-later
#include "live_channels.h"

#include <algorithm>

namespace gr::fei {

namespace {
// In channels. The objects come first, since they say where the samples are.
constexpr size_t objects_ahead = 3, samples_ahead = 1;
// In blocks. A prefetch list changes only with a retune or a listener.
constexpr uint64_t listing_interval = 32;
} // namespace

void live_channels::run(const spectrum_block& block, uint64_t ordinal)
{
    const size_t count = d_entries.size();
    bool some_finished = false;
    for (size_t i = 0; i < count; i++) {
        if (i + objects_ahead < count)
            d_entries[i + objects_ahead].touched.prefetch();
        if (i + samples_ahead < count)
            d_entries[i + samples_ahead].channel->prefetch();
        auto& [channel, touched, lowest_bin] = d_entries[i];
        if (channel->finished()) {
            some_finished = true;
            continue;
        }
        channel->run(block, ordinal);
        if ((i + ordinal) % listing_interval == 0) {
            touched = channel->touched();
            lowest_bin = channel->lowest_bin();
        }
    }
    // Neighbours share bins, which are then fetched once.
    const auto lower = [](const entry& a, const entry& b) {
        return a.lowest_bin < b.lowest_bin;
    };
    if (ordinal % listing_interval == 0 &&
        !std::is_sorted(d_entries.begin(), d_entries.end(), lower))
        std::stable_sort(d_entries.begin(), d_entries.end(), lower);
    if (some_finished) {
        const auto finished = [](const entry& each) { return each.channel->finished(); };
        d_entries.erase(std::remove_if(d_entries.begin(), d_entries.end(), finished),
                        d_entries.end());
    }
}

} // namespace gr::fei
