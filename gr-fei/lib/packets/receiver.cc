// SPDX-License-Identifier: GPL-3.0-or-later
#include "socket.h"

#include <gnuradio/fei/packets/udp.h>
#include <gnuradio/fei/port.h>
#include <gnuradio/logger.h>

#include <poll.h>

#include <array>
#include <thread>

namespace gr::fei::packets {

namespace {

constexpr size_t largest_datagram = 65536;
constexpr std::chrono::microseconds gathering_time{ 500 }; // for fewer, larger batches
constexpr std::chrono::milliseconds closing_time{ 500 }, longest_delay{ 250 };

thread_local const std::atomic<bool>* this_thread_is_closing = nullptr;

class receiver_impl : public receiver
{
public:
    receiver_impl(int socket,
                  const stream_options& options,
                  packet_sink::sptr destination)
        : d_socket(socket), d_destination(std::move(destination)),
          d_queue(std::make_shared<port>(options.stream_id, queue_capacity)),
          d_parser(parser::make(options, d_queue)), d_listening([this] { listen(); }),
          d_delivering([this] { deliver(); })
    {
    }
    ~receiver_impl() override { close(); }

    void close() override
    {
        std::call_once(d_closed, [this] {
            d_deadline = std::chrono::steady_clock::now() + closing_time;
            d_closing = true;
            d_listening.join();
            d_socket.close();
            d_delivering.join();
        });
    }

    stream_statistics statistics() const override
    {
        std::lock_guard lock(d_mutex);
        auto totals = d_totals;
        totals.gaps += d_queue->statistics().flushes;
        return totals;
    }

private:
    bool out_of_time() const
    {
        return d_closing && std::chrono::steady_clock::now() > d_deadline;
    }

    void listen()
    {
        // Left uninitialised, so that only the pages that datagrams reach take memory.
        const std::unique_ptr<uint8_t[]> space(new uint8_t[batch * largest_datagram]);
        std::array<iovec, batch> parts;
        std::array<mmsghdr, batch> messages{};
        for (size_t i = 0; i < batch; i++) {
            parts[i] = { &space[i * largest_datagram], largest_datagram };
            messages[i].msg_hdr.msg_iov = &parts[i];
            messages[i].msg_hdr.msg_iovlen = 1;
        }
        auto heard = std::chrono::steady_clock::now();
        for (bool last = false; !last;) {
            const bool closing = d_closing;
            const auto asked = std::chrono::steady_clock::now();
            const int count =
                recvmmsg(d_socket, messages.data(), batch, MSG_DONTWAIT, nullptr);
            for (int i = 0; i < count; i++)
                d_parser->parse(&space[i * largest_datagram], messages[i].msg_len);
            if (count > 0)
                heard = std::chrono::steady_clock::now();
            else if (asked - heard > longest_delay)
                d_parser->note_silence();
            last = (closing && count < int(batch)) || out_of_time();
            d_parser->flush(last);
            {
                std::lock_guard lock(d_mutex);
                d_totals = d_parser->statistics();
            }
            if (count < int(batch) && !last) {
                pollfd readable{ d_socket, POLLIN, 0 };
                poll(&readable, 1, stop_check_interval.count());
                std::this_thread::sleep_for(gathering_time);
            }
        }
        d_queue->close();
    }

    void deliver()
    {
        this_thread_is_closing = &d_closing;
        const scoped_stop_check check([] { return this_thread_is_closing->load(); });
        try {
            for (bool dropped = false;;) {
                const bool closed = d_queue->closed();
                auto data = d_queue->pop(3600);
                if (!data && closed)
                    return;
                if (data && !data->eos && out_of_time()) {
                    dropped = true;
                } else if (data) {
                    data->flushed |= dropped;
                    d_destination->push(*data);
                }
            }
        } catch (const std::exception& error) {
            gr::logger("fei").error(
                "stream '{:s}' has nowhere to go: {:s}", d_queue->name(), error.what());
            d_queue->close();
        }
    }

    own_socket d_socket;
    const packet_sink::sptr d_destination;
    const port::sptr d_queue;
    const std::unique_ptr<parser> d_parser;
    mutable std::mutex d_mutex;
    stream_statistics d_totals;
    std::chrono::steady_clock::time_point d_deadline; //!< set before d_closing
    std::atomic<bool> d_closing{ false };
    std::once_flag d_closed;
    std::thread d_listening, d_delivering;
};

} // namespace

std::shared_ptr<receiver>
receiver::make(int socket, const stream_options& options, packet_sink::sptr destination)
{
    return std::make_shared<receiver_impl>(socket, options, std::move(destination));
}

} // namespace gr::fei::packets
