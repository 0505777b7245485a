// SPDX-License-Identifier: GPL-3.0-or-later
#include "usrp_bursts.h"

#include <gnuradio/fei/usrp_streamers.h>

namespace gr::fei::transmit {

namespace {

using message = ::uhd::async_metadata_t;

constexpr double send_timeout = 0.05; // seconds
constexpr double link_delay = 250e-6; // seconds for a packet to reach the radio
//! Timeouts in a row that mean the radio has hung, and the fewer allowed when closing.
constexpr int max_timeouts = 100, max_timeouts_in_a_hurry = 6;

constexpr char too_late[] = "a burst reached the radio too late, and was discarded";
constexpr char ran_dry[] = "the radio ran out of samples";

} // namespace

usrp_bursts::usrp_bursts(usrp& radio,
                         std::vector<size_t> channels,
                         const std::atomic<bool>& hurried)
    : d_radio(radio), d_channels(std::move(channels)),
      d_streamer(radio.streamers().open_tx(d_channels)), d_hurried(hurried)
{
}

usrp_bursts::~usrp_bursts()
{
    try {
        end_burst();
    } catch (const std::exception&) {
        // That failure has been reported, and this is the same one.
    }
}

void usrp_bursts::begin(const time_stamp& start)
{
    d_start = start;
    d_sent = 0;
    d_given_up = false;
}

void usrp_bursts::send(const std::vector<const sample*>& samples,
                       size_t count,
                       bool ends_burst)
{
    if (d_given_up)
        return;
    d_buffers.assign(samples.begin(), samples.end());
    if (d_radio.traits().drops_late_bursts)
        return put(count, ends_burst);
    // This radio would go on with the packet after a late one. So none follows a packet
    // that may have been late, which the clock tells sooner than the radio's report does.
    while (count && !give_up_if_late(next())) {
        const auto due = next();
        const size_t size = std::min(count, d_streamer->get_max_num_samps());
        count -= size;
        put(size, ends_burst && !count);
        if (d_in_burst && give_up_if_late(due))
            return;
    }
}

bool usrp_bursts::give_up_if_late(const time_stamp& due)
{
    if (d_radio.estimate() + link_delay < due)
        return false;
    if (due == d_start)
        give_up(status_code::missed_transmit_window, too_late);
    else
        give_up(status_code::underflow, ran_dry);
    return true;
}

void usrp_bursts::put(size_t count, bool ends_burst)
{
    ::uhd::tx_metadata_t metadata;
    metadata.end_of_burst = ends_burst;
    for (int timeouts = 0; count;) {
        metadata.start_of_burst = !d_sent;
        metadata.has_time_spec = !d_sent || !d_radio.traits().drops_late_bursts;
        metadata.time_spec = to_uhd(next());
        const size_t sent = d_streamer->send(d_buffers, count, metadata, send_timeout);
        if (!sent) {
            if (++timeouts >= (d_hurried ? max_timeouts_in_a_hurry : max_timeouts))
                throw std::runtime_error("the radio has stopped taking samples");
            continue;
        }
        timeouts = 0;
        count -= sent;
        for (auto& buffer : d_buffers)
            buffer = static_cast<const sample*>(buffer) + sent;
        d_sent += sent;
        d_in_burst = count || !ends_burst;
        d_on_air_until = next();
    }
    if (!d_radio.traits().retune_idles_chip || !d_sent)
        return;
    if (d_spans.empty() || !(d_spans.back().start == d_start))
        d_spans.push_back({ d_start, d_start });
    d_spans.back().end = d_on_air_until;
}

void usrp_bursts::end_burst()
{
    if (!std::exchange(d_in_burst, false))
        return;
    ::uhd::tx_metadata_t end;
    end.end_of_burst = true;
    d_streamer->send(
        d_buffers, 0, end, d_hurried ? send_timeout : 1); // room may take a lead
}

void usrp_bursts::give_up(status_code code, const std::string& cause)
{
    if (std::exchange(d_given_up, true))
        return;
    d_events.push_back({ code, next(), cause, d_start });
    end_burst();
}

void usrp_bursts::check_silences()
{
    const auto now = d_radio.estimate();
    for (auto& each : d_spans) {
        if (each.is_spoiled || now < each.start)
            continue;
        if (const auto silence =
                d_radio.silence_within(usrp::transmitter, each.start, each.end)) {
            each.is_spoiled = true;
            d_events.push_back({ status_code::underflow,
                                 std::max(silence->from, each.start),
                                 "part of a burst was lost: this radio cannot transmit "
                                 "while it retunes its receiver or adds a channel",
                                 each.start });
        }
    }
    // One far ahead is from before the clock was set.
    while (!d_spans.empty() &&
           (d_spans.front().end < now || now + 1 < d_spans.front().start))
        d_spans.pop_front();
}

std::optional<tx_backend::event> usrp_bursts::next_event()
{
    if (d_events.empty()) {
        // A burst's acknowledgement must not come before the news that it was spoiled.
        const auto reported = next_report();
        check_silences();
        if (reported)
            d_events.push_back(*reported);
    }
    if (d_events.empty())
        return std::nullopt;
    const auto next = d_events.front();
    d_events.pop_front();
    return next;
}

std::optional<tx_backend::event> usrp_bursts::next_report()
{
    while (const auto next = d_radio.streamers().next_report(*d_streamer, d_channels)) {
        // Each channel of the streamer gives the same answer.
        const auto last = std::exchange(d_last_report, next);
        const bool echo = last && next->channel != last->channel &&
                          next->event_code == last->event_code &&
                          next->time_spec == last->time_spec;
        if (echo || next->event_code == message::EVENT_CODE_USER_PAYLOAD)
            continue;
        const auto time = next->has_time_spec ? from_uhd(next->time_spec) : d_radio.now();
        d_radio.note_passed(time);
        switch (next->event_code) {
        case message::EVENT_CODE_BURST_ACK:
            return event{ status_code::ok, time, {} };
        case message::EVENT_CODE_TIME_ERROR:
            return event{ status_code::missed_transmit_window, time, too_late };
        case message::EVENT_CODE_UNDERFLOW:
        case message::EVENT_CODE_UNDERFLOW_IN_PACKET:
            return event{ status_code::underflow, time, ran_dry };
        default:
            return event{ status_code::underflow,
                          time,
                          "packets were lost on the way to the radio" };
        }
    }
    return std::nullopt;
}

} // namespace gr::fei::transmit
