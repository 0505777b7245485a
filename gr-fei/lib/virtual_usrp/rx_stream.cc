// SPDX-License-Identifier: GPL-3.0-or-later
#include "rx_stream.h"

#include <volk/volk.h>

namespace gr::fei::virtual_usrp {

namespace {

using metadata_t = uhd::rx_metadata_t;
using command_t = uhd::stream_cmd_t;

constexpr size_t max_runs = 32;      // as deep as a radio block's stream command queue
constexpr size_t max_stretch = 4096; // samples made at once, to stay in the cache

} // namespace

rx_stream::rx_stream(std::shared_ptr<hardware> radio, stream_format format)
    : d_radio(std::move(radio)), d_format(std::move(format)),
      d_board(d_radio->board_of(first_channel())), d_air(d_radio->config)
{
    const auto lock = d_radio->access();
    d_radio->rx_streams.push_back(this);
}

rx_stream::~rx_stream()
{
    const std::lock_guard lock(d_radio->mutex);
    auto& streams = d_radio->rx_streams;
    streams.erase(std::find(streams.begin(), streams.end(), this));
    d_radio->changed.notify_all();
}

tick rx_stream::decimation(tick time) const
{
    return d_radio->channels[first_channel()].rx.history.at(time).decimation;
}

void rx_stream::issue_stream_cmd(const command_t& command)
{
    if (get_num_channels() > 1 && command.stream_now &&
        command.stream_mode != command_t::STREAM_MODE_STOP_CONTINUOUS)
        throw uhd::runtime_error("virtual USRP: several channels in one streamer need a "
                                 "timed stream command, or they would not be aligned");
    const auto lock = d_radio->access();
    obey(command);
}

void rx_stream::obey(const command_t& command)
{
    const tick arrival = d_radio->commands_done(d_board);
    tick time =
        command.stream_now ? arrival : d_radio->true_time(d_board, command.time_spec);
    d_radio->changed.notify_all();
    d_dry_at = -never;

    if (command.stream_mode == command_t::STREAM_MODE_STOP_CONTINUOUS) {
        // One more sample, to carry the end of burst.
        time = std::max(time, arrival);
        if (d_runs.empty() || d_runs.back().end != never)
            return;
        if (d_runs.back().next > time)
            d_runs.pop_back();
        else
            d_runs.back().end = time + 1;
        return;
    }
    if (!d_runs.empty() && d_runs.back().end == never)
        return; // it is streaming already
    if (d_runs.size() >= max_runs)
        throw uhd::runtime_error("virtual USRP: too many stream commands are queued");

    const tick free = d_runs.empty() ? arrival : std::max(arrival, d_runs.back().end);
    if (command.stream_now)
        time = free;
    run next{ time, never };
    if (command.stream_mode != command_t::STREAM_MODE_START_CONTINUOUS)
        next.end = time + command.num_samps * decimation(time);
    next.chained = command.stream_mode == command_t::STREAM_MODE_NUM_SAMPS_AND_MORE;
    if (time < free)
        next = { free, free, false, metadata_t::ERROR_CODE_LATE_COMMAND };
    for (const size_t channel : d_format.channels)
        if (!(d_radio->device_time(d_radio->board_of(channel), time) ==
              d_radio->device_time(d_board, time)) ||
            d_radio->channels[channel].rx.history.at(time).decimation != decimation(time))
            next = { free, free, false, metadata_t::ERROR_CODE_ALIGNMENT };
    if (next.error || next.end > next.next)
        d_runs.push_back(next);
}

void rx_stream::note_overflow()
{
    if (d_runs.empty() || d_runs.front().error)
        return;
    const auto& current = d_runs.front();
    const tick full = current.next + d_format.buffer * decimation(current.next);
    if (!d_loss && std::min(d_radio->now(), current.end) > full)
        d_loss = {
            full, d_radio->now() + d_radio->ticks(d_radio->config.traits.overflow_restart)
        };
}

void rx_stream::lose(tick from, tick to)
{
    if (d_runs.empty())
        return;
    note_overflow();
    d_loss = { d_loss ? d_loss->first : from, to };
    d_dry_at = -never;
}

tick rx_stream::oldest_needed()
{
    if (d_runs.empty())
        return never;
    // A stream that nobody reads must not hold the air's history for ever.
    const tick next = d_runs.front().next;
    const tick buffer = d_format.buffer * decimation(next);
    return std::max(next, d_radio->now() - 4 * buffer);
}

bool rx_stream::read_dry() const
{
    const tick now = d_radio->now();
    if (d_runs.empty() || d_dry_at == now)
        return true;
    // A thread that reads several can wait in only one of them.
    const auto waits_there = [&](const rx_stream* other) {
        return other->d_dry_at == now &&
               (d_reader == other->d_reader || d_reader == std::thread::id());
    };
    const auto& all = d_radio->rx_streams;
    return d_runs.front().next + decimation(now) > now &&
           std::any_of(all.begin(), all.end(), waits_there);
}

size_t rx_stream::until_change(tick start, size_t count) const
{
    tick change = d_radio->boards[d_board].clock_offset.next_change(start);
    for (const size_t channel : d_format.channels) {
        const auto& history = d_radio->channels[channel].rx.history;
        change = std::min(change, history.next_change(start));
        if (const tick settled = history.at(start).settled_at; settled > start)
            change = std::min(change, settled);
    }
    return std::min<size_t>(count, divide_up(change - start, decimation(start)));
}

void rx_stream::deliver(unique_lock& lock,
                        const buffs_type& buffers,
                        size_t offset,
                        size_t count)
{
    const tick start = d_runs.front().next, step = decimation(start);
    std::vector<reception> receptions;
    for (const size_t channel : d_format.channels)
        receptions.push_back(
            { channel, d_radio->channels[channel].rx.history.at(start), start, count });
    tick margin = 0;
    for (const auto& channel : d_radio->channels)
        margin =
            std::max(margin, air::margin(step, channel.tx.history.at(start).decimation));
    const auto sent = d_radio->on_air(start - margin, start + count * step + margin);

    lock.unlock(); // a transmitter must not wait for this arithmetic
    for (size_t i = 0; i < receptions.size(); ++i) {
        d_floats.resize(d_format.shorts ? count : 0);
        sample* const out =
            d_format.shorts ? d_floats.data() : static_cast<sample*>(buffers[i]) + offset;
        d_air.receive(out, receptions[i], sent);
        if (const float levels = d_format.wire_levels)
            for (sample* each = out; each < out + count; ++each)
                *each = sample(std::rint(each->real() * levels),
                               std::rint(each->imag() * levels)) /
                        levels;
        if (!d_format.shorts)
            continue;
        volk_32f_s32f_convert_16i(static_cast<int16_t*>(buffers[i]) + 2 * offset,
                                  reinterpret_cast<const float*>(d_floats.data()),
                                  stream_format::full_scale,
                                  2 * count);
    }
    lock.lock();
    d_runs.front().next = start + count * step;
}

size_t rx_stream::recv(const buffs_type& buffers,
                       size_t wanted,
                       metadata_t& metadata,
                       double timeout,
                       bool one_packet)
{
    d_format.check_buffers(buffers.size());
    metadata.reset();
    if (one_packet)
        wanted = std::min(wanted, d_format.packet_size);
    auto deadline = deadline_after(timeout);
    auto lock = d_radio->access();
    d_reader = std::this_thread::get_id();
    d_radio->forget_the_past();
    const auto report = [&](error_code error, tick time) {
        metadata.error_code = error;
        metadata.has_time_spec = true;
        metadata.time_spec = d_radio->device_time(d_board, time);
        return 0;
    };

    size_t done = 0;
    tick first_step = 0;
    while (done < wanted) {
        note_overflow();
        const tick now = d_radio->now();
        tick ready_at = never;
        if (!d_runs.empty() && d_runs.front().next <= now) {
            const run current = d_runs.front();
            const tick step = decimation(current.next);
            const bool lost = d_loss && current.next >= d_loss->first;
            if (done && (current.error || lost || step != first_step))
                break; // the next call reports it
            if (current.error) {
                d_runs.pop_front();
                return report(current.error, current.next);
            }
            if (lost) {
                // As UHD does, this restarts a continuous stream, and no other.
                const tick missed = std::max<tick>(d_loss->second - current.next, 1);
                d_runs.front().next += divide_up(missed, step) * step;
                d_loss.reset();
                if (current.end != never)
                    d_runs.pop_front();
                return report(metadata_t::ERROR_CODE_OVERFLOW, current.next);
            }

            const tick end = std::min(current.end, d_loss ? d_loss->first : never);
            const size_t due =
                std::min<size_t>(wanted - done, divide_up(end - current.next, step));
            const size_t ready = std::min<size_t>(due, (now - current.next) / step);
            // On the wall's clock, samples come a packet at a time.
            if (ready >= (d_radio->config.manual_clock
                              ? 1
                              : std::min(due, d_format.packet_size))) {
                if (!done) {
                    report(metadata_t::ERROR_CODE_NONE, current.next);
                    first_step = step;
                }
                const size_t count =
                    until_change(current.next, std::min(ready, max_stretch));
                deliver(lock, buffers, done, count);
                done += count;
                deadline = deadline_after(timeout); // it applies to each packet
                if (const run last = d_runs.front(); last.next >= last.end) {
                    d_runs.pop_front();
                    d_radio->changed.notify_all();
                    metadata.end_of_burst = !last.chained;
                    if (last.chained && d_runs.empty())
                        d_runs.push_back({ last.next,
                                           last.next,
                                           false,
                                           metadata_t::ERROR_CODE_BROKEN_CHAIN });
                    break;
                }
                continue;
            }
            ready_at = current.next + due * step;
        } else if (!d_runs.empty()) {
            ready_at = d_runs.front().next;
        }

        if (d_radio->config.manual_clock) {
            if (done)
                break; // more may never come
            if (std::exchange(d_dry_at, now) != now)
                d_radio->changed.notify_all();
        }
        if (!d_radio->wait(lock, ready_at, deadline)) {
            if (!done)
                metadata.error_code = metadata_t::ERROR_CODE_TIMEOUT;
            break;
        }
    }
    return done;
}

} // namespace gr::fei::virtual_usrp
