// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <SoapySDR/Logger.hpp>

#include <chrono>
#include <string>

namespace gr::fei::soapy_module {

inline void warn(const std::string& text)
{
    SoapySDR::log(SOAPY_SDR_WARNING, "fei: " + text);
}

//! Says when to try a refused request again, and logs each new reason once.
class retry_timer
{
public:
    bool is_due() const { return std::chrono::steady_clock::now() >= d_next; }
    void succeeded() { d_reason.clear(); }
    void failed(const std::string& reason)
    {
        if (reason != d_reason)
            warn(d_reason = reason);
        d_next = std::chrono::steady_clock::now() + std::chrono::seconds(1);
    }

private:
    std::string d_reason;
    std::chrono::steady_clock::time_point d_next;
};

} // namespace gr::fei::soapy_module
