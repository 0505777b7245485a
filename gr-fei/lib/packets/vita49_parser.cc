// SPDX-License-Identifier: GPL-3.0-or-later
#include "framing.h"
#include "vita49.h"

#include <array>
#include <deque>

namespace gr::fei::packets {

namespace {

using namespace vita49;

constexpr size_t max_held = 8 << 20; // bytes of data that wait for a first context
constexpr size_t held_overhead = 64;
constexpr int64_t gps_epoch = 315'964'800 - 18; // less the leap seconds since 1980

//! A packet's prologue, and where the rest lies.
struct prologue {
    uint32_t type, count, stream_number = 0, padding_bits = 0;
    std::optional<int64_t> seconds;
    uint32_t fraction_kind;
    uint64_t fraction = 0;
    bool sample_loss = false;
    const uint8_t* body;
    size_t body_bytes;
};

std::optional<prologue> read_prologue(const uint8_t* in, size_t size)
{
    const uint32_t first = size >= 4 ? load(in, 4) : 0;
    prologue found;
    found.type = first >> 28;
    found.count = first >> 16 & 15;
    found.fraction_kind = first >> 20 & 3;
    const uint32_t seconds_kind = first >> 22 & 3;
    const bool named = found.type != bare_data && found.type != 2;
    const bool classed = first & has_class,
               trailed = found.type < 4 && first & has_trailer;
    const size_t overhead = 4 * (1 + named + 2 * classed + !!seconds_kind +
                                 2 * !!found.fraction_kind + trailed);
    if (found.type > 7 || size != 4 * (first & 0xffff) || size < overhead)
        return std::nullopt;
    if (trailed) {
        constexpr uint32_t loss_known_and_set = 1 << 24 | 1 << 12;
        found.sample_loss =
            (load(in + size - 4, 4) & loss_known_and_set) == loss_known_and_set;
    }
    in += 4;
    const auto next = [&](int bytes) {
        return load(std::exchange(in, in + bytes), bytes);
    };
    if (named)
        found.stream_number = next(4);
    if (classed)
        found.padding_bits = next(8) >> 59;
    if (seconds_kind)
        found.seconds = next(4) + (seconds_kind == gps ? gps_epoch : 0);
    if (found.fraction_kind)
        found.fraction = next(8);
    if (found.fraction_kind == picoseconds && found.fraction >= 1'000'000'000'000)
        return std::nullopt;
    found.body = in;
    found.body_bytes = size - overhead;
    return found;
}

std::optional<payload_format> read_format(uint32_t word, bool big_endian)
{
    using coding = payload_format::coding;
    const uint32_t shape = word >> 29 & 3, item = word >> 24 & 31;
    const int bits = (word & 63) + 1, packed_in = (word >> 6 & 63) + 1;
    const bool integer = (item == signed_fixed || item == unsigned_fixed) && bits >= 4 &&
                         bits <= 16 && (word & link_efficient || 32 % bits == 0);
    if (shape > 1 || packed_in != bits ||
        !(integer || (item == ieee_single && bits == 32)))
        return std::nullopt;
    return payload_format{ item == ieee_single    ? coding::floating
                           : item == signed_fixed ? coding::signed_integer
                                                  : coding::unsigned_integer,
                           bits,
                           shape == 1,
                           big_endian };
}

class vita49_parser : public sequencer
{
public:
    vita49_parser(const stream_options& options, packet_sink::sptr destination)
        : sequencer(options, std::move(destination), 16),
          d_stream_number(options.stream_number), d_rate(options.sample_rate),
          d_format(options.format), d_keywords(options.keywords)
    {
        if (d_rate)
            describe(d_rate, d_format, d_keywords);
    }

    void parse(const uint8_t* in, size_t size) override
    {
        const auto found = read_prologue(in, size);
        if (!found)
            return void(d_totals.malformed++);
        if ((found->type > data && found->type != context) ||
            found->stream_number != d_stream_number.value_or(found->stream_number))
            return void(d_totals.ignored++);
        d_stream_number = found->stream_number;
        if (found->type == context)
            read_context(*found);
        else if (d_rate)
            read_data(*found);
        else
            hold(in, size);
    }

    void note_silence() override
    {
        d_context_time.reset();
        sequencer::note_silence();
    }

    void flush(bool end) override
    {
        if (end)
            d_totals.lost += std::exchange(d_held, {}).size();
        sequencer::flush(end);
    }

private:
    void hold(const uint8_t* in, size_t size)
    {
        d_held.emplace_back(in, in + size);
        for (d_held_bytes += size + held_overhead; d_held_bytes > max_held;) {
            d_held_bytes -= d_held.front().size() + held_overhead;
            d_held.pop_front();
            d_totals.lost++;
            d_held_overflowed = true;
        }
    }

    std::optional<time_stamp> time_of(const prologue& found) const
    {
        if (!found.seconds)
            return std::nullopt;
        const time_stamp whole{ *found.seconds, 0 };
        if (found.fraction_kind == picoseconds)
            return whole + found.fraction / 1e12;
        if (found.fraction_kind == sample_count && found.fraction < d_rate)
            return whole + found.fraction / d_rate;
        return std::nullopt;
    }

    void read_data(const prologue& found)
    {
        const size_t bits = 8 * found.body_bytes;
        if (bits < found.padding_bits + d_format.sample_bits())
            return void(d_totals.malformed++);
        take({ found.count,
               time_of(found),
               found.body,
               (bits - found.padding_bits) / d_format.sample_bits(),
               std::exchange(d_held_overflowed, false) || found.sample_loss });
    }

    void read_context(const prologue& found)
    {
        const uint32_t present = found.body_bytes ? load(found.body, 4) : 0;
        constexpr uint32_t more_indicators = 1 << 1 | 1 << 2 | 1 << 3,
                           attributes = 1 << 7;
        if (present & attributes) // they change the size of every field
            return void(d_totals.ignored++);
        size_t place = 4 * (1 + __builtin_popcount(present & more_indicators));
        std::array<std::optional<int64_t>, 32> values;
        for (int bit = reference_point; bit >= payload; bit--) {
            if (!(present >> bit & 1))
                continue;
            const size_t bytes = 4 * words_of(bit);
            if (place + bytes <= found.body_bytes)
                values[bit] = load(found.body + place, bytes);
            place += bytes;
        }
        const auto in_hertz = [&](field bit) { return values[bit].value_or(0) / hertz; };
        const auto format =
            values[payload]
                ? read_format(uint64_t(*values[payload]) >> 32, d_format.big_endian)
                : d_format;
        if (place > found.body_bytes || !format || in_hertz(bandwidth) < 0 ||
            (values[sample_rate] && in_hertz(sample_rate) < 1))
            return void(d_totals.malformed++);

        const auto time = time_of(found);
        if (time && d_context_time && *time < *d_context_time &&
            *d_context_time - *time < 1)
            return void(d_totals.late++);
        d_context_time = time;
        d_format = *format;
        if (values[sample_rate])
            d_rate = in_hertz(sample_rate);
        // DIFI has no way to leave the frequency out, so senders that have none give 0.
        if (const double rf = in_hertz(rf_reference) + in_hertz(rf_offset);
            d_options.use_tuning && values[rf_reference] && rf)
            d_keywords[keyword::chan_rf] = d_keywords[keyword::col_rf] = rf;
        // SRI has only a band that is centred.
        if (d_options.use_tuning && in_hertz(bandwidth))
            d_keywords[keyword::bandwidth] =
                in_hertz(bandwidth) + 2 * std::abs(in_hertz(if_offset));
        if (d_format.complex) // then the reference is at 0 Hz, whatever the IF was
            d_keywords.erase(keyword::if_frequency);
        else if (values[if_reference])
            d_keywords[keyword::if_frequency] = in_hertz(if_reference);
        if (!d_rate)
            return;
        describe(d_rate, d_format, d_keywords);
        for (const auto& held : std::exchange(d_held, {}))
            read_data(*read_prologue(held.data(), held.size()));
    }

    std::optional<uint32_t> d_stream_number;
    double d_rate;
    payload_format d_format;
    keyword_map d_keywords;
    std::optional<time_stamp> d_context_time;
    std::deque<std::vector<uint8_t>> d_held;
    size_t d_held_bytes = 0;
    bool d_held_overflowed = false;
};

} // namespace

std::unique_ptr<parser> make_vita49_parser(const stream_options& options,
                                           packet_sink::sptr destination)
{
    return std::make_unique<vita49_parser>(options, std::move(destination));
}

} // namespace gr::fei::packets
