// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/fei/rx_backend.h>

#include <chrono>
#include <condition_variable>
#include <deque>
#include <mutex>

namespace gr::fei {

//! One read of a radio.
struct radio_read : rx_backend::block {
    std::vector<std::vector<rx_backend::sample>> buffers; //!< by channel
    time_stamp arrival;                                   //!< by the host's clock
    size_t dropped = 0; //!< samples just before these, for which the queue had no room
    bool follows_pause = false; //!< so a gap before it is no overflow
};

//! Carries reads from the thread that makes them, which it never holds up.
class read_queue
{
public:
    using seconds = std::chrono::duration<double>;

    //! Empties it. It then holds \p capacity samples a channel, or one read of any size.
    void open(size_t capacity);
    //! What it holds can still be taken.
    void close();
    bool is_closed() const;

    //! One whose buffers were used before, if there is one.
    radio_read spare();
    void recycle(radio_read used);

    //! Takes every read, even one with no samples.
    void push(radio_read read);
    std::optional<radio_read> pop(seconds timeout);

    //! Samples a channel that have been read and not yet popped, dropped ones included.
    size_t backlog() const;
    /*!
     * The earliest time that the reads in it allow for their first sample, since none is
     * read before it is taken. None if it is empty.
     */
    std::optional<time_stamp> first_sample_by(double rate) const;
    //! Waits for the read under way. If that takes too long, its samples will be dropped.
    void finish_read(seconds timeout);

private:
    mutable std::mutex d_mutex;
    std::condition_variable d_changed;
    std::deque<radio_read> d_reads;
    std::vector<radio_read> d_spares;
    size_t d_capacity = 0, d_held = 0, d_dropped = 0;
    uint64_t d_pushes = 0;
    bool d_closed = true, d_overflow = false, d_drop_next = false;
};

} // namespace gr::fei
