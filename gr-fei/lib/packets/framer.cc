// SPDX-License-Identifier: GPL-3.0-or-later
#include "framing.h"

#include <algorithm>
#include <stdexcept>

namespace gr::fei::packets {

std::unique_ptr<packer> packer::make(const stream_options& options, emitter emit)
{
    const auto& format = options.format;
    const bool floating = format.kind == payload_format::coding::floating;
    if (floating ? format.bits != 32 : format.bits != 8 && format.bits != 16)
        throw std::invalid_argument("samples are sent as 8 or 16 bits, or as floats");
    if (options.payload_bytes % 8 || !options.payload_bytes ||
        options.payload_bytes > 65472)
        throw std::invalid_argument("a payload is a multiple of 8 bytes, up to 65472");
    return (options.kind == protocol::sdds ? make_sdds_packer : make_vita49_packer)(
        options, std::move(emit));
}

framer::framer(const stream_options& options, emitter emit, size_t header, size_t payload)
    : d_emit(std::move(emit)), d_header_bytes(header), d_payload_bytes(payload),
      d_format(options.format), d_datagram(header + payload)
{
}

time_stamp framer::time_at(size_t place) const
{
    return d_sri ? d_origin.after(d_position + place, d_sri->sample_rate) : d_origin;
}

void framer::emit(size_t size)
{
    d_emit(d_datagram.data(), size);
    d_totals.packets++;
    d_totals.samples += d_filled;
    discard();
}

void framer::discard() { d_position += std::exchange(d_filled, 0); }

bool framer::send_padded(cut reason, const time_stamp& next)
{
    if (!d_filled || reason == cut::loss ||
        (reason == cut::change && next < time_at(capacity())))
        return false;
    const size_t used = d_filled * d_format.sample_bits() / 8;
    const std::vector<float> zeros((d_payload_bytes - used) * 8 / d_format.bits);
    encode(zeros.data(), zeros.size(), d_format, payload() + used);
    send();
    return true;
}

void framer::follow(const packet& data)
{
    constexpr double rounding = 1e-3; // samples
    const auto due = time_at(d_filled), time = data.time.value_or(due);
    if (d_sri && !data.flushed && (data.sri == d_sri || continues(*data.sri)) &&
        std::abs(time.samples_since(due, d_sri->sample_rate)) < rounding) {
        d_sri = data.sri;
        return;
    }
    if (d_sri)
        finish(data.flushed ? cut::loss : cut::change, time);
    d_totals.gaps += data.flushed;
    d_sri = data.sri;
    d_format.complex = d_sri->complex;
    d_origin = time;
    d_position = 0;
}

const float* framer::as_floats(const packet& data, size_t first, size_t count)
{
    const bool complex = data.sri->complex;
    if (data.sri->type == element_type::float32)
        return static_cast<const float*>(data.data) + first * (complex ? 2 : 1);
    d_scratch.resize(count);
    to_complex(data, first, count, d_scratch.data());
    auto* floats = reinterpret_cast<float*>(d_scratch.data());
    for (size_t i = 0; !complex && i < count; i++)
        floats[i] = floats[2 * i];
    return floats;
}

void framer::pack(const packet& data)
{
    if (data.size || data.flushed)
        follow(data);
    for (size_t done = 0; done < data.size;) {
        const size_t count = std::min(data.size - done, capacity() - d_filled);
        encode(as_floats(data, done, count),
               count * (d_format.complex ? 2 : 1),
               d_format,
               payload() + d_filled * d_format.sample_bits() / 8);
        done += count;
        if ((d_filled += count) == capacity())
            send();
    }
    if (data.eos)
        end_burst();
}

void framer::end_burst()
{
    if (d_sri)
        finish(cut::end, time_at(d_filled));
}

} // namespace gr::fei::packets
