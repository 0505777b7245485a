#pragma once

#include "bank_channel.h"

namespace gr::fei {

//! The channels that are run as each block comes, with their memory fetched ahead.
class live_channels
{
public:
    void add(bank_channel::sptr added) { d_entries.push_back({ std::move(added), {} }); }
    bool empty() const { return d_entries.empty(); }

    //! Runs them all, and forgets those that have finished.
    void run(const spectrum_block& block, uint64_t ordinal);

private:
    struct entry {
        bank_channel::sptr channel;
        footprint touched;
    };

    std::vector<entry> d_entries;
};

} // namespace gr::fei
