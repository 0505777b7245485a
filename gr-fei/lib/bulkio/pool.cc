// SPDX-License-Identifier: GPL-3.0-or-later
#include "dsp/huge_pages.h"

#include <gnuradio/fei/pool.h>

#include <array>
#include <mutex>
#include <utility>

namespace gr::fei::pool {

namespace {

#ifdef __SANITIZE_ADDRESS__
constexpr size_t max_lines = 0; // the sanitizer must see each block come and go
#else
constexpr size_t max_lines = 1024;
#endif

struct free_block {
    free_block* next;
};

std::mutex mutex;
std::array<free_block*, max_lines + 1> free_lists;
std::byte *unused, *unused_end;

size_t lines_for(size_t bytes) { return bytes ? (bytes - 1) / cache_line + 1 : 1; }

} // namespace

void* allocate(size_t bytes)
{
    const size_t lines = lines_for(bytes);
    bytes = lines * cache_line;
    if (lines > max_lines)
        return allocate_aligned(bytes, false);
    std::lock_guard lock(mutex);
    if (auto*& first = free_lists[lines])
        return std::exchange(first, first->next);
    if (size_t(unused_end - unused) < bytes) {
        constexpr size_t chunk = 4 * huge_page; // aligning each may waste one
        unused = static_cast<std::byte*>(allocate_aligned(chunk, true));
        unused_end = unused + chunk;
    }
    return std::exchange(unused, unused + bytes);
}

void release(void* memory, size_t bytes) noexcept
{
    const size_t lines = lines_for(bytes);
    if (lines > max_lines)
        return std::free(memory);
    std::lock_guard lock(mutex);
    free_lists[lines] = new (memory) free_block{ free_lists[lines] };
}

} // namespace gr::fei::pool
