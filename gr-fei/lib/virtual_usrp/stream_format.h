// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "hardware.h"

#include <uhd/exception.hpp>
#include <uhd/stream.hpp>

#include <algorithm>

namespace gr::fei::virtual_usrp {

//! A streamer's arguments, checked.
struct stream_format {
    stream_format(const uhd::stream_args_t& args, std::vector<size_t> frontends)
        : channels(std::move(frontends)), shorts(args.cpu_format == "sc16"),
          packet_size(std::clamp(args.args.cast<double>("spp", 2000), 1.0, 2000.0))
    {
        if (!shorts && args.cpu_format != "fc32")
            throw uhd::value_error("virtual USRP: the CPU format is fc32 or sc16, not " +
                                   args.cpu_format);
        if (!args.otw_format.empty() && args.otw_format != "sc16")
            throw uhd::value_error("virtual USRP: the wire format is sc16, not " +
                                   args.otw_format);
    }

    void check_buffers(size_t count) const
    {
        if (count < channels.size())
            throw uhd::value_error("virtual USRP: a stream needs a buffer a channel");
    }

    static constexpr float full_scale = 32767;

    const std::vector<size_t> channels;
    const bool shorts;
    const size_t packet_size;
};

} // namespace gr::fei::virtual_usrp
