// SPDX-License-Identifier: GPL-3.0-or-later
#include "read_queue.h"

#include <algorithm>
#include <utility>

namespace gr::fei {

namespace {
constexpr size_t max_spare_reads = 16; // a backlog's memory is given back afterwards
} // namespace

void read_queue::open(size_t capacity)
{
    const std::lock_guard lock(d_mutex);
    d_reads.clear();
    d_spares.clear();
    d_capacity = capacity;
    d_held = d_dropped = 0;
    d_closed = d_overflow = d_drop_next = false;
}

void read_queue::close()
{
    const std::lock_guard lock(d_mutex);
    d_closed = true;
    d_changed.notify_all();
}

bool read_queue::is_closed() const
{
    const std::lock_guard lock(d_mutex);
    return d_closed;
}

radio_read read_queue::spare()
{
    const std::lock_guard lock(d_mutex);
    if (d_spares.empty())
        return {};
    auto newest = std::move(d_spares.back()); // the likeliest to be in the cache
    d_spares.pop_back();
    return newest;
}

void read_queue::recycle(radio_read used)
{
    const std::lock_guard lock(d_mutex);
    if (d_spares.size() < max_spare_reads)
        d_spares.push_back(std::move(used));
}

void read_queue::push(radio_read read)
{
    std::unique_lock lock(d_mutex);
    d_pushes++;
    d_overflow |= read.overflow;
    const bool unwanted = std::exchange(d_drop_next, false) || d_closed;
    if (!read.count || unwanted || (d_held && d_held + read.count > d_capacity)) {
        d_dropped += read.count;
        lock.unlock();
        recycle(std::move(read));
    } else {
        read.arrival = host_time();
        read.overflow = std::exchange(d_overflow, false);
        read.dropped = std::exchange(d_dropped, 0);
        d_held += read.count;
        d_reads.push_back(std::move(read));
        lock.unlock();
    }
    d_changed.notify_all();
}

std::optional<radio_read> read_queue::pop(seconds timeout)
{
    std::unique_lock lock(d_mutex);
    d_changed.wait_for(lock, timeout, [&] { return d_closed || !d_reads.empty(); });
    if (d_reads.empty())
        return std::nullopt;
    auto oldest = std::move(d_reads.front());
    d_reads.pop_front();
    d_held -= oldest.count;
    return oldest;
}

size_t read_queue::backlog() const
{
    const std::lock_guard lock(d_mutex);
    size_t total = d_held + d_dropped;
    for (const auto& each : d_reads)
        total += each.dropped;
    return total;
}

std::optional<time_stamp> read_queue::first_sample_by(double rate) const
{
    const std::lock_guard lock(d_mutex);
    std::optional<time_stamp> earliest;
    int64_t samples = 0;
    for (const auto& each : d_reads) {
        if (each.overflow)
            break;
        samples += each.dropped + each.count;
        const auto bound = each.arrival.after(-samples, rate);
        earliest = std::min(earliest.value_or(bound), bound);
    }
    return earliest;
}

void read_queue::finish_read(seconds timeout)
{
    std::unique_lock lock(d_mutex);
    const uint64_t before = d_pushes;
    if (!d_changed.wait_for(
            lock, timeout, [&] { return d_closed || d_pushes != before; }))
        d_drop_next = true;
}

} // namespace gr::fei
