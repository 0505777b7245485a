// SPDX-License-Identifier: GPL-3.0-or-later
// The scheduler's timeline, and who keeps a place on it.
#include <gnuradio/fei/transmit/scheduler.h>

#include <spdlog/fmt/fmt.h>

#include <algorithm>

namespace gr::fei::transmit {

namespace {

std::string overlap_with(const stream& other, const std::string& at)
{
    return fmt::format("it overlaps stream '{}' at {}", other.id(), at);
}

} // namespace

void scheduler::fix(const sptr& packet, position start)
{
    packet->start = packet->step == 1 ? position(nearest(start)) : start;
    contest(packet, packet->begin());
    if (packet->state != stage::arriving)
        return;
    packet->state = stage::fixed;
    auto& own = packet->owner->fixed;
    own.emplace_hint(own.end(), packet->begin(), packet);
    d_timeline.emplace_hint(d_timeline.end(), packet->begin(), packet);
}

void scheduler::unfix(transmission& packet)
{
    packet.state = stage::arriving;
    packet.owner->fixed.erase(packet.begin());
    d_timeline.erase(packet.begin());
}

std::vector<transmission::sptr> scheduler::overlapping(tick begin, tick end) const
{
    std::vector<sptr> found;
    auto each = d_timeline.lower_bound(begin);
    if (each != d_timeline.begin() && std::prev(each)->second->end() > begin)
        --each;
    for (; each != d_timeline.end() && each->first < end; ++each)
        found.push_back(each->second);
    return found;
}

//! Settles every overlap of \p packet, from the tick \p from on, with the timeline.
void scheduler::contest(const sptr& packet, tick from)
{
    auto rivals = overlapping(from, packet->end());
    rivals.erase(std::remove(rivals.begin(), rivals.end(), packet), rivals.end());
    if (rivals.empty())
        return;
    stream& owner = *packet->owner;
    const int priority = packet->form.priority;
    const auto meeting = [&](const sptr& rival) {
        return std::max(from, rival->begin());
    };
    const auto stands = [&](const sptr& rival) {
        return rival->state == stage::fixed && rival->begin() < packet->end() &&
               rival->end() > from;
    };
    const auto gone = [&] {
        return packet->state == stage::dropped || packet->state == stage::released;
    };
    // Without time stamps there is no overlap: such a stream steps back and waits.
    const auto steps_back = [](stream& it) { return it.settings.ignore_timestamp; };

    if (steps_back(owner) && packet->state == stage::fixed) {
        withdraw(owner);
        return replan(owner);
    }
    for (const auto& rival : rivals)
        if (rival->owner == &owner || rival->form.priority > priority) {
            lose(packet, meeting(rival), *rival->owner);
            break;
        }
    // Both of two equals are told. If both carry on, the one that starts first is sent.
    std::vector<std::pair<sptr, tick>> equals;
    for (const auto& rival : rivals)
        if (!gone() && stands(rival) && rival->form.priority == priority &&
            !steps_back(*rival->owner))
            equals.emplace_back(rival, meeting(rival));
    for (const auto& [rival, at] : equals) {
        if (rival->state != stage::fixed)
            continue;
        stream& other = *rival->owner;
        const bool beaten =
            !owner.settings.ignore_error ||
            (other.settings.ignore_error && rival->begin() <= packet->begin());
        if (!other.settings.ignore_error || (!beaten && !gone()))
            lose(rival, at, owner);
        else if (!gone() || !owner.settings.ignore_error)
            raise(other,
                  status_code::invalid_transmit_time_overlap,
                  overlap_with(owner, clock(at)));
        if (gone() || at >= packet->end())
            continue;
        if (beaten)
            lose(packet, at, other);
        else
            raise(owner,
                  status_code::invalid_transmit_time_overlap,
                  overlap_with(other, clock(at)));
    }
    for (const auto& rival : rivals) {
        if (gone() || !stands(rival))
            continue;
        if (steps_back(*rival->owner)) {
            withdraw(*rival->owner);
            replan(*rival->owner);
        } else {
            lose(rival, meeting(rival), owner);
        }
    }
}

//! The same for samples that the radio already has. They stay, whoever wins.
bool scheduler::survives_flights(const sptr& packet)
{
    stream& owner = *packet->owner;
    const tick begin = nearest(*packet->due);
    const tick end = nearest(*packet->due + packet->length());
    std::map<stream*, int> rivals;
    for (const flight& each : d_flights)
        if (each.begin < end && each.end > begin && each.owner.get() != &owner &&
            each.resets == each.owner->resets)
            rivals[each.owner.get()] = each.priority;

    const auto beaten_by = [&](const stream& winner) {
        packet->start = packet->due;
        lose(packet, begin, winner);
        return false;
    };
    for (const auto& [other, priority] : rivals)
        if (priority > packet->form.priority)
            return beaten_by(*other);
    const stream* equal = nullptr;
    for (const auto& [other, priority] : rivals) {
        if (other->settings.ignore_timestamp)
            continue;
        if (priority == packet->form.priority)
            equal = other;
        raise(*other,
              status_code::invalid_transmit_time_overlap,
              overlap_with(owner, clock(begin)),
              begin);
    }
    return !equal || beaten_by(*equal);
}

/*!
 * Whether \p packet loses because it would leave no time to retune for a higher priority.
 * That is asked only as it is released, when the radio's frequency is known.
 */
bool scheduler::gives_way_to_retune(const sptr& packet)
{
    stream& owner = *packet->owner;
    const double center = center_for(packet->form);
    const tick pause =
        packet->ring() + d_settling + (d_radio.timed_tuning ? 0 : d_margin);
    const tick next_hop =
        center == d_center ? long_ago
                           : packet->begin() + d_radio.grid.ticks(d_limits.control_limit);
    const tick reach = std::max(packet->end() + pause + d_ring, next_hop);
    for (auto each = d_timeline.upper_bound(packet->begin());
         each != d_timeline.end() && each->first < reach;
         ++each) {
        const transmission& later = *each->second;
        const tick clear_by = later.begin() - later.ring() - pause;
        if (later.owner == &owner || later.form.priority <= packet->form.priority ||
            covers(center, later.form) ||
            (packet->end() <= clear_by && later.begin() >= next_hop))
            continue;
        if (packet->cut) { // it has been told
            cut_at(packet, later.begin() < next_hop ? long_ago : clear_by);
        } else if (!owner.settings.ignore_timestamp) {
            lose(packet, clear_by, *later.owner);
        } else if (std::exchange(packet->gave_way, true)) {
            return false;
        } else {
            withdraw(owner);
            replan(owner);
        }
        return true;
    }
    return false;
}

//! A queued loser goes whole. One on the air is cut at \p at, or as soon after as can be.
void scheduler::lose(const sptr& loser, tick at, const stream& winner)
{
    stream& owner = *loser->owner;
    if (loser->begun())
        cut_at(loser, at);
    else
        drop(loser);
    raise(owner,
          status_code::invalid_transmit_time_overlap,
          overlap_with(winner, clock(at)),
          at);
}

} // namespace gr::fei::transmit
