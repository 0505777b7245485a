// SPDX-License-Identifier: GPL-3.0-or-later
#include "history.h"

#include <gnuradio/fei/waiting.h>

#include <algorithm>

namespace gr::fei {

namespace {

// Seconds kept beyond those promised: for the filter of 100 S/s, and for a replay to lag.
constexpr double filter_slack = 0.15, lag_slack = 0.2;
// Stubs may take as much memory again as the samples do. Past that, less is kept.
constexpr double max_padding = 2;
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
    const auto& geometry = newest.where->geometry;
    entry added{ std::move(block),
                 newest.size() / geometry.rate,
                 geometry.L() / geometry.rate };
    if (!d_entries.empty()) {
        const auto& last = d_entries.back();
        added.elapsed += last.elapsed;
        added.stored += last.stored;
        if (newest.opens && newest.begin_time() < last.block->end_time())
            d_stepped_back = d_first + d_entries.size();
    }
    d_entries.push_back(std::move(added));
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

double history::age(const entry& kept) const
{
    const auto& newest = d_entries.back();
    return std::max(newest.elapsed - kept.elapsed,
                    (newest.stored - kept.stored) / max_padding);
}

bool history::front_is_needed() const
{
    return std::any_of(d_readers.begin(), d_readers.end(), [&](const auto& reader) {
        return *reader->cursor <= d_first && reader->configured() && !reader->finished();
    });
}

bool history::is_stepping_back() const
{
    const auto& now = d_control->input.now;
    return now && !d_entries.empty() && d_entries.back().block->closes &&
           *now < d_entries.back().block->time(d_entries.back().block->end);
}

std::optional<time_stamp> history::oldest() const
{
    if (d_entries.empty())
        return std::nullopt;
    const auto promised =
        std::partition_point(d_entries.begin(), d_entries.end(), [&](const entry& kept) {
            return age(kept) > d_seconds;
        });
    const auto time = promised->block->begin_time();
    if (is_stepping_back())
        return std::min(time, *d_control->input.now);
    if (d_stepped_back <= d_first + (promised - d_entries.begin()))
        return time;
    return std::min(time, d_entries[d_stepped_back - d_first].block->begin_time());
}

std::optional<double> history::held_before_oldest() const
{
    return d_first ? std::optional(filter_slack) : std::nullopt;
}

size_t history::first_needed(const time_stamp& start, double reach) const
{
    if (is_stepping_back() && !(start < *d_control->input.now))
        return d_entries.size();
    // From the newest back: where time has stepped back, the later samples count.
    size_t place = d_entries.size();
    while (place && start < d_entries[place - 1].block->begin_time())
        place--;
    if (!place)
        return 0;
    const auto& found = *d_entries[place - 1].block;
    const auto in_segment = [&](size_t at) {
        return at < d_entries.size() && d_entries[at].block->where == found.where;
    };
    if (found.end != never && !(start < found.time(found.end))) { // that one is over
        while (in_segment(place))
            place++;
        return place;
    }
    // Early enough to fill its filter. Blocks before the start cost next to nothing.
    while (place && in_segment(place - 1) &&
           start < d_entries[place - 1].block->end_time() + (reach + 2 * filter_slack))
        place--;
    return place;
}

void history::add_channel(bank_channel::sptr added)
{
    const auto& start = added->span.start;
    added->cursor =
        d_first + (start ? first_needed(*start, added->span.reach) : d_entries.size());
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
