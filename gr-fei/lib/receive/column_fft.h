#pragma once

#include "simd.h"

#include <complex>
#include <vector>

namespace gr::fei {

//! Eight complex numbers, parts apart, so that arithmetic on them needs no shuffling.
struct alignas(32) complex_lanes {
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

//! exp(-2 pi j numerator / denominator)
inline std::complex<float> twiddle(size_t numerator, size_t denominator)
{
    return std::complex<float>(std::polar(1.0, -2 * M_PI * numerator / denominator));
}

//! Eight forward transforms at once, in place, of a size with no prime factor above 5.
class column_fft
{
public:
    explicit column_fft(size_t size);

    void operator()(complex_lanes* data) const;

    size_t size() const { return d_places.size(); }
    //! Where a transform leaves \p bin: the order is digit-reversed.
    size_t place(size_t bin) const { return d_places[bin]; }

    struct pass {
        size_t radix, stride;
        std::vector<std::complex<float>> twiddles;
    };

private:
    std::vector<pass> d_passes;
    std::vector<uint32_t> d_places;
};

} // namespace gr::fei
