// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <cstddef>

// Compiles a function for several processors, and picks at load time, so that one build
// is both portable and fast. What counts in x86-64-v4 is that it has twice the registers.
// ThreadSanitizer cannot start in a program that picks this way.
#if !defined(__x86_64__) || !defined(__linux__) || defined(__clang__) ||                 \
    defined(__SANITIZE_THREAD__)
#define FEI_VECTORIZED
#elif __GNUC__ < 12 // which cannot pick by a level of x86-64, and so goes without FMA
#define FEI_VECTORIZED __attribute__((target_clones("avx2", "default")))
#else
#define FEI_VECTORIZED                                                                   \
    __attribute__((target_clones("arch=x86-64-v4", "arch=x86-64-v3", "default")))
#endif

// For the helpers of such a function: inlined, they take on its instruction set.
#define FEI_INLINE __attribute__((always_inline)) inline

// A vector that is wider than the processor's would be kept on the stack. FEI_LANES=4
// tries the code of NEON on x86-64.
#ifndef FEI_LANES
#ifdef __x86_64__
#define FEI_LANES 8
#else
#define FEI_LANES 4
#endif
#endif

namespace gr::fei {

inline constexpr size_t lane_count = FEI_LANES;
//! Complex samples in a vector, with their parts side by side.
inline constexpr size_t lane_pairs = lane_count / 2;

//! Floats at any address. Spell it out: `auto` would assume that it is aligned.
typedef float lanes __attribute__((vector_size(4 * lane_count), aligned(4), may_alias));

FEI_INLINE const lanes* as_lanes(const void* data)
{
    return static_cast<const lanes*>(data);
}
FEI_INLINE lanes* as_lanes(void* data) { return static_cast<lanes*>(data); }

// FEI_SHUFFLE(a, b, indices) picks lanes: those of a are numbered first, then those of b.
#if defined(__clang__) || __GNUC__ >= 12
#define FEI_SHUFFLE __builtin_shufflevector
#else
typedef int lane_indices __attribute__((vector_size(sizeof(lanes))));
#define FEI_SHUFFLE(a, b, ...) __builtin_shuffle(a, b, lane_indices{ __VA_ARGS__ })
#endif

// Only what follows depends on the width. A function cannot return a vector that the
// oldest x86-64 lacks, so these are macros.
#if FEI_LANES == 8

#define FEI_EVEN_LANES(a, b) FEI_SHUFFLE(a, b, 0, 2, 4, 6, 8, 10, 12, 14)
#define FEI_ODD_LANES(a, b) FEI_SHUFFLE(a, b, 1, 3, 5, 7, 9, 11, 13, 15)
#define FEI_ZIP_LOW(a, b) FEI_SHUFFLE(a, b, 0, 8, 1, 9, 2, 10, 3, 11)
#define FEI_ZIP_HIGH(a, b) FEI_SHUFFLE(a, b, 4, 12, 5, 13, 6, 14, 7, 15)
#define FEI_SWAP_PARTS(a) FEI_SHUFFLE(a, a, 1, 0, 3, 2, 5, 4, 7, 6)

FEI_INLINE void transpose(lanes (&m)[lane_count])
{
    lanes pairs[8], quads[8];
    for (size_t i = 0; i < 8; i += 2) {
        pairs[i] = FEI_SHUFFLE(m[i], m[i + 1], 0, 8, 1, 9, 4, 12, 5, 13);
        pairs[i + 1] = FEI_SHUFFLE(m[i], m[i + 1], 2, 10, 3, 11, 6, 14, 7, 15);
    }
    for (size_t i = 0; i < 8; i += 2) {
        const size_t from = i / 4 * 4 + i % 4 / 2;
        quads[i] = FEI_SHUFFLE(pairs[from], pairs[from + 2], 0, 1, 8, 9, 4, 5, 12, 13);
        quads[i + 1] =
            FEI_SHUFFLE(pairs[from], pairs[from + 2], 2, 3, 10, 11, 6, 7, 14, 15);
    }
    for (size_t i = 0; i < 4; i++) {
        m[i] = FEI_SHUFFLE(quads[i], quads[i + 4], 0, 1, 2, 3, 8, 9, 10, 11);
        m[i + 4] = FEI_SHUFFLE(quads[i], quads[i + 4], 4, 5, 6, 7, 12, 13, 14, 15);
    }
}

#else

#define FEI_EVEN_LANES(a, b) FEI_SHUFFLE(a, b, 0, 2, 4, 6)
#define FEI_ODD_LANES(a, b) FEI_SHUFFLE(a, b, 1, 3, 5, 7)
#define FEI_ZIP_LOW(a, b) FEI_SHUFFLE(a, b, 0, 4, 1, 5)
#define FEI_ZIP_HIGH(a, b) FEI_SHUFFLE(a, b, 2, 6, 3, 7)
#define FEI_SWAP_PARTS(a) FEI_SHUFFLE(a, a, 1, 0, 3, 2)

FEI_INLINE void transpose(lanes (&m)[lane_count])
{
    const lanes low02 = FEI_ZIP_LOW(m[0], m[2]), high02 = FEI_ZIP_HIGH(m[0], m[2]);
    const lanes low13 = FEI_ZIP_LOW(m[1], m[3]), high13 = FEI_ZIP_HIGH(m[1], m[3]);
    m[0] = FEI_ZIP_LOW(low02, low13);
    m[1] = FEI_ZIP_HIGH(low02, low13);
    m[2] = FEI_ZIP_LOW(high02, high13);
    m[3] = FEI_ZIP_HIGH(high02, high13);
}

#endif

} // namespace gr::fei
