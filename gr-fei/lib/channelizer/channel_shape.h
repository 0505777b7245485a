// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "dsp/column_fft.h"
#include "dsp/resampler.h"
#include "spectrum_block.h"

#include <functional>

namespace gr::fei {

//! Seconds of input that a channel's filters need on either side of a sample.
double channel_reach(double bandwidth, double sample_rate);

/*!
 * What channels of one rate and bandwidth share, whatever their frequency.
 *
 * If the filter fits in the overlap, the first stage (bins, response, inverse FFT) does
 * the filtering, and a short second stage resamples if the rate is no whole number of
 * bins. Otherwise, and under a drift, the first only narrows the band loosely, and the
 * second filters as it resamples. If that filter is far narrower than the rate, it runs
 * at a low rate, which a short third stage raises.
 */
struct channel_shape {
    static std::shared_ptr<const channel_shape> get(const block_geometry& geometry,
                                                    const channel_settings& settings);

    channel_shape(const block_geometry& geometry,
                  double rate,
                  const lowpass& filter,
                  double max_drift);

    struct later_stage {
        polyphase_filter filter;
        long double step; //!< input samples for each output
        bool side_by_side;
    };

    //! The first stage's first output in a block.
    int64_t first_output(int64_t block_index) const
    {
        constexpr int64_t factor = block_geometry::overlap_factor;
        return -floor_divide(-block_index * (factor - 1) * N, factor);
    }

    int64_t N;         //!< of the inverse FFT
    int64_t half_band; //!< bins taken on each side of the centre, in fours
    int64_t
        flat_band; //!< likewise, those whose weight a shift of half a bin leaves alone
    /*!
     * For bins from -half_band up, each twice: for the real and the imaginary part. With
     * the centre s bins above the middle one, a weight is [0] + s [1] + s^2 [2].
     */
    std::vector<float> response[3];
    //! One of these. Small transforms are run side by side, a channel in each lane.
    std::optional<column_fft> lane_inverse;
    std::optional<fft> inverse;
    std::vector<later_stage> later_stages;
    //! The input samples on either side of an output that the later stages need.
    int64_t filling = 0;
    //! Under a drift, the first stage stands at the nearest multiple of this, in Hz.
    double drift_step = 0;

private:
    void add_stage(const lowpass& filter,
                   long double from_rate,
                   long double to_rate,
                   double input_rate);
    //! Both go by the bins from the centre.
    void tabulate(const lowpass& first, const std::function<double(double)>& divisor);
};

} // namespace gr::fei
