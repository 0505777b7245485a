// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "frequency_plan.h"
#include "planner.h"

namespace gr::fei::transmit {

//! Checks what arrives, joins the parts of a packet, and hands it to the planner.
class admission
{
public:
    //! The radio's rate over the lowest that a stream may have.
    static constexpr double max_step = 20'000;
    std::optional<stream_error> fault; //!< the radio's: it stops each stream that writes

    admission(timebase& time,
              const limits& permitted,
              report_log& log,
              backlog& packets,
              frequency_plan& tuning,
              planner& plan)
        : d_time(time), d_limits(permitted), d_log(log), d_packets(packets),
          d_tuning(tuning), d_planner(plan)
    {
    }

    //! False if the samples were dropped.
    bool submit(stream& owner, submission packet);
    //! Drops \p packet with whatever continues it.
    void reject(stream& owner, const submission& packet);

private:
    std::optional<std::string> flaw_in(const submission& packet) const;
    void append(const packet_ptr& packet, const submission& more);
    packet_ptr make_packet(stream& owner, const submission& packet);
    void complete(const packet_ptr& packet);
    void mark_end(stream& owner, const submission& packet);

    timebase& d_time;
    const limits& d_limits;
    report_log& d_log;
    backlog& d_packets;
    frequency_plan& d_tuning;
    planner& d_planner;
    uint64_t d_arrivals = 0;
};

} // namespace gr::fei::transmit
