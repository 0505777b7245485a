// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <complex>
#include <string>
#include <vector>

namespace gr::fei::soapy_module {

using sample = std::complex<float>;

//! One of SoapySDR's formats. An n-bit integer has a full scale of 2^(n-1).
struct format {
    const char* name;
    bool is_integer;
    //! Rounds to the nearest, and saturates.
    void (*write)(const sample* from, size_t count, float gain, void* to);
    void (*read)(const void* from, size_t count, float gain, sample* to);
};

std::vector<std::string> format_names();
//! Throws if there is none of that name.
const format& format_named(const std::string& name);

/*!
 * Fills an integer format. It starts with the level at -18 dBFS, falls at once to keep a
 * peak in range, and rises slowly, so that bursts still stand above the noise.
 */
class automatic_gain
{
public:
    static constexpr double max_decibels = 80;

    //! The factor for these samples, which follow the last.
    float next(const sample* samples, size_t count, double rate);
    void restart() { d_gain = 0; }

private:
    double d_gain = 0;
};

} // namespace gr::fei::soapy_module
