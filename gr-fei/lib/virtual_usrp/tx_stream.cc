// SPDX-License-Identifier: GPL-3.0-or-later
#include "tx_stream.h"

#include <volk/volk.h>

namespace gr::fei::virtual_usrp {

namespace {

using message_t = uhd::async_metadata_t;

constexpr size_t max_unread_events = 1000; // as in UHD
constexpr size_t packets_at_once = 8;

} // namespace

tx_stream::tx_stream(std::shared_ptr<hardware> radio,
                     stream_format format,
                     bool drop_whole_burst)
    : d_radio(std::move(radio)), d_format(std::move(format)),
      d_board(d_radio->board_of(d_format.channels[0])),
      d_drop_whole_burst(drop_whole_burst)
{
    const auto lock = d_radio->access();
    d_radio->tx_streams.push_back(this);
    for (const size_t channel : d_format.channels)
        if (const auto& sent = d_radio->channels[channel].sent; !sent.empty())
            d_busy_until = std::max(d_busy_until, sent.back().end());
}

tx_stream::~tx_stream()
{
    const std::lock_guard lock(d_radio->mutex);
    auto& streams = d_radio->tx_streams;
    streams.erase(std::find(streams.begin(), streams.end(), this));
    d_radio->underflows += d_in_burst; // nothing can end it now
}

void tx_stream::post(event_code code, tick time)
{
    const bool by_radio = d_radio->config.traits.usb_frame;
    for (size_t index = 0; index < get_num_channels(); ++index)
        d_events.push_back({ time, by_radio ? d_format.channels[index] : index, code });
    while (d_events.size() > max_unread_events &&
           d_events[max_unread_events].time <= d_radio->now())
        d_events.pop_front();
}

void tx_stream::note_underflow()
{
    if (!d_in_burst || d_busy_until >= d_radio->now())
        return;
    d_in_burst = false;
    d_dropping = d_drop_whole_burst;
    ++d_radio->underflows;
    post(message_t::EVENT_CODE_UNDERFLOW, d_busy_until);
}

size_t tx_stream::room()
{
    for (const tick now = d_radio->now();
         !d_buffer.empty() && d_buffer.front().end <= now;
         d_buffer.pop_front())
        d_buffered -= d_buffer.front().count;
    return d_format.buffer - std::min(d_buffered, d_format.buffer);
}

tx_stream::channel_samples
tx_stream::copy(const buffs_type& buffers, size_t first, size_t count) const
{
    channel_samples copies;
    for (size_t i = 0; i < get_num_channels(); ++i) {
        auto samples = std::make_shared<std::vector<sample>>();
        if (count && d_format.shorts) {
            samples->resize(count);
            volk_16i_s32f_convert_32f(reinterpret_cast<float*>(samples->data()),
                                      static_cast<const int16_t*>(buffers[i]) + 2 * first,
                                      stream_format::full_scale,
                                      2 * count);
        } else if (count) {
            const auto* from = static_cast<const sample*>(buffers[i]) + first;
            samples->assign(from, from + count);
        }
        copies.push_back(std::move(samples));
    }
    return copies;
}

//! An RFNoC DUC counts on from a burst's first stamp, until a packet comes with none:
//! fpga/usrp3/lib/rfnoc/axi_rate_change.v.
std::optional<uhd::time_spec_t> tx_stream::restamp(
    const std::optional<uhd::time_spec_t>& time, size_t count, bool ends_burst)
{
    if (!d_radio->config.traits.rfnoc)
        return time;
    if (!std::exchange(d_duc_in_burst, !ends_burst) || !time)
        d_duc_time = time;
    const auto stamp = d_duc_time;
    if (d_duc_time)
        *d_duc_time += duration(count);
    return stamp;
}

uhd::time_spec_t tx_stream::duration(size_t count) const
{
    const auto& tuned = d_radio->channels[d_format.channels[0]].tx.history.at(never);
    return uhd::time_spec_t::from_ticks(count * tuned.decimation, tuned.tick_rate);
}

void tx_stream::take(const channel_samples& samples,
                     const std::optional<uhd::time_spec_t>& time,
                     bool ends_burst)
{
    note_underflow();
    tick start = d_busy_until;
    // Only the packet that opens a burst has its time stamp looked at.
    if (!d_in_burst && !d_dropping) {
        const tick earliest = std::max(d_radio->now(), d_busy_until);
        start = time ? d_radio->true_time(d_board, *time) : earliest;
        if (start < earliest) {
            ++d_radio->late_packets;
            post(message_t::EVENT_CODE_TIME_ERROR, earliest);
            d_dropping = d_drop_whole_burst && !ends_burst;
            return;
        }
        d_burst = d_radio->bursts++;
    }
    if (d_dropping) {
        d_dropping = !ends_burst;
        return;
    }

    const size_t count = samples[0]->size();
    const tick step =
        d_radio->channels[d_format.channels[0]].tx.history.at(start).decimation;
    for (size_t i = 0; i < samples.size(); ++i) {
        const size_t channel = d_format.channels[i];
        auto& sent = d_radio->channels[channel].sent;
        // Each motherboard goes by its own clock.
        const tick skew = d_radio->true_time(d_radio->board_of(channel), {}) -
                          d_radio->true_time(d_board, {});
        if (count)
            sent.push_back({ start + skew, step, samples[i], d_burst, ends_burst });
        else if (d_in_burst && !sent.empty())
            sent.back().ends_burst = true;
    }
    // UHD pads an empty end of burst with one zero sample.
    const size_t occupied = std::max<size_t>(count, 1);
    d_busy_until = start + occupied * step;
    d_buffer.push_back({ d_busy_until, occupied });
    d_buffered += occupied;
    d_in_burst = !ends_burst;
    if (ends_burst)
        post(message_t::EVENT_CODE_BURST_ACK, d_busy_until);
}

size_t tx_stream::send(const buffs_type& buffers,
                       size_t count,
                       const uhd::tx_metadata_t& metadata,
                       double timeout)
{
    if (count)
        d_format.check_buffers(buffers.size());
    auto lock = d_radio->access();
    d_radio->pass(lock, std::exchange(d_radio->next_send_delay, 0));
    auto time = std::exchange(d_held_time, std::nullopt);
    if (metadata.has_time_spec)
        time = metadata.time_spec;
    if (!count && !metadata.end_of_burst) {
        d_held_time = time;
        return 0;
    }

    d_radio->forget_the_past();
    size_t done = 0;
    do {
        const size_t least = std::clamp<size_t>(count - done, 1, d_format.packet_size);
        for (const auto deadline = deadline_after(timeout); room() < least;)
            if (!d_radio->wait(lock, d_buffer.front().end, deadline))
                return done;
        // A radio that is between bursts judges each packet by itself.
        note_underflow();
        const bool one = d_radio->config.traits.rfnoc && !d_in_burst;
        const size_t size = std::min(
            { count - done, room(), (one ? 1 : packets_at_once) * d_format.packet_size });
        const bool was_idle = !d_in_burst,
                   ends = metadata.end_of_burst && done + size == count;
        take(copy(buffers, done, size), restamp(time, size, ends), ends);
        if (was_idle || !d_in_burst)
            d_radio->changed.notify_all(); // there is a new report to wait for
        done += size;
        if (time)
            *time += duration(size);
    } while (done < count);
    return done;
}

tick tx_stream::next_report() const
{
    return !d_events.empty() ? d_events.front().time
           : d_in_burst      ? d_busy_until + 1
                             : never;
}

bool tx_stream::recv_async_msg(message_t& message, double timeout)
{
    const auto deadline = deadline_after(timeout);
    auto lock = d_radio->access();
    tx_stream* first = this;
    for (;; first = this) {
        // A B2xx has one queue of reports for all its streamers: b200_io_impl.cpp.
        for (tx_stream* stream : d_radio->tx_streams)
            if (stream == this || d_radio->config.traits.usb_frame) {
                stream->note_underflow();
                if (stream->next_report() < first->next_report())
                    first = stream;
            }
        if (!first->d_events.empty() && first->next_report() <= d_radio->now())
            break;
        if (!d_radio->wait(lock, first->next_report(), deadline))
            return false;
    }
    const auto [time, channel, code] = first->d_events.front();
    first->d_events.pop_front();
    message = { channel, true, d_radio->device_time(d_board, time), code, {} };
    return true;
}

} // namespace gr::fei::virtual_usrp
