// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "session.h"

#include <mutex>

namespace gr::fei::soapy_module {

/*!
 * A program's own view of the radio's clock, in nanoseconds. Others share that clock, so
 * setting this changes only an offset. Its PPS is the radio's whole second.
 */
class radio_clock
{
public:
    explicit radio_clock(session& server) : d_session(server) {}

    //! Of a server's radios, it reads the one that was last allocated from.
    void follow(const std::string& device_id)
    {
        const std::lock_guard held(d_mutex);
        d_device_id = device_id;
    }

    long long now() const { return from_radio(radio_now()); }
    long long last_pps() const { return from_radio(radio_now() / second * second); }
    void set_now(long long time) { d_offset = time - radio_now(); }
    void set_next_pps(long long time)
    {
        d_offset = time - (radio_now() / second + 1) * second;
    }

    long long from_radio(long long time) const { return time + d_offset; }
    long long to_radio(long long time) const { return time - d_offset; }

private:
    static constexpr long long second = 1'000'000'000;

    long long radio_now() const
    {
        const std::lock_guard held(d_mutex);
        return nanoseconds(d_session.ask_device(d_device_id, "now").time());
    }

    session& d_session;
    std::atomic<long long> d_offset{ 0 };
    mutable std::mutex d_mutex;
    std::string d_device_id;
};

} // namespace gr::fei::soapy_module
