// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/fei/packets/codec.h>

namespace gr::fei::packets {

//! Of the queue between a socket and the stream's other end, in bytes.
inline constexpr size_t queue_capacity = 32 << 20;

/*!
 * Sends a stream as datagrams, on a thread of its own. A blocking stream, such as a
 * recording's, leaves at its sample rate, since no receiver can ask it to wait.
 */
class sender : public packet_sink
{
public:
    //! \p socket is a connected UDP socket, which is duplicated.
    static std::shared_ptr<sender> make(int socket, const stream_options& options);

    //! Takes no more. What cannot be sent within half a second is dropped, and logged.
    virtual void close() = 0;
    //! Whether all that was pushed has left, after waiting up to \p timeout seconds.
    virtual bool wait_until_sent(double timeout) = 0;
    virtual stream_statistics statistics() const = 0;
};

//! Receives a stream on one thread and hands it on from another, so that neither waits.
class receiver
{
public:
    //! \p socket is a bound UDP socket, which is duplicated.
    static std::shared_ptr<receiver>
    make(int socket, const stream_options& options, packet_sink::sptr destination);
    virtual ~receiver() = default;

    //! Ends the stream.
    virtual void close() = 0;
    virtual stream_statistics statistics() const = 0;
};

} // namespace gr::fei::packets
