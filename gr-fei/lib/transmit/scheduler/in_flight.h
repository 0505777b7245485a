// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "timebase.h"

#include <set>

namespace gr::fei::transmit {

//! Samples that the radio has been given. They are counted once their time has passed.
class in_flight
{
public:
    position committed = long_ago; //!< where they end
    tick quiet_from = long_ago;    //!< the same, with their ringing

    bool empty() const { return d_pending.empty(); }

    //! The last \p count samples sent of \p packet, which began at \p start.
    void add(const transmission& packet, position start, size_t count)
    {
        committed = packet.next_sample();
        quiet_from = std::max(quiet_from, nearest(committed) + packet.ring());
        append(*packet.owner,
               nearest(start),
               nearest(committed),
               count,
               packet.form.priority);
    }
    void complete(const transmission& packet)
    {
        if (empty() || d_pending.back().owner.get() != packet.owner ||
            d_pending.back().finishes)
            append(*packet.owner, packet.end(), packet.end(), 0, 0);
        d_pending.back().finishes = true;
    }

    //! Counts and reports what has been on the air by \p now.
    void advance(tick now, report_log& log)
    {
        while (!empty() && d_pending.front().begin <= now) {
            const span& first = d_pending.front();
            report& status = first.owner->status;
            if (first.counts() && first.samples && !first.failed &&
                !std::exchange(status.transmitting, true))
                log.add(*first.owner, status.status, {}, first.begin);
            if (first.end > now)
                return;
            first.tally();
            const bool goes_on = d_pending.size() > 1 &&
                                 d_pending[1].owner == first.owner &&
                                 d_pending[1].begin == first.end;
            const bool stops = status.transmitting && !goes_on;
            status.transmitting &= !stops;
            if (first.counts() && (stops || (first.finishes && !status.queued_packets)))
                log.add(*first.owner, status.status, {}, first.end);
            d_past.push_back(std::move(d_pending.front()));
            d_pending.pop_front();
            if (d_past.size() > max_past)
                d_past.pop_front();
        }
    }
    //! Counts all of it at once, as sent or as \p failed.
    void settle(bool failed)
    {
        quiet_from = long_ago;
        for (; !empty(); d_pending.pop_front()) {
            d_pending.front().failed |= failed;
            d_pending.front().tally();
        }
    }

    //! The streams that are yet to send in [begin, end), with their priorities.
    std::map<stream*, int> senders(tick begin, tick end) const
    {
        std::map<stream*, int> found;
        for (const span& each : d_pending)
            if (each.meets(begin, end))
                found[each.owner.get()] = each.priority;
        return found;
    }
    //! The streams of [begin, end), sent or not. Counts it as dropped if \p discarded.
    std::set<std::shared_ptr<stream>> attribute(tick begin, tick end, bool discarded)
    {
        std::set<std::shared_ptr<stream>> owners;
        for (auto* spans : { &d_past, &d_pending })
            for (span& each : *spans) {
                if (!each.meets(begin, end))
                    continue;
                owners.insert(each.owner);
                if (!discarded || each.begin < begin ||
                    std::exchange(each.failed, true) || spans == &d_pending)
                    continue;
                report& status = each.owner->status;
                status.total_samples -= each.samples;
                status.total_packets -= each.finishes;
                status.dropped_samples += each.samples;
                status.dropped_packets += each.finishes;
            }
        return owners;
    }

private:
    //! How many spans are remembered, for the radio's errors to be traced to a stream.
    static constexpr size_t max_past = 4096;

    struct span {
        std::shared_ptr<stream> owner;
        uint64_t resets; //!< the owner's, then: a later reset has written these off
        tick begin, end;
        size_t samples;
        int priority;
        bool finishes = false, failed = false; //!< the first: these complete a packet

        bool counts() const { return resets == owner->resets; }
        bool meets(tick from, tick to) const
        {
            return counts() && begin < to && end > from;
        }
        void tally() const
        {
            if (!counts())
                return;
            report& status = owner->status;
            (failed ? status.dropped_samples : status.total_samples) += samples;
            (failed ? status.dropped_packets : status.total_packets) += finishes;
            status.queued_packets -= finishes;
        }
    };

    void append(stream& owner, tick begin, tick end, size_t samples, int priority)
    {
        d_pending.push_back(
            { owner.shared_from_this(), owner.resets, begin, end, samples, priority });
    }

    std::deque<span> d_pending, d_past;
};

} // namespace gr::fei::transmit
