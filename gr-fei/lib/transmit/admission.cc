// SPDX-License-Identifier: GPL-3.0-or-later
// How a packet gets from its arrival to the timeline, or to the floating queue.
#include <gnuradio/fei/transmit/scheduler.h>

#include <spdlog/fmt/fmt.h>

namespace gr::fei::transmit {

namespace {

//! Whether \p packet belongs to a burst whose beginning was never given a time.
bool orphaned(const stream& owner, const submission& packet)
{
    const transmission* last = owner.last.get();
    if (packet.when == timing::part)
        return !last || last->state == stage::dropped || last->cut;
    return packet.when == timing::follows && !owner.plain && last && !last->ends_burst &&
           last->state == stage::dropped && !last->start &&
           !owner.settings.ignore_timestamp;
}

} // namespace

bool scheduler::submit(submission packet)
{
    stream& owner = stream_named(packet.stream_id);
    owner.seen = true;
    if (!packet.samples.size) {
        mark_end(owner, packet);
        return true;
    }
    packet.form.power = owner.settings.tx_power;
    packet.ends_burst |= packet.ends_stream;
    packet.complete |= packet.ends_burst;
    const sptr previous = owner.last;
    const bool mid_burst = previous && !previous->ends_burst;
    if (packet.continuous && mid_burst && previous->continuous &&
        (previous->start || previous->state != stage::dropped) &&
        packet.when != timing::part)
        packet.when = timing::follows;
    owner.plain &= packet.when == timing::follows && !packet.continuous;

    if (d_fault && !owner.stopped)
        raise(owner, d_fault->first, d_fault->second);
    if (owner.stopped || orphaned(owner, packet)) {
        refuse(packet, status_code::ok, {});
        return false;
    }
    if (const auto fault = fault_in(packet)) {
        refuse(packet, status_code::invalid_hardware_state, *fault);
        return false;
    }
    const bool goes_on = packet.when == timing::part && previous->form == packet.form;
    if (!goes_on && !permits(owner, packet.form)) {
        refuse(packet, status_code::ok, {});
        return false;
    }
    if (goes_on && !previous->complete && previous->state != stage::released)
        return extend(previous, packet);

    // A new packet completes the one before it.
    if (previous && !previous->complete && previous->state != stage::released) {
        previous->complete = true;
        if (previous->state == stage::fixed && previous->sent == previous->size)
            finish(previous);
    }
    const sptr made = make_transmission(owner, packet);
    made->chained = mid_burst && made->when == timing::follows;
    if (owner.held) {
        made->state = stage::held;
        made->born_held = true;
        owner.on_hold.push_back(made);
    } else {
        plan(made, previous.get());
    }
    if (packet.ends_stream)
        mark_end(owner, packet);
    if (made->state == stage::dropped)
        return false;
    tell(owner);
    return true;
}

void scheduler::refuse(const submission& packet,
                       status_code code,
                       const std::string& cause)
{
    stream& owner = stream_named(packet.stream_id);
    owner.seen = true;
    owner.plain &= packet.when == timing::follows;
    owner.status.dropped_samples += packet.samples.size;
    if (packet.when == timing::part && owner.last) {
        const sptr spoiled = owner.last;
        if (spoiled->state == stage::fixed && spoiled->begun())
            cut_at(spoiled, never);
        else if (spoiled->state != stage::released)
            drop(spoiled);
        spoiled->cut = true;
    } else {
        owner.status.dropped_packets++;
        owner.last = std::make_shared<transmission>();
        owner.last->state = stage::dropped;
        owner.last->complete = packet.complete;
    }
    owner.last->ends_burst |= packet.ends_burst || packet.ends_stream;
    if (!cause.empty())
        tell(owner, code, cause, d_now);
}

std::optional<std::string> scheduler::fault_in(const submission& packet) const
{
    const signal_form& form = packet.form;
    if (!std::isfinite(packet.samples.peak))
        return "a packet holds NaN or infinite samples, and was dropped";
    const double slowest = d_radio.grid.rate / max_step;
    if (!(form.sample_rate >= slowest) || !std::isfinite(form.sample_rate))
        return fmt::format("its rate, {:g} S/s, must be finite and at least {:g} S/s",
                           form.sample_rate,
                           slowest);
    if (!(form.bandwidth >= 0) || !std::isfinite(form.bandwidth))
        return fmt::format("its bandwidth cannot be {:g} Hz", form.bandwidth);
    if (form.gain && !(*form.gain <= d_limits.max_gain))
        return fmt::format("a gain of {:g} dB is above the {:g} dB permitted",
                           *form.gain,
                           d_limits.max_gain);
    if (form.gain && !d_limits.may_retune)
        return "a packet cannot set the gain of a transmitter that it shares";
    return std::nullopt;
}

//! Raises the error, if the radio or the allocation rules the signal out.
bool scheduler::permits(stream& owner, const signal_form& form)
{
    const bool at_home = covers(d_radio.center_frequency, form);
    if (!(form.frequency >= d_limits.min_frequency &&
          form.frequency <= d_limits.max_frequency))
        raise(owner,
              status_code::invalid_hardware_state,
              fmt::format("{:.10g} Hz is outside the permitted {:.10g} to {:.10g} Hz",
                          form.frequency,
                          d_limits.min_frequency,
                          d_limits.max_frequency));
    else if (!(form.frequency - form.sample_rate / 2 >= d_limits.lowest_edge &&
               form.frequency + form.sample_rate / 2 <= d_limits.highest_edge))
        raise(owner,
              status_code::invalid_hardware_state,
              fmt::format("{:.10g} S/s at {:.10g} Hz does not fit in the permitted "
                          "{:.10g} to {:.10g} Hz",
                          form.sample_rate,
                          form.frequency,
                          d_limits.lowest_edge,
                          d_limits.highest_edge));
    else if (!at_home && !d_limits.may_retune)
        raise(owner,
              status_code::invalid_hardware_state,
              fmt::format("{:.10g} Hz is outside the band of the transmitter, which is "
                          "shared and stays at {:.10g} Hz",
                          form.frequency,
                          d_radio.center_frequency));
    else if (form.sample_rate > d_radio.grid.rate * (1 + 1e-9))
        raise(owner,
              status_code::overflow,
              fmt::format("its rate, {:.10g} S/s, is above the radio's {:.10g} S/s",
                          form.sample_rate,
                          d_radio.grid.rate));
    d_roams |= !at_home && !owner.stopped;
    return !owner.stopped;
}

//! Takes note of the end of a burst or stream that comes with no samples.
void scheduler::mark_end(stream& owner, const submission& packet)
{
    if (packet.ends_stream) {
        owner.ended = true;
        owner.stamps_end.reset();
    }
    const sptr last = owner.last;
    if (!last || !(packet.ends_burst || packet.ends_stream))
        return;
    last->ends_burst = last->complete = true;
    if (last->state == stage::fixed && last->sent == last->size)
        finish(last);
    if (d_open == last)
        d_open.reset();
}

bool scheduler::extend(const sptr& packet, const submission& more)
{
    stream& owner = *packet->owner;
    const tick old_end = packet->state == stage::fixed ? packet->end() : 0;
    const position added = position(more.samples.size) * packet->step;
    packet->chunks.push_back(more.samples);
    packet->size += more.samples.size;
    packet->complete = more.complete;
    packet->ends_burst = more.ends_burst;
    charge(owner, more.samples.size, 0);
    if (packet->due && owner.stamps_end)
        *owner.stamps_end += added;
    if (d_open == packet)
        d_open.reset();
    if (packet->state == stage::floating)
        owner.floating_length += added;
    else if (packet->state == stage::fixed)
        contest(packet, old_end);
    if (more.ends_stream)
        mark_end(owner, more);
    return packet->state != stage::dropped;
}

transmission::sptr scheduler::make_transmission(stream& owner, const submission& packet)
{
    auto made = std::make_shared<transmission>();
    made->owner = &owner;
    made->number = d_arrivals++;
    made->arrival = d_now;
    made->form = packet.form;
    const double step = d_radio.grid.rate / packet.form.sample_rate;
    made->step = step < 1 + 1e-9 ? 1 : step;
    made->chunks.push_back(packet.samples);
    made->size = packet.samples.size;
    made->when = packet.when == timing::part ? timing::follows : packet.when;
    made->stamp = packet.stamp;
    if (made->when == timing::stamped)
        made->due = d_radio.grid.position_of(packet.stamp);
    made->complete = packet.complete;
    made->ends_burst = packet.ends_burst;
    made->continuous = packet.continuous;

    d_ring = std::max(idle() ? 0 : d_ring, made->ring());
    owner.ended = false;
    owner.last = made;
    owner.status.queued_packets++;
    charge(owner, made->size, 1);
    return made;
}

void scheduler::plan(const sptr& packet, const transmission* previous)
{
    if (must_float(packet, previous))
        add_floating(packet, false);
}

//! Fixes or drops a packet, unless it has to wait for a gap.
bool scheduler::must_float(const sptr& packet, const transmission* previous)
{
    stream& owner = *packet->owner;
    const bool behind_floater = previous && previous->state == stage::floating;
    bool floats = true;
    if (!owner.stopped && !owner.settings.ignore_timestamp &&
        !(behind_floater && (packet->chained || packet->relative))) {
        if (std::exchange(packet->relative, false))
            packet->due = owner.anchor +
                          sample_grid{ {}, d_radio.grid.rate }.position_of(packet->stamp);
        if (packet->due)
            floats = stamped_must_float(packet, previous);
        else if (packet->chained && previous && previous->start)
            floats = follower_must_float(packet, *previous);
    }
    if (owner.stopped && packet->state == stage::arriving)
        drop(packet);
    return floats && packet->state == stage::arriving;
}

bool scheduler::follower_must_float(const sptr& packet, const transmission& previous)
{
    stream& owner = *packet->owner;
    const position start = previous.sequel();
    if (d_open.get() == &previous || previous.state == stage::fixed ||
        nearest(start) >= soonest(*packet)) {
        fix(packet, start);
        return false;
    }
    if (previous.state == stage::released && !previous.ran_dry && !previous.cut) {
        const auto cause =
            fmt::format("its burst ran out of samples at {}", clock(start));
        if (owner.plain)
            tell(owner, status_code::underflow, cause, d_now);
        else
            raise(owner, status_code::underflow, cause);
    }
    return true;
}

bool scheduler::stamped_must_float(const sptr& packet, const transmission* previous)
{
    stream& owner = *packet->owner;
    position& due = *packet->due;
    if (due - d_now > d_limits.horizon * d_radio.grid.rate) {
        const double stamp = packet->stamp.whole + packet->stamp.fraction;
        const auto reading =
            due == d_radio.grid.position_of(packet->stamp)
                ? fmt::format("but the radio's clock reads {}", clock(d_now))
                : "which is a delay, since the first packet held was stamped 0";
        drop(packet);
        tell(owner,
             status_code::missed_transmit_window,
             fmt::format("a packet is stamped {:.6f} s, {}: that is over {:g} s "
                         "ahead, so it was dropped",
                         stamp,
                         reading,
                         d_limits.horizon),
             d_now);
        return false;
    }
    const bool abuts = owner.stamps_end && std::abs(due - *owner.stamps_end) <= 0.5;
    if (abuts)
        due = *owner.stamps_end;
    if (packet->step == 1)
        due = nearest(due);
    if (owner.stamps_end && nearest(due) < nearest(*owner.stamps_end) && due > d_now) {
        const auto cause =
            fmt::format("a packet at {} begins before the last one ends, at {}",
                        clock(due),
                        clock(*owner.stamps_end));
        packet->start = due;
        drop(packet);
        raise(owner, status_code::invalid_transmit_time_overlap, cause);
        return false;
    }
    owner.stamps_end = due + packet->length();

    // The stream's own packets may be running late, and this one must not pass them.
    const bool goes_on = previous && (previous->state == stage::fixed ||
                                      (previous == d_open.get() && abuts));
    position start = due;
    if (goes_on && (abuts || previous->due != previous->start))
        start = std::max(start, previous->sequel());
    position earliest = goes_on && start == previous->sequel() ? start : soonest(*packet);
    if (previous && previous->state == stage::floating)
        earliest += owner.floating_length;

    if (nearest(start) >= nearest(earliest) && (abuts || start == due)) {
        if (tolerates(packet, start))
            fix(packet, start);
        return false;
    }
    if (due > d_now && !survives_flights(packet))
        return false;
    const auto& allowed = owner.settings.max_timing_error;
    start = std::max(start, earliest);
    if (allowed && start - due > *allowed * d_radio.grid.rate &&
        !owner.settings.ignore_error)
        tolerates(packet, start);
    return true;
}

//! Reports a start later than the stamp. False if that stops the stream.
bool scheduler::tolerates(const sptr& packet, position start)
{
    stream& owner = *packet->owner;
    if (!packet->due || owner.settings.ignore_timestamp ||
        nearest(start) <= nearest(*packet->due))
        return true;
    const position late = start - *packet->due;
    const auto& allowed = owner.settings.max_timing_error;
    const auto cause = fmt::format(
        "the packet due at {} is {} late", clock(*packet->due), seconds(late));
    if (allowed && late > *allowed * d_radio.grid.rate) {
        if (!owner.settings.ignore_error)
            drop(packet);
        raise(owner, status_code::missed_transmit_window, cause);
    } else {
        tell(owner, cause);
    }
    return !owner.stopped;
}

tick scheduler::expected_start(const submission& packet) const
{
    if (packet.when == timing::stamped)
        return d_radio.grid.tick_of(packet.stamp);
    const stream* owner = find(packet.stream_id);
    const transmission* last = owner ? owner->last.get() : nullptr;
    const tick now = d_now + 2 * d_margin;
    if (packet.when == timing::now || !last || last->ends_burst || !last->start)
        return now + (owner ? nearest(owner->floating_length) : 0);
    return std::max(d_now, nearest(last->sequel()));
}

//! The earliest start that can still be met.
tick scheduler::soonest(const transmission& packet) const
{
    return std::max(std::max(d_now + d_margin, d_floor) + packet.ring(),
                    nearest(d_committed));
}

} // namespace gr::fei::transmit
