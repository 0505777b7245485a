// SPDX-License-Identifier: GPL-3.0-or-later
// The scheduler's streams, and the calls that control them.
#include <gnuradio/fei/transmit/scheduler.h>

#include <spdlog/fmt/fmt.h>

#include <algorithm>

namespace gr::fei::transmit {

namespace {

template <typename Visit>
void for_each_queued(const stream& owner, Visit visit)
{
    for (const auto* queue : { &owner.on_hold, &owner.floating })
        for (const auto& packet : *queue)
            visit(*packet);
    for (const auto& [begin, packet] : owner.fixed)
        visit(*packet);
}

} // namespace

scheduler::scheduler(const radio_state& radio, const limits& permitted)
    : d_limits(permitted)
{
    restart(radio, long_ago, {});
}

void scheduler::restart(const radio_state& radio, tick now, const std::string& cause)
{
    for (; !d_flights.empty(); d_flights.pop_front())
        land(d_flights.front());
    for (const auto& [id, each] : d_streams) {
        if (!each->fixed.empty() || !each->floating.empty() || !each->on_hold.empty()) {
            drop_queued(*each, long_ago);
            tell(*each, status_code::missed_transmit_window, cause, d_now);
        }
        if (each->last)
            each->last->ends_burst = true;
        each->stamps_end.reset();
        each->status.settling_time = radio.settling_time;
        if (std::exchange(each->status.transmitting, false))
            tell(*each);
    }
    d_flights.clear();
    d_landed.clear();
    d_open.reset();
    d_radio = radio;
    d_lead = std::max<tick>(8, radio.grid.ticks(radio.lead));
    d_margin = d_lead / 8;
    d_settling = radio.grid.ticks(radio.settling_time);
    d_center = radio.center_frequency;
    d_now = now;
    d_committed = d_floor = d_quiet_from = d_last_hop = d_settled = long_ago;
    d_roams = false;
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
    made->status.settling_time = d_radio.settling_time;
    made->settings = d_defaults;
    return *(d_streams[stream_id] = std::move(made));
}

void scheduler::forget_idle_streams()
{
    for (auto each = d_streams.begin(); each != d_streams.end();) {
        const stream& it = *each->second;
        const bool at_rest = it.ended || !it.last || it.last->complete;
        const bool needed = it.held || it.stopped || it.own_settings || it.bytes ||
                            it.status.queued_packets || (d_open && d_open->owner == &it);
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
            owner->bytes + bytes <= d_limits.stream_capacity) &&
           (!d_bytes || d_bytes + bytes <= d_limits.capacity);
}

std::vector<report> scheduler::statuses() const
{
    std::vector<report> all;
    for (const auto& [id, each] : d_streams)
        if (each->seen) {
            all.push_back(each->status);
            all.back().timestamp = d_radio.grid.time_of(d_now);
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
        withdraw(target);
    return target.seen;
}

bool scheduler::allow(const std::string& stream_id)
{
    const auto found = d_streams.find(stream_id);
    if (found == d_streams.end())
        return false;
    stream& target = *found->second;
    if (std::exchange(target.held, false))
        replan(target);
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

//! Takes a stream's packets off the schedule. One on the air pauses where it has got to.
void scheduler::withdraw(stream& from)
{
    if (d_open && d_open->owner == &from) {
        d_open->ran_dry = true;
        if (const auto open = std::exchange(d_open, nullptr); open->state == stage::fixed)
            finish(open);
    }
    while (!from.fixed.empty())
        defer(from.fixed.rbegin()->second);
    while (!from.floating.empty()) {
        from.on_hold.push_back(take_floating(from));
        from.on_hold.back()->state = stage::held;
    }
    std::sort(from.on_hold.begin(), from.on_hold.end(), [](const sptr& a, const sptr& b) {
        return a->number < b->number;
    });
}

//! Schedules what was withdrawn or held, by the rules of Quick Response.
void scheduler::replan(stream& from)
{
    if (from.on_hold.empty())
        return;
    transmission& first = *from.on_hold.front();
    first.anchors |= first.born_held && first.when != timing::stamped && !first.chained;
    const bool anchored = first.anchors;
    first.chained = false;
    from.stamps_end.reset();

    for (sptr previous; !from.on_hold.empty();) {
        const sptr packet = std::move(from.on_hold.front());
        from.on_hold.pop_front();
        packet->state = stage::arriving;
        if (std::exchange(packet->born_held, false) && previous) {
            packet->relative = anchored && packet->when == timing::stamped;
            packet->chained = packet->when != timing::stamped;
        }
        if (packet->relative)
            packet->due.reset();
        if (packet->due && *packet->due < d_now && !from.settings.ignore_timestamp) {
            raise(from,
                  status_code::missed_transmit_window,
                  fmt::format("its time, {}, passed while it was held",
                              clock(*packet->due)));
            packet->due.reset();
            packet->when = timing::now;
        }
        plan(packet, previous.get());
        previous = packet;
    }
}

void scheduler::reset(const std::string& stream_id)
{
    if (d_fault && d_fault->first == status_code::hardware_failure)
        return; // nothing clears it
    d_fault.reset();
    const auto reset_one = [&](stream& target) {
        report& status = target.status;
        const bool changes = status.status != status_code::ok || status.queued_packets ||
                             status.total_samples || status.transmitting;
        drop_queued(target, long_ago);
        if (target.last)
            target.last->ends_burst = true;
        target.stamps_end.reset();
        target.stopped = false;
        target.resets++;
        status.status = status_code::ok;
        status.transmitting = false;
        status.total_samples = status.total_packets = status.queued_packets = 0;
        if (changes)
            tell(target);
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
            withdraw(target);
        target.settings = settings;
        target.own_settings = !stream_id.empty();
        if (settings.ignore_error &&
            target.status.status < status_code::invalid_hardware_state)
            target.stopped = false;
        if (retimed)
            replan(target);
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
        drop_queued(*each, long_ago);
        if (each->last)
            each->last->ends_burst = true;
        each->stamps_end.reset();
        if (const uint64_t more = each->status.dropped_packets - dropped)
            tell(*each, fmt::format("{}: {} queued packets were not sent", cause, more));
    }
}

void scheduler::fail(status_code code, const std::string& cause)
{
    if (d_fault && d_fault->first >= code)
        return;
    d_fault = { code, cause };
    if (code == status_code::hardware_failure) {
        d_quiet_from = long_ago;
        for (auto& unsent : d_flights)
            unsent.failed = true;
        for (; !d_flights.empty(); d_flights.pop_front())
            land(d_flights.front());
    }
    bool told = false;
    for (const auto& [id, each] : d_streams)
        if (each->seen) {
            each->status.transmitting &= code != status_code::hardware_failure;
            raise(*each, code, cause, long_ago);
            told = true;
        }
    if (!told)
        notify({}, code, cause);
}

} // namespace gr::fei::transmit
