// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/fei/packet.h>
#include <gnuradio/fei/pool.h>
#include <gnuradio/fei/waiting.h>

#include <condition_variable>
#include <deque>
#include <mutex>
#include <set>

namespace gr::fei {

//! Running totals of a port.
struct port_statistics {
    uint64_t packets = 0, samples = 0, bytes = 0; //!< received
    uint64_t flushes = 0, samples_lost = 0;
    size_t queued_packets = 0, queued_bytes = 0;
};

/*!
 * A bounded queue of packets, of any number of streams, safe from any thread.
 *
 * When it is full, a packet with a blocking SRI waits, and after two seconds a warning
 * names the port. Any other packet flushes the queue: ends of stream stay, and the next
 * packet of each stream that lost samples is marked as flushed.
 *
 * It can be bounded in packets as well. Reaching that bound only thins the queue, as in
 * REDHAWK: each stream keeps its newest packet.
 *
 * Samples with no time follow on from the last of their stream that had one.
 */
class port : public packet_sink, public pool::object
{
public:
    using sptr = std::shared_ptr<port>;

    //! What a packet counts against the capacity besides its samples, in bytes.
    static constexpr size_t packet_overhead = 128;

    /*!
     * \param capacity in bytes; an empty port takes one packet of any size
     * \param first_read opened when somebody first reads, to start a source on demand
     */
    port(std::string name, size_t capacity, std::shared_ptr<latch> first_read = nullptr);

    void push(const packet& data) override;
    bool has_room(size_t bytes) const override;
    void add_to(prefetch_list& touched) const override
    {
        touched.add_members(this, &d_name);
    }

    /*!
     * The oldest packet, or the oldest of the named stream. Gives nothing after
     * \p timeout seconds, and at once if there is none and the port is closed.
     */
    std::optional<packet> pop(double timeout,
                              const std::optional<std::string>& stream_id = std::nullopt);

    /*!
     * Lets pop() copy seamless packets into one of up to \p bytes, for a reader that
     * pays more for a packet than for a copy. With 0, the default, it never copies.
     */
    void gather_up_to(size_t bytes);

    //! Waits up to \p timeout seconds for a push beyond the first \p packets.
    bool wait_for_push(uint64_t packets, double timeout);

    struct waiting_stream {
        sri_ptr sri;
        size_t samples = 0;
        bool ends = false;
    };
    //! The streams that have packets waiting, oldest first.
    std::vector<waiting_stream> waiting_streams() const;

    size_t queued_ends() const;

    //! The latest SRI of each stream whose end has not been pushed.
    std::vector<sri_ptr> open_streams() const;

    //! The packets that wait with samples or an end, which max_depth() bounds.
    size_t depth() const;
    //! 0, the default, is no bound.
    size_t max_depth() const;
    void set_max_depth(size_t packets);

    //! Drops a stream's samples, queued and to come, up to and including its end.
    void discard_stream(const std::string& stream_id);
    //! Whether that stream is being dropped, and its end has yet to come.
    bool is_discarding(const std::string& stream_id) const;
    //! Keeps its samples again. False if it was not being dropped, or has ended.
    bool resume_stream(const std::string& stream_id);

    //! While its reader has gone, nobody waits for room. The next pop() ends that.
    void set_abandoned(bool abandoned);

    //! Ends every stream and takes no more packets. What is queued can still be read.
    void close();
    bool closed() const;

    const std::string& name() const { return d_name; }
    size_t capacity() const;
    void set_capacity(size_t bytes);
    port_statistics statistics() const;

private:
    struct open_stream {
        sri_ptr sri;
        bool lost_samples = false;
        std::optional<time_stamp> stamp; //!< the last that was given, at the present rate
        int64_t since_stamp = 0;         //!< samples

        void keep_time(packet& data);
    };

    void note_reader();
    bool fits_capacity(size_t bytes) const;
    bool fits(size_t bytes) const;
    size_t count_depth() const;
    void wait_for_room(std::unique_lock<std::mutex>& lock, size_t bytes);
    void flush();
    void thin(const std::string& arriving);
    bool join_to_last(const packet& data);
    void close_end();
    void count(size_t samples, size_t bytes);
    void append(packet data);
    packet take(size_t place);
    bool can_gather(const packet& first, size_t bytes, size_t place);

    //! Where the newest packet ends, so that one more can join it without touching it.
    struct open_end {
        const stream_sri* sri = nullptr; //!< null if nothing may join it
        const void* owner = nullptr;
        const std::byte* end = nullptr;
        size_t sample_bytes = 0;
        size_t joined = 0; //!< samples that its size does not count yet
    };

    mutable std::mutex d_mutex;
    open_end d_end;
    size_t d_capacity;
    size_t d_max_depth = 0;
    size_t d_queued_bytes = 0; //!< overhead included
    int d_waiting_readers = 0;
    bool d_closed = false, d_abandoned = false;
    port_statistics d_totals;

    const std::string d_name;
    const std::shared_ptr<latch> d_first_read;
    std::condition_variable d_pushed, d_popped;
    size_t d_gather_limit = 0;
    std::deque<packet> d_queue;
    std::map<std::string, open_stream> d_streams;
    std::set<std::string> d_discarded;
};

} // namespace gr::fei
