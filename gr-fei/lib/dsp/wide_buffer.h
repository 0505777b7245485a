// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "huge_pages.h"

#include <gnuradio/fei/sample_format.h>

#include <algorithm>
#include <cstdlib>

namespace gr::fei {

/*!
 * The samples or bins of a block, aligned for FFTW. A large one asks for huge pages,
 * since a sweep down its columns meets a new small page in nearly every row. A copy does
 * not: a history holds hundreds, and cannot afford to round each one up.
 */
class wide_buffer
{
public:
    wide_buffer() = default;
    explicit wide_buffer(size_t size)
    {
        allocate(size, size * sizeof(sample) >= huge_page / 8);
    }
    wide_buffer(const wide_buffer& other) { *this = other; }
    wide_buffer(wide_buffer&&) = default;
    wide_buffer& operator=(wide_buffer&&) = default;

    wide_buffer& operator=(const wide_buffer& other)
    {
        if (d_size != other.d_size)
            allocate(other.d_size, false);
        std::copy(other.begin(), other.end(), begin());
        return *this;
    }

    size_t size() const { return d_size; }
    sample* data() const { return d_memory.get(); }
    sample* begin() const { return data(); }
    sample* end() const { return data() + d_size; }

private:
    void allocate(size_t size, bool huge)
    {
        d_memory.reset(
            static_cast<sample*>(allocate_aligned(size * sizeof(sample), huge)));
        d_size = size;
    }

    std::unique_ptr<sample, void (*)(void*)> d_memory{ nullptr, std::free };
    size_t d_size = 0;
};

} // namespace gr::fei
