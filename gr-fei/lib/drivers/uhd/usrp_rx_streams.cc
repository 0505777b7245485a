// SPDX-License-Identifier: GPL-3.0-or-later
#include "usrp_rx_streams.h"

#include <algorithm>

namespace gr::fei {

namespace {

using metadata_t = ::uhd::rx_metadata_t;
using command_t = ::uhd::stream_cmd_t;

constexpr double start_lead = 0.05, receive_timeout = 0.025; // seconds
constexpr unsigned max_late_starts = 10;
constexpr size_t leftover_reads = 64; // at a time, of each streamer

bool has(const rx_backend::channel_list& channels, size_t channel)
{
    return std::count(channels.begin(), channels.end(), channel);
}

} // namespace

time_stamp usrp_rx_streams::start_time(const time_stamp& now) const
{
    // The first counts whole samples from a whole second, so that round times fall on
    // them.
    const auto origin = d_streams.empty() ? time_stamp{ now.whole, 0 } : d_next;
    const auto soonest = now + (start_lead + d_radio.settling());
    return origin.after(std::ceil(soonest.samples_since(origin, d_rate) - 1e-3), d_rate);
}

void usrp_rx_streams::start(stream& started, const time_stamp& time)
{
    command_t command(command_t::STREAM_MODE_START_CONTINUOUS);
    command.stream_now = false;
    command.time_spec = to_uhd(time);
    started.streamer->issue_stream_cmd(command);
    started.first = time;
    started.begin = started.end = 0;
    started.overflowed = false;
}

time_stamp usrp_rx_streams::add(::uhd::rx_streamer::sptr streamer,
                                channel_list channels,
                                const time_stamp& now)
{
    const auto time = start_time(now);
    for (auto& each : d_streams)
        each.overflowed = false; // d_next is from after that
    stream added{ std::move(streamer), std::move(channels), time, time };
    start(added, time);
    if (d_streams.empty())
        d_next = time;
    d_streams.push_back(std::move(added));
    return time;
}

std::vector<::uhd::rx_streamer::sptr>
usrp_rx_streams::keep_only(const channel_list& wanted)
{
    std::vector<::uhd::rx_streamer::sptr> removed;
    for (auto each = d_streams.begin(); each != d_streams.end();) {
        const auto is_wanted = [&](size_t channel) { return has(wanted, channel); };
        if (std::any_of(each->channels.begin(), each->channels.end(), is_wanted)) {
            ++each;
            continue;
        }
        removed.push_back(std::move(each->streamer));
        each = d_streams.erase(each);
    }
    for (const auto& streamer : removed)
        streamer->issue_stream_cmd(command_t::STREAM_MODE_STOP_CONTINUOUS);
    return removed;
}

usrp_rx_streams::channel_list usrp_rx_streams::channels() const
{
    channel_list all;
    for (const auto& each : d_streams)
        all.insert(all.end(), each.channels.begin(), each.channels.end());
    return all;
}

//! After an overflow UHD starts a streamer again when it likes, between the others'
//! samples.
void usrp_rx_streams::restart_in_step()
{
    const auto time = start_time(d_radio.estimate());
    for (auto& each : d_streams) {
        each.streamer->issue_stream_cmd(command_t::STREAM_MODE_STOP_CONTINUOUS);
        start(each, time);
    }
}

//! Into d_buffers.
size_t
usrp_rx_streams::receive(stream& from, size_t capacity, double timeout, time_stamp& time)
{
    metadata_t metadata;
    const size_t count = from.streamer->recv(d_buffers, capacity, metadata, timeout);
    from.overflowed |= metadata.error_code == metadata_t::ERROR_CODE_OVERFLOW;
    if (metadata.error_code == metadata_t::ERROR_CODE_LATE_COMMAND) {
        if (++from.late_starts > max_late_starts)
            throw std::runtime_error("every command to start receiving reached the radio "
                                     "late: the host or the link is too slow");
        if (metadata.has_time_spec)
            d_radio.note_passed(from_uhd(metadata.time_spec));
        start(from, start_time(d_radio.estimate() + from.late_starts * start_lead));
    }
    if (!count)
        return 0;
    time = metadata.has_time_spec ? from_uhd(metadata.time_spec) : d_next;
    const auto end = time.after(count, d_rate);
    if (from.first && end.samples_since(*from.first, d_rate) < 0.5)
        return 0; // left over from before it was started
    from.first.reset();
    from.late_starts = 0;
    d_radio.note_passed(end);
    return count;
}

rx_backend::block usrp_rx_streams::read(const std::vector<sample*>& buffers,
                                        size_t capacity)
{
    const bool is_alone = d_streams.size() == 1 && d_streams[0].begin == d_streams[0].end;
    const auto got =
        is_alone ? read_one(buffers, capacity) : read_several(buffers, capacity);
    if (got.count)
        d_next = got.time->after(got.count, d_rate);
    return got;
}

rx_backend::block usrp_rx_streams::read_one(const std::vector<sample*>& buffers,
                                            size_t capacity)
{
    rx_backend::block got;
    got.channels = 0;
    d_unwanted.resize(capacity);
    d_buffers.clear();
    for (const size_t channel : d_streams[0].channels) {
        const bool is_wanted = channel < buffers.size() && buffers[channel];
        d_buffers.push_back(is_wanted ? buffers[channel] : d_unwanted.data());
        got.channels |= uint64_t(is_wanted) << channel;
    }
    got.count = receive(d_streams[0], capacity, receive_timeout, got.time.emplace());
    return got;
}

void usrp_rx_streams::hold(stream& from, size_t capacity, double timeout)
{
    from.held.resize(from.channels.size());
    d_buffers.clear();
    for (auto& buffer : from.held) {
        buffer.resize(capacity);
        d_buffers.push_back(buffer.data());
    }
    from.begin = 0;
    from.end = receive(from, capacity, timeout, from.held_from);
}

//! So that no buffer is full of them when the streams begin again.
void usrp_rx_streams::drop_leftovers(size_t capacity)
{
    for (auto& each : d_streams)
        for (size_t reads = 0; each.first && reads < leftover_reads; ++reads)
            hold(each, capacity, 0);
}

rx_backend::block usrp_rx_streams::read_several(const std::vector<sample*>& buffers,
                                                size_t capacity)
{
    // The oldest stream leads. The others join it as it reaches their first samples.
    std::vector<stream*> joined;
    time_stamp time;
    size_t count = capacity;
    for (auto& each : d_streams) {
        if (!joined.empty()) {
            const auto until = std::llround(each.promised.samples_since(time, d_rate));
            if (each.first && until > 0) {
                count = std::min<size_t>(count, until);
                continue;
            }
        }
        if (each.begin == each.end)
            hold(each, capacity, receive_timeout);
        if (each.overflowed)
            restart_in_step();
        if (each.begin == each.end) {
            drop_leftovers(capacity);
            return {};
        }
        const auto next = each.held_from.after(each.begin, d_rate);
        time = joined.empty() ? next : std::max(time, next);
        joined.push_back(&each);
    }

    // What some have from before that time, others have lost.
    for (stream* each : joined) {
        const auto index = std::llround(time.samples_since(each->held_from, d_rate));
        each->begin = std::min<size_t>(index, each->end);
        count = std::min(count, each->end - each->begin);
    }

    rx_backend::block got;
    got.count = count;
    got.time = time;
    got.channels = 0;
    for (stream* each : joined) {
        for (size_t row = 0; row < each->channels.size(); ++row)
            if (const size_t channel = each->channels[row];
                channel < buffers.size() && buffers[channel]) {
                std::copy_n(
                    each->held[row].begin() + each->begin, count, buffers[channel]);
                got.channels |= uint64_t(1) << channel;
            }
        each->begin += count;
    }
    return got;
}

} // namespace gr::fei
