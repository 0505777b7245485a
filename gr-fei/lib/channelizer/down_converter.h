// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "channel_shape.h"

namespace gr::fei {

//! Consecutive output samples, the first of them number \p first of its run.
struct sample_span {
    std::shared_ptr<const void> owner;
    const sample* data = nullptr;
    int64_t first = 0, size = 0;
};

/*!
 * Mixes, filters and decimates one segment at one frequency. Each output depends only
 * on the input and its own number, never on when the converter was made.
 */
class down_converter
{
public:
    /*!
     * \param offset from the samples' 0 Hz, in Hz
     * \param phase of the mixer at the run's first sample, in cycles
     * \param gain as a factor
     * \param first the first output that is wanted
     */
    down_converter(std::shared_ptr<const channel_shape> shape,
                   const block_geometry& geometry,
                   double offset,
                   long double phase,
                   double gain,
                   int64_t first);

    //! Takes each block in turn, and gives the outputs before \p end that it decides.
    const sample_span& convert(const spectrum_block& block, int64_t end);
    //! Fetches the memory that convert() will write. Channels read their bins in rising
    //! order, which the processor foresees.
    void prefetch() const;

    int64_t next() const { return d_next; }
    int64_t lowest_bin() const { return d_lowest_bin; }

    //! Turns samples by a slowly moving phase, a stride of them at a time.
    struct rotator {
        static constexpr int64_t stride = 16;
        //! For each sample of a stride: (cos, cos) and (-sin, sin).
        float cosines[2 * stride], sines[2 * stride];
        std::complex<double> step; //!< from one stride to the next
    };

private:
    void first_stage(const spectrum_block& block, sample* out) const;
    sample* reserve(int64_t count);
    const sample_span& publish(int64_t count);

    const std::shared_ptr<const channel_shape> d_shape;
    int64_t d_lowest_bin;
    uint64_t d_phase, d_phase_step; //!< 2^64 a cycle; the step is for an input sample
    float d_gain;
    int64_t d_next;
    //! Outputs lie end to end in a slab, so that ports join them without copying.
    sample_span d_latest; //!< its owner is the slab
    sample *d_slab_next = nullptr, *d_slab_end = nullptr;
    std::unique_ptr<resampler> d_resampler;
    rotator d_rotator;
};

} // namespace gr::fei
