// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/fei/packet.h>
#include <gnuradio/fei/pool.h>

#include <atomic>
#include <mutex>

namespace gr::fei {

/*!
 * Hands the packets of one stream to every connected sink. Connections may change at any
 * time, and that never waits for a push, which a full sink may be holding up. A sink
 * that throws is logged and disconnected, so that it harms neither the source nor the
 * rest.
 */
class fanout : public packet_sink, public pool::object
{
public:
    using sptr = std::shared_ptr<fanout>;

    void connect(packet_sink::sptr sink);
    //! With \p end_stream, the sink's last packet is the end of the stream it was taking.
    void disconnect(const packet_sink::sptr& sink, bool end_stream = false);

    void push(const packet& data) override;
    bool has_room(size_t bytes) const override;
    void add_to(prefetch_list& touched) const override;

private:
    using sink_list = std::vector<packet_sink::sptr, pool::allocator<packet_sink::sptr>>;

    void announce_changes();
    void take_changes();
    void deliver(const packet_sink::sptr& sink, const packet& data);

    std::mutex d_pushing; //!< guards the next two
    sink_list d_sinks;
    sri_ptr d_open_stream;
    std::atomic<bool> d_changed{ false };

    mutable std::mutex d_changing; //!< guards the rest
    sink_list d_wanted, d_to_end;
};

} // namespace gr::fei
