// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <atomic>
#include <chrono>
#include <condition_variable>
#include <mutex>

namespace gr::fei {

//! A wait of unknown length asks stop_requested() this often.
inline constexpr std::chrono::milliseconds stop_check_interval{ 50 };

//! Whether this thread should give up waiting: its flowgraph is stopping, say.
bool stop_requested();

//! While it lives, stop_requested() on this thread also asks \p check (for Ctrl-C).
class scoped_stop_check
{
public:
    explicit scoped_stop_check(bool (*check)());
    ~scoped_stop_check();

private:
    bool (*const d_previous)();
};

//! While it lives, no sink makes this thread wait: a full one goes over its bound.
struct scoped_no_wait : scoped_stop_check {
    scoped_no_wait() : scoped_stop_check([] { return true; }) {}
};

//! Opens once and stays open.
class latch
{
public:
    void open();
    //! Whether it is open, after waiting up to \p timeout seconds for that.
    bool wait(double timeout);

private:
    std::atomic<bool> d_open{ false };
    std::mutex d_mutex;
    std::condition_variable d_opened;
};

} // namespace gr::fei
