// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "batch.h"

namespace gr::fei {

//! Consecutive output samples, the first of them number \p first of its run.
struct sample_span {
    std::shared_ptr<const void> owner;
    const sample* data = nullptr;
    int64_t first = 0, size = 0;
};

//! What a converter mixes with, as it is at the run's first sample.
struct oscillator {
    long double frequency; //!< from the samples' 0 Hz, in Hz
    long double phase;     //!< in cycles
    double drift;          //!< Hz a second
    //! Where the first stage stands. Moving that would spread what its skirt holds.
    long double center;
};

/*!
 * Mixes, filters and decimates one segment with one oscillator. Each output depends only
 * on the input and its own number, never on when the converter was made.
 */
class down_converter
{
public:
    //! \p gain is a factor, and \p first the first output that is wanted.
    down_converter(std::shared_ptr<const channel_shape> shape,
                   const block_geometry& geometry,
                   const oscillator& mixer,
                   double gain,
                   int64_t first);

    //! Takes each block in turn.
    void convert(batch& work, int64_t end);
    //! Once \p work has run: the outputs before \p end that the block decides.
    const sample_span& finish();
    void add_to(prefetch_list& touched) const;

    int64_t next() const { return d_next; }
    const channel_shape* shape() const { return d_shape.get(); }
    int64_t lowest_bin() const { return d_lowest_bin; }

private:
    void add_first_stage(batch& work, sample* out);
    void convert_directly(batch& work, int64_t end);
    void convert_in_stages(batch& work, int64_t end);
    sample* reserve(int64_t count);
    void publish(int64_t count);

    const std::shared_ptr<const channel_shape> d_shape;
    int64_t d_lowest_bin;
    double d_shift; //!< as in first_stage
    //! What the choice of bins leaves: 2^64 a cycle, at the first stage's output 0 and
    //! from each to the next.
    uint64_t d_phase, d_phase_step;
    float d_gain;
    bool d_is_staggered = false; //!< it has left out part of a slab
    int64_t d_next;
    //! Outputs lie end to end in a slab, so that ports join them without copying.
    sample_span d_latest; //!< its owner is the slab
    sample *d_slab_next = nullptr, *d_slab_end = nullptr;
    std::unique_ptr<resampler> d_second, d_third;
    int64_t d_second_next = 0; //!< if there is a third
    const oscillator d_mixer;
};

} // namespace gr::fei
