#include "column_fft.h"

namespace gr::fei {

namespace {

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

//! One pass of decimation in frequency.
template <size_t radix>
FEI_VECTORIZED void run(const column_fft::pass& pass, complex_lanes* data, size_t size)
{
    const size_t stride = pass.stride;
    for (auto* group = data; group < data + size; group += radix * stride) {
        const auto* twiddles = pass.twiddles.data();
        for (size_t i = 0; i < stride; i++, twiddles += radix) {
            complex_lanes x[radix];
#pragma GCC unroll 5
            for (size_t leg = 0; leg < radix; leg++)
                x[leg] = { group[i + leg * stride].re, group[i + leg * stride].im };
            butterfly(x);
#pragma GCC unroll 5
            for (size_t leg = 0; leg < radix; leg++) {
                const auto turned = i && leg ? x[leg] * twiddles[leg] : x[leg];
                group[i + leg * stride].re = turned.re;
                group[i + leg * stride].im = turned.im;
            }
        }
    }
}

} // namespace

column_fft::column_fft(size_t size) : d_places(size)
{
    size_t span = size;
    for (const size_t radix : { 5, 3, 4, 2 }) {
        for (; span % radix == 0; span /= radix) {
            auto& added = d_passes.emplace_back(pass{ radix, span / radix, {} });
            for (size_t i = 0; i < span; i++)
                added.twiddles.push_back(twiddle(i / radix * (i % radix), span));
        }
    }
    for (size_t bin = 0; bin < size; bin++) {
        size_t digits = bin;
        for (const auto& each : d_passes) {
            d_places[bin] += digits % each.radix * each.stride;
            digits /= each.radix;
        }
    }
}

void column_fft::operator()(complex_lanes* data) const
{
    for (const auto& each : d_passes) {
        if (each.radix == 5)
            run<5>(each, data, size());
        else if (each.radix == 4)
            run<4>(each, data, size());
        else if (each.radix == 3)
            run<3>(each, data, size());
        else
            run<2>(each, data, size());
    }
}

} // namespace gr::fei
