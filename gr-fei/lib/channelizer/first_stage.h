// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "channel_shape.h"

namespace gr::fei {

/*!
 * One block of one channel's first stage: it weights the bins around its centre, runs an
 * inverse FFT, and turns the result by the rest of the frequency.
 */
struct first_stage {
    //! Samples past the last that may be scribbled on.
    static constexpr int64_t slack = 16;

    const channel_shape* shape;
    int64_t lowest_bin;
    double shift;  //!< of the centre above the middle bin, in bins: within a half
    sample phasor; //!< for the first output, with the gain
    sample* out;

    /*!
     * Runs 1 to lane_count of one shape, side by side if that has a lane_inverse. A lane
     * gives the same bits whatever is in the others.
     */
    static void run(const spectrum_block& block, const first_stage* jobs, size_t count);
};

} // namespace gr::fei
