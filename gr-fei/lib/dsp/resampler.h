// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "fft.h"
#include "lowpass.h"

#include <gnuradio/fei/pool.h>
#include <gnuradio/fei/prefetch_list.h>

namespace gr::fei {

//! A low-pass filter sampled at enough phases to interpolate linearly between them.
struct polyphase_filter {
    //! \p filter is in cycles an input sample.
    explicit polyphase_filter(const lowpass& filter);

    uint64_t serial; //!< no other filter has had it
    int64_t taps; //!< a multiple of 4; tap taps / 2 - 1 is at or just before the output
    int64_t phases;
    //! phases + 1 rows of taps, each tap twice: for the real and the imaginary part.
    std::vector<float> table;
    std::vector<float> single; //!< the same with each tap once, and a vector to spare
};

//! Some outputs of a resampler, to be worked out while its input stays as it is.
struct resampling {
    const polyphase_filter* filter;
    const sample* input; //!< under the first output's first tap
    uint64_t phase;      //!< of that output, 2^64 to an input sample
    __int128 step;       //!< likewise
    int64_t count;
    sample* out;

    void run() const;

    //! Whether the two differ only in their samples.
    bool is_in_step_with(const resampling& other) const
    {
        return filter == other.filter && phase == other.phase && step == other.step &&
               count == other.count;
    }
    /*!
     * Runs 1 to lane_count that are in step, one in each lane. It rounds otherwise than
     * run(), but alike in any company. It may read and write lane_pairs - 1 samples more.
     */
    static void run_side_by_side(const resampling* jobs, size_t count);
};

/*!
 * Filters and resamples at any ratio. Output k lies at k * step in the input's samples,
 * worked out afresh for each one, so that nothing drifts.
 */
class resampler : public pool::object
{
public:
    //! The input will begin with sample \p first. Before it lie zeros.
    resampler(const polyphase_filter& filter, long double step, int64_t first);

    //! Room for \p count more input samples, and \p slack more that may be scribbled on.
    sample* extend(size_t count, size_t slack);
    //! The input is over: zeros follow.
    void finish();

    //! One past the last output that the input so far decides.
    int64_t available() const;
    //! The outputs from \p first up to \p end.
    resampling job(int64_t first, int64_t end, sample* out) const;
    void run(int64_t first, int64_t end, sample* out) const
    {
        job(first, end, out).run();
    }
    //! The first input sample that \p output needs.
    int64_t first_needed(int64_t output) const;
    //! Forgets the input that outputs from \p next on do not need.
    void release(int64_t next);
    void add_to(prefetch_list& touched) const;

private:
    const polyphase_filter& d_filter;
    const __int128 d_step; //!< 64 bits of it are fraction
    const double d_inverse_step;
    int64_t d_first; //!< the index of d_input[0]
    size_t d_size;
    std::vector<sample, pool::allocator<sample>> d_input;
};

} // namespace gr::fei
