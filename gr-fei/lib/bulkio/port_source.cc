// SPDX-License-Identifier: GPL-3.0-or-later
#include <gnuradio/block_detail.h>
#include <gnuradio/fei/port_source.h>
#include <gnuradio/fei/tags.h>
#include <gnuradio/io_signature.h>

#include <atomic>
#include <cstring>
#include <thread>

namespace gr::fei {

namespace {

constexpr double idle_wait = 0.02; // seconds: how soon stop() and lock() take effect
constexpr size_t max_draining = 16;

class port_source_impl : public port_source
{
public:
    port_source_impl(port::sptr source, size_t item_size, bool end_with_stream)
        : gr::sync_block("port_source",
                         gr::io_signature::make(0, 0, 0),
                         gr::io_signature::make(1, 1, item_size)),
          d_item_size(item_size), d_end_with_stream(end_with_stream),
          d_port(std::move(source))
    {
        // work() does the waiting, so the scheduler need not pause after an empty call.
        set_blkd_input_timer_value(0);
        message_port_register_out(pmt::mp("status"));
        message_port_register_out(pmt::mp("async_msgs"));
    }

    void on_start(std::function<void()> hook) override { d_on_start = std::move(hook); }
    stream_commands& commands() override { return d_commands; }
    void tag_again() override { d_tag_again = true; }

    void drop_backlog() override
    {
        bool ended = ends_in_hand();
        d_current = {};
        d_next.reset();
        d_sent = 0;
        const auto source = port_to_read();
        for (size_t left = source ? source->statistics().queued_packets : 0;
             left && !ended;
             left--)
            if (const auto old = source->pop(0))
                ended = old->eos;
        if (ended)
            end_stream();
    }

    void set_port(port::sptr source, bool restarts, port_sink::sptr writer) override
    {
        std::lock_guard lock(d_mutex);
        d_restarts = restarts;
        d_writer = writer;
        if (d_port && d_port != source && d_port->closed() &&
            d_port->statistics().queued_packets)
            d_draining.push_back(d_port);
        if (d_draining.size() > max_draining) {
            d_logger->error("dropping '{:s}': {:d} earlier streams are still unread",
                            d_draining.back()->name(),
                            max_draining);
            d_draining.pop_back();
        }
        d_port = std::move(source);
    }

    bool start() override
    {
        if (d_on_start)
            d_on_start();
        d_lost_samples |= d_described != nullptr;
        d_described = nullptr; // a restarted flowgraph's readers know nothing yet
        std::lock_guard lock(d_mutex);
        if (!d_port)
            return true;
        d_port->set_abandoned(false);
        if (d_port->statistics().queued_packets || (d_restarts && !d_port->closed()))
            d_finished = false;
        if (d_finished)
            d_logger->warn("'{:s}' gives no more samples: its stream has ended",
                           d_port->name());
        if (d_last_run)
            d_last_run->ends = d_port->queued_ends() + ends_in_hand();
        return true;
    }

    bool stop() override
    {
        // Done before its stream is: every reader has finished. stop() and lock() are
        // not.
        const bool abandoned = !d_finished && detail() && detail()->done();
        std::lock_guard lock(d_mutex);
        if (d_port && abandoned)
            d_port->set_abandoned(true);
        if (const auto writer = d_writer.lock(); writer && !d_last_run)
            d_last_run = { writer->runs(), abandoned };
        return true;
    }

    int work(int room, gr_vector_const_void_star&, gr_vector_void_star& outputs) override
    {
        auto* out = static_cast<std::byte*>(outputs[0]);
        int produced = 0;
        if (d_last_run) // only now has every block of the flowgraph started
            leave_last_run();
        if (d_tag_again.exchange(false))
            d_described = nullptr;
        while (produced < room && !d_finished) {
            if (const size_t most = std::min<size_t>(ready(), room - produced)) {
                const auto [count, wanted] =
                    d_commands.take(next_time(), d_current.sri->sample_rate, most);
                if (!wanted) {
                    if (pass_over(count))
                        break; // so that the scheduler can stop it
                    continue;
                }
                emit(count, out + produced * d_item_size, nitems_written(0) + produced);
                produced += count;
            } else if (d_next && d_sent == d_current.size) {
                advance();
            } else if (!fetch(produced ? 0 : idle_wait)) {
                break;
            }
        }
        return d_finished && !produced ? WORK_DONE : produced;
    }

private:
    struct ended_run {
        uint64_t writer_runs;
        bool abandoned;
        size_t ends = 0; //!< of streams, that it left unread
    };

    //! Ends of stream that have left the port, and have not yet been tagged.
    size_t ends_in_hand() const
    {
        return (d_next && d_next->eos) + (d_current.eos && d_sent < d_current.size);
    }

    void leave_last_run()
    {
        const auto last = *std::exchange(d_last_run, std::nullopt);
        std::unique_lock lock(d_mutex);
        const auto writer = d_writer.lock();
        const auto source = d_port;
        lock.unlock();
        if (!writer || writer->runs() == last.writer_runs)
            return;
        d_old_ends = last.ends;
        if (!last.abandoned || !d_old_ends)
            return;
        d_old_ends -= ends_in_hand();
        for (std::optional<packet> old; d_old_ends && (old = source->pop(0));)
            d_old_ends -= old->eos;
        d_current = {};
        d_next.reset();
        d_sent = d_old_ends = 0;
        d_lost_samples = false;
    }

    port::sptr port_to_read()
    {
        std::lock_guard lock(d_mutex);
        while (!d_draining.empty() && !d_draining.front()->statistics().queued_packets)
            d_draining.pop_front();
        return d_draining.empty() ? d_port : d_draining.front();
    }

    //! Samples of the current packet that are known not to need an eos tag later.
    size_t ready() const
    {
        const size_t left = d_current.size - d_sent;
        if (!left || d_next || d_current.eos)
            return left;
        for (const auto& tag : d_current.tags)
            if (tag.offset + 1 == d_current.size && pmt::eq(tag.key, tags::tx_eob))
                return left;
        return left - 1;
    }

    bool fetch(double timeout)
    {
        const auto source = port_to_read();
        // Asked first: a port that was closed before an empty pop has no more to give.
        const bool closed = source && source->closed();
        auto data = source ? source->pop(timeout) : std::nullopt;
        if (!data) {
            if (closed && d_end_with_stream)
                d_finished = true;
            else if (closed || !source)
                std::this_thread::sleep_for(std::chrono::duration<double>(timeout));
            return false;
        }
        if (data->size && data->sri->sample_bytes() != d_item_size)
            reject(*data);
        if (!data->size && data->eos && data->flushed) // no sample can carry the tag
            d_logger->warn("stream '{:s}' lost samples just before its end",
                           data->sri->stream_id);
        if (data->size)
            d_next = std::move(data);
        else if (data->eos && d_sent < d_current.size)
            d_current.eos = true;
        else if (data->eos)
            end_stream();
        return true;
    }

    void reject(packet& data)
    {
        if (std::exchange(d_rejected, data.sri) != data.sri)
            d_logger->error("dropping stream '{:s}': its samples take {:d} bytes, but "
                            "this block's take {:d}. Give both the same type",
                            data.sri->stream_id,
                            data.sri->sample_bytes(),
                            d_item_size);
        data.size = 0;
    }

    void advance()
    {
        const auto last = std::exchange(d_current, *std::exchange(d_next, std::nullopt));
        d_sent = d_tags_sent = 0;
        if (!d_described || !last.sri)
            return;
        const double rate = last.sri->sample_rate;
        if (!d_current.time && last.time)
            d_current.time = last.time->after(last.size, rate);
        const bool jumped =
            d_current.time &&
            (!last.time || std::abs(d_current.time->samples_since(*last.time, rate) -
                                    last.size) > 1e-3);
        if (jumped || d_current.flushed)
            d_described = nullptr;
    }

    std::optional<time_stamp> next_time() const
    {
        if (!d_current.time)
            return std::nullopt;
        return d_current.time->after(d_sent, d_current.sri->sample_rate);
    }

    //! Returns whether that was the last of a packet.
    bool pass_over(size_t count)
    {
        d_described = nullptr;
        d_lost_samples = false;
        d_sent += count;
        const auto& carried = d_current.tags;
        while (d_tags_sent < carried.size() && carried[d_tags_sent].offset < d_sent)
            d_tags_sent++;
        if (d_current.eos && d_sent == d_current.size)
            end_stream();
        return d_sent == d_current.size;
    }

    void emit(size_t count, std::byte* out, uint64_t offset)
    {
        const auto& sri = d_current.sri;
        if (sri != d_described && !(d_described && *sri == *d_described))
            describe(offset);
        d_described = sri;
        const bool overflowed = d_current.flushed && d_sent == 0;
        if (std::exchange(d_lost_samples, false) || overflowed)
            tag(offset, tags::flushed, pmt::PMT_T);
        if (overflowed)
            report_overflow();
        for (; d_tags_sent < d_current.tags.size(); d_tags_sent++) {
            const auto& carried = d_current.tags[d_tags_sent];
            if (carried.offset >= d_sent + count)
                break;
            tag(offset + carried.offset - d_sent, carried.key, carried.value);
        }
        const auto* samples = static_cast<const std::byte*>(d_current.data);
        std::memcpy(out, samples + d_sent * d_item_size, count * d_item_size);
        d_sent += count;
        if (d_current.eos && d_sent == d_current.size) {
            tag(offset + count - 1, tags::eos, pmt::PMT_T);
            end_stream();
        }
    }

    //! As gr-uhd's source does, whether the radio or the port has lost the samples.
    void report_overflow()
    {
        const auto count =
            pmt::dict_add(pmt::make_dict(), pmt::mp("overflows"), pmt::from_uint64(1));
        message_port_pub(pmt::mp("async_msgs"),
                         pmt::cons(pmt::mp("uhd_async_msg"), count));
    }

    void describe(uint64_t offset)
    {
        const auto& sri = *d_current.sri;
        if (const auto time = next_time())
            tag(offset, tags::rx_time, tags::from_time(*time));
        tag(offset, tags::rx_rate, pmt::from_double(sri.sample_rate));
        if (const auto frequency = sri.number(keyword::chan_rf))
            tag(offset, tags::rx_freq, pmt::from_double(*frequency));
        tag(offset, tags::stream_id, pmt::intern(sri.stream_id));
        for (const auto& [name, value] : sri.keywords)
            tag(offset, pmt::intern(name), tags::from_keyword(value));
    }

    void end_stream()
    {
        d_described = nullptr;
        d_lost_samples = false;
        if (d_old_ends)
            d_old_ends--;
        else
            d_finished = d_end_with_stream;
    }

    void tag(uint64_t offset, const pmt::pmt_t& key, const pmt::pmt_t& value)
    {
        add_item_tag(0, offset, key, value, alias_pmt());
    }

    const size_t d_item_size;
    const bool d_end_with_stream;
    std::function<void()> d_on_start;
    stream_commands d_commands;
    std::atomic<bool> d_tag_again{ false };
    packet d_current;
    std::optional<packet> d_next;
    size_t d_sent = 0, d_tags_sent = 0; //!< of the current packet
    sri_ptr d_described, d_rejected;
    bool d_finished = false, d_lost_samples = false;
    std::optional<ended_run> d_last_run;
    size_t d_old_ends = 0; //!< still to come, of streams that the writer has followed up

    std::mutex d_mutex; //!< guards the rest
    port::sptr d_port;
    std::deque<port::sptr> d_draining; //!< closed ports, to be read first
    bool d_restarts = true;
    std::weak_ptr<port_sink> d_writer;
};

} // namespace

port_source::sptr
port_source::make(port::sptr source, size_t item_size, bool end_with_stream)
{
    return gnuradio::make_block_sptr<port_source_impl>(
        std::move(source), item_size, end_with_stream);
}

} // namespace gr::fei
