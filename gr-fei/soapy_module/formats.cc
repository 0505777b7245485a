// SPDX-License-Identifier: GPL-3.0-or-later
#include "formats.h"

#include <SoapySDR/Formats.h>

#include <algorithm>
#include <cmath>
#include <cstdint>
#include <stdexcept>
#include <type_traits>

namespace gr::fei::soapy_module {

namespace {

template <typename T>
constexpr float full_scale = std::is_integral_v<T> ? 1u << (8 * sizeof(T) - 1) : 1;
template <typename T>
constexpr int zero = std::is_unsigned_v<T> ? int(full_scale<T>) : 0;

template <typename T>
void write_as(const sample* from, size_t count, float gain, void* to)
{
    constexpr float full = full_scale<T>;
    const float* in = reinterpret_cast<const float*>(from);
    T* out = static_cast<T*>(to);
    for (size_t i = 0; i < 2 * count; i++) {
        const float scaled = in[i] * (gain * full);
        if constexpr (std::is_integral_v<T>) {
            // In this order, a NaN saturates too.
            const float held = std::max(-full, std::min(full - 1, scaled));
            out[i] = T(int(held + std::copysign(0.5f, held)) + zero<T>);
        } else {
            out[i] = scaled;
        }
    }
}

template <typename T>
void read_as(const void* from, size_t count, float gain, sample* to)
{
    const T* in = static_cast<const T*>(from);
    float* out = reinterpret_cast<float*>(to);
    for (size_t i = 0; i < 2 * count; i++)
        out[i] = (in[i] - zero<T>)*(gain / full_scale<T>);
}

constexpr format formats[] = {
    { SOAPY_SDR_CF32, false, write_as<float>, read_as<float> },
    { SOAPY_SDR_CS16, true, write_as<int16_t>, read_as<int16_t> },
    { SOAPY_SDR_CS8, true, write_as<int8_t>, read_as<int8_t> },
    { SOAPY_SDR_CU8, true, write_as<uint8_t>, read_as<uint8_t> },
};

} // namespace

std::vector<std::string> format_names()
{
    std::vector<std::string> names;
    for (const format& each : formats)
        names.push_back(each.name);
    return names;
}

const format& format_named(const std::string& name)
{
    for (const format& each : formats)
        if (name == each.name)
            return each;
    throw std::runtime_error("fei: a stream is CF32, CS16, CS8 or CU8, not " + name);
}

float automatic_gain::next(const sample* samples, size_t count, double rate)
{
    constexpr double level = 0.125, highest_peak = 0.9; // of full scale
    constexpr double rise = 6;                          // dB a second
    double energy = 0;
    float peak_power = 0;
    for (size_t i = 0; i < count; i++) {
        const float re = samples[i].real(), im = samples[i].imag();
        energy += re * re + im * im;
        peak_power = std::max(peak_power, re * re + im * im);
    }
    if (!(energy > 0) || std::isinf(energy))
        return d_gain ? d_gain : 1;
    const double enough =
        std::min(level / std::sqrt(energy / count), std::pow(10, max_decibels / 20));
    if (!d_gain)
        d_gain = enough;
    else if (d_gain < enough)
        d_gain = std::min(enough, d_gain * std::pow(10, rise * count / rate / 20));
    return d_gain = std::min(d_gain, highest_peak / std::sqrt(peak_power));
}

} // namespace gr::fei::soapy_module
