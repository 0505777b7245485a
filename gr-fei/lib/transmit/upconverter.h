// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/fei/transmit/submission.h>

namespace gr::fei::transmit {

//! Samples at the radio's rate and centre frequency. Their peak is an upper bound.
struct segment {
    tick begin = 0;
    chunk samples;
    size_t tx_channel = 0;
    bool after_cut = false;

    tick end() const { return begin + tick(samples.size); }
};

/*!
 * Resamples a piece and moves it by \p offset, in cycles a tick.
 *
 * It keeps no state. The result includes the filter's ringing at both ends, so that the
 * segments of consecutive pieces add up to one signal, and the phase depends only on the
 * tick, so that TX channels stay coherent. Flat to 0.4 of the piece's rate, and 80 dB
 * down from 0.6.
 */
segment upconvert(const piece& source, position offset);

} // namespace gr::fei::transmit
