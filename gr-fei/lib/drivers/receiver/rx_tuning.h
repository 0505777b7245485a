// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/fei/radio_receiver.h>

#include <deque>
#include <functional>

namespace gr::fei {

//! The times at which a stream has samples.
struct sample_times {
    time_stamp origin;
    double rate = 1;

    time_stamp first_from(const time_stamp& time) const
    {
        return origin.after(std::ceil(time.samples_since(origin, rate) - 1e-3), rate);
    }
};

/*!
 * Decides when a radio's channels are retuned, and knows which of their samples that
 * spoils. Times and frequencies are the radio's own. It is for one thread at a time.
 */
class rx_tuning
{
public:
    //! A retune that the radio has been given: its samples from leave to resume are bad.
    struct change {
        time_stamp leave, resume;
        double frequency;
    };

    struct channel : radio_receiver::channel_state {
        std::deque<change> changes; //!< the stream takes each off as it passes it
        std::map<time_stamp, double> planned; //!< retunes that are not yet due
        std::optional<radio_receiver::scan_plan> scan;
        size_t hops = 0;
    };

    //! What it needs to know of a stream that runs.
    struct stream {
        sample_times grid;
        //! The stamp from which every sample is one taken from now on. It may wait.
        std::function<time_stamp()> fresh_from;
    };

    rx_tuning(rx_backend::sptr radio, size_t channels);

    std::vector<channel> channels;
    std::optional<stream> running;

    //! As radio_receiver's.
    std::optional<time_stamp> tune(const rx_backend::retunes& wanted,
                                   const std::optional<time_stamp>& at,
                                   const time_stamp& now);
    void scan(const std::vector<radio_receiver::scan_plan>& plans, const time_stamp& now);

    //! Both come before the samples up to \p streamed_to are delivered.
    void give_due_retunes(const time_stamp& streamed_to);
    void check_locks(const rx_backend::channel_list& streamed,
                     const time_stamp& streamed_to);

private:
    time_stamp soonest(const time_stamp& now) const;
    time_stamp retune(const rx_backend::retunes& wanted, const time_stamp& time);

    const rx_backend::sptr d_radio;
    time_stamp d_last_lock_check;
};

} // namespace gr::fei
