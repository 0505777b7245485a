#include "second_core.h"

#include <atomic>
#include <condition_variable>
#include <mutex>
#include <thread>

namespace gr::fei {

namespace {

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
        std::unique_lock lock(d_mutex);
        if (!d_offered && !d_taken) {
            d_offered = &mine;
            d_changed.notify_all();
        }
        lock.unlock();
        mine.take_part();
        lock.lock();
        if (d_offered == &mine)
            d_offered = nullptr;
        d_changed.wait(lock, [&] { return d_taken != &mine; });
    }

private:
    [[noreturn]] void serve()
    {
        std::unique_lock lock(d_mutex);
        while (true) {
            d_changed.wait(lock, [&] { return d_offered; });
            std::swap(d_taken, d_offered);
            lock.unlock();
            d_taken->take_part();
            lock.lock();
            d_taken = nullptr;
            d_changed.notify_all();
        }
    }

    std::mutex d_mutex;
    std::condition_variable d_changed;
    job *d_offered = nullptr, *d_taken = nullptr;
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
