// SPDX-License-Identifier: GPL-3.0-or-later
#include <gnuradio/fei/port.h>
#include <gnuradio/fei/sample_format.h>
#include <gnuradio/logger.h>

#include <algorithm>
#include <cstring>
#include <list>

namespace gr::fei {

namespace {

using seconds = std::chrono::duration<double>;
constexpr seconds warn_after{ 2 }; // before a slow reader is named

size_t cost(const packet& data)
{
    return data.bytes() + port::packet_overhead * (1 + data.tags.size());
}

bool only_continues(const packet& data)
{
    return data.seamless && !data.flushed && !data.eos && data.tags.empty();
}

void append_samples(packet& first, const std::vector<packet>& rest, size_t total_bytes)
{
    std::shared_ptr<std::byte[]> whole(new std::byte[total_bytes]);
    first.data = std::memcpy(whole.get(), first.data, first.bytes());
    for (const packet& next : rest) {
        std::memcpy(whole.get() + first.bytes(), next.data, next.bytes());
        first.size += next.size;
    }
    first.owner = std::move(whole);
}

} // namespace

port::port(std::string name, size_t capacity, std::shared_ptr<latch> first_read)
    : d_capacity(capacity), d_name(std::move(name)), d_first_read(std::move(first_read))
{
}

void port::push(const packet& data)
{
    std::unique_lock lock(d_mutex);
    if (join_to_last(data))
        return;
    const auto& id = data.sri->stream_id;
    if (!d_discarded.empty() && d_discarded.count(id)) {
        if (data.eos)
            d_discarded.erase(id);
        return;
    }
    // A bare end of stream always fits: closing must neither wait nor cost samples.
    if (!d_closed && (data.size || !data.eos) && !fits(data.bytes())) {
        if (data.sri->blocking)
            wait_for_room(lock, data.bytes());
        if (!data.sri->blocking || (d_abandoned && !d_closed && !fits(data.bytes())))
            fits_capacity(data.bytes()) ? thin(id) : flush();
    }
    if (d_closed)
        return;

    if (join_to_last(data)) // there may be room for that now
        return;
    append(data);
    count(data.size, data.bytes());
}

void port::count(size_t samples, size_t bytes)
{
    d_totals.packets++;
    d_totals.samples += samples;
    d_totals.bytes += bytes;
    if (d_waiting_readers)
        d_pushed.notify_all();
}

bool port::fits_capacity(size_t bytes) const
{
    return d_queue.empty() || d_queued_bytes + bytes <= d_capacity;
}

bool port::fits(size_t bytes) const
{
    return fits_capacity(bytes) &&
           (!d_max_depth || !bytes || d_queue.size() < d_max_depth ||
            count_depth() < d_max_depth);
}

size_t port::count_depth() const
{
    return std::count_if(d_queue.begin(), d_queue.end(), [](const packet& queued) {
        return queued.size || queued.eos;
    });
}

bool port::has_room(size_t bytes) const
{
    std::lock_guard lock(d_mutex);
    return d_closed || d_abandoned || fits(bytes);
}

void port::wait_for_room(std::unique_lock<std::mutex>& lock, size_t bytes)
{
    const auto began = std::chrono::steady_clock::now();
    const auto ready = [&] { return d_closed || d_abandoned || fits(bytes); };
    for (bool warned = false;;) {
        lock.unlock(); // the check may wait for Python's lock, whose holder may want ours
        const bool stopping = stop_requested();
        lock.lock();
        if (stopping || d_popped.wait_for(lock, stop_check_interval, ready))
            return;
        if (!warned && std::chrono::steady_clock::now() - began > warn_after) {
            gr::logger("fei").warn("waiting for the reader of '{:s}': its port is full. "
                                   "Read it, or deallocate it.",
                                   d_name);
            warned = true;
        }
    }
}

void port::flush()
{
    close_end();
    d_totals.flushes++;
    std::set<std::string> cut;
    auto dropped = std::exchange(d_queue, {});
    d_queued_bytes = 0;
    for (const auto& old : dropped) {
        d_totals.samples_lost += old.size;
        if (old.size || old.flushed)
            cut.insert(old.sri->stream_id);
        if (old.eos) {
            d_queue.push_back(packet::end_of(old.sri, cut.erase(old.sri->stream_id)));
            d_queued_bytes += packet_overhead;
        }
    }
    // Ends of stream are bounded too, should nobody ever read them: the oldest go.
    while (d_queue.size() > 1 && d_queued_bytes > d_capacity / 2) {
        d_queue.pop_front();
        d_queued_bytes -= packet_overhead;
    }
    for (const auto& id : cut)
        d_streams[id].lost_samples = true;
}

void port::thin(const std::string& arriving)
{
    close_end();
    d_totals.flushes++;
    std::list<packet> kept;
    std::map<std::string, std::list<packet>::iterator> newest; // of streams still open
    const auto drop_newest = [&](const std::string& id) {
        const auto entry = newest.extract(id);
        if (!entry)
            return false;
        const bool is_loss = entry.mapped()->size || entry.mapped()->flushed;
        d_totals.samples_lost += entry.mapped()->size;
        kept.erase(entry.mapped());
        return is_loss;
    };
    for (auto& old : d_queue) {
        const std::string id = old.sri->stream_id;
        const auto before = newest.find(id);
        if (before != newest.end() && before->second->size && !old.size && !old.flushed) {
            before->second->eos = old.eos;
        } else {
            old.flushed |= drop_newest(id);
            newest[id] = kept.insert(kept.end(), std::move(old));
        }
        if (newest[id]->eos)
            newest.erase(id);
    }
    if (drop_newest(arriving))
        d_streams[arriving].lost_samples = true;
    d_queue.assign(kept.begin(), kept.end());
    d_queued_bytes = 0;
    for (const auto& each : d_queue)
        d_queued_bytes += cost(each);
}

// A channel's packets lie end to end in one buffer, so most cost only this addition.
bool port::join_to_last(const packet& data)
{
    const size_t bytes = data.size * d_end.sample_bytes;
    if (data.sri.get() != d_end.sri || data.data != d_end.end ||
        data.owner.get() != d_end.owner || !only_continues(data) ||
        d_queued_bytes + bytes > d_capacity)
        return false;
    d_end.end += bytes;
    d_end.joined += data.size;
    d_queued_bytes += bytes;
    count(data.size, bytes);
    return true;
}

void port::close_end()
{
    if (d_end.joined)
        d_queue.back().size += d_end.joined;
    d_end = {};
}

void port::open_stream::keep_time(packet& data)
{
    if (data.time || data.flushed) { // after a loss upstream, only a stamp can tell
        stamp = data.time;
        since_stamp = 0;
    } else if (stamp && is_numeric(data.sri->type)) {
        data.time = stamp->after(since_stamp, sri->sample_rate);
        data.synthetic = true;
        if (data.sri->sample_rate != sri->sample_rate) {
            stamp = data.time;
            since_stamp = 0;
        }
    }
    since_stamp += data.size;
}

void port::append(packet data)
{
    auto& stream = d_streams[data.sri->stream_id];
    stream.keep_time(data);
    stream.sri = data.sri;
    data.flushed |= std::exchange(stream.lost_samples, false);
    if (data.eos)
        d_streams.erase(data.sri->stream_id);
    close_end();
    if (data.owner && !data.eos)
        d_end = { data.sri.get(),
                  data.owner.get(),
                  static_cast<const std::byte*>(data.data) + data.bytes(),
                  data.sri->sample_bytes() };
    data.own_samples();
    d_queued_bytes += cost(data);
    d_queue.push_back(std::move(data));
}

void port::note_reader()
{
    if (d_first_read)
        d_first_read->open();
}

std::optional<packet> port::pop(double timeout,
                                const std::optional<std::string>& stream_id)
{
    note_reader();
    std::unique_lock lock(d_mutex);
    d_abandoned = false;
    auto found = d_queue.end();
    const auto ready = [&] {
        found = std::find_if(d_queue.begin(), d_queue.end(), [&](const packet& queued) {
            return !stream_id || queued.sri->stream_id == *stream_id;
        });
        return found != d_queue.end() || d_closed;
    };
    if (!ready() && timeout > 0) {
        d_waiting_readers++;
        d_pushed.wait_for(lock, seconds(timeout), ready);
        d_waiting_readers--;
    }
    if (found == d_queue.end())
        return std::nullopt;
    const size_t place = found - d_queue.begin();
    packet data = take(place);
    std::vector<packet> rest;
    size_t bytes = data.bytes();
    for (; can_gather(data, bytes, place); bytes += rest.back().bytes())
        rest.push_back(take(place));
    d_popped.notify_all();
    lock.unlock();
    if (!rest.empty())
        append_samples(data, rest, bytes);
    return data;
}

packet port::take(size_t place)
{
    if (place + 1 == d_queue.size())
        close_end();
    packet data = std::move(d_queue[place]);
    d_queue.erase(d_queue.begin() + place);
    d_queued_bytes -= cost(data);
    return data;
}

//! Whether the packet at \p place only continues \p first, which has grown to \p bytes.
bool port::can_gather(const packet& first, size_t bytes, size_t place)
{
    if (!bytes || bytes >= d_gather_limit || first.eos || place == d_queue.size())
        return false;
    if (place + 1 == d_queue.size())
        close_end();
    const packet& next = d_queue[place];
    return next.sri == first.sri && next.size && only_continues(next) &&
           bytes + next.bytes() <= d_gather_limit;
}

void port::gather_up_to(size_t bytes)
{
    std::lock_guard lock(d_mutex);
    d_gather_limit = bytes;
}

bool port::wait_for_push(uint64_t packets, double timeout)
{
    note_reader();
    std::unique_lock lock(d_mutex);
    d_waiting_readers++;
    const bool woken = d_pushed.wait_for(
        lock, seconds(timeout), [&] { return d_totals.packets > packets || d_closed; });
    d_waiting_readers--;
    return woken;
}

std::vector<port::waiting_stream> port::waiting_streams() const
{
    std::lock_guard lock(d_mutex);
    std::vector<waiting_stream> streams;
    std::map<std::string_view, size_t> places;
    for (const auto& queued : d_queue) {
        const auto [place, fresh] = places.emplace(queued.sri->stream_id, streams.size());
        if (fresh)
            streams.push_back({ queued.sri });
        streams[place->second].samples += queued.size;
        streams[place->second].ends |= queued.eos;
    }
    if (d_end.joined)
        streams[places[d_end.sri->stream_id]].samples += d_end.joined;
    return streams;
}

size_t port::queued_ends() const
{
    std::lock_guard lock(d_mutex);
    return std::count_if(
        d_queue.begin(), d_queue.end(), [](const packet& queued) { return queued.eos; });
}

std::vector<sri_ptr> port::open_streams() const
{
    std::lock_guard lock(d_mutex);
    std::vector<sri_ptr> open;
    for (const auto& [id, stream] : d_streams)
        if (stream.sri)
            open.push_back(stream.sri);
    return open;
}

size_t port::depth() const
{
    std::lock_guard lock(d_mutex);
    return count_depth();
}

size_t port::max_depth() const
{
    std::lock_guard lock(d_mutex);
    return d_max_depth;
}

void port::set_max_depth(size_t packets)
{
    std::lock_guard lock(d_mutex);
    d_max_depth = packets;
    d_popped.notify_all();
}

bool port::is_discarding(const std::string& stream_id) const
{
    std::lock_guard lock(d_mutex);
    return d_discarded.count(stream_id);
}

bool port::resume_stream(const std::string& stream_id)
{
    std::lock_guard lock(d_mutex);
    return d_discarded.erase(stream_id);
}

void port::discard_stream(const std::string& stream_id)
{
    std::lock_guard lock(d_mutex);
    close_end();
    bool ended = false;
    for (auto& queued : std::exchange(d_queue, {})) {
        if (ended || queued.sri->stream_id != stream_id) {
            d_queue.push_back(std::move(queued));
        } else {
            ended = queued.eos;
            d_queued_bytes -= cost(queued);
        }
    }
    if (!ended) {
        d_streams.erase(stream_id);
        d_discarded.insert(stream_id);
    }
    d_popped.notify_all();
}

void port::set_abandoned(bool abandoned)
{
    std::lock_guard lock(d_mutex);
    d_abandoned = abandoned;
    d_popped.notify_all();
}

void port::close()
{
    std::lock_guard lock(d_mutex);
    d_closed = true;
    while (!d_streams.empty())
        append(packet::end_of(d_streams.begin()->second.sri, false));
    d_pushed.notify_all();
    d_popped.notify_all();
}

bool port::closed() const
{
    std::lock_guard lock(d_mutex);
    return d_closed;
}

size_t port::capacity() const
{
    std::lock_guard lock(d_mutex);
    return d_capacity;
}

void port::set_capacity(size_t bytes)
{
    std::lock_guard lock(d_mutex);
    d_capacity = bytes;
    d_popped.notify_all();
}

port_statistics port::statistics() const
{
    std::lock_guard lock(d_mutex);
    auto totals = d_totals;
    totals.queued_packets = d_queue.size();
    totals.queued_bytes = d_queued_bytes;
    return totals;
}

} // namespace gr::fei
