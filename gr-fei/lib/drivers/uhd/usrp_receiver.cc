// SPDX-License-Identifier: GPL-3.0-or-later
#include <gnuradio/fei/usrp_receiver.h>

#include <algorithm>
#include <numeric>
#include <set>

namespace gr::fei {

namespace {

using metadata_t = ::uhd::rx_metadata_t;
using command_t = ::uhd::stream_cmd_t;

// All in seconds.
constexpr double packet_time = 2e-3;
constexpr double start_lead = 0.05;
constexpr double receive_timeout = 0.025;
constexpr double longest_silence = 1;

constexpr unsigned timeouts_between_checks = 10;
constexpr unsigned max_late_starts = 10;
//! Of a sample: what the rounding of a time stamp may come to.
constexpr double rounding = 0.01;

} // namespace

usrp_receiver::usrp_receiver(usrp::sptr radio,
                             const std::vector<packet_sink::sptr>& sinks)
    : d_radio(std::move(radio)), d_channels(sinks.size())
{
    d_radio->control([&](usrp::device& device) {
        for (size_t index = 0; index < sinks.size(); ++index) {
            auto& added = d_channels[index];
            added.sink = sinks[index];
            added.state.frequency = device.get_rx_freq(index);
            const auto sensors = device.get_rx_sensor_names(index);
            added.has_lock_sensor =
                std::count(sensors.begin(), sensors.end(), "lo_locked");
        }
    });
}

usrp_receiver::~usrp_receiver() { stop(); }

void usrp_receiver::start()
{
    const std::lock_guard lock(d_mutex);
    if (d_thread.joinable() || !d_failure.empty())
        return;
    ::uhd::stream_args_t args("fc32", "sc16");
    args.channels.resize(d_channels.size());
    std::iota(args.channels.begin(), args.channels.end(), 0);
    d_radio->control([&](usrp::device& device) {
        d_rate = device.get_rx_rate(0);
        d_stream = device.get_rx_stream(args);
    });
    for (auto& each : d_channels) {
        each.buffer.resize(std::ceil(packet_time * d_rate));
        each.changes.clear();
        each.seamless = false;
        label(each, each.state.frequency);
    }
    stream_from(d_radio->now());
    d_running = true;
    d_stopping = false;
    d_thread = std::thread([this] { run(); });
}

void usrp_receiver::stop()
{
    if (!d_thread.joinable())
        return;
    d_stopping = true;
    d_thread.join();
    const std::lock_guard lock(d_mutex);
    d_running = false;
}

void usrp_receiver::stream_from(const time_stamp& now)
{
    // Whole samples from a whole second, so that round times fall on samples.
    d_origin = { now.whole, 0 };
    d_expected = d_origin = on_grid(now + (start_lead + d_radio->settling()));
    d_next_lock_check = d_origin;
    command_t command(command_t::STREAM_MODE_START_CONTINUOUS);
    command.stream_now = false;
    command.time_spec = to_uhd(d_origin);
    d_radio->control([&](usrp::device&) { d_stream->issue_stream_cmd(command); });
}

void usrp_receiver::run()
{
    std::vector<void*> buffers;
    for (auto& each : d_channels)
        buffers.push_back(each.buffer.data());
    try {
        for (unsigned failures = 0, late_starts = 0; !d_stopping;) {
            metadata_t metadata;
            const size_t count = d_stream->recv(
                buffers, d_channels[0].buffer.size(), metadata, receive_timeout);
            if (count) {
                failures = late_starts = d_silent_checks = 0;
                take(metadata.has_time_spec ? from_uhd(metadata.time_spec) : d_expected,
                     count);
            }
            if (metadata.error_code == metadata_t::ERROR_CODE_LATE_COMMAND) {
                if (++late_starts > max_late_starts)
                    throw std::runtime_error("every command to start came late");
                const std::lock_guard lock(d_mutex);
                stream_from(d_radio->now() + late_starts * start_lead);
            } else if (!count && ++failures % timeouts_between_checks == 0) {
                check_silence();
            }
        }
        d_radio->control([&](usrp::device&) {
            d_stream->issue_stream_cmd(command_t::STREAM_MODE_STOP_CONTINUOUS);
        });
    } catch (const std::exception& error) {
        const std::lock_guard lock(d_mutex);
        d_failure = error.what();
    }
    d_stream.reset();
}

void usrp_receiver::check_silence()
{
    // Twice, since the samples may have come just as this thread was held up.
    if (d_radio->now() - d_expected > longest_silence && ++d_silent_checks > 1)
        throw std::runtime_error("the radio has stopped sending samples");
}

void usrp_receiver::take(const time_stamp& time, size_t count)
{
    std::unique_lock lock(d_mutex);
    if (time.after(count, d_rate) < d_origin && d_expected == d_origin)
        return; // left over from an earlier stream
    // The stamps tell of every loss, whichever way UHD reported it.
    if (std::abs(time.samples_since(d_expected, d_rate)) > 0.5) {
        ++d_overflows;
        d_origin = time;
        for (auto& each : d_channels)
            each.lost_samples = true;
    }
    d_expected = time.after(count, d_rate);
    check_locks(d_expected);
    give_due_retunes(d_expected);
    const auto deliveries = cut(time, count);
    lock.unlock();
    for (const auto& [sink, data] : deliveries)
        sink->push(data);
}

std::vector<usrp_receiver::delivery> usrp_receiver::cut(const time_stamp& time,
                                                        size_t count)
{
    const auto place = [&](const time_stamp& moment) {
        const double first_after =
            std::ceil(moment.samples_since(time, d_rate) - rounding);
        return size_t(std::clamp<double>(first_after, 0, count));
    };
    std::set<size_t> ends{ count };
    for (const auto& each : d_channels)
        for (const auto& change : each.changes)
            ends.insert({ place(change.leave), place(change.resume) });
    ends.erase(0);

    std::vector<delivery> deliveries;
    size_t first = 0;
    for (const size_t end : ends) {
        for (auto& each : d_channels) {
            auto& changes = each.changes;
            for (; !changes.empty() && place(changes.front().resume) <= first;
                 changes.pop_front())
                label(each, changes.front().frequency);
            const bool moving = std::any_of(changes.begin(), changes.end(), [&](auto& c) {
                return place(c.leave) <= first;
            });
            if (moving || !each.state.locked)
                continue;
            packet data;
            data.sri = each.sri;
            data.data = each.buffer.data() + first;
            data.size = end - first;
            data.time = time.after(first, d_rate);
            data.flushed = std::exchange(each.lost_samples, false);
            data.seamless = std::exchange(each.seamless, true) && !data.flushed;
            deliveries.emplace_back(each.sink.get(), std::move(data));
        }
        first = end;
    }
    return deliveries;
}

void usrp_receiver::label(channel& labelled, double frequency) const
{
    auto sri = std::make_shared<stream_sri>();
    sri->stream_id = "usrp";
    sri->sample_rate = d_rate;
    sri->keywords[keyword::chan_rf] = frequency;
    labelled.sri = std::move(sri);
    labelled.seamless = false;
}

usrp_receiver::channel_state usrp_receiver::state(size_t channel) const
{
    const std::lock_guard lock(d_mutex);
    return d_channels.at(channel).state;
}

std::string usrp_receiver::failure() const
{
    const std::lock_guard lock(d_mutex);
    return d_failure;
}

} // namespace gr::fei
