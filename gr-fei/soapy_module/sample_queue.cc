// SPDX-License-Identifier: GPL-3.0-or-later
#include "sample_queue.h"

#include <SoapySDR/Errors.h>

#include <algorithm>
#include <cmath>

namespace gr::fei::soapy_module {

void sample_queue::start(std::optional<long long> time, size_t count, bool ends_burst)
{
    const std::lock_guard held(d_mutex);
    if (time || !d_running) {
        d_start = time;
        d_remaining.reset();
        d_has_given = false;
    }
    d_remaining = count ? std::optional(d_remaining.value_or(0) + count) : std::nullopt;
    d_ends_burst = ends_burst;
    d_running = true;
    d_changed.notify_all();
}

void sample_queue::stop()
{
    const std::lock_guard held(d_mutex);
    d_running = false;
    flush();
}

void sample_queue::expect(const tuning& wanted)
{
    const std::lock_guard held(d_mutex);
    if (!wanted.is(d_wanted.frequency, d_wanted.rate)) {
        flush();
        d_retuned = true;
    }
    d_wanted = wanted;
}

void sample_queue::retire(uint64_t handle)
{
    const std::lock_guard held(d_mutex);
    d_retired = std::max(d_retired, handle);
    d_ended = false;
    flush();
}

bool sample_queue::has_ended() const
{
    const std::lock_guard held(d_mutex);
    return d_ended && d_packets.empty();
}

sample_queue::piece sample_queue::take(size_t most, std::chrono::microseconds timeout)
{
    std::unique_lock held(d_mutex);
    std::optional<piece> found;
    d_changed.wait_for(held, timeout, [&] {
        return (found = next(most)) || (d_ended && d_packets.empty());
    });
    return found.value_or(piece{ SOAPY_SDR_TIMEOUT });
}

std::optional<sample_queue::piece> sample_queue::next(size_t most)
{
    const double rate = d_wanted.rate;
    while (d_start && !d_packets.empty()) {
        packet& first = d_packets.front();
        const double early = std::round((*d_start - first.time) * 1e-9 * rate);
        if (early >= first.size()) {
            pop();
            continue;
        }
        d_start.reset();
        if (early < first.taken)
            return piece{ SOAPY_SDR_TIME_ERROR };
        first.taken = early;
    }
    if (d_packets.empty() || d_remaining == 0u)
        return std::nullopt;

    packet& first = d_packets.front();
    piece made;
    made.time = first.time + std::llround(first.taken * 1e9 / rate);
    if (std::exchange(first.follows_gap, false) && d_has_given) {
        made.code = SOAPY_SDR_OVERFLOW;
        return made;
    }
    const size_t count =
        std::min({ most, first.size() - first.taken, d_remaining.value_or(most) });
    made.code = count;
    made.owner = first.bytes;
    made.samples = reinterpret_cast<const sample*>(first.bytes->data()) + first.taken;
    made.rate = rate;
    made.is_retuned = std::exchange(d_retuned, false);
    made.ends_burst = d_remaining && !(*d_remaining -= count) && d_ends_burst;
    d_has_given = true;
    if ((first.taken += count) == first.size())
        pop();
    return made;
}

void sample_queue::add(pb::Batch& batch)
{
    std::unique_lock held(d_mutex);
    // Handles rise, and samples may overtake the reply that names theirs.
    for (pb::Packet& each : *batch.mutable_packets())
        add(each, held);
    for (const uint64_t handle : batch.closed())
        d_ended |= handle > d_retired;
    d_changed.notify_all();
}

void sample_queue::add(pb::Packet& given, std::unique_lock<std::mutex>& held)
{
    if (given.has_sri()) {
        const auto& keywords = given.sri().keywords();
        const auto frequency = keywords.find("CHAN_RF");
        d_arriving = { frequency == keywords.end() ? 0 : number(frequency->second),
                       given.sri().sample_rate() };
        d_can_wait = given.sri().blocking();
    }
    const auto is_full = [&] {
        return d_bytes >= std::clamp<double>(
                              2 * d_wanted.rate * sizeof(sample), 512 << 10, 128 << 20);
    };
    if (d_can_wait && is_full()) {
        d_changed.notify_all();
        d_changed.wait(held, [&] { return !is_full(); });
    }
    if (given.handle() <= d_retired || !d_running)
        return;
    d_gap |= given.flushed();
    if (!d_wanted.is(d_arriving.frequency, d_arriving.rate)) {
        d_gap = true;
    } else if (given.samples().size() >= sizeof(sample)) {
        if (is_full())
            flush();
        d_bytes += given.samples().size();
        d_packets.push_back(
            { std::make_shared<std::string>(std::move(*given.mutable_samples())),
              nanoseconds(given.time()),
              std::exchange(d_gap, false) });
    }
    d_gap |= given.eos();
    d_ended |= given.last();
}

void sample_queue::end()
{
    const std::lock_guard held(d_mutex);
    d_ended = true;
    d_changed.notify_all();
}

void sample_queue::flush()
{
    d_packets.clear();
    d_bytes = 0;
    d_gap = true;
    d_changed.notify_all();
}

void sample_queue::pop()
{
    d_bytes -= d_packets.front().bytes->size();
    d_packets.pop_front();
    d_changed.notify_all();
}

} // namespace gr::fei::soapy_module
