// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "frequency_plan.h"
#include "planner.h"

namespace gr::fei::transmit {

//! Takes packets from the timeline for the radio, with the retunes between them.
class dispatcher
{
public:
    dispatcher(timebase& time,
               report_log& log,
               backlog& packets,
               frequency_plan& tuning,
               planner& plan)
        : d_time(time), d_log(log), d_packets(packets), d_tuning(tuning), d_planner(plan)
    {
    }

    void release(std::vector<piece>& pieces, tick reach);

private:
    void schedule_untimed();
    void follow_retunes(transmission& packet);
    bool ready(const transmission& first) const;
    void dispatch(packet_ptr first, std::vector<piece>& pieces);
    std::optional<std::string> off_limits(const transmission& packet) const;
    const transmission* retune_conflict(const transmission& packet) const;
    tick next_hop(const transmission& packet) const;
    tick retune_pause(const transmission& packet) const;
    void give_way(const packet_ptr& packet, const transmission& winner);
    void emit(const packet_ptr& packet, std::vector<piece>& pieces);
    void retune_for(const packet_ptr& packet, std::vector<piece>& pieces);
    void report_pause(const transmission& packet);
    void delay_unsettled(const packet_ptr& packet, tick ready);
    void delay(const packet_ptr& packet);
    tick closing_time() const;
    void close_burst();

    timebase& d_time;
    report_log& d_log;
    backlog& d_packets;
    frequency_plan& d_tuning;
    planner& d_planner;
};

} // namespace gr::fei::transmit
