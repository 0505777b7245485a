// SPDX-License-Identifier: GPL-3.0-or-later
#include "workers.h"

#include <gnuradio/fei/waiting.h>

#include <sched.h>
#include <sys/resource.h>
#include <unistd.h>

#include <algorithm>
#include <atomic>
#include <chrono>
#include <condition_variable>
#include <exception>
#include <mutex>
#include <thread>
#include <utility>
#include <vector>

namespace gr::fei {

namespace {

using clock = std::chrono::steady_clock;

//! Longer than a host's time slice, so that it sees two busy cores and parts them.
constexpr clock::duration longest_poll = std::chrono::milliseconds(20);
//! For this long, nobody polls after other work has wanted the core.
constexpr clock::duration stand_back = std::chrono::milliseconds(200);
//! More would only wait for memory.
constexpr int max_threads = 8;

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

//! The cores that the program may use, whatever its calling thread is pinned to.
struct allowed_cores {
    int count = std::thread::hardware_concurrency();

#if defined(__linux__) && !defined(FEI_POSIX_ONLY)
    cpu_set_t set{};

    allowed_cores()
    {
        if (sched_getaffinity(getpid(), sizeof set, &set) == 0)
            count = CPU_COUNT(&set);
    }
    void give_to_this_thread() const { sched_setaffinity(0, sizeof set, &set); }
#else
    void give_to_this_thread() const {}
#endif
};

struct job {
    const size_t count;
    const std::function<void(size_t)>& work;
    std::atomic<size_t> next{ 0 };
    std::atomic<int> helpers{ 0 };
    std::atomic<bool> stopping{ false }, failed{ false };
    std::exception_ptr failure = nullptr;

    void take_part()
    {
        for (size_t piece; (piece = next++) < count;) {
            try {
                work(piece);
            } catch (...) {
                if (!failed.exchange(true))
                    failure = std::current_exception();
            }
        }
    }
};

class worker_pool
{
public:
    worker_pool()
    {
        const allowed_cores cores;
        for (int i = 1; i < std::min(cores.count, max_threads); i++) {
            std::thread([this, cores] {
                cores.give_to_this_thread();
                serve();
            }).detach();
        }
    }

    void share(job& mine)
    {
        const auto began = clock::now();
        std::unique_lock lock(d_mutex);
        d_open.push_back(&mine);
        d_has_work = true;
        lock.unlock();
        d_offered.notify_all();
        mine.take_part();

        lock.lock();
        withdraw(mine);
        lock.unlock();
        const auto is_done = [&] { return mine.helpers == 0; };
        poll(is_done);
        lock.lock();
        while (!d_left.wait_for(lock, stop_check_interval, is_done)) {
            lock.unlock(); // the check may wait for Python's lock
            mine.stopping = mine.stopping || stop_requested();
            lock.lock();
        }
        account(began, clock::now());
    }

private:
    [[noreturn]] void serve()
    {
        static thread_local job* taken = nullptr;
        const scoped_stop_check check([] { return taken->stopping.load(); });
        const auto has_work = [this] { return d_has_work.load(); };
        while (true) {
            poll(has_work);
            std::unique_lock lock(d_mutex);
            d_offered.wait(lock, has_work);
            taken = d_open.front();
            taken->helpers++;
            lock.unlock();
            taken->take_part();
            lock.lock();
            withdraw(*taken);
            taken->helpers--;
            d_left.notify_all();
        }
    }

    void withdraw(job& begun)
    {
        d_open.erase(std::remove(d_open.begin(), d_open.end(), &begun), d_open.end());
        d_has_work = !d_open.empty();
    }

    void account(clock::time_point began, clock::time_point ended)
    {
        const auto pause = began - std::exchange(d_last_ended, ended);
        d_pressure = std::clamp(
            d_pressure.load() + (ended - began) - 2 * pause, -longest_poll, longest_poll);
    }

    // A virtual machine's idle core is often woken on its waker's real core, and the two
    // then only take turns. So no thread sleeps while jobs fill 2/3 of the time.
    template <typename Condition>
    void poll(const Condition& is_met)
    {
        const auto deadline = clock::now() + d_pressure.load();
        for (auto now = clock::now();
             d_polls_from.load() < now && now < deadline && !is_met();
             now = clock::now()) {
            if (core_is_wanted())
                d_polls_from = now + stand_back;
        }
    }

    std::atomic<bool> d_has_work{ false };
    //! The recent time in jobs, less twice that between them.
    std::atomic<clock::duration> d_pressure{ clock::duration::zero() };
    std::atomic<clock::time_point> d_polls_from{ clock::time_point() };
    std::mutex d_mutex;       //!< guards the rest, and each change of a job's helpers
    std::vector<job*> d_open; //!< which may have pieces left
    clock::time_point d_last_ended = clock::now();
    std::condition_variable d_offered, d_left;
};

} // namespace

void share_with_workers(size_t count, const std::function<void(size_t)>& work)
{
    job mine{ count, work };
    if (count < 2) {
        mine.take_part();
    } else {
        static auto& pool = *new worker_pool; // never destroyed: its threads never end
        pool.share(mine);
    }
    if (mine.failure)
        std::rethrow_exception(mine.failure);
}

} // namespace gr::fei
