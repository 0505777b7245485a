// SPDX-License-Identifier: GPL-3.0-or-later
// The scheduler's counters, errors and reports: every sample is sent or dropped here.
#include <gnuradio/fei/transmit/scheduler.h>

#include <spdlog/fmt/fmt.h>

#include <algorithm>
#include <set>

namespace gr::fei::transmit {

namespace {
//! How many landed flights are kept, for the radio's errors to be traced to a stream.
constexpr size_t flights_remembered = 4096;
} // namespace

const char* name_of(status_code code)
{
    constexpr const char* names[] = { "DEV_OK",
                                      "DEV_UNDERFLOW",
                                      "DEV_OVERFLOW",
                                      "DEV_INSUFFICIENT_SETTLING_TIME",
                                      "DEV_MISSED_TRANSMIT_WINDOW",
                                      "DEV_INVALID_TRANSMIT_TIME_OVERLAP",
                                      "DEV_INVALID_HARDWARE_STATE",
                                      "DEV_HARDWARE_FAILURE" };
    return names[size_t(code)];
}

std::string scheduler::seconds(position ticks) const
{
    return fmt::format("{:.6f} s", double(ticks / d_radio.grid.rate));
}

std::string scheduler::clock(position at) const
{
    const time_stamp& origin = d_radio.grid.origin;
    return seconds(at + (position(origin.whole) + origin.fraction) * d_radio.grid.rate);
}

void scheduler::tell(const stream& about, status_code code, std::string message, tick at)
{
    report& made = d_reports.emplace_back(about.status);
    made.status = code;
    made.timestamp = d_radio.grid.time_of(at);
    if (!message.empty())
        made.message = about.id().empty()
                           ? std::move(message)
                           : fmt::format("stream '{}': {}", about.id(), message);
}

void scheduler::tell(const stream& about, std::string message)
{
    tell(about, about.status.status, std::move(message), d_now);
}

void scheduler::notify(const std::string& stream_id,
                       status_code code,
                       const std::string& cause)
{
    stream unknown;
    unknown.status.stream_id = stream_id;
    const stream* known = find(stream_id);
    const stream& about = known ? *known : unknown;
    tell(about, code == status_code::ok ? about.status.status : code, cause, d_now);
}

//! Puts a stream in error. If that stops it, its packet on the air goes on up to \p cut.
void scheduler::raise(stream& owner, status_code code, const std::string& cause, tick cut)
{
    const bool fatal = code >= status_code::invalid_hardware_state;
    const bool repeated = owner.stopped && !(fatal && code > owner.status.status);
    if (fatal || !owner.settings.ignore_error || owner.stopped) {
        owner.stopped = true;
        drop_queued(owner, cut);
    }
    if (repeated)
        return;
    owner.status.status = code;
    tell(owner, cause);
}

void scheduler::drop_queued(stream& owner, tick cut)
{
    while (!owner.on_hold.empty())
        drop(owner.on_hold.back());
    while (!owner.floating.empty())
        drop(owner.floating.back());
    while (!owner.fixed.empty() && !owner.fixed.rbegin()->second->begun())
        drop(owner.fixed.rbegin()->second);
    if (!owner.fixed.empty())
        cut_at(owner.fixed.begin()->second, cut);
    if (d_open && d_open->owner == &owner) {
        d_open.reset();
        d_after_cut = true;
    }
}

//! Drops a packet of which nothing has been released.
void scheduler::drop(const sptr& queued)
{
    if (queued->state == stage::dropped)
        return;
    const sptr packet = queued; // its queue's own pointer is about to go
    stream& owner = *packet->owner;
    const auto remove_from = [&](std::deque<sptr>& queue) {
        queue.erase(std::prev(std::find(queue.rbegin(), queue.rend(), packet).base()));
    };
    switch (packet->state) {
    case stage::held:
        remove_from(owner.on_hold);
        break;
    case stage::floating:
        remove_from(owner.floating);
        owner.floating_length -= packet->length();
        update_turn(owner);
        break;
    case stage::fixed:
        unfix(*packet);
        break;
    default:
        break;
    }
    packet->state = stage::dropped;
    packet->chunks.clear();
    charge(owner, -int64_t(packet->size), -1);
    owner.status.dropped_samples += packet->size;
    if (packet->cut) // and then held: it has been counted
        return;
    owner.status.dropped_packets++;
    owner.status.queued_packets--;
}

//! Ends a packet on the air at \p at, or where it has been released to if that is later.
void scheduler::cut_at(const sptr& fixed, tick at)
{
    const sptr packet = fixed;
    size_t keep = packet->size;
    if (at < packet->end()) {
        const position before = std::max<position>(0, at - *packet->start) / packet->step;
        keep = std::clamp<size_t>(before, packet->sent, packet->size);
    }
    if (keep == packet->size && packet->complete)
        return;
    const size_t lost = packet->size - keep;
    charge(*packet->owner, -int64_t(lost), 0);
    packet->owner->status.dropped_samples += lost;
    packet->size = keep;
    packet->lost += lost;
    packet->complete = true;
    if (!std::exchange(packet->cut, true)) {
        packet->owner->status.dropped_packets++;
        packet->owner->status.queued_packets--;
    }
    if (d_open == packet)
        d_open.reset();
    if (packet->sent == packet->size)
        finish(packet);
}

//! The last of a packet has been released.
void scheduler::finish(const sptr& packet)
{
    stream& owner = *packet->owner;
    unfix(*packet);
    packet->state = stage::released;
    packet->chunks.clear();
    charge(owner, 0, -1);
    if (packet->cut) {
        d_after_cut = true;
    } else if (!d_flights.empty() && d_flights.back().owner.get() == &owner &&
               !d_flights.back().finishes) {
        d_flights.back().finishes = true;
    } else {
        const tick end = packet->end();
        d_flights.push_back(
            { owner.shared_from_this(), owner.resets, end, end, 0, 0, true });
    }
}

void scheduler::charge(stream& owner, int64_t samples, int packets)
{
    const int64_t bytes =
        samples * int64_t(sizeof(sample)) + packets * int64_t(transmission::overhead);
    owner.samples += samples;
    owner.bytes += bytes;
    d_bytes += bytes;
}

void scheduler::land(const flight& landed)
{
    if (landed.resets != landed.owner->resets)
        return;
    report& status = landed.owner->status;
    (landed.failed ? status.dropped_samples : status.total_samples) += landed.samples;
    (landed.failed ? status.dropped_packets : status.total_packets) += landed.finishes;
    status.queued_packets -= landed.finishes;
}

void scheduler::advance(tick now)
{
    d_now = std::max(d_now, now);
    while (!d_flights.empty() && d_flights.front().begin <= d_now) {
        const flight& first = d_flights.front();
        stream& owner = *first.owner;
        report& status = owner.status;
        const bool counts = first.resets == owner.resets;
        if (counts && first.samples && !first.failed &&
            !std::exchange(status.transmitting, true))
            tell(owner, status.status, {}, first.begin);
        if (first.end > d_now)
            return;
        land(first);
        const bool goes_on = d_flights.size() > 1 && d_flights[1].owner == first.owner &&
                             d_flights[1].begin == first.end;
        const bool stops = status.transmitting && !goes_on;
        status.transmitting &= !stops;
        if (counts && (stops || (first.finishes && !status.queued_packets)))
            tell(owner, status.status, {}, first.end);
        d_landed.push_back(std::move(d_flights.front()));
        d_flights.pop_front();
        if (d_landed.size() > flights_remembered)
            d_landed.pop_front();
    }
}

void scheduler::blame(tick begin, tick end, status_code code, const std::string& cause)
{
    std::set<std::shared_ptr<stream>> owners;
    for (auto* flights : { &d_landed, &d_flights })
        for (flight& each : *flights) {
            if (each.begin >= end || each.end <= begin ||
                each.resets != each.owner->resets)
                continue;
            owners.insert(each.owner);
            if (code == status_code::ok || each.begin < begin ||
                std::exchange(each.failed, true) || flights == &d_flights)
                continue;
            report& status = each.owner->status;
            status.total_samples -= each.samples;
            status.total_packets -= each.finishes;
            status.dropped_samples += each.samples;
            status.dropped_packets += each.finishes;
        }
    for (const auto& owner : owners) {
        if (code == status_code::ok)
            tell(*owner, cause);
        else if (owner->plain && !owner->settings.ignore_timestamp)
            tell(*owner, code, cause, d_now);
        else
            raise(*owner, code, cause, long_ago);
    }
}

} // namespace gr::fei::transmit
