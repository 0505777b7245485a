// SPDX-License-Identifier: GPL-3.0-or-later
#include "admission.h"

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

bool admission::submit(stream& owner, submission packet)
{
    owner.seen = true;
    if (!packet.samples.size) {
        mark_end(owner, packet);
        return true;
    }
    packet.form.power = owner.settings.tx_power;
    packet.ends_burst |= packet.ends_stream;
    packet.complete |= packet.ends_burst;
    const packet_ptr previous = owner.last;
    const bool mid_burst = previous && !previous->ends_burst;
    if (packet.continuous && mid_burst && previous->continuous &&
        (previous->start || previous->state != stage::dropped) &&
        packet.when != timing::part)
        packet.when = timing::follows;
    owner.plain &= packet.when == timing::follows && !packet.continuous;

    const auto rejected = [&] {
        reject(owner, packet);
        return false;
    };
    if (fault && !owner.stopped)
        d_packets.raise(owner, fault->code, fault->cause);
    if (owner.stopped || orphaned(owner, packet))
        return rejected();
    if (const auto flaw = flaw_in(packet)) {
        reject(owner, packet);
        d_log.add(owner, status_code::invalid_hardware_state, *flaw, d_time.now);
        return false;
    }
    const bool goes_on = packet.when == timing::part && previous->form == packet.form;
    if (const auto error = goes_on ? std::nullopt : d_tuning.objection_to(packet.form))
        d_packets.raise(owner, error->code, error->cause);
    if (owner.stopped)
        return rejected();
    d_tuning.hops_out_of_band |= !d_tuning.at_home(packet.form);

    if (previous && !previous->complete && previous->state != stage::released) {
        if (goes_on) {
            append(previous, packet);
            return previous->state != stage::dropped;
        }
        complete(previous);
    }
    const packet_ptr made = make_packet(owner, packet);
    made->chained = mid_burst && made->when == timing::follows;
    if (owner.held) {
        made->state = stage::held;
        made->born_held = true;
        owner.on_hold.push_back(made);
    } else {
        d_planner.enqueue(made, previous.get());
    }
    if (packet.ends_stream)
        mark_end(owner, packet);
    if (made->state == stage::dropped)
        return false;
    d_log.add(owner);
    return true;
}

void admission::reject(stream& owner, const submission& packet)
{
    owner.seen = true;
    owner.plain &= packet.when == timing::follows;
    owner.status.dropped_samples += packet.samples.size;
    if (const packet_ptr spoiled = owner.last; spoiled && packet.when == timing::part) {
        if (spoiled->state == stage::scheduled && spoiled->begun())
            d_packets.cut(spoiled, never);
        else if (spoiled->state != stage::released)
            d_packets.drop(spoiled);
        spoiled->cut = true;
    } else {
        owner.status.dropped_packets++;
        owner.last = std::make_shared<transmission>();
        owner.last->state = stage::dropped;
        owner.last->complete = packet.complete;
    }
    owner.last->ends_burst |= packet.ends_burst || packet.ends_stream;
}

std::optional<std::string> admission::flaw_in(const submission& packet) const
{
    const signal_form& form = packet.form;
    if (!std::isfinite(packet.samples.peak))
        return "a packet holds NaN or infinite samples, and was dropped";
    const double slowest = d_time.rate() / max_step;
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
        return "a packet cannot set the gain of a transmitter that it shares: "
               "set it on the TX";
    return std::nullopt;
}

void admission::complete(const packet_ptr& packet)
{
    packet->complete = true;
    if (packet->state == stage::scheduled && packet->exhausted())
        d_packets.finish(packet);
}

//! Takes note of the end of a burst or stream.
void admission::mark_end(stream& owner, const submission& packet)
{
    if (packet.ends_stream) {
        owner.ended = true;
        owner.stamps_end.reset();
    }
    if (!owner.last || !(packet.ends_burst || packet.ends_stream))
        return;
    owner.last->ends_burst = true;
    complete(owner.last);
    if (d_packets.open == owner.last)
        d_packets.open.reset();
}

void admission::append(const packet_ptr& packet, const submission& more)
{
    stream& owner = *packet->owner;
    const tick old_end = packet->state == stage::scheduled ? packet->end() : 0;
    const position added = position(more.samples.size) * packet->step;
    packet->chunks.push_back(more.samples);
    packet->size += more.samples.size;
    packet->complete = more.complete;
    packet->ends_burst = more.ends_burst;
    d_packets.charge(owner, more.samples.size, 0);
    if (packet->due && owner.stamps_end)
        *owner.stamps_end += added;
    if (d_packets.open == packet)
        d_packets.open.reset();
    if (packet->state == stage::untimed)
        owner.untimed_length += added;
    else if (packet->state == stage::scheduled)
        d_planner.resolve_overlaps(packet, old_end);
    if (more.ends_stream)
        mark_end(owner, more);
}

packet_ptr admission::make_packet(stream& owner, const submission& packet)
{
    auto made = std::make_shared<transmission>();
    made->owner = &owner;
    made->number = d_arrivals++;
    made->arrival = d_time.now;
    made->form = packet.form;
    const double step = d_time.rate() / packet.form.sample_rate;
    made->step = step < 1 + 1e-9 ? 1 : step;
    made->chunks.push_back(packet.samples);
    made->size = packet.samples.size;
    made->when = packet.when == timing::part ? timing::follows : packet.when;
    made->stamp = packet.stamp;
    if (made->when == timing::stamped)
        made->due = d_time.radio.grid.position_of(packet.stamp);
    made->complete = packet.complete;
    made->ends_burst = packet.ends_burst;
    made->continuous = packet.continuous;

    d_time.ring = std::max(d_packets.idle() ? 0 : d_time.ring, made->ring());
    owner.ended = false;
    owner.last = made;
    owner.status.queued_packets++;
    d_packets.charge(owner, made->size, 1);
    return made;
}

} // namespace gr::fei::transmit
