// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

// Compiles a function twice, and picks at load time, so that one build is both portable
// and fast. ThreadSanitizer cannot start in a program that picks this way.
#if defined(__x86_64__) && defined(__GNUC__) && !defined(__clang__) &&                   \
    !defined(__SANITIZE_THREAD__)
#define FEI_VECTORIZED __attribute__((target_clones("arch=x86-64-v3", "default")))
#else
#define FEI_VECTORIZED
#endif

// For the helpers of such a function: inlined, they take on its instruction set.
#define FEI_INLINE __attribute__((always_inline)) inline

namespace gr::fei {

//! Eight floats at any address. Spell it out: `auto` would assume that it is aligned.
typedef float lanes __attribute__((vector_size(32), aligned(4), may_alias));

} // namespace gr::fei
