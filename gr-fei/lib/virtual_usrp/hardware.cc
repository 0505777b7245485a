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
constexpr double rpc_timeout = 2;       // seconds: MPMD_DEFAULT_RPC_TIMEOUT
constexpr double slow_call_step = 1e-3; // seconds of a manual clock
constexpr double reader_timeout = 1;    // seconds that one such step waits for readers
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
      tick_rate(chosen.traits.master_clock), gps_silent(chosen.gps_silent),
      d_wall_zero(deadline_after(double(utc_at_zero) - utc_now()))
{
    for (auto& channel : channels)
        for (const bool transmit : { false, true }) {
            tuning first;
            first.tick_rate = tick_rate;
            first.bandwidth =
                (transmit ? config.traits.tx : config.traits.rx).bandwidth.stop();
            first.lo = channel.side(transmit).calibrated_at =
                config.traits.first_frequency;
            channel.side(transmit).history = timeline<tuning>(first);
        }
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
    return tick_at(seconds(wall_clock::now() - d_wall_zero).count() * config.speed);
}

bool hardware::wait(unique_lock& lock, tick time, wall_clock::time_point deadline)
{
    if (wall_clock::now() >= deadline)
        return false;
    if (!config.manual_clock && time != never) {
        const double left = double(time - now()) / tick_rate / config.speed;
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

void hardware::pass_until(unique_lock& lock, tick time)
{
    const auto read_dry = [&] {
        return std::all_of(rx_streams.begin(), rx_streams.end(), [](auto* stream) {
            return stream->read_dry() || stream->is_read_by_this_thread();
        });
    };
    // Readers get their turn at each step, until one turns out to be held up.
    for (bool reading = true; now() < time;) {
        if (!config.manual_clock) {
            wait(lock, time, deadline_after(command_timeout));
            continue;
        }
        move_clock(std::min(time - now(), ticks(slow_call_step)));
        if (reading)
            reading = changed.wait_until(lock, deadline_after(reader_timeout), read_dry);
    }
}

void hardware::pass(unique_lock& lock, double seconds)
{
    pass_until(lock, now() + ticks(seconds));
}

template <typename Edit>
void hardware::change_all(tick time, Edit&& edit)
{
    for (auto& channel : channels)
        for (chain* each : { &channel.rx, &channel.tx })
            each->history.change(time, edit);
}

void hardware::idle_for(unique_lock& lock, double seconds)
{
    const tick start = now(), end = start + ticks(seconds);
    change_all(start, [](tuning& tuned) { tuned.idle = true; });
    change_all(end, [](tuning& tuned) { tuned.idle = false; });
    pass_until(lock, end);
}

long double hardware::seconds_at(tick time) const
{
    return d_anchor_seconds + (time - d_anchor) / (tick_rate * (1.0L + crystal_error));
}

tick hardware::tick_at(long double seconds) const
{
    return d_anchor + std::llround((seconds - d_anchor_seconds) * tick_rate *
                                   (1.0L + crystal_error));
}

void hardware::set_oscillator(int64_t rate, double error)
{
    if (rate == tick_rate && error == crystal_error)
        return;
    const tick time = now();
    d_anchor_seconds = seconds_at(time);
    d_anchor = time;
    tick_rate = rate;
    crystal_error = error;
    change_all(time, [&](tuning& tuned) {
        tuned.tick_rate = rate;
        tuned.crystal_error = error;
    });
}

int64_t hardware::utc() const
{
    // An edge falls on the nearest tick, which may be just before its second.
    const int64_t second = std::llround(seconds_at(now()));
    return utc_at_zero + second - (now() < tick_at(second));
}

tick hardware::pps_edge(int later) const { return tick_at(utc() - utc_at_zero + later); }

size_t hardware::board_of(size_t channel) const
{
    return channel / config.traits.frontends.size();
}

std::pair<size_t, size_t> hardware::lo_group(size_t channel) const
{
    const size_t size =
        std::min(config.traits.channels_per_lo, config.traits.frontends.size());
    return { channel / size * size, channel / size * size + size };
}

uhd::time_spec_t hardware::device_time(size_t board, tick time) const
{
    const tick count = time + boards[board].clock_offset.at(time);
    return { count / tick_rate, double(count % tick_rate) / tick_rate };
}

tick hardware::true_time(size_t board, const uhd::time_spec_t& time) const
{
    // A 64-bit counter could not reach a later time either.
    const int64_t limit = never / 4 / tick_rate;
    return std::clamp<int64_t>(time.get_full_secs(), -limit, limit) * tick_rate +
           ticks(time.get_frac_secs()) - boards[board].clock_offset.at(now());
}

bool hardware::has_signal(const std::string& source) const
{
    if (source == "gpsdo")
        return config.gpsdo || config.traits.runs_mpm;
    return source == "internal" || (source != "none" && config.external_reference);
}

tick hardware::commands_done(size_t board) const
{
    const auto& queue = boards[board].commands;
    return queue.empty() ? now() : std::max(now(), queue.back());
}

void hardware::read_register(unique_lock& lock, size_t board)
{
    if (!config.traits.reads_wait)
        return;
    const tick done = commands_done(board), limit = now() + ticks(command_timeout);
    pass_until(lock, std::min(done, limit));
    if (done > limit)
        throw uhd::op_timeout("virtual USRP: a read timed out behind a timed command");
}

void hardware::call_mpm(unique_lock& lock)
{
    mpm_stuck = mpm_stuck && gps_silent;
    if (!mpm_stuck)
        return;
    pass(lock, rpc_timeout);
    throw uhd::runtime_error("virtual USRP: timeout during an RPC call");
}

void hardware::restart_daughterboard(unique_lock& lock, size_t channel)
{
    if (!config.traits.restart_time)
        return;
    const tick start = now(), end = start + ticks(config.traits.restart_time);
    for (auto [index, last] = lo_group(channel); index < last; ++index)
        for (chain* each : { &channels[index].rx, &channels[index].tx }) {
            each->history.change(start, [&](tuning& tuned) {
                tuned.lo = config.traits.first_frequency;
                tuned.gain = 0;
                tuned.idle = true;
            });
            each->history.change(end, [](tuning& tuned) { tuned.idle = false; });
        }
    pass_until(lock, end);
}

tick hardware::queue_command(unique_lock& lock, size_t board)
{
    auto& queue = boards[board].commands;
    const auto deadline = deadline_after(command_timeout);
    for (;;) {
        while (!queue.empty() && queue.front() <= now())
            queue.pop_front();
        if (queue.size() < config.command_queue * config.traits.frontends.size())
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
        const auto& transmitter = channels[index].tx.history;
        const auto& queue = channels[index].sent;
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
        channel.rx.history.forget_before(oldest);
    if (config.air_log)
        return;
    for (auto& [receiver, transmitter, sent] : channels) {
        while (!sent.empty() && sent.front().end() < oldest)
            sent.pop_front();
        transmitter.history.forget_before(oldest);
    }
}

} // namespace gr::fei::virtual_usrp
