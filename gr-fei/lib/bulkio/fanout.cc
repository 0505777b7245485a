// SPDX-License-Identifier: GPL-3.0-or-later
#include <gnuradio/fei/fanout.h>
#include <gnuradio/fei/waiting.h>
#include <gnuradio/logger.h>

#include <algorithm>

namespace gr::fei {

namespace {

//! A push that may be waiting for room. One fanout's sink may lead to another fanout.
struct delivery {
    delivery(const fanout* from, const packet_sink::sptr& to) : from(from), to(to) {}
    ~delivery() { innermost = outer; }

    static inline thread_local const delivery* innermost = nullptr;
    const fanout* const from;
    const packet_sink::sptr& to;
    const delivery* const outer = std::exchange(innermost, this);
};

} // namespace

void fanout::connect(packet_sink::sptr sink)
{
    std::unique_lock lock(d_changing);
    d_wanted.push_back(std::move(sink));
    lock.unlock();
    announce_changes();
}

void fanout::disconnect(const packet_sink::sptr& sink, bool end_stream)
{
    std::unique_lock lock(d_changing);
    if (const auto found = std::find(d_wanted.begin(), d_wanted.end(), sink);
        found != d_wanted.end())
        d_wanted.erase(found);
    if (end_stream)
        d_to_end.push_back(sink);
    lock.unlock();
    announce_changes();
}

// If a push is under way, it takes the changes when it is done.
void fanout::announce_changes()
{
    d_changed = true;
    if (std::unique_lock lock(d_pushing, std::try_to_lock); lock)
        take_changes();
}

void fanout::take_changes()
{
    while (d_changed && d_changed.exchange(false)) {
        std::unique_lock lock(d_changing);
        const auto old = std::exchange(d_sinks, d_wanted); // freed after the lock
        const auto to_end = std::exchange(d_to_end, {});
        lock.unlock();
        const scoped_no_wait ending; // a bank gives its last samples at the end
        for (const auto& sink : to_end)
            if (d_open_stream)
                deliver(sink, packet::end_of(d_open_stream));
    }
}

void fanout::deliver(const packet_sink::sptr& sink, const packet& data)
{
    try {
        sink->push(data);
    } catch (const std::exception& error) {
        gr::logger("fei").error("stream '{:s}' has lost a connection: {:s}",
                                data.sri->stream_id,
                                error.what());
        std::lock_guard lock(d_changing);
        d_wanted.erase(std::remove(d_wanted.begin(), d_wanted.end(), sink),
                       d_wanted.end());
        d_changed = true;
    }
}

void fanout::push(const packet& data)
{
    std::unique_lock lock(d_pushing);
    take_changes();
    if (data.eos || d_open_stream != data.sri)
        d_open_stream = data.eos ? nullptr : data.sri;
    // A sink that is disconnected while it is full must not hold up the writer for ever.
    const auto disconnected = [] {
        for (auto* each = delivery::innermost; each; each = each->outer) {
            std::lock_guard changing(each->from->d_changing);
            const auto& wanted = each->from->d_wanted;
            if (std::find(wanted.begin(), wanted.end(), each->to) == wanted.end())
                return true;
        }
        return false;
    };
    for (const auto& sink : d_sinks) {
        if (!data.sri->blocking) {
            deliver(sink, data);
            continue;
        }
        const delivery under_way(this, sink);
        const scoped_stop_check check(disconnected);
        deliver(sink, data);
    }
    lock.unlock();
    if (d_changed)
        announce_changes();
}

bool fanout::has_room(size_t bytes) const
{
    std::lock_guard lock(d_changing);
    return std::all_of(d_wanted.begin(), d_wanted.end(), [&](const auto& sink) {
        return sink->has_room(bytes);
    });
}

void fanout::add_to(prefetch_list& touched) const
{
    touched.add_members(this, &d_changing);
    std::lock_guard lock(d_changing); // d_sinks changes only under both
    touched.add(d_sinks.data(), d_sinks.size() * sizeof(d_sinks[0]));
    for (const auto& sink : d_sinks)
        sink->add_to(touched);
}

} // namespace gr::fei
