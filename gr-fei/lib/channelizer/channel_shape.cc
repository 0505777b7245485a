// SPDX-License-Identifier: GPL-3.0-or-later
#include "channel_shape.h"
#include "dsp/shared_cache.h"

#include <algorithm>
#include <array>

namespace gr::fei {

namespace {

//! The skirt is this much of the bandwidth, down to that of the narrowest.
constexpr double skirt_fraction = 0.25, narrowest_bandwidth = 10; // Hz
//! Of a first stage that does the filtering itself. Its images then take only 16 taps.
constexpr double oversampling = 1.6;
// Beyond these, the lanes' working memory outgrows the cache.
constexpr int64_t max_lane_size = 2048, max_lane_taps = 128;

//! The third stage, which raises a narrow channel from its low rate. It has 16 taps.
struct interpolation {
    double from_rate;
    lowpass filter;

    static std::optional<interpolation> after(const lowpass& sharp, double output_rate)
    {
        const double low_rate = 7 * sharp.stop;
        if (output_rate < 2 * low_rate)
            return std::nullopt;
        // With room on both sides: the sidelobes of so short a filter begin high.
        return interpolation{ low_rate, { 0.32 * low_rate, 0.68 * low_rate } };
    }
};

//! Its window ends on the sinc's seventh zero. Elsewhere, the step at the end of so short
//! a filter would raise its images by 3 dB.
lowpass image_filter(double stop)
{
    constexpr double sum_over_gap = 2 * 7 / lowpass::length_times_transition;
    return { stop * (sum_over_gap - 1) / (sum_over_gap + 1), stop };
}

//! In Hz: flat over the bandwidth, with a skirt that follows that.
lowpass channel_filter(double bandwidth, double sample_rate)
{
    // Past the usable band, the edges roll off: nothing may alias into the flat part.
    const double flat = std::min(bandwidth, usable_fraction * sample_rate);
    return { flat / 2, flat / 2 + skirt_fraction * std::max(flat, narrowest_bandwidth) };
}

} // namespace

double channel_reach(double bandwidth, double sample_rate)
{
    const auto filter = channel_filter(bandwidth, sample_rate);
    const auto third = interpolation::after(filter, 2 * sample_rate); // if it is real
    return filter.length() / 2 +
           (third ? third->filter.length() / 2 + 1 / third->from_rate : 0);
}

std::shared_ptr<const channel_shape> channel_shape::get(const block_geometry& geometry,
                                                        const channel_settings& settings)
{
    // Never destroyed: FFTW's planner lock may go first when the program exits.
    static auto& shapes = *new shared_cache<std::array<double, 5>, channel_shape>;
    const auto filter = channel_filter(settings.bandwidth, settings.sample_rate);
    const double rate = settings.output_rate();
    // A power of two, so that few shapes serve all drifts.
    const double drift =
        settings.max_drift
            ? std::exp2(std::ceil(std::log2(std::max(settings.max_drift, 64.0))))
            : 0;
    return shapes.get({ geometry.rate, rate, filter.pass, filter.stop, drift },
                      geometry,
                      rate,
                      filter,
                      drift);
}

channel_shape::channel_shape(const block_geometry& geometry,
                             double rate,
                             const lowpass& filter,
                             double max_drift)
{
    // In bins.
    const double bin = geometry.bin_width();
    const double narrowest =
        lowpass::length_times_transition * block_geometry::overlap_factor;
    lowpass first{ filter.pass / bin, filter.stop / bin };

    const long double direct = (long double)rate * geometry.N() / geometry.rate;
    N = int64_t(direct);
    const bool fits = first.stop - first.pass >= narrowest && !max_drift;
    const bool is_direct = fits && N == direct;
    const auto third = fits ? std::nullopt : interpolation::after(filter, rate);
    if (fits && !is_direct) {
        N = smooth_size(std::ceil(oversampling * (first.pass + first.stop)));
    } else if (!fits) {
        const double length =
            filter.length() + geometry.overlap / geometry.rate; // seconds
        if (max_drift) // far enough that two converters seldom run at once
            drift_step = std::max(max_drift * std::max(2 * length, 0.02), 1e3);
        first.pass = (filter.stop + drift_step / 2 + max_drift * length * 0.6) / bin;
        if (third) // three ripples add up, so this one is kept far from its edge
            first.pass += narrowest;
        first.stop = first.pass + narrowest;
        // Fast enough that nothing aliases into the band that the second stage passes,
        // and long enough to fold each half into, once that is rounded to whole vectors.
        N = smooth_size(std::ceil(first.stop + std::max(first.pass + 1, 5.0)));
    }
    if (N <= max_lane_size && column_fft::takes(N))
        lane_inverse.emplace(N);
    else
        inverse.emplace(N, fft::inverse);
    const auto first_rate = (long double)geometry.rate * N / geometry.N();
    const lowpass second = fits ? image_filter(first_rate - filter.stop) : filter;
    const bool within_a_bin = filter.stop < bin && !max_drift; // it then meets no ripple
    tabulate(first, [&](double offset) {
        if (fits && !is_direct) // the second stage droops across the skirt
            return geometry.N() * second.response(offset * bin);
        return geometry.N() * (within_a_bin ? first.response(0) : 1);
    });
    if (is_direct)
        return;

    add_stage(second, first_rate, third ? third->from_rate : rate, geometry.rate);
    if (third)
        add_stage(third->filter, third->from_rate, rate, geometry.rate);
}

void channel_shape::add_stage(const lowpass& filter,
                              long double from_rate,
                              long double to_rate,
                              double input_rate)
{
    polyphase_filter sampled(
        lowpass{ double(filter.pass / from_rate), double(filter.stop / from_rate) });
    const int64_t taps = sampled.taps;
    filling += int64_t(taps / 2 * input_rate / from_rate) + 1;
    later_stages.push_back({ std::move(sampled),
                             from_rate / to_rate,
                             lane_inverse && taps <= max_lane_taps });
}

void channel_shape::tabulate(const lowpass& first,
                             const std::function<double(double)>& divisor)
{
    const auto weight = [&](double offset) {
        return first.response(offset) / divisor(offset);
    };
    half_band = 4 * int64_t(std::ceil((first.stop + 0.5) / 4));
    flat_band = 4 * int64_t(std::max(first.pass - 1, 0.0) / 4);
    // A parabola through Chebyshev's three points errs least for shifts within a half.
    constexpr double node = 0.4330127;
    for (auto& terms : response)
        terms.reserve(4 * half_band);
    for (int64_t offset = -half_band; offset < half_band; offset++) {
        const double middle = weight(offset);
        const bool is_flat = -flat_band <= offset && offset < flat_band;
        const double up = is_flat ? middle : weight(offset - node);
        const double down = is_flat ? middle : weight(offset + node);
        const double terms[] = { middle,
                                 (up - down) / (2 * node),
                                 (up + down - 2 * middle) / (2 * node * node) };
        for (size_t power = 0; power < 3; power++)
            response[power].insert(response[power].end(), 2, terms[power]);
    }
}

} // namespace gr::fei
