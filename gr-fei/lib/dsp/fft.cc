// SPDX-License-Identifier: GPL-3.0-or-later
#include "fft.h"

#include <gnuradio/fft/fft.h>

#include <fftw3.h>

namespace gr::fei {

namespace {
fftwf_complex* raw(const sample* samples)
{
    return reinterpret_cast<fftwf_complex*>(const_cast<sample*>(samples));
}
} // namespace

size_t smooth_size(size_t least)
{
    for (size_t size = std::max<size_t>(least, 1);; size++) {
        size_t rest = size;
        for (const size_t prime : { 2, 3, 5 })
            while (rest % prime == 0)
                rest /= prime;
        if (rest == 1)
            return size;
    }
}

fft::fft(size_t size, direction sign)
{
    sample_buffer in(size), out(size);
    std::lock_guard lock(gr::fft::planner::mutex());
    d_plan =
        fftwf_plan_dft_1d(size, raw(in.data()), raw(out.data()), sign, FFTW_ESTIMATE);
}

fft::~fft()
{
    std::lock_guard lock(gr::fft::planner::mutex());
    fftwf_destroy_plan(d_plan);
}

void fft::operator()(const sample* in, sample* out) const
{
    fftwf_execute_dft(d_plan, raw(in), raw(out));
}

} // namespace gr::fei
