// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/fei/rx_backend.h>
#include <gnuradio/fei/usrp.h>

namespace gr::fei {

/*!
 * Reads a USRP's receive streamers as one. Channels that begin together share a streamer.
 * A later one gets its own, on the same sample times, so that the others see no gap.
 * It is for one thread at a time, and never waits for a control call.
 */
class usrp_rx_streams
{
public:
    using channel_list = rx_backend::channel_list;
    using sample = rx_backend::sample;

    usrp_rx_streams(usrp& radio, double rate) : d_radio(radio), d_rate(rate) {}

    //! Starts it a little after \p now, and returns the time of its first sample.
    time_stamp
    add(::uhd::rx_streamer::sptr streamer, channel_list channels, const time_stamp& now);
    //! Stops the streamers that have none of these, and hands them over to be destroyed.
    std::vector<::uhd::rx_streamer::sptr> keep_only(const channel_list& channels);
    channel_list channels() const;

    rx_backend::block read(const std::vector<sample*>& buffers, size_t capacity);

private:
    struct stream {
        ::uhd::rx_streamer::sptr streamer;
        channel_list channels;
        time_stamp promised;             //!< the time at which it is to join the others
        std::optional<time_stamp> first; //!< of its latest start, until that has come
        unsigned late_starts = 0;
        bool overflowed = false;
        // Samples that wait for those of the other streams.
        std::vector<std::vector<sample>> held{};
        size_t begin = 0, end = 0;
        time_stamp held_from{}; //!< the time of index 0
    };

    time_stamp start_time(const time_stamp& now) const;
    void start(stream& started, const time_stamp& time);
    void restart_in_step();
    size_t receive(stream& from, size_t capacity, double timeout, time_stamp& time);
    void hold(stream& from, size_t capacity, double timeout);
    void drop_leftovers(size_t capacity);
    rx_backend::block read_one(const std::vector<sample*>& buffers, size_t capacity);
    rx_backend::block read_several(const std::vector<sample*>& buffers, size_t capacity);

    usrp& d_radio;
    const double d_rate;
    std::vector<stream> d_streams;
    time_stamp d_next; //!< the time of the next sample
    std::vector<void*> d_buffers;
    std::vector<sample> d_unwanted;
};

} // namespace gr::fei
