// SPDX-License-Identifier: GPL-3.0-or-later
#include "recording.h"

#include <boost/interprocess/file_mapping.hpp>
#include <uhd/exception.hpp>

#include <filesystem>

namespace gr::fei::virtual_usrp {

namespace ipc = boost::interprocess;

recording::recording(const std::string& path)
    : d_extension(std::filesystem::path(path).extension())
{
    try {
        if (std::filesystem::file_size(path) < sizeof(std::complex<float>))
            throw std::runtime_error("it is empty");
        d_file = { ipc::file_mapping(path.c_str(), ipc::read_only), ipc::read_only };
    } catch (const std::exception& error) {
        throw uhd::value_error("virtual USRP: cannot play " + path + ": " + error.what());
    }
}

template <typename Value>
void recording::convert(std::complex<float>* out,
                        int64_t first,
                        size_t count,
                        float zero,
                        float full_scale) const
{
    const auto* values = static_cast<const Value*>(d_file.get_address());
    const int64_t size = d_file.get_size() / (2 * sizeof(Value));
    int64_t index = (first % size + size) % size;
    for (size_t i = 0; i < count; ++i, index = index + 1 < size ? index + 1 : 0)
        out[i] = { (values[2 * index] - zero) / full_scale,
                   (values[2 * index + 1] - zero) / full_scale };
}

void recording::read(std::complex<float>* out, int64_t first, size_t count) const
{
    if (d_extension == ".cu8")
        convert<uint8_t>(out, first, count, 128, 128);
    else if (d_extension == ".cs8")
        convert<int8_t>(out, first, count, 0, 128);
    else if (d_extension == ".cs16")
        convert<int16_t>(out, first, count, 0, 32768);
    else
        convert<float>(out, first, count, 0, 1);
}

} // namespace gr::fei::virtual_usrp
