// SPDX-License-Identifier: GPL-3.0-or-later
#include "host_stamps.h"

#include <algorithm>
#include <thread>
#include <utility>

namespace gr::fei {

namespace {
//! A driver hands over a backlog, or the rest of a large transfer, far sooner than this.
constexpr read_queue::seconds backlog_time{ 0.05 };
} // namespace

void host_stamps::restart(double rate)
{
    *this = {};
    d_rate = rate;
}

double host_stamps::correction(const radio_read& read,
                               const time_stamp& counted,
                               read_queue& rest)
{
    const auto end = counted.after(read.count, d_rate);
    double lag = read.arrival - end;
    const bool is_first = !std::exchange(d_begun, true);
    if (is_first || read.overflow || lag > max_error) {
        std::this_thread::sleep_for(
            std::min(backlog_time,
                     backlog_time - read_queue::seconds(host_time() - read.arrival)));
        if (const auto next = rest.first_sample_by(d_rate))
            lag = std::min(lag, *next - end);
    }
    if (is_first || std::abs(lag) > max_error || (read.overflow && lag > 0)) {
        d_lag = d_earlier_lag = 0;
        return lag;
    }
    if (std::exchange(d_second, read.arrival.whole) != read.arrival.whole)
        d_earlier_lag = std::exchange(d_lag, lag);
    d_lag = std::min(d_lag, lag);
    return 0;
}

} // namespace gr::fei
