// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/fei/transmit/status.h>

#include <atomic>
#include <condition_variable>
#include <functional>
#include <memory>
#include <mutex>
#include <vector>

namespace gr::fei::transmit {

/*!
 * One listener's reports. A listener that falls `capacity` behind loses the oldest of
 * those with no message first, and a warning says so.
 */
class report_queue
{
public:
    using sptr = std::shared_ptr<report_queue>;
    static constexpr size_t capacity = 65536;

    //! \p wake is called when there is news after a take(). It must not wait.
    explicit report_queue(std::function<void()> wake = {}) : d_wake(std::move(wake)) {}

    //! \p now_idle says that the channel has just become so, which is news in itself.
    void add(const std::vector<report>& reports, bool now_idle);
    //! Keeps no reports, and wakes the listener only when the channel becomes idle.
    void mute(bool muted) { d_muted = muted; }
    void close();

    //! All that has come, after up to \p timeout seconds. Nothing, once closed and empty.
    std::optional<std::vector<report>> take(double timeout);

private:
    const std::function<void()> d_wake;
    std::atomic<bool> d_muted{ false };
    std::mutex d_mutex;
    std::condition_variable d_added;
    std::vector<report> d_reports;
    bool d_woken = false, d_closed = false;
};

} // namespace gr::fei::transmit
