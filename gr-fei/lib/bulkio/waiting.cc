// SPDX-License-Identifier: GPL-3.0-or-later
#include <gnuradio/fei/waiting.h>

#include <boost/thread/thread_only.hpp>

#include <algorithm>
#include <utility>
#include <vector>

namespace gr::fei {

namespace {
thread_local bool (*extra_check)() = nullptr;
thread_local std::vector<bool (*)()> outer_checks; // which still count
} // namespace

bool stop_requested()
{
    return boost::this_thread::interruption_requested() ||
           (extra_check && extra_check()) ||
           std::any_of(outer_checks.begin(), outer_checks.end(), [](auto check) {
               return check();
           });
}

scoped_stop_check::scoped_stop_check(bool (*check)())
    : d_previous(std::exchange(extra_check, check))
{
    if (d_previous)
        outer_checks.push_back(d_previous);
}

scoped_stop_check::~scoped_stop_check()
{
    extra_check = d_previous;
    if (d_previous)
        outer_checks.pop_back();
}

void latch::open()
{
    if (d_open)
        return;
    std::lock_guard lock(d_mutex);
    d_open = true;
    d_opened.notify_all();
}

bool latch::wait(double timeout)
{
    std::unique_lock lock(d_mutex);
    return d_opened.wait_for(
        lock, std::chrono::duration<double>(timeout), [&] { return d_open.load(); });
}

} // namespace gr::fei
