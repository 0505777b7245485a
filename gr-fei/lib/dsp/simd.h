// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

// Compiles a function twice, and picks at load time, so that one build is both portable
// and fast. ThreadSanitizer cannot start in a program that picks this way.
#if !defined(__x86_64__) || !defined(__linux__) || defined(__clang__) ||                 \
    defined(__SANITIZE_THREAD__)
#define FEI_VECTORIZED
#elif __GNUC__ < 12 // which cannot pick by a level of x86-64, and so goes without FMA
#define FEI_VECTORIZED __attribute__((target_clones("avx2", "default")))
#else
#define FEI_VECTORIZED __attribute__((target_clones("arch=x86-64-v3", "default")))
#endif

// For the helpers of such a function: inlined, they take on its instruction set.
#define FEI_INLINE __attribute__((always_inline)) inline

namespace gr::fei {

//! Eight floats at any address. Spell it out: `auto` would assume that it is aligned.
typedef float lanes __attribute__((vector_size(32), aligned(4), may_alias));

// FEI_SHUFFLE(a, b, eight indices) picks lanes: 0 to 7 are those of a, and 8 to 15 of b.
#if defined(__clang__) || __GNUC__ >= 12
#define FEI_SHUFFLE __builtin_shufflevector
#else
typedef int lane_indices __attribute__((vector_size(32)));
#define FEI_SHUFFLE(a, b, ...) __builtin_shuffle(a, b, lane_indices{ __VA_ARGS__ })
#endif

} // namespace gr::fei
