// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <array>
#include <cstddef>
#include <cstdint>

namespace gr::fei {

//! Levels, as the compiler numbers them.
enum class cache { first = 3, second = 2 };

//! Asks for memory to be brought into the cache. A stale address does no harm.
template <cache level = cache::first>
inline void prefetch(const void* address, size_t bytes)
{
    const auto begin = reinterpret_cast<uintptr_t>(address);
    for (uintptr_t line = begin & ~uintptr_t(63); line < begin + bytes; line += 64)
        __builtin_prefetch(reinterpret_cast<const void*>(line), 0, int(level));
}

/*!
 * The objects that delivering one packet touches. With a thousand channels none of them
 * is still cached when its turn comes, and following the pointers from one to the next
 * costs more than the filtering. Listed here, they can be fetched ahead, all at once.
 */
class prefetch_list
{
public:
    void add(const void* address, size_t bytes)
    {
        if (d_count < d_addresses.size()) {
            d_addresses[d_count] = address;
            d_bytes[d_count++] = bytes;
        }
    }

    //! An object's members, up to the first that a delivery does not touch.
    void add_members(const void* object, const void* first_unused)
    {
        add(object,
            static_cast<const char*>(first_unused) - static_cast<const char*>(object));
    }

    void prefetch() const
    {
        for (size_t i = 0; i < d_count; i++)
            fei::prefetch(d_addresses[i], d_bytes[i]);
    }

private:
    std::array<const void*, 10> d_addresses;
    std::array<uint16_t, 10> d_bytes;
    uint16_t d_count = 0;
};

} // namespace gr::fei
