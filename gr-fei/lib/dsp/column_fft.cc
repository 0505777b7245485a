// SPDX-License-Identifier: GPL-3.0-or-later
#include "column_fft.h"

namespace gr::fei {

bool column_fft::takes(size_t size)
{
    if (size < 8)
        return false;
    for (const size_t prime : { 2, 3, 5, 7 })
        while (size % prime == 0)
            size /= prime;
    return size == 1;
}

column_fft::column_fft(size_t size) : d_places(size), d_bins(size)
{
    size_t span = size;
    for (const size_t radix : { 4, 2, 3, 5, 7 }) { // the last pass needs no twiddles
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
        d_bins[d_places[bin]] = bin;
    }
}

} // namespace gr::fei
