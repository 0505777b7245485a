// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "channel_output.h"

#include <gnuradio/fei/pool.h>

#include <list>

namespace gr::fei {

/*!
 * Follows one channel through the blocks of its input. Its output is a chain of tuning
 * segments, each with a converter of its own. Each is made early enough for its filter
 * to fill, so that a retune or a hop is exact from its first sample.
 */
class channel_runner
{
public:
    channel_runner(packet_sink::sptr sink, const channel_span& span);

    //! Takes effect on the first sample that the next block can give exactly.
    void retune(std::shared_ptr<const channel_settings> settings);
    void run(const spectrum_block& block);

    channel_output& output() { return d_output; }
    const channel_output& output() const { return d_output; }
    //! Roughly the bytes that a block gives.
    size_t block_bytes(const spectrum_block& block) const;

    //! Lists what a run touches beyond this object. Fetch that before calling prefetch().
    void add_to(prefetch_list& touched) const;
    void prefetch() const;
    int64_t lowest_bin() const;
    //! The first member that a steady run does not touch.
    const void* rarely_used() const { return &d_shape; }

    // Safe from any thread.
    std::optional<double> frequency() const;
    std::optional<time_stamp> scan_start() const;

private:
    struct tuning_segment {
        tuning tuned;
        int64_t begin, end; //!< in its own samples, counted from the start of the run
        std::optional<down_converter> converter; //!< none while out of band
        std::vector<sample_span> backlog;        //!< kept until those before are out
        bool fresh = true;
    };

    void restart(const spectrum_block& block, bool follows_on);
    void take_wanted_settings();
    void begin_scan(bool follows_on);
    //! How far tuning segments must be planned for this block, in outputs.
    int64_t horizon(const spectrum_block& block) const;
    void plan_tunings(int64_t until);
    void add_tuning(int64_t end, double frequency, bool hopping);
    void convert(const spectrum_block& block);
    void write(tuning_segment& from, const sample_span& samples);
    //! Whether a channel that gives its first sample at \p time has missed any.
    bool starts_late(const time_stamp& time) const;
    bool has_begun() const { return d_frequency.has_value(); }
    //! The first output at or after an input sample, or a time.
    int64_t output_at(int64_t position, double rate) const;
    int64_t output_at(const time_stamp& time) const;
    double rate() const { return d_settings->output_rate(); }

    std::shared_ptr<const segment> d_segment;
    int64_t d_next_index = 0;
    std::shared_ptr<const channel_settings> d_wanted; //!< until the next block
    int64_t d_planned = 0; //!< outputs before this belong to a tuning segment
    int64_t d_stop = never;
    std::list<tuning_segment, pool::allocator<tuning_segment>> d_tunings;
    channel_output d_output;

    std::shared_ptr<const channel_settings> d_settings;
    std::shared_ptr<const channel_shape> d_shape;
    const channel_span d_span;
    //! Of the last tuning segment outside a scan, and the phase that retunes have added.
    std::optional<double> d_steady_frequency;
    long double d_phase_offset = 0;
    bool d_has_hopped = false; //!< in this scan

    mutable std::mutex d_mutex; //!< for writing these two, and other threads' reading
    std::optional<double> d_frequency;
    std::optional<time_stamp> d_scan_start;
};

} // namespace gr::fei
