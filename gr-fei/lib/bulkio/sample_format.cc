// SPDX-License-Identifier: GPL-3.0-or-later
#include <gnuradio/fei/sample_format.h>

#include "dsp/simd.h"

#include <cstring>
#include <stdexcept>

namespace gr::fei {

namespace {

template <typename T>
FEI_VECTORIZED void convert(const T* in, bool complex, size_t count, float* out)
{
    constexpr bool integer = std::is_integral_v<T>;
    constexpr float full_scale = integer ? float(uint64_t(1) << (8 * sizeof(T) - 1)) : 1;
    constexpr float zero = std::is_unsigned_v<T> ? full_scale : 0;
    if (complex) {
        for (size_t i = 0; i < 2 * count; i++)
            out[i] = (float(in[i]) - zero) / full_scale;
        return;
    }
    for (size_t i = 0; i < count; i++) {
        out[2 * i] = (float(in[i]) - zero) / full_scale;
        out[2 * i + 1] = 0;
    }
}

} // namespace

void to_complex(const packet& data, size_t first, size_t count, sample* out)
{
    const auto& sri = *data.sri;
    const void* in =
        static_cast<const std::byte*>(data.data) + first * sri.sample_bytes();
    const auto from = [&](auto element) {
        convert(static_cast<const decltype(element)*>(in),
                sri.complex,
                count,
                reinterpret_cast<float*>(out));
    };
    switch (sri.type) {
    case element_type::int8:
        return from(int8_t());
    case element_type::uint8:
        return from(uint8_t());
    case element_type::int16:
        return from(int16_t());
    case element_type::uint16:
        return from(uint16_t());
    case element_type::int32:
        return from(int32_t());
    case element_type::uint32:
        return from(uint32_t());
    case element_type::int64:
        return from(int64_t());
    case element_type::uint64:
        return from(uint64_t());
    case element_type::float64:
        return from(double());
    case element_type::float32:
        return sri.complex ? void(std::memcpy(out, in, count * sizeof(sample)))
                           : from(float());
    default:
        throw std::invalid_argument("stream '" + sri.stream_id +
                                    "' holds bits or text, not samples");
    }
}

} // namespace gr::fei
