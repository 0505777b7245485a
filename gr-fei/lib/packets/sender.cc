// SPDX-License-Identifier: GPL-3.0-or-later
#include "socket.h"

#include <gnuradio/fei/packets/udp.h>
#include <gnuradio/fei/port.h>
#include <gnuradio/fei/sample_format.h>
#include <gnuradio/fei/tags.h>
#include <gnuradio/logger.h>

#include <poll.h>

#include <array>
#include <cstring>
#include <thread>

namespace gr::fei::packets {

namespace {

using clock = std::chrono::steady_clock;
using seconds = std::chrono::duration<double>;
constexpr double idle_time = 0.1;  // seconds, before a short packet is sent
constexpr double max_ahead = 0.1;  // seconds of a blocking stream
constexpr double pace_step = 2e-3; // seconds of samples
constexpr seconds max_catch_up{ 0.02 }, closing_time{ 0.5 };

class sender_impl : public sender
{
public:
    sender_impl(int socket, const stream_options& options)
        : d_socket(socket), d_name(options.stream_id), d_linger(options.linger),
          d_queue(options.stream_id, queue_capacity),
          d_packer(packer::make(
              options, [this](const uint8_t* data, size_t size) { add(data, size); })),
          d_thread([this] { run(); })
    {
    }
    ~sender_impl() override { close(); }

    void push(const packet& data) override
    {
        if (!is_numeric(data.sri->type))
            throw std::invalid_argument("stream '" + data.sri->stream_id +
                                        "' holds no samples");
        if (!admit(data))
            return;
        // A writer that can wait keeps only a little ahead, so that closing loses
        // nothing.
        const double ahead = max_ahead * data.sri->sample_rate * data.sri->sample_bytes();
        d_queue.set_capacity(data.sri->blocking ? std::min<double>(ahead, queue_capacity)
                                                : queue_capacity);
        d_queue.push(data);
        while (data.eos && d_linger && !stop_requested() &&
               !wait_until_sent(idle_time / 2))
            ;
    }

    bool has_room(size_t bytes) const override { return d_queue.has_room(bytes); }

    bool wait_until_sent(double timeout) override
    {
        const uint64_t pushed = d_queue.statistics().packets;
        std::unique_lock lock(d_mutex);
        return d_changed.wait_for(
            lock, seconds(timeout), [&] { return d_sent_up_to >= pushed || d_done; });
    }

    void close() override
    {
        std::call_once(d_closed, [this] {
            d_queue.close();
            std::unique_lock lock(d_mutex);
            d_give_up = !d_changed.wait_for(lock, closing_time, [&] { return d_done; });
            d_changed.notify_all();
            lock.unlock();
            d_thread.join();
            d_socket.close();
            if (d_give_up)
                gr::logger("fei").warn("'{:s}' was detached with samples unsent", d_name);
        });
    }

    stream_statistics statistics() const override
    {
        std::lock_guard lock(d_mutex);
        return d_totals;
    }

private:
    void run()
    {
        for (bool last = false; !last && !d_give_up;) {
            const bool closed = d_queue.closed();
            const auto data = d_queue.pop(idle_time);
            last = closed && !data;
            if (!data)
                d_packer->flush();
            else
                pack_bursts(*data);
            transmit();

            const auto queue = d_queue.statistics();
            std::lock_guard lock(d_mutex);
            d_totals = d_packer->statistics();
            d_totals.lost += d_unsent;
            if (!queue.queued_packets && (!data || data->eos))
                d_sent_up_to = queue.packets;
            d_done = last || d_give_up;
            d_changed.notify_all();
        }
    }

    void pack_bursts(const packet& data)
    {
        size_t done = 0;
        for (const auto& tag : data.tags)
            if (tag.offset >= done && pmt::eq(tag.key, tags::tx_eob)) {
                pack(data.slice(done, tag.offset + 1 - done));
                d_packer->end_burst();
                done = tag.offset + 1;
            }
        if (!done)
            pack(data);
        else if (done < data.size)
            pack(data.slice(done, data.size - done));
    }

    void pack(const packet& data)
    {
        if (data.sri->blocking && data.size)
            pace(data);
        else
            d_packer->pack(data);
    }

    //! False for the end of a stream that was refused, which must not end the open one.
    bool admit(const packet& data)
    {
        const std::string& id = data.sri->stream_id;
        std::lock_guard lock(d_mutex);
        if (!d_open || *d_open == id) {
            if (data.eos || data.size)
                d_open = data.eos ? std::nullopt : std::optional(id);
            return true;
        }
        if (!data.size)
            return false;
        throw std::invalid_argument("'" + d_name + "' is carrying stream '" + *d_open +
                                    "', and cannot take '" + id + "' until that ends");
    }

    void pace(const packet& data)
    {
        const double rate = data.sri->sample_rate;
        const auto step = size_t(std::clamp(pace_step * rate, 1.0, 1e6));
        for (size_t done = 0; done < data.size && !d_give_up; done += step) {
            const size_t count = std::min(step, data.size - done);
            const auto now = clock::now().time_since_epoch();
            d_due = std::max<seconds>(d_due, now - max_catch_up);
            std::unique_lock lock(d_mutex);
            d_changed.wait_for(lock, d_due - now, [&] { return d_give_up.load(); });
            lock.unlock();
            d_packer->pack(data.slice(done, count));
            transmit();
            d_due += seconds(count / rate);
        }
    }

    void add(const uint8_t* data, size_t size)
    {
        d_datagrams[d_waiting].assign(data, data + size);
        if (++d_waiting == batch)
            transmit();
    }

    void transmit()
    {
        std::array<iovec, batch> parts;
        std::array<mmsghdr, batch> messages{};
        const size_t count = std::exchange(d_waiting, 0);
        for (size_t i = 0; i < count; i++) {
            parts[i] = { d_datagrams[i].data(), d_datagrams[i].size() };
            messages[i].msg_hdr.msg_iov = &parts[i];
            messages[i].msg_hdr.msg_iovlen = 1;
        }
        for (size_t done = 0; done < count && !d_give_up;) {
            const int sent =
                sendmmsg(d_socket, &messages[done], count - done, MSG_DONTWAIT);
            if (sent > 0) {
                done += sent;
            } else if (errno == EAGAIN) {
                pollfd room{ d_socket, POLLOUT, 0 };
                poll(&room, 1, stop_check_interval.count());
            } else if (errno != ECONNREFUSED && errno != EINTR) {
                // A refusal only says that nobody listened to an earlier datagram.
                const std::string cause = std::strerror(errno);
                if (!d_unsent++)
                    gr::logger("fei").error("cannot send '{:s}': {:s}", d_name, cause);
                done++;
            }
        }
    }

    own_socket d_socket;
    const std::string d_name;
    const bool d_linger;
    port d_queue;

    // The thread's own.
    const std::unique_ptr<packer> d_packer;
    std::array<std::vector<uint8_t>, batch> d_datagrams;
    size_t d_waiting = 0;
    uint64_t d_unsent = 0;
    seconds d_due{};

    mutable std::mutex d_mutex;
    std::condition_variable d_changed;
    stream_statistics d_totals;
    uint64_t d_sent_up_to = 0;         //!< in the queue's count of packets
    std::optional<std::string> d_open; //!< the id of the stream that it is carrying
    bool d_done = false;
    std::atomic<bool> d_give_up{ false };
    std::once_flag d_closed;
    std::thread d_thread;
};

} // namespace

std::shared_ptr<sender> sender::make(int socket, const stream_options& options)
{
    return std::make_shared<sender_impl>(socket, options);
}

} // namespace gr::fei::packets
