// SPDX-License-Identifier: GPL-3.0-or-later
#include "framing.h"

#include <algorithm>

namespace gr::fei::packets {

namespace {
constexpr int max_late = 64; // packets in a row; then the sender has started afresh
constexpr size_t max_gathered = 1 << 17; // floats
} // namespace

std::unique_ptr<parser> parser::make(const stream_options& options,
                                     packet_sink::sptr destination)
{
    return (options.kind == protocol::sdds ? make_sdds_parser : make_vita49_parser)(
        options, std::move(destination));
}

sequencer::sequencer(const stream_options& options,
                     packet_sink::sptr to,
                     uint32_t modulus)
    : d_options(options), d_destination(std::move(to)), d_modulus(modulus)
{
}

void sequencer::describe(double rate,
                         const payload_format& format,
                         const keyword_map& keywords)
{
    d_format = format;
    if (d_sri && d_sri->sample_rate == rate && d_sri->complex == format.complex &&
        d_sri->keywords == keywords)
        return;
    hand_on();
    if (d_sri && d_sri->sample_rate != rate)
        d_origin = d_origin.after(std::exchange(d_position, 0), d_sri->sample_rate);
    auto sri = std::make_shared<stream_sri>();
    sri->stream_id = d_options.stream_id;
    sri->sample_rate = rate;
    sri->complex = format.complex;
    sri->keywords = keywords;
    d_sri = std::move(sri);
}

bool sequencer::is_late(const frame& next, uint32_t skipped)
{
    if (d_late_run >= max_late)
        return false;
    if (!next.stamp || !d_last->stamp)
        return skipped >= d_modulus / 2;
    // Further back than any network delays a packet, it is the clock that has stepped.
    const double horizon = std::max(1.0, max_late * (next.samples / d_sri->sample_rate));
    const double behind = *d_last->stamp - *next.stamp;
    return behind >= 0 && behind < horizon;
}

void sequencer::take(frame next)
{
    if (!d_options.use_stamps)
        next.stamp.reset();
    const double rate = d_sri->sample_rate;
    uint64_t skipped =
        d_last ? (next.count + d_modulus - d_last->count - 1) % d_modulus : 0;
    const bool silence = std::exchange(d_after_silence, false);
    if (d_last && is_late(next, skipped)) {
        if (!silence) {
            d_late_run++;
            d_totals.late++;
            return;
        }
        next.after_loss = true; // the sender has started afresh
        skipped = 0;
    }
    // With no stamps, a long loss looks like a run of late packets.
    bool gap =
        skipped || next.after_loss || (!next.stamp && d_late_run >= int(d_modulus / 2));
    d_late_run = 0;

    if (!next.stamp)
        d_position += skipped * next.samples;
    auto time = d_origin.after(d_position, rate);
    if (next.stamp) {
        const double early = time.samples_since(*next.stamp, rate);
        const double slack = std::max(d_options.jitter * rate, 1e-3);
        if (d_last &&
            std::abs(early) > std::max(next.samples, d_last->samples) / 2.0 + slack) {
            gap = true;
            // The count may have gone round.
            const double turns =
                std::round((-early / next.samples - skipped) / d_modulus);
            if (turns > 0 && turns < 1e6)
                skipped += uint64_t(turns) * d_modulus;
        }
        if (!d_last || gap || std::abs(early) > slack) {
            hand_on();
            time = d_origin = *next.stamp;
            d_position = 0;
        }
    }
    d_totals.packets++;
    d_totals.samples += next.samples;
    d_totals.gaps += gap;
    d_totals.lost += skipped;
    d_position += next.samples;
    d_last = next;
    gather(next, time, gap);
}

void sequencer::gather(const frame& next, const time_stamp& time, bool gap)
{
    if (gap || d_samples.size() >= max_gathered)
        hand_on();
    if (d_samples.empty()) {
        d_gathered.sri = d_sri;
        d_gathered.flushed = gap;
        d_gathered.time.reset();
        if (next.stamp || d_options.count_time)
            d_gathered.time = time;
    }
    const size_t before = d_samples.size(), count = next.samples * (1 + d_format.complex);
    d_samples.resize(before + count);
    decode(next.payload, count, d_format, d_samples.data() + before);
}

void sequencer::hand_on()
{
    if (d_samples.empty())
        return;
    d_gathered.data = d_samples.data();
    d_gathered.size = d_samples.size() / (1 + d_gathered.sri->complex);
    d_destination->push(d_gathered);
    d_samples.clear();
    d_open = true;
}

void sequencer::flush(bool end)
{
    hand_on();
    if (end && std::exchange(d_open, false))
        d_destination->push(packet::end_of(d_sri));
}

} // namespace gr::fei::packets
