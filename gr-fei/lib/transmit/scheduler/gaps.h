// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "backlog.h"
#include "frequency_plan.h"

namespace gr::fei::transmit {

//! Looks for room on the timeline for untimed bursts. It changes nothing.
struct gap_finder {
    const timebase& time;
    const backlog& packets;
    const frequency_plan& tuning;

    //! Where the stream's first untimed packet could start, if that is within the lead.
    std::optional<position> start_for(const stream& owner) const
    {
        const transmission& packet = *owner.untimed.front();
        const packet_ptr& open = packets.open;
        const bool keeps_order = packet.chained || packet.due;
        if (keeps_order && !owner.scheduled.empty() &&
            owner.scheduled.begin()->second->number < packet.number)
            return std::nullopt;
        if (packets.reserved_against(owner) &&
            packet.form.priority <= open->form.priority)
            return std::nullopt;

        // A burst that is still arriving starts later, to have samples in hand.
        const transmission& newest = *owner.untimed.back();
        const bool arriving = !newest.ends_burst && owner.untimed_length < time.lead &&
                              (!newest.complete || newest.continuous || owner.plain ||
                               owner.settings.ignore_timestamp);
        const tick delay = (arriving ? 6 : 2) * time.margin,
                   now = time.now + packet.ring();
        const position committed = packets.sent.committed;
        const bool under_way = packets.is_open(owner) ||
                               (open && open->owner->settings.ignore_timestamp) ||
                               committed > now + 2 * time.margin;

        position start = std::max<position>(committed, time.floor + packet.ring());
        if (!under_way || start < now)
            start = std::max<position>(start, now + delay);
        if (packet.due && !owner.settings.ignore_timestamp)
            start = std::max(start, *packet.due);
        tick from = nearest(start);
        if (!tuning.in_band(packet.form)) {
            start = std::max<position>(
                start, tuning.ready_after_retune(packet, 2 * time.margin));
            from = nearest(committed);
            if (start - packet.ring() - time.settling >= time.deadline())
                return std::nullopt;
        } else if (from >= time.deadline()) {
            return std::nullopt;
        }
        // What ends before the gap is released first, since it may retune the radio.
        if (const timeline& all = packets.scheduled;
            !all.empty() && all.front()->end() <= nearest(start) &&
            !all.front()->exhausted())
            return std::nullopt;
        return fits(owner, from, start) ? std::optional(start) : std::nullopt;
    }

    //! Whether nothing that the burst must respect lies between \p from and its end.
    bool fits(const stream& owner, tick from, position start) const
    {
        const transmission& head = *owner.untimed.front();
        const bool unstamped = owner.settings.ignore_timestamp;
        const double center = tuning.center_for(head.form);

        // The burst is measured only as far as each obstacle needs.
        position end = start + head.length();
        auto next = std::next(owner.untimed.begin());
        const auto reaches = [&](tick limit) {
            for (; nearest(end) <= limit && !unstamped && next != owner.untimed.end() &&
                   (*next)->chained && tuning.covers(center, (*next)->form);
                 ++next)
                end += (*next)->length();
            return nearest(end) > limit;
        };

        for (auto each = packets.scheduled.from(from); each != packets.scheduled.end();
             ++each) {
            const transmission& other = *each->second;
            const tick clear_by =
                other.begin() - head.ring() - time.settling - other.ring();
            const bool changes_between_packets =
                other.begun() && (unstamped || other.owner->settings.ignore_timestamp);
            if (other.owner != &owner && other.form.priority < head.form.priority &&
                !changes_between_packets) {
                if (!reaches(clear_by - tuning.hop_spacing()))
                    return true;
                continue;
            }
            if (tuning.covers(center, other.form))
                return !reaches(other.begin());
            return !reaches(clear_by) && (center == tuning.center() ||
                                          start + tuning.hop_spacing() <= other.begin());
        }
        return true;
    }
};

} // namespace gr::fei::transmit
