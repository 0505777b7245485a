#include "wide_fft.h"

namespace gr::fei {

namespace {

constexpr size_t width = 8;           // columns in a tile
constexpr size_t fftw_is_fast = 2048; // up to this size

#define SHUFFLE __builtin_shufflevector

FEI_INLINE void transpose(lanes (&m)[width])
{
    lanes pairs[width], quads[width];
    for (size_t i = 0; i < width; i += 2) {
        pairs[i] = SHUFFLE(m[i], m[i + 1], 0, 8, 1, 9, 4, 12, 5, 13);
        pairs[i + 1] = SHUFFLE(m[i], m[i + 1], 2, 10, 3, 11, 6, 14, 7, 15);
    }
    for (size_t i = 0; i < width; i += 2) {
        const size_t from = i / 4 * 4 + i % 4 / 2;
        quads[i] = SHUFFLE(pairs[from], pairs[from + 2], 0, 1, 8, 9, 4, 5, 12, 13);
        quads[i + 1] = SHUFFLE(pairs[from], pairs[from + 2], 2, 3, 10, 11, 6, 7, 14, 15);
    }
    for (size_t i = 0; i < width / 2; i++) {
        m[i] = SHUFFLE(quads[i], quads[i + 4], 0, 1, 2, 3, 8, 9, 10, 11);
        m[i + 4] = SHUFFLE(quads[i], quads[i + 4], 4, 5, 6, 7, 12, 13, 14, 15);
    }
}

//! Transforms eight columns of \p in into eight rows of \p out, as complex_lanes.
FEI_VECTORIZED void first_sweep(const wide_fft::sweeps& plan,
                                size_t tile,
                                const sample* in,
                                sample* out,
                                complex_lanes* work)
{
    const size_t rows = plan.first.size(), columns = plan.second.size();
    for (size_t row = 0; row < rows; row++) {
        const lanes* x =
            reinterpret_cast<const lanes*>(in + row * columns + tile * width);
        __builtin_prefetch(x + 2, 0, 2); // the next tile's
        work[row].re = SHUFFLE(x[0], x[1], 0, 2, 4, 6, 8, 10, 12, 14);
        work[row].im = SHUFFLE(x[0], x[1], 1, 3, 5, 7, 9, 11, 13, 15);
    }
    plan.first(work);
    const auto* tile_twiddles = plan.tile_twiddles.data() + tile * rows;
    for (size_t bin = 0; bin < rows; bin += width) {
        lanes re[width], im[width];
        for (size_t i = 0; i < width; i++) {
            const auto turned = work[plan.first.place(bin + i)] *
                                (plan.lane_twiddles[bin + i] * tile_twiddles[bin + i]);
            re[i] = turned.re;
            im[i] = turned.im;
        }
        transpose(re);
        transpose(im);
        for (size_t i = 0; i < width; i++) {
            lanes* y = reinterpret_cast<lanes*>(out + (tile * width + i) * rows + bin);
            y[0] = re[i];
            y[1] = im[i];
        }
    }
}

//! Transforms eight columns of the first sweep's result in place, into samples again.
FEI_VECTORIZED void
second_sweep(const wide_fft::sweeps& plan, size_t tile, sample* data, complex_lanes* work)
{
    const size_t rows = plan.second.size(), columns = plan.first.size();
    data += tile * width;
    for (size_t row = 0; row < rows; row++) {
        const lanes* y = reinterpret_cast<const lanes*>(data + row * columns);
        __builtin_prefetch(y + 2, 0, 2);
        work[row].re = y[0];
        work[row].im = y[1];
    }
    plan.second(work);
    for (size_t bin = 0; bin < rows; bin++) {
        const auto& x = work[plan.second.place(bin)];
        lanes* y = reinterpret_cast<lanes*>(data + bin * columns);
        y[0] = SHUFFLE(x.re, x.im, 0, 8, 1, 9, 2, 10, 3, 11);
        y[1] = SHUFFLE(x.re, x.im, 4, 12, 5, 13, 6, 14, 7, 15);
    }
}

//! The side of the squarest matrix of whole tiles, or 0 if there is none.
size_t shorter_side(size_t size)
{
    size_t side = size_t(std::sqrt(size)) / width * width;
    while (side && size % (side * width))
        side -= width;
    return side;
}

} // namespace

wide_fft::wide_fft(size_t size)
{
    const size_t rows = size > fftw_is_fast ? shorter_side(size) : 0;
    if (!rows) {
        d_whole.emplace(size, fft::forward);
        return;
    }
    const size_t columns = size / rows;
    d_sweeps = sweeps{ column_fft(rows), column_fft(columns), {}, {} };
    d_sweeps->lane_twiddles.resize(rows);
    for (size_t bin = 0; bin < rows; bin++) {
        for (size_t lane = 0; lane < width; lane++) {
            d_sweeps->lane_twiddles[bin].re[lane] = twiddle(lane * bin, size).real();
            d_sweeps->lane_twiddles[bin].im[lane] = twiddle(lane * bin, size).imag();
        }
    }
    for (size_t column = 0; column < columns; column += width)
        for (size_t bin = 0; bin < rows; bin++)
            d_sweeps->tile_twiddles.push_back(twiddle(column * bin, size));
}

void wide_fft::operator()(const sample* in, sample* out) const
{
    if (d_whole)
        return (*d_whole)(in, out);
    const auto& plan = *d_sweeps;
    thread_local std::vector<complex_lanes> work;
    work.resize(std::max(work.size(), plan.second.size()));
    for (size_t tile = 0; tile < plan.second.size() / width; tile++)
        first_sweep(plan, tile, in, out, work.data());
    for (size_t tile = 0; tile < plan.first.size() / width; tile++)
        second_sweep(plan, tile, out, work.data());
}

} // namespace gr::fei
