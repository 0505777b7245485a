// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <deque>
#include <map>
#include <memory>
#include <mutex>

namespace gr::fei {

//! Shares things that are slow to make: those in use, and the last few that were made.
template <typename Key, typename Value>
class shared_cache
{
public:
    template <typename... Arguments>
    std::shared_ptr<const Value> get(const Key& key, const Arguments&... arguments)
    {
        {
            std::lock_guard lock(d_mutex);
            if (auto known = d_known[key].lock())
                return known;
        }
        auto made = std::make_shared<const Value>(arguments...);
        std::shared_ptr<const Value> evicted; // freed after the lock
        std::lock_guard lock(d_mutex);
        d_known[key] = made;
        d_recent.push_back(made);
        if (d_recent.size() > kept) {
            evicted = std::move(d_recent.front());
            d_recent.pop_front();
        }
        for (auto entry = d_known.begin(); entry != d_known.end();)
            entry = entry->second.expired() ? d_known.erase(entry) : std::next(entry);
        return made;
    }

private:
    static constexpr size_t kept = 16;

    std::mutex d_mutex;
    std::map<Key, std::weak_ptr<const Value>> d_known;
    std::deque<std::shared_ptr<const Value>> d_recent;
};

} // namespace gr::fei
