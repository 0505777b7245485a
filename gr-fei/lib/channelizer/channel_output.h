// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "down_converter.h"

#include <atomic>
#include <list>
#include <mutex>

namespace gr::fei {

//! What a run of a channel's samples is: enough to give them their SRI and time.
struct tuning {
    std::shared_ptr<const channel_settings> settings;
    std::shared_ptr<const segment> where;
    double frequency, rate;
    const keyword_map* keywords; //!< that this frequency has of its own
};

/*!
 * Makes a channel's samples into packets, with their SRI, time and the input's tags.
 * close() is safe from any thread; the rest belongs to the one that runs the channel.
 */
class channel_output
{
public:
    explicit channel_output(packet_sink::sptr sink) : d_sink(std::move(sink)) {}

    //! Takes a block's tags and SRI changes, to put them on samples still to come.
    void note(const spectrum_block& block, bool new_segment);
    //! Marks the next samples as following lost ones.
    void note_gap() { d_gap |= d_begun; }
    //! The same for the very first samples, which should have begun earlier.
    void note_late_start() { d_gap = true; }
    //! Drops the tags before \p position, in input samples: no sample will carry them.
    void skip_to(int64_t position);

    //! \p fresh: these are the first samples of their tuning.
    void write(const tuning& tuned, const sample_span& samples, bool fresh);
    void end_stream(const channel_settings& settings);

    //! Closes a channel that has run its course, and flags a gap just before that.
    void finish(std::shared_ptr<const channel_settings> settings);
    //! Ends the stream now or, if a write is waiting for room, right after that.
    void close(std::shared_ptr<const channel_settings> settings);
    bool closed() const { return d_closed; }
    bool has_room(size_t bytes) const { return d_sink->has_room(bytes); }
    void add_to(prefetch_list& touched) const;

private:
    void send(const packet& data);
    void send_close();
    sri_ptr describe(const tuning& tuned) const;

    const packet_sink::sptr d_sink;
    packet d_packet; //!< used again and again, which spares counting references
    bool d_gap = false, d_begun = false;
    std::list<std::pair<int64_t, sri_ptr>> d_sri_changes;
    std::list<packet_tag> d_tags;

    std::atomic<bool> d_closed{ false }, d_cut_short{ false };
    std::mutex d_sending; //!< guards the next two
    sri_ptr d_sent_sri;
    bool d_ended = false;

    sri_ptr d_input_sri;
    std::shared_ptr<const channel_settings> d_last_settings;
};

} // namespace gr::fei
