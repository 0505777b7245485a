// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "records.h"

namespace gr::fei::transmit {

//! The scheduled packets of every stream, by their first ticks. None overlaps another.
class timeline
{
public:
    bool empty() const { return d_packets.empty(); }
    const packet_ptr& front() const { return d_packets.begin()->second; }
    auto end() const { return d_packets.end(); }
    auto after(const transmission& packet) const
    {
        return d_packets.upper_bound(packet.begin());
    }
    //! The first that begins at \p at or later, or is under way then.
    auto from(tick at) const
    {
        const auto next = d_packets.lower_bound(at);
        const bool under_way =
            next != d_packets.begin() && std::prev(next)->second->end() > at;
        return under_way ? std::prev(next) : next;
    }

    void insert(const packet_ptr& packet)
    {
        packet->state = stage::scheduled;
        for (auto* packets : { &packet->owner->scheduled, &d_packets })
            packets->emplace_hint(packets->end(), packet->begin(), packet);
    }
    void erase(transmission& packet)
    {
        packet.state = stage::arriving;
        packet.owner->scheduled.erase(packet.begin());
        d_packets.erase(packet.begin());
    }

private:
    std::map<tick, packet_ptr> d_packets;
};

//! The streams whose packets wait for a gap, by falling priority and then by arrival.
class untimed_queue
{
public:
    bool empty() const { return d_turns.empty(); }
    auto begin() const { return d_turns.begin(); }
    auto end() const { return d_turns.end(); }

    void insert(const packet_ptr& packet, bool first)
    {
        stream& owner = *packet->owner;
        packet->state = stage::untimed;
        packet->start.reset();
        owner.untimed.insert(first ? owner.untimed.begin() : owner.untimed.end(), packet);
        owner.untimed_length += packet->length();
        if (owner.untimed.front() == packet)
            update_turn(owner);
    }
    packet_ptr take_first(stream& owner) { return take(owner, owner.untimed.begin()); }
    packet_ptr take(stream& owner, std::deque<packet_ptr>::iterator place)
    {
        packet_ptr packet = std::move(*place);
        owner.untimed.erase(place);
        owner.untimed_length =
            owner.untimed.empty() ? 0 : owner.untimed_length - packet->length();
        packet->state = stage::arriving;
        update_turn(owner);
        return packet;
    }

private:
    void update_turn(stream& owner)
    {
        if (owner.turn)
            d_turns.erase(*std::exchange(owner.turn, std::nullopt));
        if (owner.untimed.empty())
            return;
        const transmission& first = *owner.untimed.front();
        owner.turn = { -first.form.priority, first.number };
        d_turns[*owner.turn] = &owner;
    }

    std::map<std::pair<int, uint64_t>, stream*> d_turns;
};

} // namespace gr::fei::transmit
