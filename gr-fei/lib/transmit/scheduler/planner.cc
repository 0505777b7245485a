// SPDX-License-Identifier: GPL-3.0-or-later
#include "planner.h"

namespace gr::fei::transmit {

void planner::enqueue(const packet_ptr& packet, const transmission* previous)
{
    schedule(packet, previous);
    if (packet->state == stage::arriving)
        d_packets.untimed.insert(packet, false);
}

void planner::step_back(stream& owner)
{
    d_packets.withdraw(owner);
    release_held(owner);
}

void planner::release_held(stream& owner)
{
    if (owner.on_hold.empty())
        return;
    transmission& first = *owner.on_hold.front();
    first.anchors |= first.born_held && first.when != timing::stamped && !first.chained;
    const bool anchored = first.anchors;
    first.chained = false;
    owner.stamps_end.reset();

    for (packet_ptr previous; !owner.on_hold.empty();) {
        const packet_ptr packet = std::move(owner.on_hold.front());
        owner.on_hold.pop_front();
        packet->state = stage::arriving;
        if (std::exchange(packet->born_held, false) && previous) {
            packet->relative = anchored && packet->when == timing::stamped;
            packet->chained = packet->when != timing::stamped;
        }
        if (packet->relative)
            packet->due.reset();
        if (packet->due && *packet->due < d_time.now &&
            !owner.settings.ignore_timestamp) {
            const auto cause = fmt::format("its time, {}, passed while it was held",
                                           d_time.clock(*packet->due));
            d_packets.raise(owner, status_code::missed_transmit_window, cause);
            packet->due.reset();
            packet->when = timing::now;
        }
        enqueue(packet, previous.get());
        previous = packet;
    }
}

void planner::schedule(const packet_ptr& packet, const transmission* previous)
{
    stream& owner = *packet->owner;
    const bool must_wait = previous && previous->state == stage::untimed &&
                           (packet->chained || packet->relative);
    if (!owner.stopped && !owner.settings.ignore_timestamp && !must_wait) {
        if (std::exchange(packet->relative, false))
            packet->due = owner.anchor +
                          sample_grid{ {}, d_time.rate() }.position_of(packet->stamp);
        if (packet->due)
            schedule_stamped(packet, previous);
        else if (packet->chained && previous && previous->start)
            schedule_follower(packet, *previous);
    }
    if (owner.stopped && packet->state == stage::arriving)
        d_packets.drop(packet);
}

void planner::schedule_follower(const packet_ptr& packet, const transmission& previous)
{
    const position start = previous.sequel();
    if (d_packets.open.get() == &previous || previous.state == stage::scheduled ||
        nearest(start) >= soonest(*packet))
        place(packet, start);
    else if (previous.state == stage::released && !previous.ran_dry && !previous.cut)
        d_packets.underflow(*packet->owner,
                            "its burst ran out of samples at " + d_time.clock(start),
                            never);
}

void planner::schedule_stamped(const packet_ptr& packet, const transmission* previous)
{
    stream& owner = *packet->owner;
    position& due = *packet->due;
    const tick now = d_time.now;
    if (due - now > d_limits.horizon * d_time.rate()) {
        const auto cause = fmt::format(
            "a packet is stamped {:.6f} s, {}: that is over {:g} s ahead, so it was "
            "dropped",
            packet->stamp.whole + packet->stamp.fraction,
            due == d_time.radio.grid.position_of(packet->stamp)
                ? "but the radio's clock reads " + d_time.clock(now)
                : "which is a delay, since the first packet held was stamped 0",
            d_limits.horizon);
        d_packets.drop(packet);
        return d_log.add(owner, status_code::missed_transmit_window, cause, now);
    }
    const bool abuts = owner.stamps_end && std::abs(due - *owner.stamps_end) <= 0.5;
    if (abuts)
        due = *owner.stamps_end;
    if (packet->step == 1)
        due = nearest(due);
    if (owner.stamps_end && nearest(due) < nearest(*owner.stamps_end) && due > now) {
        const auto cause =
            fmt::format("a packet at {} begins before the last one ends, at {}",
                        d_time.clock(due),
                        d_time.clock(*owner.stamps_end));
        packet->start = due;
        d_packets.drop(packet);
        return d_packets.raise(owner, status_code::invalid_transmit_time_overlap, cause);
    }
    owner.stamps_end = due + packet->length();

    // The stream's own packets may be running late, and this one must not pass them.
    const bool goes_on = previous && (previous->state == stage::scheduled ||
                                      (previous == d_packets.open.get() && abuts));
    position start = due;
    if (goes_on && (abuts || previous->due != previous->start))
        start = std::max(start, previous->sequel());
    position earliest = goes_on && start == previous->sequel() ? start : soonest(*packet);
    if (previous && previous->state == stage::untimed)
        earliest += owner.untimed_length;

    if (nearest(start) >= nearest(earliest) && (abuts || start == due)) {
        enforce_deadline(packet, start);
        if (packet->state != stage::dropped)
            place(packet, start);
        return;
    }
    if (due > now)
        resolve_in_flight(packet);
    start = std::max(start, earliest);
    if (packet->state != stage::dropped && !owner.settings.ignore_error &&
        owner.too_late(start - due, d_time.rate()))
        enforce_deadline(packet, start);
}

void planner::enforce_deadline(const packet_ptr& packet, position start)
{
    stream& owner = *packet->owner;
    if (!packet->due || owner.settings.ignore_timestamp ||
        nearest(start) <= nearest(*packet->due))
        return;
    const position late = start - *packet->due;
    const auto cause = fmt::format("the packet due at {} is {} late{}",
                                   d_time.clock(*packet->due),
                                   d_time.seconds(late),
                                   overload_note(d_time.load));
    if (!owner.too_late(late, d_time.rate()))
        return d_log.add(owner, cause);
    if (!owner.settings.ignore_error)
        d_packets.drop(packet);
    d_packets.raise(owner, status_code::missed_transmit_window, cause);
}

tick planner::soonest(const transmission& packet) const
{
    return std::max(std::max(d_time.now + d_time.margin, d_time.floor) + packet.ring(),
                    nearest(d_packets.sent.committed));
}

void planner::place(const packet_ptr& packet, position start)
{
    packet->start = packet->step == 1 ? position(nearest(start)) : start;
    resolve_overlaps(packet, packet->begin());
    if (packet->state == stage::arriving)
        d_packets.scheduled.insert(packet);
}

void planner::resolve_overlaps(const packet_ptr& packet, tick from)
{
    const timeline& all = d_packets.scheduled;
    std::vector<packet_ptr> rivals;
    for (auto each = all.from(from); each != all.end() && each->first < packet->end();
         ++each)
        if (each->second != packet)
            rivals.push_back(each->second);
    if (rivals.empty())
        return;
    stream& owner = *packet->owner;
    const int priority = packet->form.priority;
    const auto meeting = [&](auto& rival) { return std::max(from, rival->begin()); };
    const auto gone = [&] {
        return packet->state == stage::dropped || packet->state == stage::released;
    };
    const auto stands = [&](const packet_ptr& rival) {
        return !gone() && rival->state == stage::scheduled &&
               rival->begin() < packet->end() && rival->end() > from;
    };

    // Without time stamps there is no overlap: such a stream steps back and waits.
    if (owner.settings.ignore_timestamp && packet->state == stage::scheduled)
        return step_back(owner);
    for (const auto& rival : rivals)
        if (rival->owner == &owner || rival->form.priority > priority) {
            preempt(packet, meeting(rival), *rival->owner);
            break;
        }
    // Both of two equals are told. If both carry on, the one that starts first is sent.
    std::vector<std::pair<packet_ptr, tick>> equals;
    for (const auto& rival : rivals)
        if (stands(rival) && rival->form.priority == priority &&
            !rival->owner->settings.ignore_timestamp)
            equals.emplace_back(rival, meeting(rival));
    for (const auto& [rival, at] : equals) {
        if (rival->state != stage::scheduled)
            continue;
        stream& other = *rival->owner;
        const bool beaten =
            !owner.settings.ignore_error ||
            (other.settings.ignore_error && rival->begin() <= packet->begin());
        if (!other.settings.ignore_error || (!beaten && !gone()))
            preempt(rival, at, owner);
        else if (!gone() || !owner.settings.ignore_error)
            raise_overlap(other, owner, at);
        if (gone() || at >= packet->end())
            continue;
        if (beaten)
            preempt(packet, at, other);
        else
            raise_overlap(owner, other, at);
    }
    for (const auto& rival : rivals) {
        if (!stands(rival))
            continue;
        if (rival->owner->settings.ignore_timestamp)
            step_back(*rival->owner);
        else
            preempt(rival, meeting(rival), owner);
    }
}

//! Settles overlaps with samples that the radio already has. They stay, whoever wins.
void planner::resolve_in_flight(const packet_ptr& packet)
{
    const tick begin = nearest(*packet->due);
    auto rivals = d_packets.sent.senders(begin, nearest(*packet->due + packet->length()));
    rivals.erase(packet->owner);
    const auto lose_to = [&](const stream& winner) {
        packet->start = packet->due;
        preempt(packet, begin, winner);
    };
    for (const auto& [other, priority] : rivals)
        if (priority > packet->form.priority)
            return lose_to(*other);
    const stream* equal = nullptr;
    for (const auto& [other, priority] : rivals) {
        if (other->settings.ignore_timestamp)
            continue;
        if (priority == packet->form.priority)
            equal = other;
        raise_overlap(*other, *packet->owner, begin, begin);
    }
    if (equal)
        lose_to(*equal);
}

void planner::preempt(const packet_ptr& loser, tick at, const stream& winner)
{
    if (loser->begun())
        d_packets.cut(loser, at);
    else
        d_packets.drop(loser);
    raise_overlap(*loser->owner, winner, at, at);
}

void planner::raise_overlap(stream& owner, const stream& other, tick at, tick until)
{
    const auto cause =
        fmt::format("it overlaps stream '{}' at {}", other.id(), d_time.clock(at));
    d_packets.raise(owner, status_code::invalid_transmit_time_overlap, cause, until);
}

} // namespace gr::fei::transmit
