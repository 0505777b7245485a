// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "bank_channel.h"

namespace gr::fei {

//! The channels that are run as each block comes, in order of frequency and with their
//! memory fetched ahead.
class live_channels
{
public:
    void add(bank_channel::sptr added)
    {
        d_entries.push_back({ std::move(added), {}, 0 });
    }
    bool empty() const { return d_entries.empty(); }

    //! Runs them all, and forgets those that have finished.
    void run(const spectrum_block& block, uint64_t ordinal);

private:
    struct entry {
        bank_channel::sptr channel;
        prefetch_list touched;
        int64_t lowest_bin;
    };

    std::vector<entry> d_entries;
};

} // namespace gr::fei
