// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "device.h"

#include <SoapySDR/Errors.hpp>
#include <SoapySDR/Formats.h>

#include <chrono>

namespace gr::fei::soapy {

inline time_stamp from_nanoseconds(long long count)
{
    return time_stamp{ count / 1'000'000'000, 0 } + (count % 1'000'000'000) * 1e-9;
}

inline long long to_nanoseconds(const time_stamp& time)
{
    return time.whole * 1'000'000'000 + std::llround(time.fraction * 1e9);
}

inline std::runtime_error stream_failure(const std::string& action, int code)
{
    return std::runtime_error("the radio could not " + action + ": " +
                              SoapySDR::errToStr(code));
}

//! A stream of complex floats. It is deactivated and closed with this object.
class stream
{
public:
    stream(device& radio, int direction, const std::vector<size_t>& channels)
        : d_radio(radio), d_direction(direction)
    {
        radio.control([&](auto& it) {
            d_handle = it.setupStream(
                direction, SOAPY_SDR_CF32, channels, radio.stream_arguments(direction));
            if (!d_handle)
                throw std::runtime_error("the radio could not set up a stream");
            d_mtu = it.getStreamMTU(d_handle);
        });
        radio.open_streams[direction]++;
    }
    stream(const stream&) = delete;
    ~stream()
    {
        d_radio.open_streams[d_direction]--;
        for (const bool closing : { false, true })
            try {
                d_radio.control(
                    [&](auto& it) { closing ? it.closeStream(d_handle) : deactivate(); });
            } catch (const std::exception&) {
                // The radio has gone, which its streams have reported.
            }
    }

    operator SoapySDR::Stream*() const { return d_handle; }
    size_t mtu() const { return d_mtu; }
    bool active() const { return d_active; }

    void activate(const std::optional<time_stamp>& at = std::nullopt)
    {
        const int code = d_radio.control([&](auto& it) {
            return it.activateStream(
                d_handle, at ? SOAPY_SDR_HAS_TIME : 0, at ? to_nanoseconds(*at) : 0);
        });
        if (code)
            throw stream_failure("start a stream", code);
        d_active = true;
    }
    //! SoapyHackRF switches its amplifier only for the direction that is streaming.
    void restore_gains() { d_radio.restore(d_direction, "gain"); }
    void deactivate()
    {
        if (std::exchange(d_active, false))
            d_radio.control([&](auto& it) { it.deactivateStream(d_handle); });
    }

private:
    device& d_radio;
    const int d_direction;
    SoapySDR::Stream* d_handle = nullptr;
    size_t d_mtu = 0;
    bool d_active = false;
};

} // namespace gr::fei::soapy
