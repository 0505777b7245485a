// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <sys/mman.h>

#include <cstdlib>
#include <new>

namespace gr::fei {

inline constexpr size_t cache_line = 64, huge_page = 2 << 20;

//! Aligned to a cache line, and on huge pages if \p huge and the system has them. Use
//! free().
inline void* allocate_aligned(size_t bytes, bool huge)
{
    const size_t unit = huge ? huge_page : cache_line;
    bytes = (bytes + unit - 1) / unit * unit;
    void* memory = std::aligned_alloc(unit, bytes);
    if (!memory)
        throw std::bad_alloc();
#ifdef MADV_HUGEPAGE
    if (huge)
        madvise(memory, bytes, MADV_HUGEPAGE);
#endif
    return memory;
}

} // namespace gr::fei
