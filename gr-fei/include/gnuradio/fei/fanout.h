#pragma once

#include <gnuradio/fei/packet.h>

#include <mutex>

namespace gr::fei {

//! Hands the packets of one stream to every connected sink. Connections may change at any
//! time.
class fanout : public packet_sink
{
public:
    using sptr = std::shared_ptr<fanout>;

    void connect(packet_sink::sptr sink);
    //! With \p end_stream, the sink's last packet is the end of the stream it was taking.
    void disconnect(const packet_sink::sptr& sink, bool end_stream = false);

    void push(const packet& data) override;
    bool has_room(size_t bytes) const override;

private:
    using sink_list = std::vector<packet_sink::sptr>;

    //! A copy, so that no lock is held while a full sink makes the writer wait.
    std::shared_ptr<const sink_list> sinks() const;

    mutable std::mutex d_mutex;
    sri_ptr d_open_stream;
    bool d_pushing = false;
    sink_list d_to_end; //!< disconnected during a push, which must reach them first
    std::shared_ptr<const sink_list> d_sinks = std::make_shared<sink_list>();
};

} // namespace gr::fei
