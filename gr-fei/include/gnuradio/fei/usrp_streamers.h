// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/fei/usrp.h>

namespace gr::fei {

/*!
 * Makes a USRP's streamers, in an order and in numbers that the radio allows. A B210 has
 * no mode with two channels one way and one the other. So a receiver gets a second
 * channel that it does not need, or a transmitter gets a partner that never sends.
 */
class usrp_streamers
{
public:
    using channel_list = std::vector<size_t>;

    //! What streams the receive channels. Both calls come with the mutex held.
    struct receiver {
        virtual ~receiver() = default;
        //! Lets go of every streamer.
        virtual void release() = 0;
        //! Makes them again, if it is running.
        virtual void restart() = 0;
    };

    explicit usrp_streamers(usrp& radio) : d_radio(radio) {}

    //! Held over any change to which streamers there are. It is taken before the usrp's.
    std::recursive_mutex mutex;

    //! For the streamers that are made from now on.
    void set_wire_format(const std::string& name);
    void set_arguments(const std::map<std::string, std::string>& arguments);

    //! Null as it goes.
    void attach(receiver* reader);
    //! No channel is received from the one until the other. Pairs of them may nest.
    void pause_receiver();
    void resume_receiver();

    //! Throws if the radio cannot stream so many channels one way.
    void check_width(size_t channels);
    //! It may add to \p channels.
    ::uhd::rx_streamer::sptr open_rx(channel_list& channels);
    ::uhd::tx_streamer::sptr open_tx(const channel_list& channels);
    //! The channels that have a transmit streamer from open_tx().
    channel_list transmitting() const;

    //! The next report for the streamer of these channels. Never waits.
    std::optional<::uhd::async_metadata_t> next_report(::uhd::tx_streamer& streamer,
                                                       const channel_list& channels);

private:
    ::uhd::stream_args_t arguments(const channel_list& channels) const;
    ::uhd::tx_streamer::sptr make_tx(const channel_list& channels);

    usrp& d_radio;
    ::uhd::stream_args_t d_arguments{ "fc32", "sc16" };
    receiver* d_receiver = nullptr;
    unsigned d_pauses = 0;
    std::weak_ptr<::uhd::rx_streamer> d_latest_rx;
    ::uhd::tx_streamer::sptr d_idle_tx;

    mutable std::mutex d_tx_mutex; //!< never held during a slow call
    std::map<size_t, std::weak_ptr<::uhd::tx_streamer>> d_tx;
    channel_list d_dsps; //!< of each transmit channel, by which a B2xx reports
    std::map<size_t, std::deque<::uhd::async_metadata_t>> d_reports; //!< by DSP
};

} // namespace gr::fei
