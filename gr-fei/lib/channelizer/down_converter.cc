// SPDX-License-Identifier: GPL-3.0-or-later
#include "down_converter.h"
#include "dsp/simd.h"

#include <gnuradio/fei/pool.h>

#include <algorithm>

namespace gr::fei {

namespace {

using rotator = down_converter::rotator;

struct standard_slab : pool::object {
    static constexpr int64_t size = 4096 + rotator::stride; // samples
    alignas(sample) std::byte memory[size * sizeof(sample)];
};

uint64_t to_fixed(long double cycles)
{
    return uint64_t(__int128((cycles - std::floor(cycles)) * 0x1p64L));
}

const lanes* as_lanes(const void* data) { return static_cast<const lanes*>(data); }
lanes* as_lanes(void* data) { return static_cast<lanes*>(data); }

//! Weights \p bins by the response, and folds them into the inverse transform's input.
FEI_VECTORIZED void fold(const channel_shape& shape, const sample* bins, sample* out)
{
    const int64_t vectors = shape.half_band / 4;
    const lanes *x = as_lanes(bins), *weights = as_lanes(shape.response.data());
    for (int64_t v = 0; v < vectors; v++)
        as_lanes(out)[v] = x[vectors + v] * weights[vectors + v];
    for (int64_t v = vectors; 4 * v < shape.N(); v++)
        as_lanes(out)[v] = lanes{};
    lanes* negative = as_lanes(out + shape.N() - shape.half_band);
    for (int64_t v = 0; v < vectors; v++)
        negative[v] += x[v] * weights[v];
}

//! Writes whole strides, so up to stride - 1 samples past \p count.
FEI_VECTORIZED void
rotate(const rotator& by, sample start, const sample* in, int64_t count, sample* out)
{
    constexpr lanes signs = { -1, 1, -1, 1, -1, 1, -1, 1 };
    double re = start.real(), im = start.imag();
    for (int64_t i = 0; i < count; i += rotator::stride) {
        const lanes sines = signs * float(im);
        const float cosine = re;
        for (int64_t v = 0; v < rotator::stride / 4; v++) {
            lanes x = as_lanes(in + i)[v];
            x = x * as_lanes(by.cosines)[v] +
                FEI_SHUFFLE(x, x, 1, 0, 3, 2, 5, 4, 7, 6) * as_lanes(by.sines)[v];
            as_lanes(out + i)[v] =
                x * cosine + FEI_SHUFFLE(x, x, 1, 0, 3, 2, 5, 4, 7, 6) * sines;
        }
        im = std::exchange(re, re * by.step.real() - im * by.step.imag()) *
                 by.step.imag() +
             im * by.step.real();
    }
}

} // namespace

down_converter::down_converter(std::shared_ptr<const channel_shape> shape,
                               const block_geometry& geometry,
                               double offset,
                               long double phase,
                               double gain,
                               int64_t first)
    : d_shape(std::move(shape)), d_phase(to_fixed(phase)),
      d_phase_step(to_fixed((long double)offset / geometry.rate)), d_gain(gain),
      d_next(first)
{
    const double bins = offset / geometry.bin_width();
    const int64_t lowest = std::llround(bins) - d_shape->half_band;
    d_lowest_bin = (lowest % geometry.N() + geometry.N()) % geometry.N();

    // Choosing bins does the coarse mixing. This is what is left, in radians an output.
    const double turn = -2 * M_PI * (bins - std::round(bins)) / d_shape->N();
    for (int64_t i = 0; i < rotator::stride; i++) {
        d_rotator.cosines[2 * i] = d_rotator.cosines[2 * i + 1] = std::cos(turn * i);
        d_rotator.sines[2 * i] = -(d_rotator.sines[2 * i + 1] = std::sin(turn * i));
    }
    d_rotator.step = std::polar(1.0, turn * rotator::stride);
}

void down_converter::first_stage(const spectrum_block& block, sample* out) const
{
    const auto& shape = *d_shape;
    thread_local struct {
        sample_buffer wrapped, folded, filtered;
    } scratch;
    auto& [wrapped, folded, filtered] = scratch;
    if (int64_t(folded.size()) < shape.N() + rotator::stride) {
        folded.resize(shape.N() + rotator::stride);
        filtered.resize(folded.size());
    }

    const sample* bins = block.bins.data() + d_lowest_bin;
    const int64_t size = block.bins.size(), width = 2 * shape.half_band;
    if (d_lowest_bin + width > size) { // the spectrum is a circle
        wrapped.resize(std::max<size_t>(wrapped.size(), width));
        for (int64_t done = 0, from = d_lowest_bin; done < width; from = 0) {
            const int64_t count = std::min(width - done, size - from);
            std::copy_n(block.bins.data() + from, count, wrapped.data() + done);
            done += count;
        }
        bins = wrapped.data();
    }
    fold(shape, bins, folded.data());
    (*shape.inverse)(folded.data(), filtered.data());

    const auto phase = int64_t(d_phase + d_phase_step * uint64_t(block.begin()));
    const float angle = phase * (-2 * M_PI * 0x1p-64);
    rotate(d_rotator, std::polar(d_gain, angle), filtered.data(), shape.L(), out);
}

void down_converter::prefetch() const
{
    constexpr size_t most = 2048; // bytes: from there on, the processor sees the pattern
    fei::prefetch<cache::second>(d_slab_next,
                                 std::min(d_shape->L() * sizeof(sample), most));
    if (d_resampler)
        d_resampler->prefetch(most);
}

const sample_span& down_converter::convert(const spectrum_block& block, int64_t end)
{
    const auto& shape = *d_shape;
    const int64_t first = block.index * shape.L();
    if (d_next >= end)
        return publish(0);
    if (!shape.second_stage) {
        end = std::min(end, first + shape.L());
        if (end <= d_next)
            return publish(0);
        if (end - d_next == shape.L()) {
            first_stage(block, reserve(shape.L() + rotator::stride));
        } else { // a short dwell must not keep a whole block's memory in its port
            thread_local sample_buffer whole;
            whole.resize(std::max<size_t>(whole.size(), shape.L() + rotator::stride));
            first_stage(block, whole.data());
            std::copy_n(
                whole.data() + (d_next - first), end - d_next, reserve(end - d_next));
        }
        return publish(end - d_next);
    }

    if (!d_resampler) {
        const auto& geometry = block.where->geometry;
        const auto step = (long double)geometry.rate * shape.overlap /
                          ((long double)shape.rate * geometry.overlap);
        d_resampler = std::make_unique<resampler>(*shape.second_stage, step, first);
    }
    first_stage(block, d_resampler->extend(shape.L(), rotator::stride));
    if (block.closes)
        d_resampler->finish();
    end = std::clamp(d_resampler->available(), d_next, end);
    d_resampler->run(d_next, end, reserve(end - d_next));
    d_resampler->release(end);
    return publish(end - d_next);
}

sample* down_converter::reserve(int64_t count)
{
    if (d_slab_end - d_slab_next < count) {
        // The first is a tight fit, since a scan's dwell may need no more.
        const bool is_standard = d_latest.owner && count <= standard_slab::size;
        const int64_t size = is_standard ? standard_slab::size : count;
        if (is_standard)
            d_latest.owner = std::shared_ptr<standard_slab>(new standard_slab);
        else
            d_latest.owner =
                std::shared_ptr<std::byte[]>(new std::byte[size * sizeof(sample)]);
        d_slab_next = static_cast<sample*>(const_cast<void*>(d_latest.owner.get()));
        d_slab_end = d_slab_next + size;
    }
    return d_slab_next;
}

const sample_span& down_converter::publish(int64_t count)
{
    d_latest.data = std::exchange(d_slab_next, d_slab_next + count);
    d_latest.first = std::exchange(d_next, d_next + count);
    d_latest.size = count;
    return d_latest;
}

} // namespace gr::fei
