// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "dsp/resampler.h"
#include "spectrum_block.h"

namespace gr::fei {

//! A channel's filter, in Hz: flat over its bandwidth, stopped 0.2 of its rate beyond.
lowpass channel_filter(const channel_settings& settings);

/*!
 * What channels of one rate and bandwidth share, whatever their frequency.
 *
 * If the rate is a whole number of bins and the filter fits in the overlap, the first
 * stage (bins, response, inverse FFT) does everything. Otherwise it only narrows the
 * band loosely, and a second stage filters and resamples.
 */
struct channel_shape {
    static std::shared_ptr<const channel_shape> get(const block_geometry& geometry,
                                                    const channel_settings& settings);

    channel_shape(const block_geometry& geometry, double rate, const lowpass& filter);

    double input_rate, rate;
    int64_t overlap;   //!< in the first stage's output samples
    int64_t half_band; //!< bins taken on each side of the centre
    //! For bins from -half_band up, each twice: for the real and the imaginary part.
    std::vector<float> response;
    std::optional<fft> inverse;
    std::optional<polyphase_filter> second_stage;

    //! As in block_geometry, for the inverse FFT.
    int64_t N() const { return block_geometry::overlap_factor * overlap; }
    int64_t L() const { return N() - overlap; }
};

} // namespace gr::fei
