// SPDX-License-Identifier: GPL-3.0-or-later
#include "lowpass.h"

#include <cmath>
#include <vector>

namespace gr::fei {

namespace {

constexpr double beta_90_db = 0.1102 * (90 - 8.7);

double bessel_i0(double x)
{
    double sum = 1, term = 1;
    for (int k = 1; term > 1e-12 * sum; k++) {
        term *= x * x / (4 * k * k);
        sum += term;
    }
    return sum;
}

//! The window's Fourier transform, at \p cycles over its length.
double window_spectrum(double cycles)
{
    constexpr double beta = beta_90_db;
    const double square = beta * beta - M_PI * M_PI * cycles * cycles;
    const double root = std::sqrt(std::abs(square));
    return (square > 0 ? std::sinh(root) : std::sin(root)) / root / bessel_i0(beta);
}

//! Its integral from 0: a band edge as the window blurs it, rising from -0.5 to 0.5.
double edge(double cycles)
{
    constexpr int steps = 512, extent = 32; // steps a cycle; cycles, by when it is flat
    static const auto table = [] {
        std::vector<double> sums{ 0 };
        for (int i = 0; i < steps * extent; i++)
            sums.push_back(sums.back() + window_spectrum((i + 0.5) / steps) / steps);
        return sums;
    }();
    const double place = std::abs(cycles) * steps;
    if (place >= steps * extent)
        return std::copysign(0.5, cycles);
    const auto i = size_t(place);
    return std::copysign(table[i] + (table[i + 1] - table[i]) * (place - i), cycles);
}

} // namespace

double kaiser_sinc(double time, double width, double length, double beta)
{
    const double place = 2 * time / length;
    if (std::abs(place) >= 1)
        return 0;
    const double sinc = time == 0 ? width : std::sin(M_PI * width * time) / (M_PI * time);
    return sinc * bessel_i0(beta * std::sqrt(1 - place * place)) / bessel_i0(beta);
}

double lowpass::impulse(double time) const
{
    return kaiser_sinc(time, pass + stop, length(), beta_90_db);
}

double lowpass::response(double frequency) const
{
    const double cutoff = (pass + stop) / 2;
    return edge((frequency + cutoff) * length()) - edge((frequency - cutoff) * length());
}

} // namespace gr::fei
