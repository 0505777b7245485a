// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "dsp/wide_buffer.h"

#include <gnuradio/fei/channel_bank.h>

#include <limits>

namespace gr::fei {

//! An index that stands for "no end".
inline constexpr int64_t never = std::numeric_limits<int64_t>::max() / 2;

/*!
 * How an input is cut into blocks. It depends on the input's rate alone, so that no
 * channel can affect another. A block lasts 10 ms where it can, so that each multiple of
 * 100 S/s is a whole number of bins. A quarter of it is overlap: that holds the whole
 * filter of a 12 kS/s channel, and keeps the delay under 10 ms.
 *
 * As in the textbook, each FFT of N samples gives L new ones, for a filter of up to M
 * taps: N = L + M - 1.
 */
struct block_geometry {
    static constexpr int64_t overlap_factor = 4; //!< N / (M - 1)

    explicit block_geometry(double sample_rate);

    double rate;
    int64_t overlap; //!< M - 1

    int64_t N() const { return overlap_factor * overlap; }
    int64_t L() const { return N() - overlap; }
    //! The samples after a block's own that it needs. The rest of the overlap lies
    //! before.
    int64_t look_ahead() const { return overlap / 2; }
    double bin_width() const { return rate / N(); }
};

//! From 0 up to \p divisor, whatever the sign of \p number.
inline int64_t floor_modulo(int64_t number, int64_t divisor)
{
    const int64_t rest = number % divisor;
    return rest < 0 ? rest + divisor : rest;
}

inline int64_t floor_divide(int64_t a, int64_t b) { return a / b - (a % b < 0); }

/*!
 * A stretch of input with one band and no gap. Filters see zeros on either side of it.
 * Its samples are counted from the start of its run: a retune begins a segment, and a
 * gap or a change of rate begins a run as well.
 */
struct segment {
    block_geometry geometry;
    input_band band;
    time_stamp epoch;  //!< of the stream's first sample, where every mixer's phase is 0
    time_stamp origin; //!< of the run's first sample
    int64_t first;     //!< 0 if it begins its run
    bool after_gap;
};

//! The spectrum that gives a segment's samples from index * L to (index + 1) * L.
struct spectrum_block {
    std::shared_ptr<const segment> where;
    int64_t index = 0;
    wide_buffer bins;
    bool opens = false;  //!< it is the segment's first block
    bool closes = false; //!< it is the segment's last block
    bool eos = false;    //!< and the stream's
    int64_t end = never; //!< of the segment, once that is known
    sri_ptr sri;         //!< before any of the changes
    //! With the offsets in the run. Each comes with the first block that sees its sample.
    std::vector<std::pair<int64_t, sri_ptr>> sri_changes;
    std::vector<packet_tag> tags;

    int64_t begin() const { return index * where->geometry.L(); }
    //! How many of the segment's samples it gives.
    int64_t size() const
    {
        const int64_t past = std::min(begin() + where->geometry.L(), end);
        return std::max<int64_t>(past - std::max(begin(), where->first), 0);
    }
    time_stamp time(int64_t offset) const
    {
        return where->origin.after(offset, where->geometry.rate);
    }
    time_stamp begin_time() const { return time(std::max(begin(), where->first)); }
    time_stamp end_time() const
    {
        return time(std::min(begin() + where->geometry.L(), end));
    }
};

} // namespace gr::fei
