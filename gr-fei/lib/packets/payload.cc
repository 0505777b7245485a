// SPDX-License-Identifier: GPL-3.0-or-later
#include "payload.h"

#include "dsp/simd.h"

#include <algorithm>
#include <cstring>

namespace gr::fei::packets {

namespace {

using coding = payload_format::coding;

FEI_INLINE uint8_t swapped(uint8_t value) { return value; }
FEI_INLINE uint16_t swapped(uint16_t value) { return __builtin_bswap16(value); }

bool needs_swap(const payload_format& format)
{
    return format.big_endian != (__BYTE_ORDER__ == __ORDER_BIG_ENDIAN__);
}

//! An unsigned number is the signed one with this bit inverted.
uint32_t flip_of(const payload_format& format)
{
    return format.kind == coding::unsigned_integer ? 1u << (format.bits - 1) : 0;
}

template <typename Word>
FEI_VECTORIZED void
encode_words(const float* in, size_t count, Word flip, bool swap, uint8_t* out)
{
    constexpr float scale = 1 << (8 * sizeof(Word) - 1);
    for (size_t i = 0; i < count; i++) {
        float value = in[i] == in[i] ? in[i] * scale : 0;
        value = value < -scale ? -scale : value;
        value = value > scale - 1 ? scale - 1 : value;
        Word word = Word(int32_t(std::nearbyint(value))) ^ flip;
        word = swap ? swapped(word) : word;
        std::memcpy(out + i * sizeof word, &word, sizeof word);
    }
}

template <typename Word>
FEI_VECTORIZED void
decode_words(const uint8_t* in, size_t count, Word flip, bool swap, float* out)
{
    constexpr float scale = 1 << (8 * sizeof(Word) - 1);
    for (size_t i = 0; i < count; i++) {
        Word word;
        std::memcpy(&word, in + i * sizeof word, sizeof word);
        out[i] = std::make_signed_t<Word>((swap ? swapped(word) : word) ^ flip) / scale;
    }
}

void decode_bits(const uint8_t* in, size_t count, int bits, uint32_t flip, float* out)
{
    uint32_t held = 0;
    for (int have = 0; count--;) {
        for (; have < bits; have += 8)
            held = held << 8 | *in++;
        have -= bits;
        *out++ = float(int32_t(((held >> have) ^ flip) << (32 - bits))) / 0x1p31f;
    }
}

void copy_floats(const void* in, size_t count, bool swap, void* out)
{
    for (size_t i = 0; i < count; i++) {
        uint32_t word;
        std::memcpy(&word, static_cast<const uint8_t*>(in) + 4 * i, 4);
        word = swap ? __builtin_bswap32(word) : word;
        std::memcpy(static_cast<uint8_t*>(out) + 4 * i, &word, 4);
    }
}

} // namespace

void encode(const float* in, size_t count, const payload_format& format, uint8_t* out)
{
    if (format.kind == coding::floating)
        copy_floats(in, count, needs_swap(format), out);
    else if (format.bits == 8)
        encode_words<uint8_t>(in, count, flip_of(format), false, out);
    else
        encode_words<uint16_t>(in, count, flip_of(format), needs_swap(format), out);
}

void decode(const uint8_t* in, size_t count, const payload_format& format, float* out)
{
    if (format.kind == coding::floating)
        copy_floats(in, count, needs_swap(format), out);
    else if (format.bits == 8)
        decode_words<uint8_t>(in, count, flip_of(format), false, out);
    else if (format.bits == 16)
        decode_words<uint16_t>(in, count, flip_of(format), needs_swap(format), out);
    else
        decode_bits(in, count, format.bits, flip_of(format), out);
}

} // namespace gr::fei::packets
