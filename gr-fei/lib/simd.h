#pragma once

// Compiles a function twice, and picks at load time, so that one build is both portable
// and fast. ThreadSanitizer cannot start in a program that picks this way.
#if defined(__x86_64__) && defined(__GNUC__) && !defined(__clang__) &&                   \
    !defined(__SANITIZE_THREAD__)
#define FEI_VECTORIZED __attribute__((target_clones("arch=x86-64-v3", "default")))
#else
#define FEI_VECTORIZED
#endif
