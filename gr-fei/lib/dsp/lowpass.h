// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/fei/usable_fraction.h>

namespace gr::fei {

//! At \p time, a sinc that passes \p width in all, under a Kaiser window of \p length.
double kaiser_sinc(double time, double width, double length, double beta);

/*!
 * A Kaiser-windowed sinc in continuous time, centred on 0: flat to 0.001 dB up to
 * \p pass, and 90 dB down from \p stop. Frequencies and times are in any matching units.
 */
struct lowpass {
    double pass, stop;

    //! Its length times the width of its transition, by Kaiser's formula for 90 dB.
    static constexpr double length_times_transition = (90 - 7.95) / 14.36;

    double length() const { return length_times_transition / (stop - pass); }
    double impulse(double time) const;
    double response(double frequency) const;
};

} // namespace gr::fei
