// SPDX-License-Identifier: GPL-3.0-or-later
// SDDS. A packet is 56 bytes of big-endian header, then 1,024 of samples:
//
//   0  flags: standard format, start of sequence, parity, original, spectral sense,
//      then three bits of data mode
//   1  complex, snapshot, very wide, then five bits of sample size (31 for floats)
//   2  sequence number; every 32nd belongs to a parity packet
//   4  flags: millisecond pointer valid, time tag valid, sample clock valid
//   8  time tag, in 250 ps since 1 January; at 16, 32 more bits below that
//  24  sample clock, in 125 MHz / 2^63; I and Q each take a tick; very wide is 16 times

#include "framing.h"

#include <algorithm>
#include <ctime>

namespace gr::fei::packets {

namespace {

constexpr size_t header_bytes = 56, data_bytes = 1024;
constexpr uint8_t standard_format = 0x80, start_of_sequence = 0x40, parity = 0x20;
constexpr uint8_t complex_flag = 0x80, very_wide = 0x20;
constexpr uint8_t time_valid = 0x40, clock_valid = 0x20;
constexpr uint64_t ticks_a_second = 4'000'000'000;
constexpr int64_t day = 86400;
constexpr long double clock_unit = 125e6L / 0x1p63L; // Hz

bool is_parity_slot(uint16_t number) { return number % 32 == 31; }

int year_of(int64_t seconds)
{
    const time_t moment = seconds;
    tm calendar{};
    gmtime_r(&moment, &calendar);
    return calendar.tm_year;
}

int64_t start_of(int year)
{
    tm calendar{};
    calendar.tm_year = year;
    calendar.tm_mday = 1;
    return timegm(&calendar);
}

class sdds_packer : public framer
{
public:
    sdds_packer(const stream_options& options, emitter emit)
        : framer(options, std::move(emit), header_bytes, data_bytes)
    {
    }

    void flush() override {}

private:
    bool continues(const stream_sri& sri) const override
    {
        return sri.sample_rate == d_sri->sample_rate && sri.complex == d_sri->complex;
    }

    void finish(cut reason, const time_stamp& next) override
    {
        if (!send_padded(reason, next) && (d_filled || reason == cut::loss)) {
            discard();
            d_totals.lost++;
            advance();
        }
    }

    void advance()
    {
        d_number += is_parity_slot(d_number + 1) ? 2 : 1;
        d_first_round &= d_number != 0;
    }

    void send() override
    {
        const long double clock = d_sri->sample_rate * (d_format.complex ? 2 : 1);
        const bool wide = clock >= 125e6, stated = clock < 32 * 125e6;
        const int mode = d_format.bits == 32 ? 0 : d_format.bits / 8;
        uint8_t* header = d_datagram.data();
        std::fill_n(header, header_bytes, 0);
        header[0] = standard_format | (d_first_round ? start_of_sequence : 0) | mode;
        header[1] = (d_format.complex ? complex_flag : 0) | (wide ? very_wide : 0) |
                    std::min(d_format.bits, 31);
        store(header + 2, 2, d_number);
        if (stated) {
            header[4] |= clock_valid;
            store(header + 24, 8, uint64_t(clock / (wide ? 16 : 1) / clock_unit + 0.5L));
        }
        stamp(header);
        emit(header_bytes + data_bytes);
        advance();
    }

    void stamp(uint8_t* header)
    {
        const auto time = time_at(0);
        if (time.whole < 365 * day) // a clock that was never set has no date to give
            return;
        if (time.whole < d_year_start || time.whole >= d_year_start + 365 * day)
            d_year_start = start_of(year_of(time.whole));
        const long double ticks = time.fraction * (long double)ticks_a_second;
        header[4] |= time_valid;
        store(header + 8,
              8,
              (time.whole - d_year_start) * ticks_a_second + uint64_t(ticks));
        store(header + 16, 4, uint64_t((ticks - std::floor(ticks)) * 0x1p32L));
    }

    uint16_t d_number = 0;
    bool d_first_round = true;
    int64_t d_year_start = 0;
};

class sdds_parser : public sequencer
{
public:
    sdds_parser(const stream_options& options, packet_sink::sptr destination)
        : sequencer(options, std::move(destination), 65536 / 32 * 31),
          d_near(options.near.whole), d_year_start(start_of(year_of(d_near)))
    {
    }

    void parse(const uint8_t* in, size_t size) override
    {
        if (size != header_bytes + data_bytes)
            return void(d_totals.malformed++);
        const uint16_t number = load(in + 2, 2);
        if (in[0] & parity || is_parity_slot(number))
            return void(d_totals.ignored++);
        const auto format = format_of(in);
        const bool stamped = in[4] & time_valid && d_options.use_stamps;
        // Some senders count on past New Year for a while.
        if (!(in[0] & standard_format) || !format ||
            (stamped && load(in + 8, 8) / ticks_a_second > 2 * 366 * day))
            return void(d_totals.malformed++);
        const double rate = rate_for(in);
        if (!(rate >= 1))
            return void(d_totals.malformed++);
        describe(rate, *format, d_options.keywords);
        take({ uint32_t(number - number / 32),
               stamped ? std::optional(time_of(in)) : std::nullopt,
               in + header_bytes,
               8 * data_bytes / format->sample_bits() });
    }

private:
    std::optional<payload_format> format_of(const uint8_t* in) const
    {
        using coding = payload_format::coding;
        auto format = d_options.format;
        const int bits = in[1] & 31;
        if (bits != 4 && bits != 8 && bits != 16 && bits != 31)
            return std::nullopt;
        format.bits = bits == 31 ? 32 : bits;
        if (bits == 31)
            format.kind = coding::floating;
        else if (format.kind == coding::floating)
            format.kind = coding::signed_integer;
        format.complex |= bool(in[1] & complex_flag); // older senders never set it
        return format;
    }

    static double rate_of(const uint8_t* in)
    {
        const long double rate = load(in + 24, 8) * clock_unit *
                                 (in[1] & very_wide ? 16 : 1) /
                                 (in[1] & complex_flag ? 2 : 1);
        return std::abs(rate - std::round(rate)) < 1e-9 ? std::round(rate) : rate;
    }

    //! The definition's rate overrides the packets', until they change theirs.
    double rate_for(const uint8_t* in)
    {
        constexpr double drift = 1e-3; // some senders state a clock that they measure
        const double stated = rate_of(in);
        if (!d_options.sample_rate)
            return stated;
        if (!(in[4] & clock_valid) || stated < 1)
            return d_options.sample_rate;
        if (!d_first_rate)
            d_first_rate = stated;
        return std::abs(stated / d_first_rate - 1) > drift ? stated
                                                           : d_options.sample_rate;
    }

    time_stamp time_of(const uint8_t* in)
    {
        const uint64_t ticks = load(in + 8, 8);
        const int64_t seconds = ticks / ticks_a_second;
        if (std::abs(d_year_start + seconds - d_near) > day) {
            const auto distance = [&](int64_t start) {
                return std::abs(start + seconds - d_near);
            };
            const int year = year_of(d_near);
            for (int other = year - 2; other <= year + 1; other++)
                if (distance(start_of(other)) < distance(d_year_start))
                    d_year_start = start_of(other);
        }
        // One wild stamp must not move the year: two in a row have to agree.
        const int64_t whole = d_year_start + seconds;
        if (std::abs(whole - std::exchange(d_previous, whole)) < day)
            d_near = whole;
        return time_stamp{ whole, 0 } +
               (ticks % ticks_a_second + load(in + 16, 4) / 0x1p32) / ticks_a_second;
    }

    int64_t d_near, d_year_start, d_previous = 0; // seconds since 1970
    double d_first_rate = 0;
};

} // namespace

std::unique_ptr<packer> make_sdds_packer(const stream_options& options,
                                         packer::emitter emit)
{
    return std::make_unique<sdds_packer>(options, std::move(emit));
}

std::unique_ptr<parser> make_sdds_parser(const stream_options& options,
                                         packet_sink::sptr destination)
{
    return std::make_unique<sdds_parser>(options, std::move(destination));
}

} // namespace gr::fei::packets
