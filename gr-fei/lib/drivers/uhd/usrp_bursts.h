// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/fei/transmit/tx_backend.h>
#include <gnuradio/fei/usrp.h>

#include <atomic>

namespace gr::fei::transmit {

//! Hands bursts to a streamer, so that no sample leaves at a time that is not its own.
class usrp_bursts
{
public:
    using event = tx_backend::event;

    //! A send that waits for room gives up sooner once \p hurried is set.
    usrp_bursts(usrp& radio,
                std::vector<size_t> channels,
                const std::atomic<bool>& hurried);
    //! Ends a burst that a failure left open.
    ~usrp_bursts();

    double rate = 1;

    void begin(const time_stamp& start);
    //! Does nothing once the burst has been given up.
    void send(const std::vector<const sample*>& samples, size_t count, bool ends_burst);
    //! Ends the burst where it has got to, and reports why.
    void give_up(status_code code, const std::string& cause);

    bool is_given_up() const { return d_given_up; }
    //! The time of the burst's next sample.
    time_stamp next() const { return d_start.after(d_sent, rate); }
    //! When the last sample that the radio has been given will have left.
    time_stamp on_air_until() const { return d_on_air_until; }

    //! Never waits.
    std::optional<event> next_event();

private:
    struct span {
        time_stamp start, end;
        bool is_spoiled = false;
    };

    bool give_up_if_late(const time_stamp& due);
    void put(size_t count, bool ends_burst);
    void end_burst();
    void check_silences();
    std::optional<event> next_report();

    usrp& d_radio;
    const std::vector<size_t> d_channels;
    const ::uhd::tx_streamer::sptr d_streamer;
    const std::atomic<bool>& d_hurried;
    std::vector<const void*> d_buffers;
    time_stamp d_start, d_on_air_until;
    size_t d_sent = 0; //!< samples of this burst
    bool d_in_burst = false, d_given_up = false;
    std::deque<span> d_spans;   //!< bursts that have not yet left, if the chip may idle
    std::deque<event> d_events; //!< its own, taken on every pass
    std::optional<::uhd::async_metadata_t> d_last_report;
};

} // namespace gr::fei::transmit
