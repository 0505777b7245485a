// SPDX-License-Identifier: GPL-3.0-or-later
#include "channel_shape.h"
#include "dsp/shared_cache.h"

#include <algorithm>
#include <array>

namespace gr::fei {

lowpass channel_filter(const channel_settings& settings)
{
    // Past the usable band, the edges roll off: nothing may alias into the flat part.
    const double usable = usable_fraction * settings.sample_rate;
    const double pass = std::min(settings.bandwidth, usable) / 2;
    return { pass, pass + (settings.sample_rate - usable) };
}

std::shared_ptr<const channel_shape> channel_shape::get(const block_geometry& geometry,
                                                        const channel_settings& settings)
{
    // Never destroyed: FFTW's planner lock may go first when the program exits.
    static auto& shapes = *new shared_cache<std::array<double, 4>, channel_shape>;
    const auto filter = channel_filter(settings);
    const double rate = settings.output_rate();
    return shapes.get(
        { geometry.rate, rate, filter.pass, filter.stop }, geometry, rate, filter);
}

channel_shape::channel_shape(const block_geometry& geometry,
                             double output_rate,
                             const lowpass& filter)
    : input_rate(geometry.rate), rate(output_rate)
{
    // In bins. The centre lies up to half a bin from the one that the response is about.
    const double bin = geometry.bin_width();
    const double narrowest =
        lowpass::length_times_transition * block_geometry::overlap_factor;
    lowpass first{ filter.pass / bin + 0.5, filter.stop / bin - 0.5 };

    const long double direct = (long double)rate * geometry.overlap / geometry.rate;
    overlap = int64_t(direct);
    if (overlap != direct || first.stop - first.pass < narrowest) {
        first.pass = filter.stop / bin + 0.5;
        first.stop = first.pass + narrowest;
        // Fast enough that nothing aliases into the band that the second stage passes,
        // and long enough to fold each half into, once that is rounded to whole vectors.
        const double least = first.stop + std::max(first.pass, 4.0);
        overlap = smooth_size(std::ceil(least / block_geometry::overlap_factor));
        const double first_rate = bin * N();
        second_stage.emplace(
            lowpass{ filter.pass / first_rate, filter.stop / first_rate });
    }

    half_band = 4 * int64_t(std::ceil(first.stop / 4)); // whole vectors
    response.reserve(4 * half_band);
    for (int64_t offset = -half_band; offset < half_band; offset++)
        response.insert(response.end(), 2, first.response(offset) / geometry.N());
    inverse.emplace(N(), fft::inverse);
}

} // namespace gr::fei
