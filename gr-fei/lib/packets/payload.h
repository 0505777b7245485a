// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/fei/packets/codec.h>

namespace gr::fei::packets {

//! The big-endian number in \p bytes bytes.
inline uint64_t load(const uint8_t* from, int bytes)
{
    uint64_t value = 0;
    for (int i = 0; i < bytes; i++)
        value = value << 8 | from[i];
    return value;
}

//! Writes \p value big-endian, and returns the place after it.
inline uint8_t* store(uint8_t* to, int bytes, uint64_t value)
{
    for (int i = bytes; i--; value >>= 8)
        to[i] = uint8_t(value);
    return to + bytes;
}

//! Writes \p count elements of 8, 16 or 32 bits. Integers saturate, and NaN becomes 0.
void encode(const float* in, size_t count, const payload_format& format, uint8_t* out);

//! Reads \p count elements, which are packed with no bits between them.
void decode(const uint8_t* in, size_t count, const payload_format& format, float* out);

} // namespace gr::fei::packets
