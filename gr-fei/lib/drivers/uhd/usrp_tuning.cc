// SPDX-License-Identifier: GPL-3.0-or-later
// The half of usrp_receiver that decides when the radio is retuned.
#include <gnuradio/fei/usrp_receiver.h>

#include <algorithm>

namespace gr::fei {

namespace {

// All in seconds. A command holds up those behind it, so none is given much earlier.
constexpr double prompt_lead = 0.01, planned_lead = 0.05;
constexpr double lock_check_interval = 0.1; // some radios take milliseconds to answer

//! For each channel. One retune is many register writes, and command queues are short.
constexpr size_t max_queued_retunes = 3;

} // namespace

time_stamp usrp_receiver::on_grid(const time_stamp& time) const
{
    return d_origin.after(std::ceil(time.samples_since(d_origin, d_rate) - 1e-3), d_rate);
}

time_stamp usrp_receiver::soonest()
{
    return on_grid(d_radio->now() + (d_radio->timed_dsp() ? prompt_lead : 0));
}

std::optional<time_stamp> usrp_receiver::tune(const retunes& wanted,
                                              const std::optional<time_stamp>& at)
{
    const std::lock_guard lock(d_mutex);
    if (at && d_radio->now() + prompt_lead < *at) {
        for (const auto& [index, frequency] : wanted)
            if (d_channels.at(index).planned.size() >= max_planned_retunes)
                throw std::length_error("too many retunes are waiting for their time");
        for (const auto& [index, frequency] : wanted)
            d_channels[index].planned[*at] = frequency;
        return std::nullopt;
    }
    if (d_running) {
        // A radio that does not wait for the time must lose its samples from now on.
        const bool timed = at && d_radio->timed_dsp();
        return retune(wanted, timed ? on_grid(std::max(*at, d_radio->now())) : soonest());
    }
    d_radio->control([&](usrp::device& device) {
        for (const auto& [index, frequency] : wanted)
            device.set_rx_freq(frequency, index);
        for (size_t index = 0; index < d_channels.size(); ++index)
            d_channels[index].state.frequency = device.get_rx_freq(index);
    });
    return std::nullopt;
}

void usrp_receiver::scan(const std::vector<scan_plan>& plans)
{
    const std::lock_guard lock(d_mutex);
    const auto earliest = std::max(soonest(), d_origin);
    for (const auto& plan : plans) {
        auto& scanner = d_channels.at(plan.channel);
        scanner.planned.clear();
        scanner.scan.reset();
        scanner.state.scan_start.reset();
        if (plan.frequencies.empty())
            continue;
        const auto start = std::max(plan.start.value_or(earliest), earliest);
        scanner.scan = plan;
        scanner.hops = 0;
        scanner.state.scan_start = start;
        scanner.planned[start] = plan.frequencies[0];
    }
}

time_stamp usrp_receiver::retune(const retunes& wanted, const time_stamp& time)
{
    std::vector<double> taken;
    const auto window = d_radio->control_at(time, [&](usrp::device& device) {
        for (const auto& [index, frequency] : wanted)
            device.set_rx_freq(frequency, index);
        // Channels that share an LO have moved too.
        for (size_t index = 0; index < d_channels.size(); ++index)
            taken.push_back(device.get_rx_freq(index));
    });
    const auto resume = on_grid(window.latest + d_radio->settling());
    for (size_t index = 0; index < d_channels.size(); ++index) {
        auto& each = d_channels[index];
        if (wanted.count(index) || taken[index] != each.state.frequency)
            each.changes.push_back({ time, resume, taken[index] });
        each.state.frequency = taken[index];
    }
    return resume;
}

void usrp_receiver::give_due_retunes(const time_stamp& streamed_to)
{
    const auto horizon = streamed_to + (d_radio->timed_dsp() ? planned_lead : 0);
    for (;;) {
        std::optional<time_stamp> due;
        for (const auto& each : d_channels)
            if (!each.planned.empty() && (!due || each.planned.begin()->first < *due))
                due = each.planned.begin()->first;
        if (!due || horizon < *due)
            return;

        retunes wanted;
        for (size_t index = 0; index < d_channels.size(); ++index) {
            const auto& each = d_channels[index];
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
        const auto resume = retune(wanted, on_grid(*due));
        for (const auto& [index, frequency] : wanted) {
            auto& each = d_channels[index];
            each.planned.erase(*due);
            if (const auto& plan = each.scan)
                each.planned[resume.after(plan->dwell, d_rate)] =
                    plan->frequencies[++each.hops % plan->frequencies.size()];
        }
    }
}

void usrp_receiver::check_locks(const time_stamp& streamed_to)
{
    const bool routine = d_next_lock_check < streamed_to;
    if (routine)
        d_next_lock_check = streamed_to + lock_check_interval;
    for (size_t index = 0; index < d_channels.size(); ++index) {
        auto& each = d_channels[index];
        // The sensor tells of the present, so it is no use with a retune still to settle.
        const bool wanted =
            each.changes.empty() ? routine : each.changes.back().resume < streamed_to;
        if (!each.has_lock_sensor || !wanted)
            continue;
        bool locked = each.state.locked;
        d_radio->control_if_idle(streamed_to, [&](usrp::device& device) {
            locked = device.get_rx_sensor("lo_locked", index).to_bool();
        });
        if (locked && !each.state.locked)
            each.changes.push_back({ {}, on_grid(d_radio->now()), each.state.frequency });
        each.lost_samples |= !locked;
        each.state.locked = locked;
    }
}

} // namespace gr::fei
