// SPDX-License-Identifier: GPL-3.0-or-later
#include "rx_tuning.h"

#include <algorithm>
#include <stdexcept>

namespace gr::fei {

namespace {

// All in seconds. A command holds up those behind it, so none is given much earlier.
constexpr double prompt_lead = 0.01, planned_lead = 0.05;
constexpr double lock_check_interval = 0.1; // some radios take milliseconds to answer

//! For each channel. One retune is many register writes, and command queues are short.
constexpr size_t max_queued_retunes = 3;

} // namespace

rx_tuning::rx_tuning(rx_backend::sptr radio, size_t count)
    : channels(count), d_radio(std::move(radio))
{
    for (size_t index = 0; index < count; ++index)
        channels[index].frequency = d_radio->frequency(index);
}

time_stamp rx_tuning::soonest(const time_stamp& now) const
{
    const auto time = now + (d_radio->timed_tuning() ? prompt_lead : 0);
    return running ? running->grid.first_from(time) : time;
}

std::optional<time_stamp> rx_tuning::tune(const rx_backend::retunes& wanted,
                                          const std::optional<time_stamp>& at,
                                          const time_stamp& now)
{
    if (at && now + prompt_lead < *at) {
        for (const auto& [index, frequency] : wanted)
            if (channels.at(index).planned.size() >= radio_receiver::max_planned_retunes)
                throw std::length_error("too many retunes are waiting for their time: "
                                        "queue the rest later");
        for (const auto& [index, frequency] : wanted)
            channels[index].planned[*at] = frequency;
        return std::nullopt;
    }
    if (running) {
        // A radio that does not wait for the time must lose its samples from now on.
        const bool timed = at && d_radio->timed_tuning();
        return retune(
            wanted, timed ? running->grid.first_from(std::max(*at, now)) : soonest(now));
    }
    d_radio->tune(wanted, std::nullopt);
    for (size_t index = 0; index < channels.size(); ++index)
        channels[index].frequency = d_radio->frequency(index);
    return std::nullopt;
}

void rx_tuning::scan(const std::vector<radio_receiver::scan_plan>& plans,
                     const time_stamp& now)
{
    const auto earliest = std::max(soonest(now), running ? running->grid.origin : now);
    for (const auto& plan : plans) {
        auto& scanner = channels.at(plan.channel);
        scanner.planned.clear();
        scanner.scan.reset();
        scanner.scan_start.reset();
        if (plan.frequencies.empty())
            continue;
        const auto start = std::max(plan.start.value_or(earliest), earliest);
        scanner.scan = plan;
        scanner.hops = 0;
        scanner.scan_start = start;
        scanner.planned[start] = plan.frequencies[0];
    }
}

time_stamp rx_tuning::retune(const rx_backend::retunes& wanted, const time_stamp& time)
{
    const auto done = d_radio->tune(wanted, time);
    const auto resume = running->grid.first_from(
        std::max(time, done ? *done : running->fresh_from()) + d_radio->settling_time());
    // Channels that share an LO have moved too.
    for (size_t index = 0; index < channels.size(); ++index) {
        auto& each = channels[index];
        const double taken = d_radio->frequency(index);
        if (wanted.count(index) || taken != each.frequency)
            each.changes.push_back({ time, resume, taken });
        each.frequency = taken;
    }
    return resume;
}

void rx_tuning::give_due_retunes(const time_stamp& streamed_to)
{
    const auto horizon = streamed_to + (d_radio->timed_tuning() ? planned_lead : 0);
    for (;;) {
        std::optional<time_stamp> due;
        for (const auto& each : channels)
            if (!each.planned.empty() && (!due || each.planned.begin()->first < *due))
                due = each.planned.begin()->first;
        if (!due || horizon < *due)
            return;

        rx_backend::retunes wanted;
        for (size_t index = 0; index < channels.size(); ++index) {
            const auto& each = channels[index];
            if (!each.planned.count(*due))
                continue;
            const size_t queued =
                std::count_if(each.changes.begin(), each.changes.end(), [&](auto& given) {
                    return streamed_to < given.leave;
                });
            if (queued >= max_queued_retunes)
                return;
            wanted[index] = each.planned.at(*due);
        }
        // A dwell is counted from when the LO has settled, so a late hop shortens none.
        const auto resume = retune(wanted, running->grid.first_from(*due));
        for (const auto& [index, frequency] : wanted) {
            auto& each = channels[index];
            each.planned.erase(*due);
            if (const auto& plan = each.scan)
                each.planned[resume.after(plan->dwell, running->grid.rate)] =
                    plan->frequencies[++each.hops % plan->frequencies.size()];
        }
    }
}

void rx_tuning::check_locks(const rx_backend::channel_list& streamed,
                            const time_stamp& streamed_to)
{
    const bool routine =
        std::abs(streamed_to - d_last_lock_check) > lock_check_interval ||
        d_last_lock_check < running->grid.origin;
    if (routine)
        d_last_lock_check = streamed_to;
    for (const size_t index : streamed) {
        auto& each = channels[index];
        // The sensor tells of the present, so it is no use with a retune still to settle.
        if (!(each.changes.empty() ? routine : each.changes.back().resume < streamed_to))
            continue;
        const bool locked = d_radio->lo_locked(index, streamed_to).value_or(each.locked);
        if (locked && !each.locked)
            each.changes.push_back(
                { {}, running->grid.first_from(running->fresh_from()), each.frequency });
        each.locked = locked;
    }
}

} // namespace gr::fei
