// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <cstddef>

/*!
 * Memory for what every block touches once a channel: it lies close together, on huge
 * pages. Spread over the heap, a thousand channels need more pages than the processor
 * keeps addresses for, which makes them a third slower. The pool keeps what it is given
 * back.
 */
namespace gr::fei::pool {

//! Aligned to a cache line. Each different size, in cache lines, has a list of its own.
void* allocate(size_t bytes);
void release(void* memory, size_t bytes) noexcept;

template <typename T>
struct allocator {
    using value_type = T;

    allocator() = default;
    template <typename Other>
    allocator(const allocator<Other>&)
    {
    }

    T* allocate(size_t count)
    {
        return static_cast<T*>(pool::allocate(count * sizeof(T)));
    }
    void deallocate(T* memory, size_t count) { release(memory, count * sizeof(T)); }
    bool operator==(const allocator&) const { return true; }
    bool operator!=(const allocator&) const { return false; }
};

//! A base for a class whose `new` takes from the pool.
struct object {
    static void* operator new(size_t bytes) { return allocate(bytes); }
    static void operator delete(void* memory, size_t bytes) { release(memory, bytes); }
};

} // namespace gr::fei::pool
