// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/fei/transmit/submission.h>

namespace gr::fei::transmit {

inline const float* floats(const sample* samples)
{
    return reinterpret_cast<const float*>(samples);
}
inline float* floats(sample* samples) { return reinterpret_cast<float*>(samples); }

//! Samples at the radio's rate and centre frequency. Their peak is an upper bound.
struct segment {
    tick begin = 0;
    chunk samples;
    size_t tx_channel = 0;
    bool after_cut = false;

    tick end() const { return begin + tick(samples.size); }
};

//! Samples at a stream's rate, with all that is needed to make a segment of them.
struct baseband {
    chunk samples;
    position start = 0; //!< of the first sample
    double step = 1;    //!< ticks from one sample to the next
    sweep carrier;      //!< in cycles a tick, from the radio's centre
    tick begin = 0, end = 0;
    size_t tx_channel = 0;
    bool after_cut = false;
    bool whole = true; //!< from begin to end lies all of it, with its ringing
};

/*!
 * Resamples, and mixes with the carrier. Flat to 0.4 of the stream's rate, and 80 dB down
 * from 0.6.
 *
 * It keeps no state. The result includes the filter's ringing at both ends, so that the
 * segments of consecutive pieces add up to one signal.
 */
segment upconvert(const baseband& source);

// The two halves of that, for \p count instants from \p first on, \p stride ticks apart.
void resample(
    const baseband& source, position first, position stride, size_t count, sample* out);
//! \p in may be \p out.
void mix(const sample* in,
         const sweep& carrier,
         position first,
         position stride,
         size_t count,
         sample* out);

} // namespace gr::fei::transmit
