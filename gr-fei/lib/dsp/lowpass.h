// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

namespace gr::fei {

//! The part of a sample rate that is flat and free of aliases: bandwidth = 0.8 × rate.
inline constexpr double usable_fraction = 0.8;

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
