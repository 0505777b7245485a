// SPDX-License-Identifier: GPL-3.0-or-later
#include "second_core.h"

#include <sys/resource.h>

#include <algorithm>
#include <atomic>
#include <chrono>
#include <condition_variable>
#include <mutex>
#include <thread>
#include <utility>

namespace gr::fei {

namespace {

using clock = std::chrono::steady_clock;

//! Longer than a host's time slice, so that it sees two busy cores and parts them.
constexpr clock::duration longest_poll = std::chrono::milliseconds(20);
//! For this long, nobody polls after other work has wanted the core.
constexpr clock::duration stand_back = std::chrono::milliseconds(200);

long involuntary_switches()
{
    rusage usage{};
#if defined(__linux__) && !defined(FEI_POSIX_ONLY)
    getrusage(RUSAGE_THREAD, &usage);
#else
    getrusage(RUSAGE_SELF, &usage); // counts more, so polling only gives way sooner
#endif
    return usage.ru_nivcsw;
}

//! Offers the core to other threads, and tells whether one kept it for a while.
bool core_is_wanted()
{
    const long switches = involuntary_switches();
    const auto offered = clock::now();
    std::this_thread::yield();
    return clock::now() - offered > std::chrono::microseconds(500) &&
           involuntary_switches() != switches;
}

struct job {
    const size_t count;
    const std::function<void(size_t)>& work;
    std::atomic<size_t> next{ 0 };

    void take_part()
    {
        for (size_t piece; (piece = next++) < count;)
            work(piece);
    }
};

class helper
{
public:
    helper()
    {
        std::thread([this] { serve(); }).detach();
    }

    void share(job& mine)
    {
        if (d_engaged.exchange(true))
            return mine.take_part();
        const auto began = clock::now();
        d_offered = &mine;
        announce();
        mine.take_part();
        if (!d_offered.exchange(nullptr))
            wait_until([&] { return d_done.exchange(false); });
        account(began, clock::now());
        d_engaged = false;
    }

private:
    [[noreturn]] void serve()
    {
        while (true) {
            job* taken = nullptr;
            wait_until([&] { return (taken = d_offered.exchange(nullptr)) != nullptr; });
            taken->take_part();
            d_done = true;
            announce();
        }
    }

    void account(clock::time_point began, clock::time_point ended)
    {
        const auto pause = began - std::exchange(d_last_ended, ended);
        d_pressure = std::clamp(
            d_pressure.load() + (ended - began) - 2 * pause, -longest_poll, longest_poll);
    }

    // A virtual machine's idle core is often woken on its waker's real core, and the two
    // then only take turns. So neither thread sleeps while jobs fill 2/3 of the time.
    template <typename Condition>
    void wait_until(const Condition& is_met)
    {
        const auto deadline = clock::now() + d_pressure.load();
        for (auto now = clock::now(); d_polls_from.load() < now && now < deadline;
             now = clock::now()) {
            if (is_met())
                return;
            if (core_is_wanted())
                d_polls_from = now + stand_back;
        }
        std::unique_lock lock(d_mutex);
        d_changed.wait(lock, is_met);
    }

    void announce()
    {
        std::lock_guard lock(d_mutex);
        d_changed.notify_all();
    }

    std::atomic<bool> d_engaged{ false }; //!< by one caller, who alone may offer a job
    std::atomic<job*> d_offered{ nullptr };
    std::atomic<bool> d_done{ false }; //!< with the job that was taken
    //! The recent time in jobs, less twice that between them.
    std::atomic<clock::duration> d_pressure{ clock::duration::zero() };
    std::atomic<clock::time_point> d_polls_from{ clock::time_point() };
    clock::time_point d_last_ended;
    std::mutex d_mutex;
    std::condition_variable d_changed;
};

} // namespace

void share_with_second_core(size_t count, const std::function<void(size_t)>& work)
{
    job mine{ count, work };
    static const bool has_second_core = std::thread::hardware_concurrency() > 1;
    if (count < 2 || !has_second_core)
        return mine.take_part();
    static auto& second = *new helper; // never destroyed, since its thread never ends
    second.share(mine);
}

} // namespace gr::fei
