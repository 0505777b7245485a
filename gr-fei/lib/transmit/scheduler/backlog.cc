// SPDX-License-Identifier: GPL-3.0-or-later
#include "backlog.h"

namespace gr::fei::transmit {

namespace {

void count_dropped(stream& owner)
{
    owner.status.dropped_packets++;
    owner.status.queued_packets--;
}

} // namespace

bool backlog::more_expected() const
{
    return !open->complete || (!open->owner->settings.ignore_timestamp &&
                               (open->continuous || open->when == timing::follows));
}

void backlog::charge(stream& owner, int64_t samples, int packets)
{
    const int64_t bytes =
        samples * int64_t(sizeof(sample)) + packets * int64_t(transmission::overhead);
    owner.samples += samples;
    owner.bytes += bytes;
    d_bytes += bytes;
}

void backlog::finish(packet_ptr packet)
{
    scheduled.erase(*packet);
    packet->state = stage::released;
    packet->chunks.clear();
    charge(*packet->owner, 0, -1);
    if (packet->cut)
        after_cut = true;
    else
        sent.complete(*packet);
}

void backlog::defer(packet_ptr packet)
{
    scheduled.erase(*packet);
    if (packet->begun()) {
        packet->size -= std::exchange(packet->sent, 0);
        packet->when = timing::now;
        packet->due.reset();
        packet->chained = false;
    }
    untimed.insert(packet, true);
}

void backlog::withdraw(stream& owner)
{
    if (is_open(owner)) {
        open->ran_dry = true;
        if (const auto last = std::exchange(open, nullptr);
            last->state == stage::scheduled)
            finish(last);
    }
    while (!owner.scheduled.empty())
        defer(owner.scheduled.rbegin()->second);
    while (!owner.untimed.empty())
        owner.on_hold.emplace_back(untimed.take_first(owner))->state = stage::held;
    const auto earlier = [](auto& a, auto& b) { return a->number < b->number; };
    std::sort(owner.on_hold.begin(), owner.on_hold.end(), earlier);
}

void backlog::drop(packet_ptr packet)
{
    if (packet->state == stage::dropped)
        return;
    stream& owner = *packet->owner;
    const auto place_in = [&](std::deque<packet_ptr>& queue) {
        return std::prev(std::find(queue.rbegin(), queue.rend(), packet).base());
    };
    if (packet->state == stage::held)
        owner.on_hold.erase(place_in(owner.on_hold));
    else if (packet->state == stage::untimed)
        untimed.take(owner, place_in(owner.untimed));
    else if (packet->state == stage::scheduled)
        scheduled.erase(*packet);
    packet->state = stage::dropped;
    packet->chunks.clear();
    charge(owner, -int64_t(packet->size), -1);
    owner.status.dropped_samples += packet->size;
    if (!packet->cut) // one that was cut and then held has been counted
        count_dropped(owner);
}

void backlog::cut(packet_ptr packet, tick at)
{
    size_t keep = packet->size;
    if (at < packet->end()) {
        const position before = std::max<position>(0, at - *packet->start) / packet->step;
        keep = std::clamp<size_t>(before, packet->sent, packet->size);
    }
    if (keep == packet->size && packet->complete)
        return;
    const size_t lost = packet->size - keep;
    charge(*packet->owner, -int64_t(lost), 0);
    packet->owner->status.dropped_samples += lost;
    packet->size = keep;
    packet->lost += lost;
    packet->complete = true;
    if (!std::exchange(packet->cut, true))
        count_dropped(*packet->owner);
    if (open == packet)
        open.reset();
    if (packet->exhausted())
        finish(packet);
}

void backlog::drop_all(stream& owner, tick until)
{
    for (auto* queue : { &owner.on_hold, &owner.untimed })
        while (!queue->empty())
            drop(queue->back());
    while (!owner.scheduled.empty() && !owner.scheduled.rbegin()->second->begun())
        drop(owner.scheduled.rbegin()->second);
    if (!owner.scheduled.empty())
        cut(owner.scheduled.begin()->second, until);
    if (is_open(owner)) {
        open.reset();
        after_cut = true;
    }
}

void backlog::raise(stream& owner, status_code code, const std::string& cause, tick until)
{
    const bool fatal = code >= status_code::invalid_hardware_state;
    const bool repeated = owner.stopped && !(fatal && code > owner.status.status);
    owner.stopped |= fatal || !owner.settings.ignore_error;
    if (owner.stopped)
        drop_all(owner, until);
    if (repeated)
        return;
    owner.status.status = code;
    const char* outcome =
        !owner.stopped                          ? ""
        : code == status_code::hardware_failure ? ". It has stopped for good"
        : fatal                                 ? ". It has stopped: reset it to go on"
                : ". It has stopped: reset it, or set ignore_error, to go on";
    owner.cause = cause + outcome;
    d_log.add(owner, owner.cause);
}

void backlog::underflow(stream& owner, const std::string& cause, tick until)
{
    if (owner.plain)
        d_log.add(owner, status_code::underflow, cause, d_time.now);
    else
        raise(owner, status_code::underflow, cause, until);
}

} // namespace gr::fei::transmit
