// SPDX-License-Identifier: GPL-3.0-or-later
#include "resampler.h"
#include "butterflies.h"

#include <algorithm>
#include <atomic>

namespace gr::fei {

namespace {

//! The row of the table before a position, and how far that lies towards the next.
struct table_place {
    FEI_INLINE table_place(const polyphase_filter& filter, __int128 position)
    {
        const uint64_t phase = (uint64_t(position) >> 32) * filter.phases;
        row = phase >> 32;
        beyond = uint32_t(phase) * 0x1p-32f;
    }

    int64_t row;
    float beyond;
};

FEI_VECTORIZED void convolve(const resampling& job)
{
    const auto& filter = *job.filter;
    const int64_t vectors = filter.taps / lane_pairs;
    __int128 position = job.phase;
    for (int64_t i = 0; i < job.count; i++, position += job.step) {
        const table_place place(filter, position);
        const lanes* x = as_lanes(job.input + int64_t(position >> 64));
        const lanes* before = as_lanes(filter.table.data()) + place.row * vectors;
        const lanes* after = before + vectors;
        lanes early = {}, late = {};
        for (int64_t v = 0; v < vectors; v++) {
            early += x[v] * before[v];
            late += x[v] * after[v];
        }
        const lanes sum = early + (late - early) * place.beyond;
        sample total{ sum[0], sum[1] };
        for (size_t pair = 1; pair < lane_pairs; pair++)
            total += sample{ sum[2 * pair], sum[2 * pair + 1] };
        job.out[i] = total;
    }
}

//! The taps of each of a job's outputs. They serve all the jobs that are in step with it.
struct weight_rows {
    static constexpr int64_t max_count = 1024; //!< so that they stay in the cache

    uint64_t filter_serial = 0; //!< since another filter may come to have its address
    resampling job{};
    int64_t gap = 0; //!< the zeros before and after each row
    std::vector<float> weights;

    FEI_INLINE float* row(int64_t output)
    {
        return weights.data() + gap + output * (job.filter->taps + gap);
    }
};

FEI_VECTORIZED void tabulate(const resampling& job, weight_rows& rows)
{
    const auto& filter = *job.filter;
    const int64_t taps = filter.taps;
    rows.filter_serial = filter.serial;
    rows.job = job;
    rows.gap = std::max<int64_t>(((lane_pairs - 1) * job.step >> 64) + 1, lane_count);
    rows.weights.assign(rows.gap + (job.count + lane_pairs) * (taps + rows.gap), 0);
    __int128 position = job.phase;
    for (int64_t i = 0; i < job.count; i++, position += job.step) {
        const table_place place(filter, position);
        const float* before = filter.single.data() + place.row * taps;
        float* row = rows.row(i);
        for (int64_t tap = 0; tap < taps; tap += lane_count) {
            const lanes early = *as_lanes(before + tap);
            *as_lanes(row + tap) =
                early + (*as_lanes(before + taps + tap) - early) * place.beyond;
        }
        *as_lanes(row + taps) = lanes{};
    }
}

//! Works out lane_pairs outputs at a time, so that each input is loaded once for them
//! all.
FEI_VECTORIZED void convolve_lanes(weight_rows& table,
                                   const sample* const (&inputs)[lane_count],
                                   sample* const (&outputs)[lane_count],
                                   int64_t input_count,
                                   complex_lanes* x)
{
    for (int64_t i = 0; i < input_count; i += lane_pairs) {
        lanes m[lane_count];
        for (size_t lane = 0; lane < lane_count; lane++)
            m[lane] = *as_lanes(inputs[lane] + i);
        transpose(m);
        for (size_t j = 0; j < lane_pairs; j++) {
            x[i + j].re = m[2 * j];
            x[i + j].im = m[2 * j + 1];
        }
    }
    const int64_t taps = table.job.filter->taps, count = table.job.count;
    const int64_t stride = taps + table.gap;
    const __int128 step = table.job.step;
    __int128 position = table.job.phase;
    const float* row = table.row(0);
    for (int64_t i = 0; i < count; i += lane_pairs) {
        const int64_t first = position >> 64;
        const float* rows[lane_pairs];
        int64_t later = 0; // than the first output's, in input samples
        for (size_t j = 0; j < lane_pairs; j++, row += stride) {
            later = int64_t(position >> 64) - first;
            rows[j] = row - later;
            if (i + int64_t(j) + 1 < count)
                position += step;
        }
        lanes m[lane_count] = {};
        for (int64_t tap = 0; tap < taps + later; tap++) {
            const lanes re = x[first + tap].re, im = x[first + tap].im;
            for (size_t j = 0; j < lane_pairs; j++) {
                m[2 * j] += re * rows[j][tap];
                m[2 * j + 1] += im * rows[j][tap];
            }
        }
        transpose(m);
        for (size_t lane = 0; lane < lane_count; lane++)
            *as_lanes(outputs[lane] + i) = m[lane];
    }
}

std::atomic<uint64_t> filters_made{ 0 };

} // namespace

polyphase_filter::polyphase_filter(const lowpass& filter)
    : serial(++filters_made), taps(4 * int64_t(std::ceil(filter.length() / 4))),
      // 512 points a cycle keep the error of interpolating 94 dB down.
      phases(std::ceil(512 * filter.stop))
{
    for (int64_t phase = 0; phase <= phases; phase++)
        for (int64_t tap = 0; tap < taps; tap++)
            single.push_back(
                filter.impulse(tap - (taps / 2 - 1) - double(phase) / phases));
    table.reserve(2 * single.size());
    for (const float weight : single)
        table.insert(table.end(), 2, weight);
    single.resize(single.size() + lane_count);
}

void resampling::run() const { convolve(*this); }

void resampling::run_side_by_side(const resampling* jobs, size_t count)
{
    thread_local weight_rows rows;
    thread_local std::vector<complex_lanes> x;
    resampling part = jobs[0];
    for (int64_t done = 0; done < jobs[0].count; done += part.count) {
        const __int128 position = jobs[0].phase + done * part.step;
        part.phase = uint64_t(position);
        part.count = std::min(jobs[0].count - done, weight_rows::max_count);
        if (rows.filter_serial != part.filter->serial || !rows.job.is_in_step_with(part))
            tabulate(part, rows);

        const sample* inputs[lane_count];
        sample* outputs[lane_count];
        for (size_t lane = 0; lane < lane_count; lane++) { // spare lanes repeat the last
            const auto& job = jobs[std::min(lane, count - 1)];
            inputs[lane] = job.input + int64_t(position >> 64);
            outputs[lane] = job.out + done;
        }
        const int64_t input_count =
            ((part.phase + (part.count - 1) * part.step) >> 64) + part.filter->taps;
        x.resize(std::max<size_t>(x.size(), input_count + lane_pairs));
        convolve_lanes(rows, inputs, outputs, input_count, x.data());
    }
}

resampler::resampler(const polyphase_filter& filter, long double step, int64_t first)
    : d_filter(filter), d_step(step * 0x1p64L), d_inverse_step(1 / step),
      d_first(first - filter.taps), d_size(filter.taps), d_input(d_size)
{
}

sample* resampler::extend(size_t count, size_t slack)
{
    d_input.resize(std::max(d_input.size(), d_size + count + slack));
    return d_input.data() + std::exchange(d_size, d_size + count);
}

void resampler::finish()
{
    std::fill_n(extend(d_filter.taps, lane_pairs), d_filter.taps, 0);
}

int64_t resampler::available() const
{
    const int64_t limit = d_first + int64_t(d_size) - d_filter.taps / 2;
    // Rounded up. A guess that is put right costs less than a division of 128 bits.
    const __int128 target = limit * (__int128(1) << 64);
    auto end = int64_t(limit * d_inverse_step);
    while (end * d_step >= target)
        end--;
    while (end * d_step < target)
        end++;
    return end;
}

void resampler::add_to(prefetch_list& touched) const
{
    touched.add(this, sizeof *this);
    touched.add(d_input.data(), std::min<size_t>(d_filter.taps, 64) * sizeof(sample));
}

int64_t resampler::first_needed(int64_t output) const
{
    return int64_t((output * d_step) >> 64) - (d_filter.taps / 2 - 1);
}

resampling resampler::job(int64_t first, int64_t end, sample* out) const
{
    const sample* input =
        first < end ? d_input.data() + (first_needed(first) - d_first) : nullptr;
    return { &d_filter, input, uint64_t(first * d_step), d_step, end - first, out };
}

void resampler::release(int64_t next)
{
    const int64_t needed = first_needed(next) - 1;
    const auto count = std::clamp<int64_t>(needed - d_first, 0, d_size);
    if (count <
        int64_t(d_size) / 4) // moving a long filter's samples every block is waste
        return;
    std::copy(d_input.begin() + count, d_input.begin() + d_size, d_input.begin());
    d_first += count;
    d_size -= count;
}

} // namespace gr::fei
