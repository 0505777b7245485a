// SPDX-License-Identifier: GPL-3.0-or-later
// VITA 49 as the DIFI profile has it: data packets with a stream id, a class id and a
// time in picoseconds, and 27-word context packets.

#include "framing.h"
#include "vita49.h"

#include <algorithm>
#include <array>

namespace gr::fei::packets {

namespace {

using namespace vita49;

constexpr size_t prologue_bytes = 28, context_bytes = 108;
constexpr uint32_t difi_oui = 0x6a621e, at_the_converter = 100;
constexpr uint32_t coarse_time = 1 << 24; // a context packet's mode, as DIFI requires
constexpr double context_interval = 0.1;  // seconds of samples
constexpr uint32_t difi_fields =
    1 << reference_point | 1 << bandwidth | 1 << if_reference | 1 << rf_reference |
    1 << if_offset | 1 << reference_level | 1 << gain | 1 << sample_rate |
    1 << time_adjustment | 1 << calibration_time | 1 << state | 1 << vita49::payload;

uint64_t fixed_point(double value)
{
    return std::abs(value) < 0x1p43 ? uint64_t(std::llround(value * hertz)) : 0;
}

class vita49_packer : public framer
{
public:
    vita49_packer(const stream_options& options, emitter emit)
        : framer(options, std::move(emit), prologue_bytes, options.payload_bytes),
          d_stream_number(options.stream_number.value_or(0)),
          d_full_packets(options.full_packets)
    {
    }

    void flush() override
    {
        if (d_filled && !d_full_packets)
            send();
    }

private:
    using field_values = std::array<uint64_t, 32>;

    bool continues(const stream_sri& sri) const override
    {
        return sri.sample_rate == d_sri->sample_rate && sri.complex == d_sri->complex &&
               fields_of(sri) == fields_of(*d_sri);
    }

    void finish(cut reason, const time_stamp& next) override
    {
        flush();
        if (d_filled && !send_padded(reason, next)) {
            discard(); // the next packet's stamp shows the gap
            d_totals.lost++;
        }
        d_count += reason == cut::loss; // so that any receiver sees the gap
        d_context_sent.reset();
    }

    void send() override
    {
        const auto time = time_at(0);
        if (!d_context_sent || time - *d_context_sent >= context_interval)
            send_context(time);
        const size_t samples = d_full_packets ? capacity() : d_filled;
        const size_t used = samples * d_format.sample_bits() / 8, padding = -used % 4;
        std::fill_n(payload() + used, padding, 0);
        const size_t size = prologue_bytes + used + padding;
        write_header(d_datagram.data(), data << 28, d_count++, size, padding, 0, time);
        emit(size);
    }

    field_values fields_of(const stream_sri& sri) const
    {
        using coding = payload_format::coding;
        const uint32_t item = d_format.kind == coding::floating         ? ieee_single
                              : d_format.kind == coding::signed_integer ? signed_fixed
                                                                        : unsigned_fixed;
        const uint32_t size = d_format.bits - 1;
        field_values values{};
        values[reference_point] = at_the_converter;
        values[bandwidth] =
            fixed_point(sri.number(keyword::bandwidth)
                            .value_or(sri.sample_rate / (sri.complex ? 1 : 2)));
        values[if_reference] = fixed_point(sri.number(keyword::if_frequency).value_or(0));
        values[rf_reference] = fixed_point(sri.number(keyword::chan_rf).value_or(0));
        values[sample_rate] = fixed_point(sri.sample_rate);
        values[vita49::payload] =
            uint64_t(link_efficient | sri.complex << 29 | item << 24 | size << 6 | size)
            << 32;
        return values;
    }

    void send_context(const time_stamp& time)
    {
        const auto values = fields_of(*d_sri);
        const bool is_new = std::exchange(d_described, values) != values;
        std::array<uint8_t, context_bytes> out;
        const uint32_t kind = context << 28 | coarse_time;
        write_header(out.data(), kind, d_context_count++, out.size(), 0, 1, time);
        uint8_t* place = store(
            out.data() + prologue_bytes, 4, difi_fields | uint32_t(is_new) << changed);
        for (int bit = reference_point; bit >= vita49::payload; bit--)
            if (difi_fields >> bit & 1)
                place = store(place, 4 * words_of(bit), values[bit]);
        d_emit(out.data(), out.size());
        d_context_sent = time;
    }

    void write_header(uint8_t* out,
                      uint32_t kind,
                      uint32_t count,
                      size_t size,
                      size_t padding,
                      uint32_t packet_class,
                      const time_stamp& time) const
    {
        constexpr uint64_t second = 1'000'000'000'000;
        const uint64_t fraction = std::llround(time.fraction * second);
        const uint32_t stamps = posix << 22 | picoseconds << 20;
        out = store(out, 4, kind | has_class | stamps | count % 16 << 16 | size / 4);
        out = store(out, 4, d_stream_number);
        out = store(out, 4, 8 * padding << 27 | difi_oui);
        out = store(out, 4, packet_class);
        out = store(out, 4, time.whole + fraction / second);
        store(out, 8, fraction % second);
    }

    const uint32_t d_stream_number;
    const bool d_full_packets;
    uint32_t d_count = 0, d_context_count = 0;
    std::optional<time_stamp> d_context_sent;
    field_values d_described{};
};

} // namespace

std::unique_ptr<packer> make_vita49_packer(const stream_options& options,
                                           packer::emitter emit)
{
    return std::make_unique<vita49_packer>(options, std::move(emit));
}

} // namespace gr::fei::packets
