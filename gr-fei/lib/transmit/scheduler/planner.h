// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "backlog.h"

namespace gr::fei::transmit {

//! Gives packets their places on the timeline, and settles who keeps one.
class planner
{
public:
    planner(const timebase& time,
            const limits& permitted,
            report_log& log,
            backlog& packets)
        : d_time(time), d_limits(permitted), d_log(log), d_packets(packets)
    {
    }

    //! Schedules or drops a packet. One that has to wait for a gap is left `arriving`.
    void schedule(const packet_ptr& packet, const transmission* previous);
    //! The same, but then that one joins the untimed queue.
    void enqueue(const packet_ptr& packet, const transmission* previous);
    //! Enqueues a stream's held packets, by the rules of Quick Response.
    void release_held(stream& owner);
    //! Takes a stream's packets off the timeline, and enqueues them again.
    void step_back(stream& owner);

    //! Reports a start later than the stamp, and drops the packet if it is too late.
    void enforce_deadline(const packet_ptr& packet, position start);
    void place(const packet_ptr& packet, position start);
    //! Settles every overlap of \p packet, from the tick \p from on, with the timeline.
    void resolve_overlaps(const packet_ptr& packet, tick from);
    //! A queued loser goes whole. One on the air is cut at \p at, or soon after.
    void preempt(const packet_ptr& loser, tick at, const stream& winner);

private:
    void schedule_follower(const packet_ptr& packet, const transmission& previous);
    void schedule_stamped(const packet_ptr& packet, const transmission* previous);
    void resolve_in_flight(const packet_ptr& packet);
    void raise_overlap(stream& owner, const stream& other, tick at, tick until = never);
    //! The earliest start that can still be met.
    tick soonest(const transmission& packet) const;

    const timebase& d_time;
    const limits& d_limits;
    report_log& d_log;
    backlog& d_packets;
};

} // namespace gr::fei::transmit
