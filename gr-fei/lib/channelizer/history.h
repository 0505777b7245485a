// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "bank_channel.h"

#include <condition_variable>
#include <deque>
#include <thread>

namespace gr::fei {

/*!
 * The last few seconds of blocks, and the thread that replays them to snapshots and
 * delayed channels. Since it keeps spectra, a replay needs no forward transform and
 * gives the very samples that a live channel gave.
 *
 * A replayed channel waits for room in its ports while the history can hold its place.
 * After that it is treated as a live one: it flushes them, or holds up a blocking input.
 */
class history
{
public:
    history(std::shared_ptr<bank_control> control, double seconds);
    ~history();

    //! Keeps a copy.
    void append(const spectrum_block& newest);

    // These need the control's mutex.
    void add_channel(bank_channel::sptr added);
    //! The earliest time that a new channel may ask for.
    std::optional<time_stamp> oldest() const;
    //! As input_state::held_before.
    std::optional<double> held_before_oldest() const;

private:
    struct entry {
        std::shared_ptr<spectrum_block> block;
        double elapsed; //!< seconds of samples up to its end, whatever the stamps did
        double stored;  //!< the same, if the stubs at a segment's ends were full blocks
    };

    void replay();
    bool is_due(const bank_channel& reader, const entry& next) const;
    bool front_is_needed() const;
    //! Whether the input's time has gone back, and no block shows that yet.
    bool is_stepping_back() const;
    double age(const entry& kept) const;
    //! The place of the first entry that a channel from \p start needs.
    size_t first_needed(const time_stamp& start, double reach) const;

    const std::shared_ptr<bank_control> d_control;
    const double d_seconds;
    std::deque<entry> d_entries;
    std::shared_ptr<spectrum_block> d_spare; //!< to use its memory again
    uint64_t d_first = 0;                    //!< the ordinal of the oldest entry
    uint64_t d_stepped_back = 0;             //!< the ordinal at which time last did that
    std::vector<bank_channel::sptr> d_readers;
    std::condition_variable d_work, d_progress;
    std::atomic<bool> d_closing{ false };
    std::thread d_thread;
};

} // namespace gr::fei
