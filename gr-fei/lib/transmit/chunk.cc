// SPDX-License-Identifier: GPL-3.0-or-later
#include <gnuradio/fei/transmit/submission.h>

#include "dsp/simd.h"

#include <cstring>

namespace gr::fei::transmit {

namespace {

// As integers, magnitudes keep their order, and infinities and NaN come above them all.
FEI_VECTORIZED float copy_and_find_peak(const float* in, size_t count, float* out)
{
    int32_t peak = 0;
    for (size_t i = 0; i < count; i++) {
        int32_t bits;
        std::memcpy(&bits, in + i, sizeof bits);
        std::memcpy(out + i, &bits, sizeof bits);
        peak = std::max(peak, bits & 0x7fffffff);
    }
    float magnitude;
    std::memcpy(&magnitude, &peak, sizeof magnitude);
    return magnitude;
}

} // namespace

chunk chunk::copy_of(const sample* samples, size_t count)
{
    if (!count)
        return {};
    // Floats, because an array of std::complex would first be zeroed.
    const std::shared_ptr<float[]> copy(new float[2 * count]);
    const float peak = copy_and_find_peak(
        reinterpret_cast<const float*>(samples), 2 * count, copy.get());
    return { { copy, reinterpret_cast<const sample*>(copy.get()) }, count, peak };
}

chunk chunk::copy_of(const packet& data)
{
    if (data.sri->type == element_type::float32 && data.sri->complex)
        return copy_of(static_cast<const sample*>(data.data), data.size);
    std::vector<sample> converted(data.size);
    to_complex(data, 0, data.size, converted.data());
    return copy_of(converted.data(), converted.size());
}

} // namespace gr::fei::transmit
