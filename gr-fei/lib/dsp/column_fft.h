// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "butterflies.h"

#include <cstdint>
#include <vector>

namespace gr::fei {

//! exp(-2 pi j numerator / denominator)
inline std::complex<float> twiddle(size_t numerator, size_t denominator)
{
    return std::complex<float>(std::polar(1.0, -2 * M_PI * numerator / denominator));
}

/*!
 * A forward transform in each lane, by decimation in frequency. The size is at least 8
 * and has no prime factor above 7, so there are always at least two passes.
 */
class column_fft
{
public:
    //! A source has load(index), and a destination store(index, value). This is both.
    struct in_place {
        complex_lanes* data;

        FEI_INLINE complex_lanes load(size_t i) const
        {
            return { data[i].re, data[i].im };
        }
        FEI_INLINE void store(size_t i, const complex_lanes& value) const
        {
            data[i].re = value.re;
            data[i].im = value.im;
        }
    };

    static bool takes(size_t size);
    explicit column_fft(size_t size);

    //! The first pass reads \p source, and the last writes each bin to its place().
    template <typename Source, typename Destination>
    void
    operator()(const Source& source, in_place work, const Destination& destination) const
    {
        run(d_passes.front(), source, work);
        for (size_t i = 1; i + 1 < d_passes.size(); i++)
            run(d_passes[i], work, work);
        run(d_passes.back(), work, destination);
    }

    size_t size() const { return d_places.size(); }
    //! The order is digit-reversed.
    size_t place(size_t bin) const { return d_places[bin]; }
    //! The bin at each place.
    const uint32_t* bins() const { return d_bins.data(); }

private:
    struct pass {
        size_t radix, stride;
        std::vector<std::complex<float>> twiddles;
    };

    template <typename Source, typename Destination>
    void run(const pass& step, const Source& from, const Destination& to) const
    {
        if (step.radix == 7)
            run_radix<7>(step, size(), from, to);
        else if (step.radix == 5)
            run_radix<5>(step, size(), from, to);
        else if (step.radix == 4)
            run_radix<4>(step, size(), from, to);
        else if (step.radix == 3)
            run_radix<3>(step, size(), from, to);
        else
            run_radix<2>(step, size(), from, to);
    }

    template <size_t radix, typename Source, typename Destination>
    FEI_VECTORIZED static void
    run_radix(const pass& step, size_t size, Source from, Destination to)
    {
        const size_t stride = step.stride;
        const auto* const all_twiddles = step.twiddles.data();
        for (size_t group = 0; group < size; group += radix * stride) {
            const auto* twiddles = all_twiddles;
            for (size_t i = 0; i < stride; i++, twiddles += radix) {
                complex_lanes x[radix];
#pragma GCC unroll 7
                for (size_t leg = 0; leg < radix; leg++)
                    x[leg] = from.load(group + i + leg * stride);
                butterfly(x);
                if (i) {
#pragma GCC unroll 7
                    for (size_t leg = 1; leg < radix; leg++)
                        x[leg] = x[leg] * twiddles[leg];
                }
#pragma GCC unroll 7
                for (size_t leg = 0; leg < radix; leg++)
                    to.store(group + i + leg * stride, x[leg]);
            }
        }
    }

    std::vector<pass> d_passes;
    std::vector<uint32_t> d_places, d_bins;
};

} // namespace gr::fei
