// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "records.h"

#include <spdlog/fmt/fmt.h>

namespace gr::fei::transmit {

//! What to add to a report of lateness, if a second of signal takes \p load to make.
inline std::string overload_note(double load)
{
    constexpr double too_much =
        0.7; // the rest goes in waiting, and in the radio's driver
    return load < too_much
               ? ""
               : fmt::format(". This computer cannot keep up: each second of "
                             "the transmitter's signal takes {:.2g} s to make",
                             load);
}

//! The radio's clock as the scheduler was last told it, and the spans that count from it.
struct timebase {
    radio_state radio;
    tick lead = 0, margin = 0, settling = 0;
    tick now = long_ago;
    tick floor = long_ago; //!< nothing more may be put before it
    tick reach = never;    //!< where the present release() stops
    tick ring = 0;         //!< the longest ringing of anything queued
    double load = 0;       //!< seconds that the transmitter takes for a second of signal

    void restart(const radio_state& changed, tick time)
    {
        radio = changed;
        lead = std::max<tick>(8, radio.grid.ticks(radio.lead));
        margin = lead / 8;
        settling = radio.grid.ticks(radio.settling_time);
        now = time;
        floor = long_ago;
    }
    double rate() const { return radio.grid.rate; }
    //! What begins before this is due for release.
    tick deadline() const { return std::min(now + lead, reach) + ring; }

    std::string seconds(position ticks) const
    {
        return fmt::format("{:.6f} s", double(ticks / rate()));
    }
    std::string clock(position at) const
    {
        const time_stamp& origin = radio.grid.origin;
        return seconds(at + (position(origin.whole) + origin.fraction) * rate());
    }
};

//! The reports that have yet to be taken.
struct report_log {
    const timebase& time;
    std::vector<report> reports{};

    void add(const stream& about, status_code code, std::string message, tick at)
    {
        report& made = reports.emplace_back(about.status);
        made.status = code;
        made.timestamp = time.radio.grid.time_of(at);
        made.message = message.empty() || about.id().empty()
                           ? std::move(message)
                           : fmt::format("stream '{}': {}", about.id(), message);
    }
    void add(const stream& about, std::string message = {})
    {
        add(about, about.status.status, std::move(message), time.now);
    }
};

} // namespace gr::fei::transmit
