// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <boost/interprocess/mapped_region.hpp>

#include <complex>
#include <string>

namespace gr::fei::virtual_usrp {

//! A raw I/Q file that plays in a loop: .cu8, .cs8, .cs16, or else complex floats.
class recording
{
public:
    explicit recording(const std::string& path);
    void read(std::complex<float>* out, int64_t first, size_t count) const;

private:
    template <typename Value>
    void convert(std::complex<float>* out,
                 int64_t first,
                 size_t count,
                 float zero,
                 float full_scale) const;

    const std::string d_extension;
    boost::interprocess::mapped_region d_file;
};

} // namespace gr::fei::virtual_usrp
