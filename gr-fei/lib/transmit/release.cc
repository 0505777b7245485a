// SPDX-License-Identifier: GPL-3.0-or-later
// How packets leave the scheduler's timeline for the radio.
#include <gnuradio/fei/transmit/scheduler.h>

#include <spdlog/fmt/fmt.h>

namespace gr::fei::transmit {

namespace {
//! Resampling costs as much as 30 samples more for each piece, so none is shorter.
constexpr size_t shortest_resampled_piece = 32;
} // namespace

void scheduler::release(std::vector<piece>& pieces, tick reach)
{
    d_reach = reach;
    for (;;) {
        place_floating();
        if (release_first(pieces))
            continue;
        if (!d_open || d_now < closing_time())
            break;
        run_dry();
    }
    d_reach = never;
}

bool scheduler::due() const
{
    if (!d_turns.empty())
        return d_committed < horizon();
    if (d_timeline.empty())
        return false;
    const transmission& first = *d_timeline.begin()->second;
    return first.position_of(first.sent) - 2 * d_settling < horizon() - d_margin;
}

tick scheduler::settled_until() const
{
    const tick limit = d_now + d_lead;
    return d_open ? std::min(limit, nearest(d_committed) - d_ring) : limit;
}

//! Takes one step with the first packet on the timeline. False if there is none to take.
bool scheduler::release_first(std::vector<piece>& pieces)
{
    if (d_timeline.empty())
        return false;
    const sptr packet = d_timeline.begin()->second;
    if (packet->sent == packet->size) {
        // It waits for its next part, unless another packet has taken that place.
        const auto next = std::next(d_timeline.begin());
        if (next == d_timeline.end() || next->first > packet->end() ||
            next->second->form.priority <= packet->form.priority)
            return false;
        lose(packet, packet->end(), *next->second->owner);
        return true;
    }
    const tick next = nearest(packet->position_of(packet->sent));
    const bool retunes = !covers(d_center, packet->form);
    if (next - (retunes ? 2 * d_settling : 0) >= horizon())
        return false;
    if (retunes && !d_radio.timed_tuning && d_now < d_quiet_from)
        return false;
    if (d_open && d_open->owner != packet->owner && awaited() &&
        !(next == nearest(d_committed) && packet->form.priority > d_open->form.priority))
        return false;

    if (d_roams && gives_way_to_retune(packet))
        return true;
    if (next - packet->ring() < d_now)
        miss(packet);
    else if (retunes)
        retune_for(packet, pieces);
    else if (next - packet->ring() < d_settled) // its ringing would reach back too far
        too_soon(packet, d_settled + packet->ring());
    else
        emit(packet, pieces);
    return true;
}

void scheduler::emit(const sptr& packet, std::vector<piece>& pieces)
{
    stream& owner = *packet->owner;
    const position start = packet->position_of(packet->sent);
    size_t count = std::ceil(std::max<position>(1, horizon() - start) / packet->step);
    if (packet->step != 1)
        count = std::max(count, shortest_resampled_piece);
    chunk& source = packet->chunks.front();
    count = std::min({ count, source.size, packet->size - packet->sent });

    pieces.push_back({ owner.id(),
                       source.slice(0, count),
                       start,
                       packet->step,
                       packet->form.frequency,
                       packet->form.gain,
                       packet->form.power,
                       std::exchange(d_after_cut, false) });
    source = source.slice(count, source.size - count);
    if (!source.size)
        packet->chunks.pop_front();
    packet->sent += count;
    charge(owner, -int64_t(count), 0);
    d_committed = packet->position_of(packet->sent);
    d_quiet_from = std::max(d_quiet_from, nearest(d_committed) + packet->ring());
    d_flights.push_back({ owner.shared_from_this(),
                          owner.resets,
                          nearest(start),
                          nearest(d_committed),
                          count,
                          packet->form.priority,
                          false });

    const bool exhausted = packet->sent == packet->size;
    d_open = exhausted && !packet->ends_burst && !packet->cut ? packet : nullptr;
    if (exhausted && packet->complete)
        finish(packet);
}

bool scheduler::covers(double center, const signal_form& form) const
{
    const double rate = d_radio.grid.rate;
    const double half_width = std::min(form.bandwidth, rate) / 2;
    return std::abs(form.frequency - center) + half_width <= rate / 2 + 1e-3;
}

double scheduler::center_for(const signal_form& form) const
{
    for (const double center : { d_center, d_radio.center_frequency })
        if (covers(center, form))
            return center;
    return form.frequency;
}

//! The earliest start on another frequency, if a retune takes \p delay to arrange.
tick scheduler::ready_after_retune(const transmission& packet, tick delay) const
{
    const tick clear = std::max(d_quiet_from, d_floor);
    const tick retune = d_radio.timed_tuning ? std::max(clear, d_now + delay)
                                             : std::max(clear, d_now) + delay;
    return std::max(retune + d_settling + packet.ring(),
                    d_last_hop + d_radio.grid.ticks(d_limits.control_limit));
}

void scheduler::retune_for(const sptr& packet, std::vector<piece>& pieces)
{
    stream& owner = *packet->owner;
    if (!permits(owner, packet->form))
        return;
    // A command that reached the radio late would leave the burst unsettled.
    const tick ready = ready_after_retune(*packet, d_margin / 2);
    if (packet->begin() < ready)
        return too_soon(packet, ready);
    if (packet->continuous && packet->chained && !tolerates_pause(*packet))
        return;
    // Twice the settling time where there is room, since that time is only an estimate.
    const tick latest = packet->begin() - packet->ring() - d_settling;
    const tick earliest = std::max({ d_quiet_from, d_floor, d_now + d_margin });
    piece order;
    order.stream_id = owner.id();
    order.start = std::min(latest, std::max(earliest, latest - d_settling));
    order.frequency = d_center = center_for(packet->form);
    pieces.push_back(order);
    d_last_hop = packet->begin();
    d_committed = std::max<position>(d_committed, *packet->start);
    d_settled = nearest(order.start) + d_settling;
    d_floor = std::max(d_floor, d_settled);
    d_open.reset();
}

//! Reports the gap that a retune leaves in a continuous stream. False if that stops it.
bool scheduler::tolerates_pause(const transmission& packet)
{
    stream& owner = *packet.owner;
    const position pause = *packet.start - d_committed;
    if (nearest(pause) <= 0)
        return true;
    const auto cause = fmt::format("it pauses for {} at {}, to retune to {:.10g} Hz",
                                   seconds(pause),
                                   clock(d_committed),
                                   packet.form.frequency);
    const auto& allowed = owner.settings.max_timing_error;
    if (allowed && pause > *allowed * d_radio.grid.rate)
        raise(owner, status_code::insufficient_settling_time, cause);
    else
        tell(owner, cause);
    return !owner.stopped;
}

void scheduler::too_soon(const sptr& packet, tick ready)
{
    stream& owner = *packet->owner;
    if (packet->due && !owner.settings.ignore_timestamp)
        raise(
            owner,
            status_code::insufficient_settling_time,
            fmt::format("the packet at {} on {:.10g} Hz comes {} too soon for a retune{}",
                        clock(*packet->start),
                        packet->form.frequency,
                        seconds(ready - packet->begin()),
                        d_limits.control_limit ? ", given its control_limit" : ""));
    if (packet->state == stage::fixed)
        miss(packet);
}

//! The packet cannot keep its place: it floats, with those of its own that it would hit.
void scheduler::miss(const sptr& packet)
{
    stream& owner = *packet->owner;
    const position from = packet->position_of(packet->sent);
    const bool starved = from - packet->ring() < d_now &&
                         covers(d_center, packet->form) &&
                         (packet->begun() || (packet->chained && from == d_committed));
    if (starved) {
        const auto cause = fmt::format("this computer fell behind at {}", clock(from));
        if (owner.plain)
            tell(owner, status_code::underflow, cause, d_now);
        else
            raise(owner, status_code::underflow, cause, long_ago);
        if (packet->state != stage::fixed)
            return;
    }
    if (packet->cut) // its remainder would only run into the packet that cut it
        return cut_at(packet, long_ago);

    std::vector<sptr> delayed;
    position end = covers(d_center, packet->form)
                       ? std::max(d_now + 2 * d_margin, d_floor) + packet->ring()
                       : ready_after_retune(*packet, 2 * d_margin);
    for (const auto& [begin, own] : owner.fixed) {
        if (own != packet && !own->chained && begin >= nearest(end))
            break;
        delayed.push_back(own);
        end += own->length();
    }
    for (auto each = delayed.rbegin(); each != delayed.rend(); ++each)
        defer(*each);
    d_open.reset();
}

//! Whether other streams should leave room for the open burst to go on.
bool scheduler::awaited() const
{
    if (d_open->owner->settings.ignore_timestamp)
        return !d_open->complete;
    return !d_open->complete || d_open->continuous || d_open->when == timing::follows;
}

tick scheduler::closing_time() const
{
    const tick end = nearest(d_committed) - d_ring;
    if (awaited() || d_open->owner->settings.ignore_timestamp)
        return end - d_margin;
    // A lone packet is most likely the whole burst, so its end is sent in good time.
    return std::min(end - d_margin,
                    std::max(end - d_lead / 2, d_open->arrival + d_margin));
}

void scheduler::run_dry()
{
    const sptr packet = std::exchange(d_open, nullptr);
    stream& owner = *packet->owner;
    const bool expected_more =
        !packet->complete || packet->continuous || owner.settings.ignore_timestamp;
    if (packet->state == stage::fixed)
        finish(packet);
    if (!expected_more || (packet->complete && !owner.floating.empty()) ||
        (packet != owner.last && !owner.fixed.empty()))
        return;
    packet->ran_dry = true;
    raise(owner,
          status_code::underflow,
          fmt::format("it runs out of samples at {}, with no end of burst or stream",
                      clock(d_committed)));
}

} // namespace gr::fei::transmit
