// SPDX-License-Identifier: GPL-3.0-or-later
#include "down_converter.h"

#include <gnuradio/fei/pool.h>

#include <algorithm>

namespace gr::fei {

namespace {

constexpr int64_t slack = first_stage::slack;

struct standard_slab : pool::object {
    static constexpr int64_t size = 4096 + slack; // samples
    alignas(sample) std::byte memory[size * sizeof(sample)];
};

uint64_t to_fixed(long double cycles)
{
    return uint64_t(__int128((cycles - std::floor(cycles)) * 0x1p64L));
}

//! Mixes samples, the first of them \p seconds into the run, with what \p mixer does
//! beyond its centre.
void remove_drift(const oscillator& mixer,
                  long double seconds,
                  double rate,
                  sample* samples,
                  int64_t count)
{
    const auto phasor_of = [](long double cycles) {
        return std::polar(1.0, -2 * M_PI * double(cycles - std::floor(cycles)));
    };
    const long double apart = mixer.frequency - mixer.center,
                      moved = mixer.drift * seconds;
    auto phasor = phasor_of((apart + moved / 2) * seconds);
    auto step = phasor_of((apart + moved + mixer.drift / (2 * rate)) / rate);
    const auto growth = phasor_of((long double)mixer.drift / (rate * rate));
    for (int64_t i = 0; i < count; i++, phasor *= step, step *= growth)
        samples[i] *= sample(phasor);
}

} // namespace

down_converter::down_converter(std::shared_ptr<const channel_shape> shape,
                               const block_geometry& geometry,
                               const oscillator& mixer,
                               double gain,
                               int64_t first)
    : d_shape(std::move(shape)), d_phase(to_fixed(mixer.phase)), d_gain(gain),
      d_next(first), d_mixer(mixer)
{
    const long double bins = mixer.center * geometry.N() / geometry.rate;
    const int64_t middle = std::llround(bins);
    d_lowest_bin = floor_modulo(middle - d_shape->half_band, geometry.N());
    d_shift = bins - middle;
    d_phase_step = to_fixed((bins - middle) / d_shape->N);
}

void down_converter::add_first_stage(batch& work, sample* out)
{
    const auto& shape = *d_shape;
    const auto& block = work.block;
    const int64_t first = shape.first_output(block.index);
    const auto phase = int64_t(d_phase + d_phase_step * uint64_t(first));
    const float angle = phase * (-2 * M_PI * 0x1p-64);
    work.add({ &shape, d_lowest_bin, d_shift, std::polar(d_gain, angle), out });
    if (d_mixer.drift) {
        work.run();
        const auto& geometry = block.where->geometry;
        const auto rate = (long double)geometry.rate * shape.N / geometry.N();
        remove_drift(d_mixer,
                     first / rate,
                     rate,
                     out,
                     shape.first_output(block.index + 1) - first);
    }
}

void down_converter::add_to(prefetch_list& touched) const
{
    if (d_second)
        d_second->add_to(touched);
}

void down_converter::convert(batch& work, int64_t end)
{
    if (d_next >= end)
        publish(0);
    else if (d_shape->later_stages.empty())
        convert_directly(work, end);
    else
        convert_in_stages(work, end);
}

void down_converter::convert_directly(batch& work, int64_t end)
{
    const int64_t first = d_shape->first_output(work.block.index);
    const int64_t count = d_shape->first_output(work.block.index + 1) - first;
    const int64_t wanted = std::max<int64_t>(std::min(end, first + count) - d_next, 0);
    if (wanted == count) {
        add_first_stage(work, reserve(count + slack));
    } else if (wanted) { // a short dwell must not keep a whole block's memory in its port
        thread_local sample_buffer whole;
        whole.resize(std::max<size_t>(whole.size(), count + slack));
        add_first_stage(work, whole.data());
        work.run();
        std::copy_n(whole.data() + (d_next - first), wanted, reserve(wanted));
    }
    publish(wanted);
}

void down_converter::convert_in_stages(batch& work, int64_t end)
{
    const auto& stages = d_shape->later_stages;
    const int64_t first = d_shape->first_output(work.block.index);
    const int64_t count = d_shape->first_output(work.block.index + 1) - first;
    if (!d_second) {
        d_second = std::make_unique<resampler>(stages[0].filter, stages[0].step, first);
        if (stages.size() > 1) {
            d_second_next =
                resampler(stages[1].filter, stages[1].step, 0).first_needed(d_next);
            d_third = std::make_unique<resampler>(
                stages[1].filter, stages[1].step, d_second_next);
        }
    }
    add_first_stage(work, d_second->extend(count, slack));
    if (work.block.closes) {
        work.run();
        d_second->finish(); // with zeros enough for the third stage too
    }
    if (d_third) {
        const int64_t from = d_second_next;
        d_second_next = std::max(d_second->available(), from);
        auto* const between = d_third->extend(d_second_next - from, slack);
        work.add(0, d_second->job(from, d_second_next, between), stages[0].side_by_side);
    }
    const auto& last = d_third ? *d_third : *d_second;
    end = std::clamp(last.available(), d_next, end);
    work.add(stages.size() - 1,
             last.job(d_next, end, reserve(end - d_next + lane_pairs)),
             stages.back().side_by_side);
    publish(end - d_next);
}

const sample_span& down_converter::finish()
{
    // Now, while the input that is kept is still in the cache.
    if (d_second)
        d_second->release(d_third ? d_second_next : d_next);
    if (d_third)
        d_third->release(d_next);
    return d_latest;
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
        // Channels that began together must not all want fresh memory in the same block.
        if (is_standard && !std::exchange(d_is_staggered, true))
            d_slab_next += (size - count) * (d_lowest_bin % 31) / 31;
    }
    return d_slab_next;
}

void down_converter::publish(int64_t count)
{
    d_latest.data = std::exchange(d_slab_next, d_slab_next + count);
    d_latest.first = std::exchange(d_next, d_next + count);
    d_latest.size = count;
}

} // namespace gr::fei
