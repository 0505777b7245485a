// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/fei/sample_format.h>

#include <volk/volk_alloc.hh>

struct fftwf_plan_s;

namespace gr::fei {

using sample_buffer = volk::vector<sample>;

//! Filled as floats, they take one memset. As complex numbers, they go one by one.
inline void clear(sample* samples, size_t count)
{
    std::fill_n(reinterpret_cast<float*>(samples), 2 * count, 0.f);
}

//! The smallest number from \p least up with no prime factor above 5.
size_t smooth_size(size_t least);

/*!
 * An unscaled, out-of-place FFTW transform, safe from many threads. Its plan is an
 * estimate: a measured one takes seconds, and rounds differently from run to run.
 */
class fft
{
public:
    enum direction { forward = -1, inverse = 1 };

    fft(size_t size, direction sign);
    fft(const fft&) = delete;
    ~fft();

    //! Both buffers must be aligned as a sample_buffer is.
    void operator()(const sample* in, sample* out) const;

private:
    fftwf_plan_s* d_plan;
};

} // namespace gr::fei
