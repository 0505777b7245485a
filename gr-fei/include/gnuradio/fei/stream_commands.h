// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/fei/time_stamp.h>

#include <algorithm>
#include <cmath>
#include <deque>
#include <limits>
#include <mutex>
#include <optional>
#include <stdexcept>

namespace gr::fei {

/*!
 * \brief Which samples of an endless stream are wanted, as UHD's stream commands say it.
 *
 * Commands run in order. Each waits for its time and, unless it is a stop, for an earlier
 * one's count to be used up. At first every sample is wanted. Safe from any thread.
 */
class stream_commands
{
public:
    static constexpr uint64_t endless = std::numeric_limits<uint64_t>::max();
    static constexpr size_t max_waiting = 1024;

    struct run {
        size_t count;
        bool wanted;
    };

    //! Forgets every command, and wants no samples until the next.
    void clear()
    {
        const std::lock_guard lock(d_mutex);
        d_waiting.clear();
        d_left = 0;
    }

    //! Wants \p count samples from the one nearest to \p time. A count of 0 stops.
    void add(const time_stamp& time, uint64_t count)
    {
        const std::lock_guard lock(d_mutex);
        if (d_waiting.size() == max_waiting)
            throw std::length_error("1024 stream commands are already waiting");
        d_waiting.push_back({ time, count });
    }

    //! Passes over the first of \p most samples that fare alike. They begin at \p time.
    run take(const std::optional<time_stamp>& time, double rate, size_t most)
    {
        const std::lock_guard lock(d_mutex);
        for (; !d_waiting.empty(); d_waiting.pop_front()) {
            const command& next = d_waiting.front();
            if (next.count && d_left && d_left != endless)
                break;
            const double ahead = time ? next.time.samples_since(*time, rate) : 0;
            if (ahead > 0.5) {
                most = std::min<double>(most, std::ceil(ahead - 0.5));
                break;
            }
            d_left = next.count;
        }
        if (!d_left)
            return { most, false };
        most = std::min<uint64_t>(most, d_left);
        d_left -= d_left == endless ? 0 : most;
        return { most, true };
    }

private:
    struct command {
        time_stamp time;
        uint64_t count;
    };

    std::mutex d_mutex;
    std::deque<command> d_waiting;
    uint64_t d_left = endless;
};

} // namespace gr::fei
