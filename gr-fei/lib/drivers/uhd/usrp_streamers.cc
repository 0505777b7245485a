// SPDX-License-Identifier: GPL-3.0-or-later
#include <gnuradio/fei/usrp_streamers.h>

#include <spdlog/fmt/fmt.h>
#include <uhd/property_tree.hpp>

namespace gr::fei {

namespace {
constexpr size_t max_reports = 1000; // a channel, as in UHD; the oldest are forgotten
} // namespace

void usrp_streamers::set_wire_format(const std::string& name)
{
    const std::lock_guard lock(mutex);
    d_arguments.otw_format = name;
}

void usrp_streamers::set_arguments(const std::map<std::string, std::string>& arguments)
{
    const std::lock_guard lock(mutex);
    d_arguments.args = ::uhd::device_addr_t(arguments);
}

::uhd::stream_args_t usrp_streamers::arguments(const channel_list& channels) const
{
    auto made = d_arguments;
    made.channels = channels;
    return made;
}

void usrp_streamers::attach(receiver* reader)
{
    const std::lock_guard lock(mutex);
    d_receiver = reader;
}

void usrp_streamers::pause_receiver()
{
    const std::lock_guard lock(mutex);
    if (d_pauses++ == 0 && d_receiver)
        d_receiver->release();
}

void usrp_streamers::resume_receiver()
{
    const std::lock_guard lock(mutex);
    if (--d_pauses == 0 && d_receiver)
        d_receiver->restart();
}

void usrp_streamers::check_width(size_t channels)
{
    if (!d_radio.traits().pairs_channels || channels < 2)
        return;
    d_radio.control([](usrp::device& device) {
        const double clock = device.get_master_clock_rate();
        const double fastest = device.get_master_clock_rate_range().stop() / 2;
        if (clock >= fastest + 1)
            throw std::runtime_error(fmt::format("two channels need a rate and a master "
                                                 "clock of at most {:g} MHz, and its "
                                                 "clock is {:g} MHz",
                                                 fastest / 1e6,
                                                 clock / 1e6));
    });
}

::uhd::rx_streamer::sptr usrp_streamers::open_rx(channel_list& channels)
{
    const std::lock_guard lock(mutex);
    if (d_radio.traits().pairs_channels) {
        d_idle_tx.reset();
        const auto sending = transmitting();
        if (sending.size() == 2)
            channels = { 0, 1 };
        else if (sending.size() == 1 && channels.size() == 2)
            d_idle_tx = make_tx({ 1 - sending[0] });
    }
    ::uhd::rx_streamer::sptr made;
    d_radio.change(
        std::nullopt,
        [&](usrp::device& device) { made = device.get_rx_stream(arguments(channels)); },
        usrp::both);
    d_latest_rx = made;
    return made;
}

::uhd::tx_streamer::sptr usrp_streamers::make_tx(const channel_list& channels)
{
    auto wanted = arguments(channels);
    wanted.args["underflow_policy"] = "next_burst";
    ::uhd::tx_streamer::sptr made;
    const auto make = [&](usrp::device& device) {
        made = device.get_tx_stream(wanted);
        if (!d_radio.traits().shares_reports)
            return;
        const std::lock_guard lock(d_tx_mutex);
        d_dsps = device.get_tree()
                     ->access<channel_list>("/mboards/0/tx_chan_dsp_mapping")
                     .get();
    };
    d_radio.change(std::nullopt, make, usrp::both);
    return made;
}

::uhd::tx_streamer::sptr usrp_streamers::open_tx(const channel_list& channels)
{
    const std::lock_guard lock(mutex);
    const size_t sending = transmitting().size() + channels.size();
    check_width(sending);
    const auto receiving = [&] {
        const auto streamer = d_latest_rx.lock();
        return streamer ? streamer->get_num_channels() : 0;
    }();
    // The receiver comes back last, and fits itself to the transmitters.
    const bool rearranges =
        d_radio.traits().pairs_channels && receiving && receiving + sending > 2;
    if (rearranges)
        pause_receiver();
    ::uhd::tx_streamer::sptr made;
    try {
        d_idle_tx.reset();
        made = make_tx(channels);
        while (next_report(*made, channels)) { // an earlier streamer's
        }
        const std::lock_guard tx_lock(d_tx_mutex);
        for (const size_t channel : channels)
            d_tx[channel] = made;
    } catch (...) {
        if (rearranges)
            resume_receiver();
        throw;
    }
    if (rearranges)
        resume_receiver();
    return made;
}

usrp_streamers::channel_list usrp_streamers::transmitting() const
{
    const std::lock_guard lock(d_tx_mutex);
    channel_list channels;
    for (const auto& [channel, streamer] : d_tx)
        if (!streamer.expired())
            channels.push_back(channel);
    return channels;
}

std::optional<::uhd::async_metadata_t>
usrp_streamers::next_report(::uhd::tx_streamer& streamer, const channel_list& channels)
{
    ::uhd::async_metadata_t report;
    if (!d_radio.traits().shares_reports)
        return streamer.recv_async_msg(report, 0) ? std::optional(report) : std::nullopt;
    const std::lock_guard lock(d_tx_mutex);
    while (streamer.recv_async_msg(report, 0)) {
        auto& waiting = d_reports[report.channel];
        if (waiting.size() == max_reports)
            waiting.pop_front();
        waiting.push_back(report);
    }
    std::deque<::uhd::async_metadata_t>* earliest = nullptr;
    for (const size_t channel : channels)
        if (auto& waiting = d_reports[d_dsps.at(channel)]; !waiting.empty())
            if (!earliest || waiting.front().time_spec < earliest->front().time_spec)
                earliest = &waiting;
    if (!earliest)
        return std::nullopt;
    report = earliest->front();
    earliest->pop_front();
    return report;
}

} // namespace gr::fei
