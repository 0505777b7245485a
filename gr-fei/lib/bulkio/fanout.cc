#include <gnuradio/fei/fanout.h>

#include <algorithm>

namespace gr::fei {

void fanout::connect(packet_sink::sptr sink)
{
    std::lock_guard lock(d_mutex);
    auto more = std::make_shared<sink_list>(*d_sinks);
    more->push_back(std::move(sink));
    d_sinks = std::move(more);
}

void fanout::disconnect(const packet_sink::sptr& sink, bool end_stream)
{
    std::unique_lock lock(d_mutex);
    auto fewer = std::make_shared<sink_list>(*d_sinks);
    fewer->erase(std::remove(fewer->begin(), fewer->end(), sink), fewer->end());
    d_sinks = std::move(fewer);
    if (!end_stream || !d_open_stream)
        return;
    if (d_pushing)
        return d_to_end.push_back(sink);
    const auto end = packet::end_of(d_open_stream);
    lock.unlock();
    sink->push(end);
}

std::shared_ptr<const fanout::sink_list> fanout::sinks() const
{
    std::lock_guard lock(d_mutex);
    return d_sinks;
}

void fanout::push(const packet& data)
{
    std::unique_lock lock(d_mutex);
    const auto connected = d_sinks;
    if (data.eos || d_open_stream != data.sri)
        d_open_stream = data.eos ? nullptr : data.sri;
    d_pushing = true;
    lock.unlock();
    for (const auto& sink : *connected)
        sink->push(data);

    lock.lock();
    d_pushing = false;
    const auto to_end = std::exchange(d_to_end, {});
    lock.unlock();
    for (const auto& sink : to_end)
        sink->push(packet::end_of(data.sri));
}

bool fanout::has_room(size_t bytes) const
{
    const auto connected = sinks();
    return std::all_of(connected->begin(), connected->end(), [&](const auto& sink) {
        return sink->has_room(bytes);
    });
}

} // namespace gr::fei
