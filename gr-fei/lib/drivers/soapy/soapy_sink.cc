// SPDX-License-Identifier: GPL-3.0-or-later
#include <gnuradio/fei/soapy_sink.h>
#include <gnuradio/fei/tags.h>

#include <chrono>

namespace gr::fei {

namespace {

time_stamp host_time()
{
    const auto since = std::chrono::system_clock::now().time_since_epoch();
    const auto whole = std::chrono::floor<std::chrono::seconds>(since);
    return { whole.count(), std::chrono::duration<double>(since - whole).count() };
}

} // namespace

soapy_sink::soapy_sink(packet_sink::sptr destination)
    : gr::sync_block("soapy_sink",
                     gr::io_signature::make(1, 1, sizeof(gr_complex)),
                     gr::io_signature::make(0, 0, 0)),
      d_destination(std::move(destination)), d_sri(std::make_shared<stream_sri>())
{
}

void soapy_sink::prepare(const stream_sri& sri, size_t settling)
{
    d_sri = std::make_shared<stream_sri>(sri);
    d_settling = settling;
    d_begun = false;
}

void soapy_sink::restart_clock(uint64_t offset, size_t waiting)
{
    std::vector<gr::tag_t> stamps;
    get_tags_in_range(stamps, 0, offset, offset + 1, tags::rx_time);
    const auto stamp = stamps.empty() ? std::nullopt : tags::to_time(stamps[0].value);
    d_origin =
        stamp.value_or(std::max(host_time() + -(waiting / d_sri->sample_rate), d_end));
    d_since_origin = 0;
    d_seamless = false;
    if (std::exchange(d_begun, true)) {
        d_lost_samples = true;
        ++d_overflows;
    }
}

int soapy_sink::work(int count, gr_vector_const_void_star& inputs, gr_vector_void_star&)
{
    const uint64_t offset = nitems_read(0);
    std::vector<gr::tag_t> marks;
    get_tags_in_range(marks, 0, offset, offset + count, tags::rx_rate);
    size_t size = count;
    bool marked = !d_begun;
    for (const auto& mark : marks)
        if (mark.offset == offset)
            marked = true;
        else
            size = std::min<size_t>(size, mark.offset - offset);
    if (marked)
        restart_clock(offset, count);

    if (d_settling) {
        size = std::min(size, d_settling);
        d_settling -= size;
    } else {
        packet data;
        data.sri = d_sri;
        data.data = inputs[0];
        data.size = size;
        data.time = d_origin.after(d_since_origin, d_sri->sample_rate);
        data.flushed = std::exchange(d_lost_samples, false);
        data.seamless = std::exchange(d_seamless, true);
        d_destination->push(data);
    }
    d_since_origin += size;
    d_samples += size;
    d_end = d_origin.after(d_since_origin, d_sri->sample_rate);
    return size;
}

} // namespace gr::fei
