// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "simd.h"

#include <complex>

namespace gr::fei {

//! A complex number in each lane, parts apart, so that arithmetic on them needs no
//! shuffling.
struct alignas(sizeof(lanes)) complex_lanes {
    lanes re, im;
};

FEI_INLINE complex_lanes operator+(const complex_lanes& a, const complex_lanes& b)
{
    return { a.re + b.re, a.im + b.im };
}

FEI_INLINE complex_lanes operator-(const complex_lanes& a, const complex_lanes& b)
{
    return { a.re - b.re, a.im - b.im };
}

FEI_INLINE complex_lanes operator*(const complex_lanes& a, float b)
{
    return { a.re * b, a.im * b };
}

FEI_INLINE complex_lanes operator*(const complex_lanes& a, const std::complex<float>& b)
{
    return { a.re * b.real() - a.im * b.imag(), a.re * b.imag() + a.im * b.real() };
}

FEI_INLINE complex_lanes operator*(const complex_lanes& a, const complex_lanes& b)
{
    return { a.re * b.re - a.im * b.im, a.re * b.im + a.im * b.re };
}

// Forward transforms of 2, 3, 4, 5 and 7 points, in place.

FEI_INLINE complex_lanes times_minus_j(const complex_lanes& a) { return { a.im, -a.re }; }

FEI_INLINE void butterfly(complex_lanes (&x)[2])
{
    const auto difference = x[0] - x[1];
    x[0] = x[0] + x[1];
    x[1] = difference;
}

FEI_INLINE void butterfly(complex_lanes (&x)[3])
{
    constexpr float sin60 = 0.866025403784f;
    const auto sum = x[1] + x[2], across = times_minus_j(x[1] - x[2]) * sin60;
    const auto along = x[0] - sum * 0.5f;
    x[0] = x[0] + sum;
    x[1] = along + across;
    x[2] = along - across;
}

FEI_INLINE void butterfly(complex_lanes (&x)[4])
{
    const auto even_sum = x[0] + x[2], even_difference = x[0] - x[2];
    const auto odd_sum = x[1] + x[3], odd_difference = times_minus_j(x[1] - x[3]);
    x[0] = even_sum + odd_sum;
    x[1] = even_difference + odd_difference;
    x[2] = even_sum - odd_sum;
    x[3] = even_difference - odd_difference;
}

FEI_INLINE void butterfly(complex_lanes (&x)[5])
{
    constexpr float cos72 = 0.309016994375f, cos144 = -0.809016994375f;
    constexpr float sin72 = 0.951056516295f, sin144 = 0.587785252292f;
    const auto outer_sum = x[1] + x[4], outer_difference = x[1] - x[4];
    const auto inner_sum = x[2] + x[3], inner_difference = x[2] - x[3];
    const auto along1 = x[0] + outer_sum * cos72 + inner_sum * cos144;
    const auto along2 = x[0] + outer_sum * cos144 + inner_sum * cos72;
    const auto across1 =
        times_minus_j(outer_difference * sin72 + inner_difference * sin144);
    const auto across2 =
        times_minus_j(outer_difference * sin144 - inner_difference * sin72);
    x[0] = x[0] + outer_sum + inner_sum;
    x[1] = along1 + across1;
    x[2] = along2 + across2;
    x[3] = along2 - across2;
    x[4] = along1 - across1;
}

FEI_INLINE void butterfly(complex_lanes (&x)[7])
{
    // Of 1, 2 and 3 sevenths of a cycle.
    constexpr float c1 = 0.623489801859f, c2 = -0.222520933956f, c3 = -0.900968867902f;
    constexpr float s1 = 0.781831482468f, s2 = 0.974927912182f, s3 = 0.433883739118f;
    const auto sum1 = x[1] + x[6], sum2 = x[2] + x[5], sum3 = x[3] + x[4];
    const auto gap1 = x[1] - x[6], gap2 = x[2] - x[5], gap3 = x[3] - x[4];
    const auto along1 = x[0] + sum1 * c1 + sum2 * c2 + sum3 * c3;
    const auto along2 = x[0] + sum1 * c2 + sum2 * c3 + sum3 * c1;
    const auto along3 = x[0] + sum1 * c3 + sum2 * c1 + sum3 * c2;
    const auto across1 = times_minus_j(gap1 * s1 + gap2 * s2 + gap3 * s3);
    const auto across2 = times_minus_j(gap1 * s2 - gap2 * s3 - gap3 * s1);
    const auto across3 = times_minus_j(gap1 * s3 - gap2 * s1 + gap3 * s2);
    x[0] = x[0] + sum1 + sum2 + sum3;
    x[1] = along1 + across1;
    x[2] = along2 + across2;
    x[3] = along3 + across3;
    x[4] = along3 - across3;
    x[5] = along2 - across2;
    x[6] = along1 - across1;
}

} // namespace gr::fei
