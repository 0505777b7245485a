// SPDX-License-Identifier: GPL-3.0-or-later
#include "wide_fft.h"
#include "workers.h"

namespace gr::fei {

namespace {

constexpr size_t width = lane_count;  // columns in a tile
constexpr size_t fftw_is_fast = 2048; // up to this size

//! Neighbouring columns of a matrix. Each load asks for its row of the next tile too.
struct tile {
    sample* first;
    size_t columns;

    FEI_INLINE lanes* row(size_t number) const
    {
        return reinterpret_cast<lanes*>(first + number * columns);
    }
};

struct sample_source : tile {
    FEI_INLINE complex_lanes load(size_t number) const
    {
        const lanes* x = row(number);
        __builtin_prefetch(reinterpret_cast<const char*>(x + 2) + 63, 0, 2); // unaligned
        return { FEI_EVEN_LANES(x[0], x[1]), FEI_ODD_LANES(x[0], x[1]) };
    }
};

struct lanes_source : tile {
    FEI_INLINE complex_lanes load(size_t number) const
    {
        const lanes* x = row(number);
        __builtin_prefetch(x + 2, 0, 2);
        return { x[0], x[1] };
    }
};

struct bin_destination : tile {
    const uint32_t* bins;

    FEI_INLINE void store(size_t place, const complex_lanes& x) const
    {
        lanes* y = row(bins[place]);
        y[0] = FEI_ZIP_LOW(x.re, x.im);
        y[1] = FEI_ZIP_HIGH(x.re, x.im);
    }
};

//! The last tile steps back to end with the matrix, and leaves out what it shares.
size_t first_column(size_t tile, size_t columns)
{
    return std::min(tile * width, columns - width);
}

//! Transforms a tile of \p in into as many rows of \p out, as complex_lanes.
FEI_VECTORIZED void first_sweep(const wide_fft::sweeps& plan,
                                size_t tile,
                                const sample* in,
                                sample* out,
                                complex_lanes* work)
{
    const size_t rows = plan.first.size(), columns = plan.second.size();
    const column_fft::in_place buffer{ work };
    const size_t left = first_column(tile, columns);
    plan.first(
        sample_source{ { const_cast<sample*>(in) + left, columns } }, buffer, buffer);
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
            if (left + i < tile * width)
                continue;
            lanes* y = as_lanes(out + (left + i) * rows + bin);
            y[0] = re[i];
            y[1] = im[i];
        }
    }
}

//! Transforms a tile of the first sweep's result in place, into samples again.
void second_sweep(const wide_fft::sweeps& plan,
                  size_t number,
                  sample* data,
                  complex_lanes* work)
{
    const tile columns{ data + number * width, plan.first.size() };
    plan.second(lanes_source{ columns },
                { work },
                bin_destination{ columns, plan.second.bins() });
}

//! Calls \p sweep with each tile's number and some working memory.
template <typename Sweep>
void for_each_tile(const wide_fft::sweeps& plan, size_t tiles, const Sweep& sweep)
{
    const bool is_huge = plan.first.size() * plan.second.size() >= wide_fft::shared_from;
    const size_t run =
        is_huge ? 8 : tiles; // neighbours go together: each prefetches the next
    share_with_workers((tiles + run - 1) / run, [&](size_t piece) {
        thread_local std::vector<complex_lanes> work;
        work.resize(std::max(work.size(), plan.second.size()));
        for (size_t number = piece * run; number < std::min(tiles, (piece + 1) * run);
             number++)
            sweep(number, work.data());
    });
}

//! The rows of the squarest matrix that has them in eights, or 0 if there is none.
size_t shorter_side(size_t size)
{
    size_t side = column_fft::takes(size) ? size_t(std::sqrt(size)) / 8 * 8 : 0;
    while (side && size % side)
        side -= 8;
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
    for (size_t tile = 0; tile * width < columns; tile++)
        for (size_t bin = 0; bin < rows; bin++)
            d_sweeps->tile_twiddles.push_back(
                twiddle(first_column(tile, columns) * bin, size));
}

void wide_fft::operator()(const sample* in, sample* out) const
{
    if (d_whole)
        return (*d_whole)(in, out);
    const auto& plan = *d_sweeps;
    for_each_tile(plan,
                  (plan.second.size() + width - 1) / width,
                  [&](size_t number, complex_lanes* work) {
                      first_sweep(plan, number, in, out, work);
                  });
    for_each_tile(
        plan, plan.first.size() / width, [&](size_t number, complex_lanes* work) {
            second_sweep(plan, number, out, work);
        });
}

} // namespace gr::fei
