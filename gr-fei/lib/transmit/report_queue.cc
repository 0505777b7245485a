// SPDX-License-Identifier: GPL-3.0-or-later
#include <gnuradio/fei/transmit/report_queue.h>
#include <gnuradio/logger.h>

#include <algorithm>
#include <utility>

namespace gr::fei::transmit {

void report_queue::add(const std::vector<report>& reports, bool now_idle)
{
    if (!now_idle && (d_muted || reports.empty()))
        return;
    std::unique_lock lock(d_mutex);
    if (!d_muted)
        d_reports.insert(d_reports.end(), reports.begin(), reports.end());
    if (const size_t before = d_reports.size(); before > capacity) {
        const auto recent = d_reports.end() - capacity / 4;
        const auto routine = [](const report& each) { return each.message.empty(); };
        d_reports.erase(std::remove_if(d_reports.begin(), recent, routine), recent);
        if (d_reports.size() > capacity / 2)
            d_reports.erase(d_reports.begin(), d_reports.end() - capacity / 2);
        gr::logger("fei").warn("a slow subscriber has missed {:d} transmit reports",
                               before - d_reports.size());
    }
    if (std::exchange(d_woken, true))
        return;
    lock.unlock();
    d_added.notify_all();
    if (d_wake)
        d_wake();
}

void report_queue::close()
{
    {
        std::lock_guard lock(d_mutex);
        d_closed = true;
    }
    d_added.notify_all();
    if (d_wake)
        d_wake();
}

std::optional<std::vector<report>> report_queue::take(double timeout)
{
    std::unique_lock lock(d_mutex);
    if (timeout > 0)
        d_added.wait_for(lock, std::chrono::duration<double>(timeout), [&] {
            return d_woken || d_closed;
        });
    d_woken = false;
    if (d_closed && d_reports.empty())
        return std::nullopt;
    return std::exchange(d_reports, {});
}

} // namespace gr::fei::transmit
