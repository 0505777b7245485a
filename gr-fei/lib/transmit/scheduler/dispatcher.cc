// SPDX-License-Identifier: GPL-3.0-or-later
#include "dispatcher.h"
#include "gaps.h"

namespace gr::fei::transmit {

//! Resampling costs as much as 30 samples more for each piece, so none is shorter.
constexpr size_t min_resampled_piece = 32;

void dispatcher::release(std::vector<piece>& pieces, tick reach)
{
    d_time.reach = reach;
    for (;;) {
        schedule_untimed();
        if (!d_packets.scheduled.empty())
            follow_retunes(*d_packets.scheduled.front());
        if (!d_packets.scheduled.empty() && ready(*d_packets.scheduled.front()))
            dispatch(d_packets.scheduled.front(), pieces);
        else if (d_packets.open && d_time.now >= closing_time())
            close_burst();
        else
            break;
    }
    d_time.reach = never;
}

//! Schedules the first untimed packet that can begin now, with the rest of its burst.
void dispatcher::schedule_untimed()
{
    untimed_queue& queue = d_packets.untimed;
    for (auto turn = queue.begin(); turn != queue.end();) {
        stream& owner = *(turn++)->second;
        const auto start = gap_finder{ d_time, d_packets, d_tuning }.start_for(owner);
        if (!start)
            continue;
        packet_ptr previous = queue.take_first(owner);
        d_planner.enforce_deadline(previous, *start);
        if (previous->state == stage::dropped) {
            turn = queue.begin();
            continue;
        }
        d_planner.place(previous, *start);
        if (std::exchange(previous->anchors, false))
            owner.anchor = *previous->start;
        // A stamp that is late has been reported, and must not be again.
        previous->due.reset();

        const double center = d_tuning.center_for(previous->form);
        while (!owner.untimed.empty() && !owner.settings.ignore_timestamp) {
            const transmission& next = *owner.untimed.front();
            if (!next.relative && !(next.chained && d_tuning.covers(center, next.form)))
                break;
            const packet_ptr packet = queue.take_first(owner);
            d_planner.schedule(packet, previous.get());
            if (packet->state == stage::arriving) {
                packet->chained = false;
                return queue.insert(packet, true);
            }
            previous = packet;
        }
        return;
    }
}

//! Gives a packet the frequency that its next sample is to have, permitted or not.
void dispatcher::follow_retunes(transmission& packet)
{
    if (!d_tuning.is_steered(packet.form))
        return;
    const position at = packet.next_sample();
    packet.form.frequency =
        d_tuning.retunes.find(*packet.form.follows, at).tuning.frequency_at(at);
    packet.paused |= packet.begun() && !d_tuning.in_band(packet.form);
}

//! Why a packet cannot go where timed retunes have taken it, if it cannot.
std::optional<std::string> dispatcher::off_limits(const transmission& packet) const
{
    const signal_form& form = packet.form;
    if (!d_tuning.is_steered(form))
        return std::nullopt;
    const position at = packet.next_sample();
    const auto error = d_tuning.objection_to(form);
    if (error && error->code == status_code::invalid_hardware_state)
        return fmt::format("at {}, {}", d_time.clock(at), error->cause);
    if (!d_tuning.room_for(form) && d_tuning.retunes.find(*form.follows, at).tuning.slope)
        return "it fills the radio's band, and so has no room to drift";
    return std::nullopt;
}

//! Whether there is a step to take with the first packet on the timeline.
bool dispatcher::ready(const transmission& first) const
{
    if (first.exhausted()) {
        // It waits for its next part, unless another packet has taken that place.
        const auto next = d_packets.scheduled.after(first);
        return next != d_packets.scheduled.end() && next->first <= first.end() &&
               next->second->form.priority > first.form.priority;
    }
    const tick next = nearest(first.next_sample());
    const bool retunes = !d_tuning.in_band(first.form);
    if (next - (retunes ? 2 * d_time.settling : 0) >= d_time.deadline())
        return false;
    if (retunes && !d_time.radio.timed_tuning && d_time.now < d_packets.sent.quiet_from)
        return false;
    return !d_packets.reserved_against(*first.owner) ||
           (next == nearest(d_packets.sent.committed) &&
            first.form.priority > d_packets.open->form.priority);
}

void dispatcher::dispatch(packet_ptr first, std::vector<piece>& pieces)
{
    const tick rings_from = nearest(first->next_sample()) - first->ring();
    if (first->exhausted())
        d_planner.preempt(
            first, first->end(), *d_packets.scheduled.after(*first)->second->owner);
    else if (const auto cause = off_limits(*first))
        d_packets.raise(
            *first->owner, status_code::invalid_hardware_state, *cause, long_ago);
    else if (const transmission* winner = retune_conflict(*first))
        give_way(first, *winner);
    else if (rings_from < d_time.now ||
             (first->begun() && !d_tuning.in_band(first->form)))
        delay(first);
    else if (!d_tuning.in_band(first->form))
        retune_for(first, pieces);
    else if (rings_from < d_tuning.settled())
        delay_unsettled(first, d_tuning.settled() + first->ring());
    else
        emit(first, pieces);
}

/*!
 * A packet of higher priority for which \p packet would leave no time to retune.
 * That is asked only as it is released, when the radio's frequency is known.
 */
const transmission* dispatcher::retune_conflict(const transmission& packet) const
{
    if (!d_tuning.hops_out_of_band ||
        (packet.gave_way && !packet.cut && packet.owner->settings.ignore_timestamp))
        return nullptr;
    const double center = d_tuning.center_for(packet.form);
    const tick clear = packet.end() + retune_pause(packet), hop = next_hop(packet);
    for (auto each = d_packets.scheduled.after(packet);
         each != d_packets.scheduled.end() &&
         each->first < std::max(clear + d_time.ring, hop);
         ++each) {
        const transmission& later = *each->second;
        if (later.owner != packet.owner && later.form.priority > packet.form.priority &&
            !d_tuning.covers(center, later.form) &&
            later.begin() < std::max(clear + later.ring(), hop))
            return &later;
    }
    return nullptr;
}

//! The earliest that a burst on another frequency may start, by the control limit.
tick dispatcher::next_hop(const transmission& packet) const
{
    const bool hops = d_tuning.center_for(packet.form) != d_tuning.center();
    return hops ? packet.begin() + d_tuning.hop_spacing() : long_ago;
}

tick dispatcher::retune_pause(const transmission& packet) const
{
    return packet.ring() + d_time.settling +
           (d_time.radio.timed_tuning ? 0 : d_time.margin);
}

void dispatcher::give_way(const packet_ptr& packet, const transmission& winner)
{
    const tick clear_by = winner.begin() - winner.ring() - retune_pause(*packet);
    if (packet->cut) // it has been told
        return d_packets.cut(packet,
                             winner.begin() < next_hop(*packet) ? long_ago : clear_by);
    if (!packet->owner->settings.ignore_timestamp)
        return d_planner.preempt(packet, clear_by, *winner.owner);
    packet->gave_way = true;
    d_planner.step_back(*packet->owner);
}

void dispatcher::emit(const packet_ptr& packet, std::vector<piece>& pieces)
{
    const position start = packet->next_sample();
    size_t count =
        std::ceil(std::max<position>(1, d_time.deadline() - start) / packet->step);
    if (packet->step != 1)
        count = std::max(count, min_resampled_piece);
    chunk& source = packet->chunks.front();
    count = std::min({ count, source.size, packet->size - packet->sent });
    const auto [tuning, next_retune] =
        d_tuning.tuning_of(packet->form, start, d_tuning.center());
    if (const position end = std::min<position>(next_retune - 1e-6, tuning.until);
        end < start + position(count) * packet->step)
        count = std::clamp<position>((end - start) / packet->step + 1, 1, count);

    pieces.push_back(
        { packet->owner->id(),
          source.slice(0, count),
          start,
          packet->step,
          tuning,
          packet->form.gain,
          packet->form.power,
          std::exchange(d_packets.after_cut, false),
          packet->form.follows.has_value(),
          d_tuning.passed_between(packet->form, start - packet->step, start) });
    source = source.slice(count, source.size - count);
    if (!source.size)
        packet->chunks.pop_front();
    packet->sent += count;
    d_packets.charge(*packet->owner, -int64_t(count), 0);
    d_packets.sent.add(*packet, start, count);

    const bool goes_on = packet->exhausted() && !packet->ends_burst && !packet->cut;
    d_packets.open = goes_on ? packet : nullptr;
    if (packet->exhausted() && packet->complete)
        d_packets.finish(packet);
}

void dispatcher::retune_for(const packet_ptr& packet, std::vector<piece>& pieces)
{
    stream& owner = *packet->owner;
    // The limits may have changed since it arrived.
    if (const auto error = d_tuning.objection_to(packet->form))
        d_packets.raise(owner, error->code, error->cause);
    if (owner.stopped)
        return;
    // A command that reached the radio late would leave the burst unsettled.
    const tick ready = d_tuning.ready_after_retune(*packet, d_time.margin / 2);
    if (packet->begin() < ready)
        return delay_unsettled(packet, ready);
    if (std::exchange(packet->paused, false) || (packet->continuous && packet->chained))
        report_pause(*packet);
    if (owner.stopped)
        return;
    piece& retune = pieces.emplace_back();
    retune.stream_id = owner.id();
    retune.start = d_tuning.retune_for(*packet);
    retune.tuning.frequency = d_tuning.center();
    d_tuning.hops_out_of_band |= !d_tuning.at_home(packet->form);
    d_packets.sent.committed = std::max(d_packets.sent.committed, *packet->start);
    d_time.floor = std::max(d_time.floor, d_tuning.settled());
    d_packets.open.reset();
}

//! Reports the gap that a retune leaves in a packet or a continuous stream, which may
//! stop it.
void dispatcher::report_pause(const transmission& packet)
{
    const position from = d_packets.sent.committed, pause = *packet.start - from;
    if (nearest(pause) <= 0)
        return;
    const auto cause = fmt::format("it pauses for {} at {}, to retune to {:.10g} Hz",
                                   d_time.seconds(pause),
                                   d_time.clock(from),
                                   packet.form.frequency);
    if (packet.owner->too_late(pause, d_time.rate()))
        d_packets.raise(*packet.owner, status_code::insufficient_settling_time, cause);
    else
        d_log.add(*packet.owner, cause);
}

void dispatcher::delay_unsettled(const packet_ptr& packet, tick ready)
{
    if (packet->due && !packet->owner->settings.ignore_timestamp) {
        const auto cause =
            fmt::format("the packet at {} on {:.10g} Hz comes {} too soon for a retune{}",
                        d_time.clock(*packet->start),
                        packet->form.frequency,
                        d_time.seconds(ready - packet->begin()),
                        d_tuning.hop_spacing() ? ", given its control_limit" : "");
        d_packets.raise(*packet->owner, status_code::insufficient_settling_time, cause);
    }
    if (packet->state == stage::scheduled)
        delay(packet);
}

//! The packet becomes untimed, with those of its own stream that it would then hit.
void dispatcher::delay(const packet_ptr& packet)
{
    stream& owner = *packet->owner;
    const position from = packet->next_sample();
    const bool in_band = d_tuning.in_band(packet->form);
    const bool mid_burst =
        packet->begun() || (packet->chained && from == d_packets.sent.committed);
    if (from - packet->ring() < d_time.now && in_band && mid_burst)
        d_packets.underflow(owner,
                            "this computer fell behind at " + d_time.clock(from) +
                                overload_note(d_time.load),
                            long_ago);
    if (packet->state != stage::scheduled)
        return;
    if (packet->cut) // its remainder would only run into the packet that cut it
        return d_packets.cut(packet, long_ago);

    std::vector<packet_ptr> delayed;
    position end =
        in_band ? std::max(d_time.now + 2 * d_time.margin, d_time.floor) + packet->ring()
                : d_tuning.ready_after_retune(*packet, 2 * d_time.margin);
    for (const auto& [begin, own] : owner.scheduled) {
        if (own != packet && !own->chained && begin >= nearest(end))
            break;
        delayed.push_back(own);
        end += own->length();
    }
    for (auto each = delayed.rbegin(); each != delayed.rend(); ++each)
        d_packets.defer(*each);
    d_packets.open.reset();
}

tick dispatcher::closing_time() const
{
    const transmission& open = *d_packets.open;
    const tick end = nearest(d_packets.sent.committed) - d_time.ring;
    if (d_packets.more_expected() || open.owner->settings.ignore_timestamp)
        return end - d_time.margin;
    // A lone packet is most likely the whole burst, so its end is sent in good time.
    return std::min(end - d_time.margin,
                    std::max(end - d_time.lead / 2, open.arrival + d_time.margin));
}

void dispatcher::close_burst()
{
    const packet_ptr packet = std::exchange(d_packets.open, nullptr);
    stream& owner = *packet->owner;
    const bool expected_more =
        !packet->complete || packet->continuous || owner.settings.ignore_timestamp;
    if (packet->state == stage::scheduled)
        d_packets.finish(packet);
    if (!expected_more || (packet->complete && !owner.untimed.empty()) ||
        (packet != owner.last && !owner.scheduled.empty()))
        return;
    packet->ran_dry = true;
    const auto cause =
        fmt::format("it runs out of samples at {}, with no end of burst or stream",
                    d_time.clock(d_packets.sent.committed));
    d_packets.raise(owner, status_code::underflow, cause);
}

} // namespace gr::fei::transmit
