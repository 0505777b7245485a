// SPDX-License-Identifier: GPL-3.0-or-later
#include <gnuradio/block_detail.h>
#include <gnuradio/fei/port_sink.h>
#include <gnuradio/fei/tags.h>
#include <gnuradio/io_signature.h>

#include <algorithm>
#include <mutex>

namespace gr::fei {

namespace {

class port_sink_impl : public port_sink
{
public:
    port_sink_impl(packet_sink::sptr destination, const stream_sri& sri, time_stamp start)
        : gr::sync_block("port_sink",
                         gr::io_signature::make(1, 1, sri.sample_bytes()),
                         gr::io_signature::make(0, 0, 0)),
          d_destination(std::move(destination)), d_sri(std::make_shared<stream_sri>(sri)),
          d_origin(start)
    {
    }

    void set_sample_rate(double hertz) override { request(tags::rx_rate, hertz); }
    void set_center_frequency(double hertz) override { request(tags::rx_freq, hertz); }
    uint64_t runs() const override { return d_runs; }

    int work(int size, gr_vector_const_void_star& inputs, gr_vector_void_star&) override
    {
        const uint64_t first = nitems_read(0);
        get_tags_in_window(d_tags, 0, 0, size);
        std::stable_sort(d_tags.begin(), d_tags.end(), gr::tag_t::offset_compare);

        // One packet a call: it runs up to the next tag that changes the stream.
        packet data;
        data.data = inputs[0];
        data.size = size;
        data.flushed = std::exchange(d_restarted, false);
        std::optional<stream_sri> changed;
        std::optional<time_stamp> stamped;
        for (const auto& [key, value] : take_requests())
            change_sri(changed, key, value);
        for (const auto& tag : d_tags) {
            const size_t offset = tag.offset - first;
            if (offset >= data.size)
                break;
            if (pmt::eq(tag.key, tags::eos)) {
                data.size = offset + 1;
                data.eos = true;
            } else if (!describes_stream(tag.key)) {
                data.tags.push_back({ offset, tag.key, tag.value });
            } else if (offset > 0) {
                data.size = offset;
                data.eos = false;
            } else if (pmt::eq(tag.key, tags::flushed)) {
                data.flushed = true;
            } else if (pmt::eq(tag.key, tags::rx_time)) {
                if (!(stamped = tags::to_time(tag.value)))
                    report(tag.key, tag.value);
            } else {
                change_sri(changed, tag.key, tag.value);
            }
        }
        while (!data.tags.empty() && data.tags.back().offset >= data.size)
            data.tags.pop_back();

        data.seamless = d_open && !stamped;
        if (changed && !(*changed == *d_sri))
            adopt(*changed);
        if (stamped)
            restart_clock(*stamped);
        data.sri = d_sri;
        data.time = now();
        d_destination->push(data);
        d_samples += data.size;
        d_open = !data.eos;
        d_idle = false;
        return data.size;
    }

    // GNU Radio empties its buffers when a flowgraph restarts, as unlock() makes it.
    bool start() override
    {
        d_restarted = d_open;
        d_idle = true;
        d_runs++;
        return true;
    }

    bool stop() override
    {
        // Only an input that ran out marks a sink done: stop() and lock() do not.
        if (detail() && detail()->done()) {
            d_open |= d_idle; // an empty input is a stream too, and readers await its end
            end_stream();
        }
        return true;
    }

private:
    bool describes_stream(const pmt::pmt_t& key) const
    {
        for (const auto& known : { tags::rx_time,
                                   tags::rx_rate,
                                   tags::rx_freq,
                                   tags::stream_id,
                                   tags::flushed })
            if (pmt::eq(key, known))
                return true;
        if (!pmt::is_symbol(key))
            return false;
        const auto name = pmt::symbol_to_string(key);
        return name == keyword::col_rf || name == keyword::chan_rf ||
               name.rfind("FRONTEND::", 0) == 0 || d_sri->keywords.count(name);
    }

    void change_sri(std::optional<stream_sri>& sri,
                    const pmt::pmt_t& key,
                    const pmt::pmt_t& value)
    {
        if (!sri)
            sri = *d_sri;
        const auto name = pmt::symbol_to_string(key);
        const auto number = tags::to_number(value);
        if (pmt::eq(key, tags::rx_rate)) {
            if (!number || *number <= 0)
                return report(key, value);
            sri->sample_rate = *number;
        } else if (pmt::eq(key, tags::rx_freq) || name == keyword::chan_rf) {
            if (!number)
                return report(key, value);
            sri->keywords[keyword::chan_rf] = *number;
        } else if (pmt::eq(key, tags::stream_id)) {
            if (!pmt::is_symbol(value))
                return report(key, value);
            sri->stream_id = pmt::symbol_to_string(value);
        } else if (const auto keyword = tags::to_keyword(value)) {
            sri->keywords[name] = *keyword;
        } else {
            report(key, value);
        }
    }

    void adopt(const stream_sri& sri)
    {
        if (sri.stream_id != d_sri->stream_id)
            end_stream();
        if (sri.sample_rate != d_sri->sample_rate)
            restart_clock(now());
        d_sri = std::make_shared<stream_sri>(sri);
    }

    void end_stream()
    {
        if (!std::exchange(d_open, false))
            return;
        auto end = packet::end_of(d_sri);
        end.time = now();
        d_destination->push(end);
    }

    time_stamp now() const { return d_origin.after(d_samples, d_sri->sample_rate); }

    void restart_clock(time_stamp time)
    {
        d_origin = time;
        d_samples = 0;
    }

    void request(const pmt::pmt_t& key, double value)
    {
        std::lock_guard lock(d_mutex);
        d_requests[key] = pmt::from_double(value);
    }

    std::map<pmt::pmt_t, pmt::pmt_t> take_requests()
    {
        std::lock_guard lock(d_mutex);
        return std::exchange(d_requests, {});
    }

    void report(const pmt::pmt_t& key, const pmt::pmt_t& value)
    {
        d_logger->error("ignoring a malformed {:s} tag at sample {:d}: {:s}",
                        pmt::write_string(key),
                        nitems_read(0),
                        pmt::write_string(value));
    }

    const packet_sink::sptr d_destination;
    sri_ptr d_sri;
    time_stamp d_origin;
    int64_t d_samples = 0; //!< since the origin
    bool d_open = false;   //!< the stream has begun and not ended
    bool d_restarted = false;
    bool d_idle = true; //!< no sample has come since the flowgraph started
    std::atomic<uint64_t> d_runs{ 0 };
    std::vector<gr::tag_t> d_tags;
    std::mutex d_mutex;
    std::map<pmt::pmt_t, pmt::pmt_t> d_requests;
};

} // namespace

port_sink::sptr
port_sink::make(packet_sink::sptr destination, const stream_sri& sri, time_stamp start)
{
    return gnuradio::make_block_sptr<port_sink_impl>(std::move(destination), sri, start);
}

} // namespace gr::fei
