// SPDX-License-Identifier: GPL-3.0-or-later
#include "scheduler.h"

namespace gr::fei::transmit {

namespace {

template <typename Visit>
void for_each_queued(const stream& owner, Visit visit)
{
    for (const auto* queue : { &owner.on_hold, &owner.untimed })
        for (const auto& packet : *queue)
            visit(*packet);
    for (const auto& [begin, packet] : owner.scheduled)
        visit(*packet);
}

} // namespace

scheduler::scheduler(const radio_state& radio, const limits& permitted)
    : permitted(permitted)
{
    restart(radio, long_ago, {});
}

void scheduler::restart(const radio_state& radio, tick now, const std::string& cause)
{
    d_packets.sent.settle(false);
    for (const auto& [id, each] : d_streams) {
        if (!each->scheduled.empty() || !each->untimed.empty() ||
            !each->on_hold.empty()) {
            d_packets.drop_all(*each);
            d_log.add(*each, status_code::missed_transmit_window, cause, d_time.now);
        }
        each->end_burst();
        each->status.settling_time = radio.settling_time;
        if (std::exchange(each->status.transmitting, false))
            d_log.add(*each);
    }
    d_packets.sent = {};
    d_packets.open.reset();
    d_time.restart(radio, now);
    d_tuning.restart();
}

void scheduler::advance(tick now)
{
    d_time.now = std::max(d_time.now, now);
    d_packets.sent.advance(d_time.now, d_log);
    d_tuning.retunes.advance();
}

void scheduler::tune_at(const time_stamp& time, const signal_form& wanted, double drift)
{
    d_tuning.retunes.add(time, wanted.frequency, drift);
    d_tuning.hops_out_of_band |= permitted.may_retune && !d_tuning.at_home(wanted);
    const tick due = d_tuning.retunes.tick_of(time);
    for (const auto& [owner, priority] :
         d_packets.sent.senders(std::max(due, d_time.now), never))
        d_log.add(*owner,
                  fmt::format("the retune due at {} misses the samples up to {}, which "
                              "the radio already has",
                              d_time.clock(due),
                              d_time.clock(d_packets.sent.committed)));
}

bool scheduler::due() const
{
    if (!d_packets.untimed.empty())
        return d_packets.sent.committed < d_time.deadline();
    return !d_packets.scheduled.empty() &&
           d_packets.scheduled.front()->next_sample() - 2 * d_time.settling <
               d_time.deadline() - d_time.margin;
}

tick scheduler::settled_until() const
{
    const tick open_end = nearest(d_packets.sent.committed) - d_time.ring;
    return std::min(d_time.now + d_time.lead, d_packets.open ? open_end : never);
}

bool scheduler::submit(submission packet)
{
    stream& owner = stream_named(packet.stream_id);
    return d_admission.submit(owner, std::move(packet));
}

void scheduler::refuse(const submission& packet,
                       status_code code,
                       const std::string& cause)
{
    stream& owner = stream_named(packet.stream_id);
    d_admission.reject(owner, packet);
    if (!cause.empty())
        d_log.add(owner, code, cause, d_time.now);
}

void scheduler::notify(const std::string& stream_id,
                       status_code code,
                       const std::string& cause)
{
    stream unknown;
    unknown.status.stream_id = stream_id;
    const stream* known = find(stream_id);
    const stream& about = known ? *known : unknown;
    d_log.add(
        about, code == status_code::ok ? about.status.status : code, cause, d_time.now);
}

tick scheduler::expected_start(const submission& packet) const
{
    if (packet.when == timing::stamped)
        return d_time.radio.grid.tick_of(packet.stamp);
    const stream* owner = find(packet.stream_id);
    const transmission* last = owner ? owner->last.get() : nullptr;
    if (packet.when == timing::now || !last || last->ends_burst || !last->start)
        return d_time.now + 2 * d_time.margin +
               (owner ? nearest(owner->untimed_length) : 0);
    return std::max(d_time.now, nearest(last->sequel()));
}

stream& scheduler::stream_named(const std::string& stream_id)
{
    if (const auto found = d_streams.find(stream_id); found != d_streams.end())
        return *found->second;
    if (d_streams.size() >= max_streams)
        forget_idle_streams();
    if (d_streams.size() >= max_streams)
        throw std::length_error(
            fmt::format("stream '{}': {} streams are already queued, held or in error",
                        stream_id,
                        max_streams));
    auto made = std::make_shared<stream>();
    made->status.stream_id = stream_id;
    made->status.settling_time = d_time.radio.settling_time;
    made->settings = d_defaults;
    return *(d_streams[stream_id] = std::move(made));
}

void scheduler::forget_idle_streams()
{
    for (auto each = d_streams.begin(); each != d_streams.end();) {
        const stream& it = *each->second;
        const bool at_rest = it.ended || !it.last || it.last->complete;
        const bool needed = it.held || it.stopped || it.own_settings || it.bytes ||
                            it.status.queued_packets || d_packets.is_open(it);
        each = at_rest && !needed ? d_streams.erase(each) : std::next(each);
    }
}

const stream* scheduler::find(const std::string& stream_id) const
{
    const auto found = d_streams.find(stream_id);
    return found == d_streams.end() ? nullptr : found->second.get();
}

bool scheduler::has_room(const std::string& stream_id, size_t samples) const
{
    const size_t bytes = samples * sizeof(sample) + transmission::overhead;
    const stream* owner = find(stream_id);
    // An empty queue takes one packet of any size.
    return (!owner || !owner->bytes ||
            owner->bytes + bytes <= permitted.stream_capacity) &&
           (!d_packets.bytes() || d_packets.bytes() + bytes <= permitted.capacity);
}

std::vector<report> scheduler::statuses() const
{
    std::vector<report> all;
    for (const auto& [id, each] : d_streams)
        if (each->seen) {
            all.push_back(each->status);
            if (each->status.status != status_code::ok)
                all.back().message = each->cause;
            all.back().timestamp = d_time.radio.grid.time_of(d_time.now);
        }
    std::sort(all.begin(), all.end(), [](const report& a, const report& b) {
        return a.stream_id < b.stream_id;
    });
    return all;
}

bool scheduler::hold(const std::string& stream_id)
{
    stream& target = stream_named(stream_id);
    if (!std::exchange(target.held, true))
        d_packets.withdraw(target);
    return target.seen;
}

bool scheduler::allow(const std::string& stream_id)
{
    const auto found = d_streams.find(stream_id);
    if (found == d_streams.end())
        return false;
    stream& target = *found->second;
    if (std::exchange(target.held, false))
        d_planner.release_held(target);
    return target.seen;
}

std::vector<std::string> scheduler::held() const
{
    std::vector<std::string> ids;
    for (const auto& [id, each] : d_streams)
        if (each->held)
            ids.push_back(id);
    std::sort(ids.begin(), ids.end());
    return ids;
}

void scheduler::reset(const std::string& stream_id)
{
    if (d_admission.fault && d_admission.fault->code == status_code::hardware_failure)
        return; // nothing clears it
    d_admission.fault.reset();
    const auto reset_one = [&](stream& target) {
        report& status = target.status;
        const bool changes = status.status != status_code::ok || status.queued_packets ||
                             status.total_samples || status.transmitting;
        d_packets.drop_all(target);
        target.end_burst();
        target.stopped = false;
        target.resets++;
        status.status = status_code::ok;
        status.transmitting = false;
        status.total_samples = status.total_packets = status.queued_packets = 0;
        if (changes)
            d_log.add(target);
    };
    if (stream_id.empty())
        for (const auto& [id, each] : d_streams)
            reset_one(*each);
    else if (const auto found = d_streams.find(stream_id); found != d_streams.end())
        reset_one(*found->second);
}

void scheduler::set_parameters(const std::string& stream_id, const parameters& settings)
{
    const auto apply = [&](stream& target) {
        const bool retimed =
            settings.ignore_timestamp != target.settings.ignore_timestamp && !target.held;
        if (retimed)
            d_packets.withdraw(target);
        target.settings = settings;
        target.own_settings = !stream_id.empty();
        if (settings.ignore_error &&
            target.status.status < status_code::invalid_hardware_state)
            target.stopped = false;
        if (retimed)
            d_planner.release_held(target);
    };
    if (!stream_id.empty())
        return apply(stream_named(stream_id));
    d_defaults = settings;
    for (const auto& [id, each] : d_streams)
        apply(*each);
}

parameters scheduler::get_parameters(const std::string& stream_id) const
{
    const stream* found = stream_id.empty() ? nullptr : find(stream_id);
    return found ? found->settings : d_defaults;
}

void scheduler::pin_gain(double decibels)
{
    for (const auto& [id, each] : d_streams)
        for_each_queued(*each, [&](transmission& packet) {
            packet.form.gain = packet.form.gain.value_or(decibels);
        });
}

bool scheduler::sets_level() const
{
    bool found = false;
    for (const auto& [id, each] : d_streams)
        for_each_queued(*each, [&](const transmission& packet) {
            found |= packet.form.gain || packet.form.power;
        });
    return found;
}

void scheduler::flush(const std::string& cause)
{
    for (const auto& [id, each] : d_streams) {
        const uint64_t dropped = each->status.dropped_packets;
        d_packets.drop_all(*each);
        each->end_burst();
        if (const uint64_t more = each->status.dropped_packets - dropped)
            d_log.add(*each,
                      fmt::format("{}: {} queued packets were not sent", cause, more));
    }
}

void scheduler::fail(status_code code, const std::string& cause)
{
    if (d_admission.fault && d_admission.fault->code >= code)
        return;
    d_admission.fault = { code, cause };
    if (code == status_code::hardware_failure)
        d_packets.sent.settle(true);
    bool told = false;
    for (const auto& [id, each] : d_streams)
        if (each->seen) {
            each->status.transmitting &= code != status_code::hardware_failure;
            d_packets.raise(*each, code, cause, long_ago);
            told = true;
        }
    if (!told)
        notify({}, code, cause);
}

void scheduler::blame(tick begin, tick end, status_code code, const std::string& cause)
{
    const bool discarded = code != status_code::ok;
    const tick ring = discarded ? 0 : d_time.ring; // ringing can be clipped too
    for (const auto& owner :
         d_packets.sent.attribute(begin - ring, end + ring, discarded)) {
        if (code == status_code::ok)
            d_log.add(*owner, cause);
        else if (owner->plain && !owner->settings.ignore_timestamp)
            d_log.add(*owner, code, cause, d_time.now);
        else
            d_packets.raise(*owner, code, cause, long_ago);
    }
}

} // namespace gr::fei::transmit
