// SPDX-License-Identifier: GPL-3.0-or-later
// The calls that control a channel and ask after it.
#include <gnuradio/fei/transmit/channel.h>
#include <gnuradio/fei/waiting.h>

#include "scheduler/scheduler.h"

#include <algorithm>

namespace gr::fei::transmit {

bool transmitter::hold(const std::vector<channel::sptr>& channels, const std::string& id)
{
    const lock held(d_mutex);
    bool seen = false;
    for (const auto& each : channels) {
        seen |= each->d_scheduler->hold(id);
        each->publish();
    }
    wake();
    return seen;
}

bool transmitter::allow(const std::vector<channel::sptr>& channels, const std::string& id)
{
    lock held(d_mutex);
    read_clock(held, false);
    bool seen = false;
    for (const auto& each : channels) {
        each->d_scheduler->advance(d_now);
        seen |= each->d_scheduler->allow(id);
    }
    held.unlock();
    pass_now();
    return seen;
}

bool channel::hold(const std::string& stream_id)
{
    const lock held = enter();
    const bool seen = d_scheduler->hold(stream_id);
    leave();
    return seen;
}

bool channel::allow(const std::string& stream_id)
{
    lock held = enter();
    const bool seen = d_scheduler->allow(stream_id);
    held.unlock();
    // On this thread, since waking another would take longer than the work.
    d_parent->pass_now();
    return seen;
}

std::vector<std::string> channel::held() const
{
    const lock held(d_parent->d_mutex);
    return d_scheduler->held();
}

void channel::reset(const std::string& stream_id)
{
    const lock held = enter();
    d_scheduler->reset(stream_id);
    leave();
}

void channel::set_parameters(const std::string& stream_id, const parameters& settings)
{
    const lock held = enter();
    d_scheduler->set_parameters(stream_id, settings);
    leave();
}

parameters channel::get_parameters(const std::string& stream_id) const
{
    const lock held(d_parent->d_mutex);
    return d_scheduler->get_parameters(stream_id);
}

signal_form channel::defaults() const
{
    lock held(d_parent->d_mutex);
    const frequency_plan& tuning = d_scheduler->tuning();
    if (!tuning.retunes.empty())
        d_parent->read_clock(held, false);
    signal_form form = defaults_at(d_parent->d_radio.grid.time_of(d_parent->d_now));
    form.frequency = tuning.frequency_of(form, d_parent->d_now);
    return form;
}

double channel::default_rate() const
{
    const lock held(d_parent->d_mutex);
    return d_defaults.sample_rate;
}

void channel::set_defaults(const signal_form& defaults)
{
    const lock held = enter();
    const signal_form before = std::exchange(d_defaults, defaults);
    d_defaults.frequency = before.frequency;
    d_defaults.follows = before.follows;
}

double channel::set_frequency(double hertz)
{
    const lock held = enter();
    d_defaults.follows->hertz = hertz;
    return std::exchange(d_defaults.frequency, hertz);
}

void channel::retuned()
{
    const lock held = enter();
    d_defaults.follows = d_scheduler->set_frequency(d_defaults.frequency);
    d_tunings++;
}

bool channel::has_room_for_change()
{
    const lock held = enter();
    return std::max(d_changes.size(), d_scheduler->tuning().retunes.waiting()) <
           max_timed_changes;
}

void channel::tune_at(const time_stamp& time, double frequency, double drift)
{
    const lock held = enter();
    if (d_scheduler->tuning().retunes.waiting() >= max_timed_changes)
        throw std::length_error("too many timed retunes are waiting: "
                                "queue the rest later");
    signal_form wanted = d_defaults;
    wanted.frequency = frequency;
    d_scheduler->tune_at(time, wanted, drift);
    leave();
}

void channel::change_at(const time_stamp& time,
                        std::optional<double> frequency,
                        std::optional<double> gain)
{
    const lock held = enter();
    if (d_changes.size() >= max_timed_changes)
        throw std::length_error("too many timed commands are waiting: "
                                "queue the rest later");
    timed_change& change = d_changes[time];
    if (frequency)
        change.frequency = frequency;
    if (gain)
        change.gain = gain;
}

bool channel::change_gain_after_queue(double decibels)
{
    const lock held = enter();
    auto& base = d_parent->d_levels[d_tx_channel].base.gain;
    if (d_scheduler->idle() || !base)
        return false;
    d_scheduler->pin_gain(std::exchange(*base, decibels));
    d_parent->d_levels[d_tx_channel].base.may_be_late = true;
    return true;
}

bool channel::sets_level() const
{
    const lock held(d_parent->d_mutex);
    return d_scheduler->sets_level();
}

limits channel::permitted() const
{
    const lock held(d_parent->d_mutex);
    return d_scheduler->permitted;
}

void channel::permit(const limits& permitted)
{
    const lock held(d_parent->d_mutex);
    d_scheduler->permitted = permitted;
}

void channel::set_enabled(bool enabled)
{
    lock held = enter();
    d_enabled = enabled;
    held.unlock();
    if (!enabled)
        silence("the TDC was disabled");
}

void channel::subscribe(report_queue::sptr listener)
{
    const lock held(d_parent->d_mutex);
    if (d_closed)
        return listener->close();
    d_listeners.push_back(std::move(listener));
}

void channel::unsubscribe(const report_queue::sptr& listener)
{
    const lock held(d_parent->d_mutex);
    d_listeners.erase(std::remove(d_listeners.begin(), d_listeners.end(), listener),
                      d_listeners.end());
}

std::vector<report> channel::statuses() const
{
    const lock held(d_parent->d_mutex);
    return d_scheduler->statuses();
}

bool channel::idle() const
{
    const lock held(d_parent->d_mutex);
    return d_scheduler->idle();
}

bool channel::hops_out_of_band() const
{
    const lock held(d_parent->d_mutex);
    return d_scheduler->hops_out_of_band();
}

bool channel::wait_until_idle(double timeout)
{
    using clock = std::chrono::steady_clock;
    const auto began = clock::now();
    do {
        const auto left = std::chrono::duration<double>(timeout) - (clock::now() - began);
        const auto spell =
            std::min<std::chrono::duration<double>>(left, stop_check_interval);
        lock held(d_parent->d_mutex);
        if (d_parent->d_progress.wait_for(
                held, spell, [&] { return d_scheduler->idle(); }))
            return true;
        if (left <= spell)
            break;
    } while (!stop_requested());
    return false;
}

} // namespace gr::fei::transmit
