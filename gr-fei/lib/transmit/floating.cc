// SPDX-License-Identifier: GPL-3.0-or-later
// Packets that are to be sent as soon as there is a gap.
#include <gnuradio/fei/transmit/scheduler.h>

namespace gr::fei::transmit {

void scheduler::add_floating(const sptr& packet, bool first)
{
    stream& owner = *packet->owner;
    packet->state = stage::floating;
    packet->start.reset();
    owner.floating.insert(first ? owner.floating.begin() : owner.floating.end(), packet);
    owner.floating_length += packet->length();
    if (owner.floating.front() == packet)
        update_turn(owner);
}

transmission::sptr scheduler::take_floating(stream& from)
{
    sptr packet = std::move(from.floating.front());
    from.floating.pop_front();
    from.floating_length =
        from.floating.empty() ? 0 : from.floating_length - packet->length();
    packet->state = stage::arriving;
    update_turn(from);
    return packet;
}

void scheduler::update_turn(stream& owner)
{
    if (owner.turn)
        d_turns.erase(*std::exchange(owner.turn, std::nullopt));
    if (owner.floating.empty())
        return;
    const transmission& first = *owner.floating.front();
    owner.turn = { -first.form.priority, first.number };
    d_turns[*owner.turn] = &owner;
}

//! Fixes the first floating packet that can begin now, with the rest of its burst.
void scheduler::place_floating()
{
    for (auto turn = d_turns.begin(); turn != d_turns.end();) {
        stream& owner = *turn->second;
        const auto start = gap_for(owner);
        if (!start) {
            ++turn;
            continue;
        }
        sptr previous = take_floating(owner);
        if (!tolerates(previous, *start)) {
            turn = d_turns.begin();
            continue;
        }
        fix(previous, *start);
        if (std::exchange(previous->anchors, false))
            owner.anchor = *previous->start;
        // A stamp that is late has been reported, and must not be again.
        previous->due.reset();

        const double center = center_for(previous->form);
        while (!owner.floating.empty() && !owner.settings.ignore_timestamp) {
            const transmission& next = *owner.floating.front();
            if (!next.relative && !(next.chained && covers(center, next.form)))
                break;
            const sptr packet = take_floating(owner);
            if (must_float(packet, previous.get())) {
                packet->chained = false;
                return add_floating(packet, true);
            }
            previous = packet;
        }
        return;
    }
}

//! Where the stream's first floating packet could start, if that is within the lead.
std::optional<position> scheduler::gap_for(const stream& owner) const
{
    const transmission& packet = *owner.floating.front();
    const bool keeps_order = packet.chained || packet.due;
    if (keeps_order && !owner.fixed.empty() &&
        owner.fixed.begin()->second->number < packet.number)
        return std::nullopt;
    if (d_open && d_open->owner != &owner && awaited() &&
        packet.form.priority <= d_open->form.priority)
        return std::nullopt;

    // A burst that is still arriving starts later, to have samples in hand.
    const transmission& newest = *owner.floating.back();
    const bool arriving = !newest.ends_burst && owner.floating_length < d_lead &&
                          (!newest.complete || newest.continuous || owner.plain ||
                           owner.settings.ignore_timestamp);
    const tick delay = (arriving ? 6 : 2) * d_margin;
    const bool under_way = (d_open && (d_open->owner == &owner ||
                                       d_open->owner->settings.ignore_timestamp)) ||
                           d_committed > d_now + 2 * d_margin + packet.ring();

    position start = std::max<position>(d_committed, d_floor + packet.ring());
    if (!under_way || start < d_now + packet.ring())
        start = std::max<position>(start, d_now + delay + packet.ring());
    if (packet.due && !owner.settings.ignore_timestamp)
        start = std::max(start, *packet.due);
    tick from = nearest(start);
    if (!covers(d_center, packet.form)) {
        start = std::max<position>(start, ready_after_retune(packet, 2 * d_margin));
        from = nearest(d_committed);
        if (start - packet.ring() - d_settling >= horizon())
            return std::nullopt;
    } else if (from >= horizon()) {
        return std::nullopt;
    }
    // What ends before the gap is released first, since it may retune the radio.
    if (!d_timeline.empty()) {
        const transmission& first = *d_timeline.begin()->second;
        if (first.end() <= nearest(start) && first.sent < first.size)
            return std::nullopt;
    }
    if (!fits(owner, from, start))
        return std::nullopt;
    return start;
}

//! Whether nothing that the burst must respect lies between \p from and its end.
bool scheduler::fits(const stream& owner, tick from, position start) const
{
    const transmission& head = *owner.floating.front();
    const bool untimed = owner.settings.ignore_timestamp;
    const double center = center_for(head.form);
    const tick hop_spacing = d_radio.grid.ticks(d_limits.control_limit);

    // The burst is measured only as far as each obstacle needs.
    position end = start + head.length();
    auto next = std::next(owner.floating.begin());
    const auto reaches = [&](tick limit) {
        for (; nearest(end) <= limit && !untimed && next != owner.floating.end() &&
               (*next)->chained && covers(center, (*next)->form);
             ++next)
            end += (*next)->length();
        return nearest(end) > limit;
    };

    auto each = d_timeline.lower_bound(from);
    if (each != d_timeline.begin() && std::prev(each)->second->end() > from)
        --each;
    for (; each != d_timeline.end(); ++each) {
        const transmission& other = *each->second;
        const tick settling = head.ring() + d_settling + other.ring();
        const bool changes_between_packets =
            other.begun() && (untimed || other.owner->settings.ignore_timestamp);
        if (other.owner != &owner && other.form.priority < head.form.priority &&
            !changes_between_packets) {
            if (!reaches(other.begin() - settling - hop_spacing))
                return true;
            continue;
        }
        if (covers(center, other.form))
            return !reaches(other.begin());
        return !reaches(other.begin() - settling) &&
               (center == d_center || start + hop_spacing <= other.begin());
    }
    return true;
}

//! Makes a fixed packet, or what is left of it, the first of its stream to float.
void scheduler::defer(const sptr& fixed)
{
    const sptr packet = fixed; // the timeline's own pointer is about to go
    unfix(*packet);
    if (packet->begun()) {
        packet->size -= std::exchange(packet->sent, 0);
        packet->when = timing::now;
        packet->due.reset();
        packet->chained = false;
    }
    add_floating(packet, true);
}

} // namespace gr::fei::transmit
