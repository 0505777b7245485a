// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "channel_output.h"
#include "course.h"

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
    void retune(std::shared_ptr<const channel_settings> settings, course_change course);
    //! Adds a block's arithmetic to \p work.
    void begin(batch& work);
    //! Once that has run, delivers its samples.
    void finish(const spectrum_block& block);

    channel_output& output() { return d_output; }
    const channel_output& output() const { return d_output; }
    //! Roughly the bytes that a block gives.
    size_t block_bytes(const spectrum_block& block) const;

    //! Lists what a run touches beyond this object.
    void add_to(prefetch_list& touched) const;
    //! The one that gives its next samples, if any does.
    const down_converter* converter() const;
    //! The first member that a steady run does not touch.
    const void* rarely_used() const { return &d_shape; }

    // Safe from any thread.
    std::optional<double> frequency() const;
    std::optional<time_stamp> scan_start() const;

private:
    struct tuning_segment {
        int64_t begin, end; //!< in its own samples, counted from the start of the run
        bool fresh = true;
        std::vector<sample_span> backlog;        //!< kept until those before are out
        std::optional<down_converter> converter; //!< none while out of band
        tuning tuned;
        timed_tuning line;
        std::optional<mixer_state> mixer_before; //!< to go back to, if it is called off
    };

    void restart(const spectrum_block& block, bool follows_on);
    void take_wanted_settings();
    void begin_scan(bool follows_on);
    //! How far tuning segments must be planned for this block, in outputs.
    int64_t horizon(const spectrum_block& block) const;
    void plan_tunings(int64_t until);
    //! The next tuning segment outside a scan.
    void follow_course(int64_t end);
    //! Where the first stage stands while \p line is at \p frequency.
    double center_for(const timed_tuning& line, double frequency) const;
    void add_tuning(int64_t end, const timed_tuning& line, bool hopping);
    //! Forgets the last tuning segments if they have been cut to nothing.
    void drop_empty_tunings();
    void deliver(const spectrum_block& block);
    void write(tuning_segment& from, const sample_span& samples);
    //! Whether a channel that gives its first sample at \p time has missed any.
    bool starts_late(const time_stamp& time) const;
    bool has_begun() const { return d_frequency.has_value(); }
    //! The first output at or after an input sample, or a time.
    int64_t output_at(int64_t position, double rate) const;
    int64_t output_at(const time_stamp& time) const;
    time_stamp time_of(int64_t output) const
    {
        return d_segment->origin.after(output, rate());
    }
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
    course d_course;
    course_change d_wanted_course;
    std::optional<mixer_state> d_mixer; //!< of the last tuning segment, unless a dwell
    bool d_has_hopped = false;          //!< in this scan

    mutable std::mutex d_mutex; //!< for writing these two, and other threads' reading
    std::optional<double> d_frequency;
    std::optional<time_stamp> d_scan_start;
};

} // namespace gr::fei
