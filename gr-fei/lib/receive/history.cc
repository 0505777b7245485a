#include "history.h"

#include <gnuradio/fei/waiting.h>

#include <algorithm>

namespace gr::fei {

namespace {

// Seconds kept beyond those promised: for the longest filter, and for a replay to lag.
constexpr double filter_slack = 0.15, lag_slack = 0.2;
// Ports do not announce that they have room again.
constexpr std::chrono::milliseconds room_check_interval{ 5 };

} // namespace

history::history(std::shared_ptr<bank_control> control, double seconds)
    : d_control(std::move(control)), d_seconds(seconds), d_thread([this] { replay(); })
{
}

history::~history()
{
    std::unique_lock lock(d_control->mutex);
    d_closing = true;
    lock.unlock();
    d_work.notify_all();
    d_thread.join();
}

void history::append(const spectrum_block& newest)
{
    auto block = d_spare ? std::move(d_spare) : std::make_shared<spectrum_block>();
    *block = newest;
    std::unique_lock lock(d_control->mutex);
    const bool lossless = block->sri->blocking;
    // Every block counts in full, even a segment's stub: this bounds the memory.
    const auto& geometry = block->where->geometry;
    const double before = d_entries.empty() ? 0 : d_entries.back().elapsed;
    d_entries.push_back({ std::move(block), before + geometry.hop() / geometry.rate });
    if (!d_readers.empty())
        d_work.notify_all();

    while (age(d_entries.front()) > d_seconds + filter_slack + lag_slack) {
        while (lossless && front_is_needed()) {
            lock.unlock();
            const bool stopping = stop_requested();
            lock.lock();
            if (stopping)
                return;
            d_progress.wait_for(
                lock, stop_check_interval, [&] { return !front_is_needed(); });
        }
        // The replay takes and drops its reference under the lock.
        if (d_entries.front().block.use_count() == 1)
            d_spare = std::move(d_entries.front().block);
        d_entries.pop_front();
        d_first++;
    }
}

bool history::front_is_needed() const
{
    return std::any_of(d_readers.begin(), d_readers.end(), [&](const auto& reader) {
        return *reader->cursor <= d_first && reader->configured() && !reader->finished();
    });
}

std::optional<time_stamp> history::oldest() const
{
    if (d_entries.empty())
        return std::nullopt;
    const auto promised =
        std::partition_point(d_entries.begin(), d_entries.end(), [&](const entry& kept) {
            return age(kept) > d_seconds;
        });
    return promised->block->begin_time();
}

void history::add_channel(bank_channel::sptr added)
{
    // Early enough to fill any filter. Blocks before the start cost next to nothing.
    auto first = d_entries.end();
    if (const auto& start = added->span.start)
        first = std::find_if(d_entries.begin(), d_entries.end(), [&](const entry& kept) {
            return *start < kept.block->end_time() + 2 * filter_slack;
        });
    added->cursor = d_first + (first - d_entries.begin());
    d_readers.push_back(std::move(added));
    d_work.notify_all();
}

bool history::is_due(const bank_channel& reader, const entry& next) const
{
    return age(next) >= reader.span.delay || d_entries.back().block->eos;
}

void history::replay()
{
    thread_local const auto& closing = d_closing;
    scoped_stop_check check([] { return closing.load(); });
    std::unique_lock lock(d_control->mutex);
    while (!d_closing) {
        drop_finished(d_readers);
        bool progressed = false;
        for (const auto& reader : std::vector(d_readers)) {
            const uint64_t ordinal = std::max(*reader->cursor, d_first);
            if (!reader->configured() || ordinal >= d_first + d_entries.size())
                continue;
            const auto next = d_entries[ordinal - d_first];
            const bool urgent = age(next) > d_seconds + filter_slack + lag_slack / 2;
            if (!is_due(*reader, next) || !(urgent || reader->has_room_for(*next.block)))
                continue;
            reader->cursor = ordinal + 1;
            lock.unlock();
            reader->run(*next.block, ordinal);
            lock.lock();
            progressed = true;
        }
        d_progress.notify_all();
        if (d_closing)
            break;
        if (d_readers.empty())
            d_work.wait(lock);
        else if (!progressed)
            d_work.wait_for(lock, room_check_interval);
    }
}

} // namespace gr::fei
