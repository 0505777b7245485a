// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "bank_channel.h"

namespace gr::fei {

/*!
 * The channels that are run as each block comes. They are kept in order of shape, so that
 * neighbours can share the lanes, and then of frequency. Under a heavy load the workers
 * take some of them.
 */
class live_channels
{
public:
    void add(bank_channel::sptr added)
    {
        d_entries.push_back({ std::move(added), {}, {} });
    }
    bool empty() const { return d_entries.empty(); }

    //! Runs them all, and forgets those that have finished.
    void run(const spectrum_block& block, uint64_t ordinal);

private:
    struct entry {
        bank_channel::sptr channel;
        prefetch_list touched;
        std::pair<uintptr_t, int64_t> place; //!< its shape's address, and its lowest bin
    };

    //! Returns whether one of them has finished.
    bool
    run_some(const spectrum_block& block, uint64_t ordinal, size_t first, size_t end);
    void put_in_order();

    std::vector<entry> d_entries;
    double d_load = 0; //!< the cores that they have lately taken
};

} // namespace gr::fei
