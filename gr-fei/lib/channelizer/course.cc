// SPDX-License-Identifier: GPL-3.0-or-later
#include "course.h"

namespace gr::fei {

void course_change::then(course_change later)
{
    if (later.clears)
        *this = std::move(later);
    else
        added.insert(added.end(), later.added.begin(), later.added.end());
}

void course::apply(const course_change& change)
{
    if (change.clears)
        d_tunings.clear();
    for (const auto& each : change.added)
        d_tunings.insert_or_assign(each.time, each);
}

void course::forget_before(const time_stamp& time)
{
    if (const auto next = d_tunings.upper_bound(time); next != d_tunings.begin())
        d_tunings.erase(d_tunings.begin(), std::prev(next));
}

course::stretch course::at(const time_stamp& time) const
{
    stretch found;
    const auto next = d_tunings.upper_bound(time);
    if (next != d_tunings.begin())
        found.tuning = std::prev(next)->second;
    if (next != d_tunings.end())
        found.until = next->first;
    return found;
}

mixer_state mixer_state::retuned(const timed_tuning& next,
                                 const time_stamp& epoch,
                                 const time_stamp& time) const
{
    if (next.frequency == tuned.frequency && next.drift == tuned.drift &&
        (!next.drift || next.time == tuned.time))
        return *this;
    // Counted from the new frequency, the two phases are small, and so exact.
    const auto step = phase(epoch, time, next.frequency) -
                      mixer_state{ next }.phase(epoch, time, next.frequency);
    return { next, std::fmod(step, 1.0L) };
}

long double mixer_state::phase(const time_stamp& epoch,
                               const time_stamp& time,
                               double zero_frequency) const
{
    const long double hertz = tuned.frequency - zero_frequency;
    const long double steady = std::fmod(hertz, 1.0L) * (time.whole - epoch.whole) +
                               hertz * ((long double)time.fraction - epoch.fraction);
    const long double drifted = seconds_between(tuned.time, time);
    return std::fmod(steady, 1.0L) +
           std::fmod(tuned.drift / 2 * drifted * drifted, 1.0L) + phase_offset;
}

} // namespace gr::fei
