// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <complex>
#include <cstdint>
#include <vector>

//! The arithmetic of the air. Phases are in turns, and frequencies in turns a sample.
namespace gr::fei::virtual_usrp {

using sample = std::complex<float>;

//! A phase that grows evenly. Long, since a day holds 10^13 turns.
struct ramp {
    long double start;
    double step;
};

//! Adds a carrier whose phase swings by \p swing turns with the sine of \p tone.
void add_carrier(
    sample* out, size_t count, float amplitude, ramp carrier, float swing, ramp tone);

//! Adds \p in, shifted in frequency.
void add_shifted(sample* out, const sample* in, size_t count, float gain, ramp shift);

//! Adds Gaussian noise that depends only on \p seed and on each sample's number.
void add_noise(sample* out, size_t count, float rms, uint64_t seed, uint64_t first);

//! Limits I and Q to full scale, as a converter does. NaN becomes full scale too.
void clip(sample* samples, size_t count);

//! A low-pass filter that can be read between samples.
class interpolator
{
public:
    //! \p width is the pass band, as a fraction of the input's rate.
    explicit interpolator(double width);
    //! How many samples at() reads on either side.
    static int64_t reach(double width);
    sample at(const sample* in, double position);

private:
    const double d_width;
    const int64_t d_reach;
    std::vector<std::vector<float>> d_phases; //!< each made when first needed
};

} // namespace gr::fei::virtual_usrp
