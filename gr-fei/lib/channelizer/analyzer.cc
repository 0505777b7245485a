// SPDX-License-Identifier: GPL-3.0-or-later
#include "analyzer.h"
#include "dsp/shared_cache.h"
#include "dsp/workers.h"

#include <algorithm>

namespace gr::fei {

namespace {

//! A stamp this close to the sample count, in input samples, is no gap.
constexpr double stamp_tolerance = 0.005;

// Bins are needed only while their block is being run. So the banks of an array, which
// one thread feeds in turn, use the same memory and find it in the cache.
thread_local std::vector<wide_buffer> spare_bins;

wide_buffer borrow_bins(size_t size)
{
    const auto fits = [&](const wide_buffer& spare) { return spare.size() == size; };
    const auto found = std::find_if(spare_bins.begin(), spare_bins.end(), fits);
    if (found == spare_bins.end())
        return wide_buffer(size);
    auto bins = std::move(*found);
    spare_bins.erase(found);
    return bins;
}

void give_back(wide_buffer bins)
{
    constexpr size_t max_spares = 4;
    if (spare_bins.size() == max_spares)
        spare_bins.erase(spare_bins.begin());
    spare_bins.push_back(std::move(bins));
}

} // namespace

block_geometry::block_geometry(double sample_rate) : rate(sample_rate)
{
    constexpr double least = 64, on_grid = 2.5e-3, off_grid = 2e-3; // samples; seconds
    overlap = std::llround(sample_rate * on_grid);
    if (overlap >= least && overlap * (1 / on_grid) == sample_rate &&
        column_fft::takes(overlap))
        return;
    // Every channel is then resampled. The size is rounded up as wide_fft likes it.
    overlap = 16 * smooth_size(std::ceil(std::max(sample_rate * off_grid, least) / 16));
}

std::shared_ptr<const wide_fft> analyzer::plan(double sample_rate)
{
    // Never destroyed: FFTW's planner lock may go first when the program exits.
    static auto& plans = *new shared_cache<size_t, wide_fft>;
    const size_t size = block_geometry(sample_rate).N();
    return plans.get(size, size);
}

std::optional<time_stamp> analyzer::now() const
{
    if (!d_segment)
        return std::nullopt;
    return d_segment->origin.after(d_position, d_segment->geometry.rate);
}

void analyzer::push(const packet& data)
{
    d_lost_samples |= data.flushed;
    if (data.size)
        follow(data);
    auto tag = data.tags.begin();
    for (size_t done = 0; done < data.size;) {
        const int64_t to_seam = d_window.size() - d_position % d_window.size();
        const size_t count =
            std::min<size_t>(data.size - done, std::min(room(), to_seam));
        fill_window(data, done, count);
        for (; tag != data.tags.end() && tag->offset < done + count; ++tag)
            d_next.tags.push_back(
                { d_position + tag->offset - done, tag->key, tag->value });
        done += count;
        d_position += count;
        if (!room())
            emit(never, false, false);
    }
    if (data.eos) {
        if (!d_open) // an empty stream: channels must still learn of its end
            follow(data);
        close_segment(true);
        d_streaming = false;
    }
}

void analyzer::fill_window(const packet& data, size_t first, size_t count)
{
    constexpr size_t piece = 32768; // samples
    const size_t place = d_position % d_window.size();
    if (d_window.size() < wide_fft::shared_from)
        return to_complex(data, first, count, d_window.data() + place);
    share_with_workers((count + piece - 1) / piece, [&](size_t number) {
        const size_t done = number * piece;
        to_complex(data,
                   first + done,
                   std::min(piece, count - done),
                   d_window.data() + place + done);
    });
}

void analyzer::clear_window(int64_t position, int64_t count)
{
    const int64_t size = d_window.size(), place = floor_modulo(position, size);
    const int64_t to_seam = std::min(count, size - place);
    std::fill_n(d_window.begin() + place, to_seam, 0);
    std::fill_n(d_window.begin(), count - to_seam, 0);
}

int64_t analyzer::room() const
{
    const auto& geometry = d_segment->geometry;
    return d_next.begin() + geometry.L() + geometry.look_ahead() - d_position;
}

void analyzer::follow(const packet& data)
{
    const double rate = data.sri->sample_rate;
    const auto time = data.time.value_or(now().value_or(time_stamp{}));
    const bool gap =
        std::exchange(d_lost_samples, false) ||
        (d_streaming && std::abs(time.samples_since(*now(), rate)) > stamp_tolerance);
    const bool new_run = !d_streaming || gap || rate != d_segment->geometry.rate;
    if (!new_run && (data.sri == d_sri || *data.sri == *d_sri)) {
        d_sri = data.sri;
        return;
    }
    const input_band band(*data.sri);
    if (!new_run && band == d_segment->band) {
        d_next.sri_changes.emplace_back(d_position, d_sri = data.sri);
        return;
    }
    if (d_open)
        close_segment(false);
    d_sri = data.sri;
    open_segment({ block_geometry(rate),
                   band,
                   d_streaming ? d_segment->epoch : time,
                   new_run ? time : d_segment->origin,
                   new_run ? 0 : d_position,
                   gap });
}

void analyzer::open_segment(const segment& next)
{
    const auto& geometry = next.geometry;
    if (!d_segment || d_segment->geometry.rate != geometry.rate) {
        d_fft = plan(geometry.rate);
        d_window = wide_buffer(geometry.N());
    }
    d_segment = std::make_shared<segment>(next);
    d_open = d_streaming = true;
    d_position = next.first;
    std::fill(d_window.begin(), d_window.end(), 0);
    d_next.where = d_segment;
    // The first block is the one in which the filters begin to ring, ahead of the
    // samples.
    d_next.index = floor_divide(next.first - geometry.look_ahead(), geometry.L());
    d_next.opens = true;
    d_next.sri = d_sri;
}

void analyzer::close_segment(bool eos)
{
    const auto& geometry = d_segment->geometry;
    int64_t cleared = d_position;
    for (bool closes = false; !closes;) {
        const int64_t block_end = d_next.begin() + geometry.L();
        const int64_t window_end = block_end + geometry.look_ahead();
        clear_window(cleared, window_end - cleared);
        cleared = window_end;
        closes = d_position + geometry.look_ahead() <= block_end;
        emit(d_position, closes, closes && eos);
    }
    d_open = false;
}

void analyzer::emit(int64_t end, bool closes, bool eos)
{
    const auto& geometry = d_segment->geometry;
    d_next.end = end;
    d_next.closes = closes;
    d_next.eos = eos;
    d_next.bins = borrow_bins(geometry.N());
    d_take(d_next, [this] { (*d_fft)(d_window.data(), d_next.bins.data()); });
    give_back(std::move(d_next.bins));
    d_next.index++;
    d_next.opens = false;
    d_next.sri = d_sri;
    d_next.sri_changes.clear();
    d_next.tags.clear();
}

} // namespace gr::fei
