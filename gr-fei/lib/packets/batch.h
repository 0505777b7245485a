// SPDX-License-Identifier: GPL-3.0-or-later
// The Batch messages of frontend.proto. A thousand channels make 50,000 packets a second,
// so what most packets have (a handle, samples, a time and `flushed`) is coded here, with
// one copy at each end. Protobuf's library, in Python, codes all the rest.
#pragma once

#include <gnuradio/fei/port.h>

#include <string_view>
#include <unordered_map>

namespace gr::fei {

//! Empties a session's ports. add() and remove() are safe from any thread.
class batch_writer
{
public:
    struct entry {
        uint64_t handle;
        packet data;
        bool new_sri;
        std::string other_fields{}; //!< of its Packet, already coded

        bool has_other_fields() const
        {
            return new_sri || data.eos || !data.tags.empty();
        }
    };

    struct batch {
        std::vector<entry> entries;
        std::vector<uint64_t> closed; //!< ports that are over and empty, and are removed
        bool more = false;            //!< call again at once

        size_t coded_size() const;
        //! Its entries, into coded_size() bytes.
        void code(char* out) const;
    };

    void add(uint64_t handle, port::sptr source);
    void remove(uint64_t handle);

    /*!
     * Goes on from the port at which the last call stopped, until it has about \p bytes
     * or has come to the last port. An end of stream is the last that a port gives to a
     * batch.
     */
    batch take(size_t bytes);

private:
    struct source {
        port::sptr queue;
        sri_ptr sri{}; //!< the last that was sent
    };

    std::mutex d_mutex;
    std::map<uint64_t, source> d_sources;
    uint64_t d_next = 0;   //!< handle
    bool d_behind = false; //!< a port of this round could not wait for the next
};

//! Pushes a batch's packets into their sinks. Routes may be changed from any thread.
class batch_reader
{
public:
    //! For packets of this handle that bring no SRI, tags or end of stream.
    void route(uint64_t handle, packet_sink::sptr sink, sri_ptr sri);
    void forget(uint64_t handle);

    /*!
     * Pushes packets until it comes to a field that it cannot deliver. Returns that
     * field, which is a Batch in itself, or an empty view at the end.
     */
    std::string_view deliver(std::string_view batch);

private:
    bool deliver_packet(std::string_view coded);

    std::mutex d_mutex;
    std::unordered_map<uint64_t, std::pair<packet_sink::sptr, sri_ptr>> d_routes;
};

} // namespace gr::fei
