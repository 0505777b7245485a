// SPDX-License-Identifier: GPL-3.0-or-later
#include <gnuradio/fei/transmit/channel.h>
#include <gnuradio/fei/waiting.h>
#include <gnuradio/logger.h>

#include "blocks/burst_tags.h"
#include "dsp/lowpass.h"
#include "oscillator.h"
#include "scheduler/scheduler.h"

#include <spdlog/fmt/fmt.h>

#include <algorithm>

namespace gr::fei::transmit {

namespace {

using seconds = std::chrono::duration<double>;

constexpr uint64_t long_queue = 64; // packets
constexpr int log_lines_a_second = 10;

//! Reads the keywords, and returns what is wrong with them.
std::optional<std::string>
read_keywords(const stream_sri& sri, stream_settings& settings, bool& continuous)
{
    settings.sample_rate = sri.sample_rate;
    for (const auto& [name, value] : sri.keywords) {
        const auto number = sri.number(name);
        const bool usable = number && std::isfinite(*number);
        if (name == fei::keyword::chan_rf) {
            if (!usable)
                return "CHAN_RF must be a finite number";
            settings.frequency = number;
        } else if (name == fei::keyword::bandwidth) {
            if (!usable)
                return "FRONTEND::BANDWIDTH must be a finite number";
            settings.bandwidth = number;
        } else if (name == keyword::priority) {
            if (!usable || !is_priority(*number))
                return "FRONTEND::PRIORITY must be a whole number from -32768 to 32767";
            settings.priority = int(*number);
        } else if (name == keyword::continuous_stream) {
            if (!std::holds_alternative<bool>(value))
                return "FRONTEND::CONTINUOUS_STREAM must be true or false";
            continuous = std::get<bool>(value);
        }
    }
    return std::nullopt;
}

} // namespace

channel::channel(transmitter::sptr parent,
                 size_t tx_channel,
                 std::string name,
                 const signal_form& defaults,
                 const limits& permitted)
    : d_parent(std::move(parent)), d_tx_channel(tx_channel), d_name(std::move(name)),
      d_oscillator(std::make_shared<oscillator>(tx_channel,
                                                d_parent->d_backend->tx_channels() > 1)),
      d_scheduler(std::make_unique<scheduler>(radio_state{}, permitted)),
      d_defaults(defaults)
{
    lock held(d_parent->d_mutex);
    if (tx_channel >= d_parent->d_levels.size())
        throw std::invalid_argument(
            fmt::format("the transmitter has no TX channel {}", tx_channel));
    if (!d_parent->d_channels.empty())
        d_parent->plan_synthesis(held);
    d_scheduler->restart(d_parent->d_radio, d_parent->d_now, {});
    d_scheduler->set_floor(d_parent->d_floor);
    d_defaults.follows = d_scheduler->set_frequency(d_defaults.frequency);
    if (d_parent->d_failure)
        d_scheduler->fail(status_code::hardware_failure, *d_parent->d_failure);
    d_parent->d_channels.push_back(this);
}

channel::~channel() { close(); }

channel::lock channel::enter()
{
    lock held(d_parent->d_mutex);
    d_parent->read_clock(held, false);
    if (d_closed || d_parent->d_closing)
        throw channel_closed(d_name + " has been deallocated");
    d_scheduler->advance(d_parent->d_now);
    adopt_due_changes();
    return held;
}

void channel::leave()
{
    publish();
    if (d_parent->d_dozing || d_scheduler->due())
        d_parent->wake();
}

void channel::push(const packet& data)
{
    const stream_sri& sri = *data.sri;
    submission next;
    next.stream_id = sri.stream_id;
    next.ends_stream = data.eos;
    next.ends_burst =
        std::any_of(data.tags.begin(), data.tags.end(), [&](const auto& tag) {
            return tag.offset + 1 == data.size && pmt::eq(tag.key, burst_tags::tx_eob);
        });
    if (data.time) {
        next.stamp = *data.time;
        next.when = next.stamp == time_stamp{} ? timing::now : timing::stamped;
    }
    stream_settings settings;
    auto fault = read_keywords(sri, settings, next.continuous);
    if (!is_numeric(sri.type))
        fault = "it holds bits or text, not samples";
    if (fault && data.size) {
        next.samples.size = data.size;
        return refuse(next, status_code::invalid_hardware_state, *fault);
    }
    if (data.flushed)
        notify(
            sri.stream_id, status_code::underflow, "samples were lost on the way here");
    if (data.size)
        next.samples = chunk::copy_of(data);
    try {
        submit(std::move(next),
               settings,
               sri.blocking ? when_full::wait_unless_held : when_full::refuse);
    } catch (const channel_closed&) {
        if (data.size) // a stream may still be closed after its channel is
            throw;
    }
}

bool channel::submit(submission packet, const stream_settings& settings, when_full policy)
{
    lock held = enter();
    bool taken = false;
    if (!d_enabled && packet.samples.size) {
        d_scheduler->refuse(packet,
                            status_code::invalid_hardware_state,
                            "the TDC is disabled: enable it to transmit");
    } else if (!wait_for_room(held, packet, policy)) {
        const limits& bounds = d_scheduler->permitted;
        d_scheduler->refuse(
            packet,
            status_code::overflow,
            fmt::format("the queue is full ({} MiB a stream, {} MiB in all), "
                        "so a packet was dropped: write less far ahead",
                        bounds.stream_capacity >> 20,
                        bounds.capacity >> 20));
    } else {
        packet.form = form_of(packet, settings);
        taken = d_scheduler->submit(std::move(packet));
    }
    leave();
    return taken;
}

bool channel::wait_for_room(lock& held, const submission& packet, when_full policy)
{
    while (packet.samples.size &&
           !d_scheduler->has_room(packet.stream_id, packet.samples.size)) {
        const stream* owner = d_scheduler->find(packet.stream_id);
        if (policy == when_full::refuse ||
            (policy == when_full::wait_unless_held && owner && owner->held))
            return false;
        d_parent->d_progress.wait_for(held, stop_check_interval);
        held.unlock();
        const bool stopping = stop_requested(); // it may need the GIL
        held = enter();
        if (stopping)
            return false;
    }
    return true;
}

void channel::pace(const std::string& stream_id,
                   double sample_rate,
                   back_pressure how_long)
{
    if (!d_parent->d_threaded)
        return; // a stepped clock may need any amount at once
    const double enough = 4 * d_parent->d_lead * sample_rate;
    for (lock held(d_parent->d_mutex); !d_closed && !d_parent->d_closing;) {
        const stream* owner = d_scheduler->find(stream_id);
        if (!owner || (owner->held && how_long != back_pressure::always))
            return;
        const bool sending = owner->status.transmitting || !owner->untimed.empty();
        const bool ahead = owner->samples > enough &&
                           (sending || how_long != back_pressure::while_sending);
        const tick halfway =
            d_parent->d_radio.grid.ticks(d_scheduler->permitted.horizon / 2);
        const bool running_away = owner->status.queued_packets > long_queue &&
                                  owner->stamps_end &&
                                  *owner->stamps_end > d_parent->d_now + halfway;
        if (!ahead && !running_away)
            return;
        d_parent->d_progress.wait_for(held, stop_check_interval);
        held.unlock();
        if (stop_requested())
            return;
        held.lock();
    }
}

bool channel::well_fed(const std::string& stream_id) const
{
    const lock held(d_parent->d_mutex);
    const stream* owner = d_scheduler->find(stream_id);
    return d_parent->d_threaded && owner && owner->last &&
           owner->samples > 2 * d_parent->d_lead * owner->last->form.sample_rate;
}

signal_form channel::defaults_at(const time_stamp& time) const
{
    signal_form form = d_defaults;
    for (const auto& [due, change] : d_changes) {
        if ((due - time) * d_parent->d_radio.grid.rate >= 0.5)
            break;
        if (change.frequency) { // only retunes for later times take over from it
            form.frequency = *change.frequency;
            form.follows = { form.frequency, due, std::numeric_limits<uint64_t>::max() };
        }
        if (change.gain)
            form.gain = change.gain;
    }
    return form;
}

void channel::adopt_due_changes()
{
    if (d_changes.empty())
        return;
    const time_stamp now = d_parent->d_radio.grid.time_of(d_parent->d_now);
    const tdc_frequency before = *d_defaults.follows;
    d_defaults = defaults_at(now);
    if (const tdc_frequency set = *d_defaults.follows; set.serial != before.serial)
        d_defaults.follows = d_scheduler->set_frequency(set.hertz, set.since);
    d_changes.erase(d_changes.begin(), d_changes.upper_bound(now));
}

signal_form channel::form_of(const submission& packet, const stream_settings& settings)
{
    const sample_grid& grid = d_parent->d_radio.grid;
    const frequency_plan& tuning = d_scheduler->tuning();
    const bool timed = !d_changes.empty() || !tuning.retunes.empty();
    const tick start = timed ? d_scheduler->expected_start(packet) : 0;
    signal_form form = timed ? defaults_at(grid.time_of(start)) : d_defaults;
    if (settings.sample_rate && *settings.sample_rate != form.sample_rate) {
        form.sample_rate = *settings.sample_rate;
        form.bandwidth =
            usable_fraction * std::min(form.sample_rate, d_parent->d_radio.grid.rate);
    }
    form.bandwidth = settings.bandwidth.value_or(form.bandwidth);
    if (settings.frequency) {
        form.frequency = *settings.frequency;
        form.follows.reset();
    }
    form.frequency = tuning.frequency_of(form, start);
    form.priority = settings.priority;
    if (settings.gain)
        form.gain = settings.gain;
    return form;
}

void channel::refuse(const submission& packet, status_code code, const std::string& cause)
{
    const lock held = enter();
    d_scheduler->refuse(packet, code, cause);
    leave();
}

void channel::notify(const std::string& stream_id,
                     status_code code,
                     const std::string& cause)
{
    const lock held = enter();
    d_scheduler->notify(stream_id, code, cause);
    publish();
}

void channel::publish()
{
    const auto reports = d_scheduler->take_reports();
    const bool was_idle = std::exchange(d_was_idle, d_scheduler->idle());
    if (reports.empty() && was_idle == d_was_idle)
        return;
    for (const report& each : reports)
        if (!each.message.empty())
            log(each);
    for (const auto& listener : d_listeners)
        listener->add(reports, d_was_idle && !was_idle);
}

void channel::log(const report& news)
{
    static auto* const logger = new gr::logger("fei"); // outlives every thread
    const auto now = std::chrono::steady_clock::now();
    if (now - d_log_period > std::chrono::seconds(1)) {
        d_log_period = now;
        d_logged = 0;
    }
    if (d_logged > log_lines_a_second)
        return;
    if (++d_logged > log_lines_a_second)
        logger->warn("{:s}: too many reports to log, so the rest of this second's go "
                     "only to subscribers",
                     d_name);
    else if (news.status == status_code::ok)
        logger->warn("{:s}: {:s}", d_name, news.message);
    else if (news.status == status_code::invalid_transmit_time_overlap &&
             d_scheduler->get_parameters(news.stream_id).ignore_error)
        // Giving way is what such a stream has asked for.
        logger->warn("{:s}: {:s}: {:s}", d_name, name_of(news.status), news.message);
    else
        logger->error("{:s}: {:s}: {:s}", d_name, name_of(news.status), news.message);
}

void channel::silence(const std::string& cause)
{
    lock held(d_parent->d_mutex);
    d_scheduler->flush(cause);
    publish();
    d_parent->wake();
    d_parent->d_progress.notify_all();
    if (d_parent->d_threaded)
        d_parent->d_progress.wait_for(held, seconds(d_parent->d_lead + 0.1), [&] {
            return d_scheduler->idle() || d_parent->d_closed;
        });
}

void channel::close()
{
    lock held(d_parent->d_mutex);
    if (std::exchange(d_closed, true))
        return;
    held.unlock();
    silence("the TDC was deallocated");
    held.lock();
    auto& siblings = d_parent->d_channels;
    siblings.erase(std::find(siblings.begin(), siblings.end(), this));
    d_scheduler->restart(d_parent->d_radio, d_parent->d_now, {});
    publish();
    for (const auto& listener : std::exchange(d_listeners, {}))
        listener->close();
}

} // namespace gr::fei::transmit
