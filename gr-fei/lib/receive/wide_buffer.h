#pragma once

#include <gnuradio/fei/sample_format.h>

#include <sys/mman.h>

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
    static constexpr size_t huge_page = 2 << 20, cache_line = 64;

    void allocate(size_t size, bool huge)
    {
        const size_t unit = huge ? huge_page : cache_line;
        const size_t bytes = (size * sizeof(sample) / unit + 1) * unit;
        d_memory.reset(static_cast<sample*>(std::aligned_alloc(unit, bytes)));
        if (!d_memory)
            throw std::bad_alloc();
        d_size = size;
#ifdef MADV_HUGEPAGE
        if (huge)
            madvise(d_memory.get(), bytes, MADV_HUGEPAGE);
#endif
    }

    std::unique_ptr<sample, void (*)(void*)> d_memory{ nullptr, std::free };
    size_t d_size = 0;
};

} // namespace gr::fei
