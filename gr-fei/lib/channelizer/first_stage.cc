// SPDX-License-Identifier: GPL-3.0-or-later
#include "first_stage.h"

#include <algorithm>

namespace gr::fei {

namespace {

//! The outputs that a block gives, and where the first lies in the inverse's ring.
struct output_range {
    output_range(const channel_shape& shape, int64_t block_index)
        : place(floor_modulo(shape.first_output(block_index), shape.N)),
          count(shape.first_output(block_index + 1) - shape.first_output(block_index))
    {
    }

    int64_t place, count;
};

//! A job's bins in a row. The spectrum is a circle: across its seam they are copied.
const sample* bins_of(const spectrum_block& block, const first_stage& job, size_t lane)
{
    const int64_t size = block.bins.size(), width = 2 * job.shape->half_band;
    if (job.lowest_bin + width <= size)
        return block.bins.data() + job.lowest_bin;
    thread_local sample_buffer copies[lane_count];
    auto& wrapped = copies[lane];
    wrapped.resize(std::max<size_t>(wrapped.size(), width));
    for (int64_t done = 0, from = job.lowest_bin; done < width; from = 0) {
        const int64_t count = std::min(width - done, size - from);
        std::copy_n(block.bins.data() + from, count, wrapped.data() + done);
        done += count;
    }
    return wrapped.data();
}

// One channel at a time, with neighbouring samples in the lanes.

FEI_INLINE void weigh(const channel_shape& shape, float shift, int64_t vector, lanes& x)
{
    const int64_t offset = vector * int64_t(lane_pairs) - shape.half_band;
    lanes weights = as_lanes(shape.response[0].data())[vector];
    if (offset < -shape.flat_band || offset >= shape.flat_band)
        weights += (as_lanes(shape.response[1].data())[vector] +
                    as_lanes(shape.response[2].data())[vector] * shift) *
                   shift;
    x *= weights;
}

//! Weights \p bins by the response, and folds them into the inverse transform's input.
FEI_VECTORIZED void
fold(const channel_shape& shape, float shift, const sample* bins, sample* out)
{
    const int64_t vectors = shape.half_band / lane_pairs;
    for (int64_t v = 0; v < vectors; v++) {
        lanes x = as_lanes(bins)[vectors + v];
        weigh(shape, shift, vectors + v, x);
        as_lanes(out)[v] = x;
    }
    std::fill(out + shape.half_band, out + shape.N, 0);
    lanes* negative = as_lanes(out + shape.N - shape.half_band);
    for (int64_t v = 0; v < vectors; v++) {
        lanes x = as_lanes(bins)[v];
        weigh(shape, shift, v, x);
        negative[v] += x;
    }
}

//! Turns each sample by \p turn radians more than the last. It writes whole strides.
FEI_VECTORIZED void rotate(
    std::complex<double> start, double turn, const sample* in, int64_t count, sample* out)
{
    constexpr int64_t stride = first_stage::slack;
    float cosines[2 * stride], sines[2 * stride], signs[lane_count];
    const auto one_step = std::polar(1.0, turn);
    std::complex<double> step = 1;
    for (int64_t i = 0; i < stride; i++, step *= one_step) {
        cosines[2 * i] = cosines[2 * i + 1] = step.real();
        sines[2 * i] = -(sines[2 * i + 1] = step.imag());
    }
    for (size_t lane = 0; lane < lane_count; lane++)
        signs[lane] = lane % 2 ? 1 : -1;
    double re = start.real(), im = start.imag();
    for (int64_t i = 0; i < count; i += stride) {
        const lanes sine = *as_lanes(signs) * float(im);
        const float cosine = re;
        for (size_t v = 0; v < stride / lane_pairs; v++) {
            lanes x = as_lanes(in + i)[v];
            x = x * as_lanes(cosines)[v] + FEI_SWAP_PARTS(x) * as_lanes(sines)[v];
            as_lanes(out + i)[v] = x * cosine + FEI_SWAP_PARTS(x) * sine;
        }
        im = std::exchange(re, re * step.real() - im * step.imag()) * step.imag() +
             im * step.real();
    }
}

void run_alone(const spectrum_block& block, const first_stage& job)
{
    const auto& shape = *job.shape;
    thread_local sample_buffer folded, filtered;
    if (int64_t(folded.size()) < shape.N + first_stage::slack) {
        folded.resize(shape.N + first_stage::slack);
        filtered.resize(folded.size());
    }
    fold(shape, job.shift, bins_of(block, job, 0), folded.data());
    (*shape.inverse)(folded.data(), filtered.data());

    const auto [place, count] = output_range(shape, block.index);
    const int64_t to_seam = std::min(count, shape.N - place);
    const double turn = -2 * M_PI * job.shift / shape.N;
    const std::complex<double> start = job.phasor;
    rotate(start, turn, filtered.data() + place, to_seam, job.out);
    if (to_seam < count)
        rotate(start * std::polar(1.0, turn * to_seam),
               turn,
               filtered.data(),
               count - to_seam,
               job.out + to_seam);
}

// A channel in each lane. With its parts swapped on the way in and out, the forward
// transform is the inverse.

struct lane_jobs {
    const sample* bins[lane_count];
    sample* out[lane_count];
    float shift[lane_count], phasor_re[lane_count], phasor_im[lane_count];
};

//! lane_pairs bins of each channel, weighted, from number \p first of its band on.
FEI_INLINE void load_bins(const channel_shape& shape,
                          const lane_jobs& jobs,
                          int64_t first,
                          lanes (&m)[lane_count])
{
    for (size_t lane = 0; lane < lane_count; lane++)
        m[lane] = *as_lanes(jobs.bins[lane] + first);
    transpose(m);
    const int64_t offset = first - shape.half_band;
    const float* middle = shape.response[0].data() + 2 * first;
    if (-shape.flat_band <= offset && offset < shape.flat_band) {
        for (size_t i = 0; i < lane_count; i++)
            m[i] *= middle[i & ~1];
        return;
    }
    const float* slope = shape.response[1].data() + 2 * first;
    const float* curve = shape.response[2].data() + 2 * first;
    const lanes shift = *as_lanes(jobs.shift);
    for (size_t i = 0; i < lane_count; i += 2) {
        const lanes weight = middle[i] + (slope[i] + curve[i] * shift) * shift;
        m[i] *= weight;
        m[i + 1] *= weight;
    }
}

FEI_VECTORIZED void fold_lanes(const channel_shape& shape,
                               const lane_jobs& jobs,
                               int64_t output_count,
                               complex_lanes* __restrict work)
{
    const int64_t half = shape.half_band, size = shape.N;
    // Meanwhile the outputs' memory is fetched: two lines for each load keep the pace.
    const int64_t lines = lane_count * (output_count / 8 + 1);
    int64_t fetched = 0;
    const auto fetch_outputs = [&](int64_t until) {
        for (; fetched < std::min(until, lines); fetched++)
            __builtin_prefetch(
                jobs.out[fetched % lane_count] + fetched / lane_count * 8, 1, 2);
    };
    lanes m[lane_count];
    for (int64_t bin = 0; bin < half; bin += lane_pairs) {
        fetch_outputs(fetched + 3);
        load_bins(shape, jobs, half + bin, m);
        for (size_t i = 0; i < lane_pairs; i++) {
            work[bin + i].im = m[2 * i];
            work[bin + i].re = m[2 * i + 1];
        }
    }
    for (int64_t bin = half; bin < size; bin++)
        work[bin].re = work[bin].im = lanes{};
    for (int64_t bin = 0; bin < half; bin += lane_pairs) {
        fetch_outputs(fetched + 3);
        load_bins(shape, jobs, bin, m);
        for (size_t i = 0; i < lane_pairs; i++) {
            work[size - half + bin + i].im += m[2 * i];
            work[size - half + bin + i].re += m[2 * i + 1];
        }
    }
}

//! Multiplies by 1 + \p change. A float holds a small change far better than that sum.
FEI_INLINE complex_lanes advanced(const complex_lanes& x, const complex_lanes& change)
{
    return x + x * change;
}

FEI_VECTORIZED void rotate_lanes(const channel_shape& shape,
                                 const lane_jobs& jobs,
                                 output_range range,
                                 const complex_lanes* __restrict work)
{
    // The turn is within a seventh of a radian, where these series are exact.
    const lanes turn = *as_lanes(jobs.shift) * float(-2 * M_PI / shape.N),
                t2 = turn * turn;
    complex_lanes change{ t2 * (-0.5f + t2 * (1.f / 24 - t2 * (1.f / 720))),
                          turn + turn * t2 * (-1.f / 6 + t2 * (1.f / 120)) };
    complex_lanes phasors[lane_pairs];
    phasors[0] = { *as_lanes(jobs.phasor_re), *as_lanes(jobs.phasor_im) };
    for (size_t i = 1; i < lane_pairs; i++)
        phasors[i] = advanced(phasors[i - 1], change);
    for (size_t steps = 1; steps < lane_pairs; steps *= 2)
        change = change + advanced(change, change);

    const auto& inverse = *shape.lane_inverse;
    const int64_t size = shape.N;
    int64_t place = range.place;
    for (int64_t done = 0; done < range.count; done += lane_pairs) {
        lanes m[lane_count];
        for (size_t i = 0; i < lane_pairs; i++) {
            const auto& swapped = work[inverse.place(place)];
            place = place + 1 == size ? 0 : place + 1;
            const auto turned = complex_lanes{ swapped.im, swapped.re } * phasors[i];
            phasors[i] = advanced(phasors[i], change);
            m[2 * i] = turned.re;
            m[2 * i + 1] = turned.im;
        }
        transpose(m);
        for (size_t lane = 0; lane < lane_count; lane++)
            *as_lanes(jobs.out[lane] + done) = m[lane];
    }
}

void run_side_by_side(const spectrum_block& block, const first_stage* jobs, size_t count)
{
    lane_jobs all{};
    for (size_t lane = 0; lane < lane_count; lane++) { // spare lanes repeat the last
        const auto& job = jobs[std::min(lane, count - 1)];
        all.bins[lane] = lane < count ? bins_of(block, job, lane) : all.bins[count - 1];
        all.out[lane] = job.out;
        all.shift[lane] = job.shift;
        all.phasor_re[lane] = job.phasor.real();
        all.phasor_im[lane] = job.phasor.imag();
    }
    const auto& shape = *jobs[0].shape;
    thread_local std::vector<complex_lanes> memory;
    memory.resize(std::max<size_t>(memory.size(), shape.N));
    const column_fft::in_place work{ memory.data() };
    const output_range range(shape, block.index);
    fold_lanes(shape, all, range.count, work.data);
    (*shape.lane_inverse)(work, work, work);
    rotate_lanes(shape, all, range, work.data);
}

} // namespace

void first_stage::run(const spectrum_block& block, const first_stage* jobs, size_t count)
{
    if (jobs[0].shape->lane_inverse)
        return run_side_by_side(block, jobs, count);
    for (size_t i = 0; i < count; i++)
        run_alone(block, jobs[i]);
}

} // namespace gr::fei
