// SPDX-License-Identifier: GPL-3.0-or-later
// UHD's streamers, with what later releases oblige every device to implement.

#pragma once

#include <uhd/exception.hpp>
#include <uhd/stream.hpp>
#include <uhd/types/metadata.hpp>
#include <uhd/version.hpp>

namespace gr::fei::virtual_usrp {

class rx_streamer_base : public uhd::rx_streamer
{
public:
#if UHD_VERSION >= 4'08'00'00
    void post_input_action(const std::shared_ptr<uhd::rfnoc::action_info>&,
                           size_t) override
    {
        throw uhd::not_implemented_error("the virtual USRP takes no RFNoC actions");
    }
#endif
#if UHD_VERSION >= 4'11'00'00
    uhd::device_addr_t get_stream_info(size_t) const override { return {}; }
#endif
};

class tx_streamer_base : public uhd::tx_streamer
{
public:
#if UHD_VERSION >= 4'08'00'00
    void post_output_action(const std::shared_ptr<uhd::rfnoc::action_info>&,
                            size_t) override
    {
        throw uhd::not_implemented_error("the virtual USRP takes no RFNoC actions");
    }
#endif
#if UHD_VERSION >= 4'11'00'00
    uhd::device_addr_t get_stream_info(size_t) const override { return {}; }
#endif
};

} // namespace gr::fei::virtual_usrp
