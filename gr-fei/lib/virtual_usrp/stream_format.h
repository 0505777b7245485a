// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "hardware.h"

#include <uhd/convert.hpp>
#include <uhd/exception.hpp>
#include <uhd/stream.hpp>

#include <algorithm>

namespace gr::fei::virtual_usrp {

//! A streamer's arguments, checked.
struct stream_format {
    stream_format(const model& radio,
                  const uhd::stream_args_t& args,
                  std::vector<size_t> frontends,
                  bool transmit)
        : channels(std::move(frontends)), shorts(args.cpu_format == "sc16"),
          packet_size(std::clamp<double>(
              args.args.cast<double>("spp", radio.packet_size), 1, radio.packet_size))
    {
        if (!shorts && args.cpu_format != "fc32")
            throw uhd::value_error("virtual USRP: the CPU format is fc32 or sc16, not " +
                                   args.cpu_format);
        const std::string wire = args.otw_format.empty() ? "sc16" : args.otw_format;
        if (!std::count(radio.wire_formats.begin(), radio.wire_formats.end(), wire))
            throw uhd::value_error("virtual USRP: the wire format is " +
                                   join(radio.wire_formats, " or ") + ", not " + wire);
        buffer = (transmit ? radio.send_buffer : radio.receive_buffer) /
                 uhd::convert::get_bytes_per_item(wire) /
                 (radio.usb_frame ? channels.size() : 1);
        buffer = std::max(buffer, packet_size);
        wire_levels = wire == "sc8" ? 127 : wire == "sc12" ? 2047 : 0;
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
    size_t buffer;     //!< samples a channel
    float wire_levels; //!< steps up to full scale; 0 if too many to matter
};

} // namespace gr::fei::virtual_usrp
