// SPDX-License-Identifier: GPL-3.0-or-later
#include "hardware.h"
#include "rx_stream.h"

#include <uhd/exception.hpp>

#include <algorithm>

namespace gr::fei::virtual_usrp {

namespace {

using seconds = std::chrono::duration<double>;

constexpr int64_t manual_utc = 1'700'000'000;
constexpr double command_timeout = 10;  // seconds, as in UHD's control endpoints
constexpr double filter_reach = 0.02;   // seconds of history that a resampler may read
constexpr double boot_stagger = 0.0123; // seconds between motherboards' clocks

double utc_now()
{
    return seconds(std::chrono::system_clock::now().time_since_epoch()).count();
}

wall_clock::duration wall_duration(double value)
{
    return std::chrono::ceil<wall_clock::duration>(seconds(std::clamp(value, -1e6, 1e6)));
}

} // namespace

wall_clock::time_point deadline_after(double timeout)
{
    return wall_clock::now() + wall_duration(timeout);
}

hardware::hardware(const options& chosen)
    : config(chosen), utc_at_zero(chosen.manual_clock ? manual_utc : int64_t(utc_now())),
      boards(chosen.mboards), channels(chosen.channels),
      d_wall_zero(deadline_after(double(utc_at_zero) - utc_now()))
{
    const tick boot = now();
    for (size_t board = 0; board < boards.size(); ++board)
        boards[board].clock_offset = timeline<tick>(ticks(board * boot_stagger) - boot);
}

void hardware::check_plugged_in() const
{
    if (unplugged_at != never)
        throw uhd::io_error("virtual USRP: the device is unplugged");
}

unique_lock hardware::access()
{
    unique_lock lock(mutex);
    check_plugged_in();
    return lock;
}

tick hardware::now() const
{
    if (config.manual_clock)
        return d_manual_time;
    return ticks(seconds(wall_clock::now() - d_wall_zero).count() * config.speed);
}

bool hardware::wait(unique_lock& lock, tick time, wall_clock::time_point deadline)
{
    if (wall_clock::now() >= deadline)
        return false;
    if (!config.manual_clock && time != never) {
        const double left = double(time - now()) / config.tick_rate / config.speed;
        deadline = std::min(deadline, deadline_after(left));
    }
    changed.wait_until(lock, deadline);
    check_plugged_in();
    return true;
}

void hardware::move_clock(tick by)
{
    d_manual_time += by;
    changed.notify_all();
}

size_t hardware::board_of(size_t channel) const
{
    return channel / (config.channels / config.mboards);
}

uhd::time_spec_t hardware::device_time(size_t board, tick time) const
{
    const tick count = time + boards[board].clock_offset.at(time);
    return { count / config.tick_rate,
             double(count % config.tick_rate) / config.tick_rate };
}

tick hardware::true_time(size_t board, const uhd::time_spec_t& time) const
{
    // A 64-bit counter could not reach a later time either.
    const int64_t limit = never / 4 / config.tick_rate;
    return std::clamp<int64_t>(time.get_full_secs(), -limit, limit) * config.tick_rate +
           ticks(time.get_frac_secs()) - boards[board].clock_offset.at(now());
}

bool hardware::has_signal(const std::string& source) const
{
    return source != "external" || config.external_reference;
}

tick hardware::commands_done(size_t board) const
{
    const auto& queue = boards[board].commands;
    return queue.empty() ? now() : std::max(now(), queue.back());
}

tick hardware::queue_command(unique_lock& lock, size_t board)
{
    auto& queue = boards[board].commands;
    const auto deadline = deadline_after(command_timeout);
    for (;;) {
        while (!queue.empty() && queue.front() <= now())
            queue.pop_front();
        if (queue.size() < config.command_queue * config.channels / config.mboards)
            break;
        if (!wait(lock, queue.front(), deadline))
            throw uhd::op_timeout("virtual USRP: the command queue is full");
    }
    // A late command runs at once, and none overtakes another.
    tick time = commands_done(board);
    if (const auto& wanted = boards[board].command_time)
        time = std::max(time, true_time(board, *wanted));
    queue.push_back(time);
    forget_the_past();
    return time;
}

std::vector<aired_samples> hardware::on_air(tick from, tick to) const
{
    to = std::min(to, unplugged_at);
    std::vector<aired_samples> found;
    for (size_t index = 0; index < channels.size(); ++index) {
        const auto& [receiver, transmitter, queue] = channels[index];
        auto sent = std::partition_point(
            queue.begin(), queue.end(), [&](const auto& s) { return s.end() <= from; });
        for (; sent != queue.end() && sent->start < to; ++sent)
            for (tick time = sent->start; time < std::min(to, sent->end());) {
                const auto& tuned = transmitter.at(time);
                tick end = std::min({ to, sent->end(), transmitter.next_change(time) });
                if (time < tuned.settled_at)
                    end = std::min(end, tuned.settled_at);
                const size_t first = (time - sent->start) / sent->decimation;
                const size_t count = divide_up(end - time, sent->decimation);
                found.push_back({ index, *sent, first, count, tuned });
                time += count * sent->decimation;
            }
    }
    return found;
}

void hardware::forget_the_past()
{
    tick oldest = now();
    for (auto* stream : rx_streams)
        oldest = std::min(oldest, stream->oldest_needed());
    oldest -= ticks(filter_reach);
    for (auto& channel : channels)
        channel.receiver.forget_before(oldest);
    if (config.air_log)
        return;
    for (auto& [receiver, transmitter, sent] : channels) {
        while (!sent.empty() && sent.front().end() < oldest)
            sent.pop_front();
        transmitter.forget_before(oldest);
    }
}

} // namespace gr::fei::virtual_usrp
