// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "in_flight.h"
#include "queues.h"

namespace gr::fei::transmit {

//! Every packet that is not yet on the air. Each leaves through here, and is counted.
class backlog
{
public:
    timeline scheduled;
    untimed_queue untimed;
    in_flight sent;
    packet_ptr open;        //!< the last packet released, while its burst may still go on
    bool after_cut = false; //!< an end of burst goes before whatever is released next

    backlog(const timebase& time, report_log& log) : d_time(time), d_log(log) {}

    size_t bytes() const { return d_bytes; }
    bool idle() const
    {
        return !d_bytes && sent.empty() && !open && sent.quiet_from <= d_time.now;
    }
    bool is_open(const stream& owner) const { return open && open->owner == &owner; }
    //! Whether \p other should leave room for another stream's open burst to go on.
    bool reserved_against(const stream& other) const
    {
        return open && !is_open(other) && more_expected();
    }
    bool more_expected() const;

    //! Counts samples and packets into a stream's queue or, if negative, out of it.
    void charge(stream& owner, int64_t samples, int packets);
    //! The last of a packet has been released.
    void finish(packet_ptr packet);
    //! Makes a scheduled packet, or what is left of it, the first untimed of its stream.
    void defer(packet_ptr packet);
    //! Holds a stream's packets. One on the air pauses where it has got to.
    void withdraw(stream& owner);

    //! Drops a packet of which nothing has been released.
    void drop(packet_ptr packet);
    //! Ends a packet on the air at \p at, or where it has been released to if later.
    void cut(packet_ptr packet, tick at);
    // In these, the stream's packet on the air goes on up to `until`.
    void drop_all(stream& owner, tick until = long_ago);
    //! Puts a stream in error, and drops its packets if that stops it.
    void
    raise(stream& owner, status_code code, const std::string& cause, tick until = never);
    //! The same, but a plain stream is only told.
    void underflow(stream& owner, const std::string& cause, tick until);

private:
    const timebase& d_time;
    report_log& d_log;
    size_t d_bytes = 0;
};

} // namespace gr::fei::transmit
