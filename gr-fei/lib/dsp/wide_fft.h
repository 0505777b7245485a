// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "column_fft.h"
#include "fft.h"

namespace gr::fei {

/*!
 * The forward transform of a wideband block.
 *
 * FFTW slows fourfold once a transform outgrows the cache. So a large one is laid out as
 * a matrix and done in two sweeps of column transforms, a column in each lane. That
 * takes a multiple of 8 with no prime factor above 7. Other sizes go to FFTW whole.
 */
class wide_fft
{
public:
    //! From this size (80 MS/s) the workers help. Below, waking them would only cost.
    static constexpr size_t shared_from = 800'000;

    explicit wide_fft(size_t size);

    void operator()(const sample* in, sample* out) const;

    //! The input is a matrix of first.size() rows and second.size() columns.
    struct sweeps {
        column_fft first, second;
        //! The twiddles between the sweeps, as the product of two small tables.
        std::vector<complex_lanes> lane_twiddles;
        std::vector<sample> tile_twiddles;
    };

private:
    std::optional<fft> d_whole;
    std::optional<sweeps> d_sweeps;
};

} // namespace gr::fei
