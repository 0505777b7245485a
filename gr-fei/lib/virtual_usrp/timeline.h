// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <cstdint>
#include <limits>
#include <map>

namespace gr::fei::virtual_usrp {

//! True time: master clock cycles since a whole second of UTC. No command can set it.
using tick = int64_t;
inline constexpr tick never = std::numeric_limits<tick>::max();

inline int64_t divide_up(int64_t a, int64_t b) { return a / b + (a % b > 0); }

//! A value's past, and the future that timed commands have given it.
template <typename Value>
class timeline
{
public:
    explicit timeline(Value first = {}) { d_values.emplace(-never, first); }

    const Value& at(tick time) const
    {
        return std::prev(d_values.upper_bound(time))->second;
    }

    tick next_change(tick time) const
    {
        const auto next = d_values.upper_bound(time);
        return next == d_values.end() ? never : next->first;
    }

    //! Edits the value from \p time on, changes already queued for later included.
    template <typename Edit>
    void change(tick time, Edit&& edit)
    {
        for (auto entry = d_values.emplace(time, at(time)).first; entry != d_values.end();
             ++entry)
            edit(entry->second);
    }

    void forget_before(tick time)
    {
        const auto current = std::prev(d_values.upper_bound(time));
        if (current == d_values.begin())
            return;
        d_values.begin()->second = current->second;
        d_values.erase(std::next(d_values.begin()), std::next(current));
    }

private:
    std::map<tick, Value> d_values;
};

} // namespace gr::fei::virtual_usrp
