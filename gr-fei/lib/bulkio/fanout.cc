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

void fanout::disconnect(const packet_sink::sptr& sink)
{
    std::lock_guard lock(d_mutex);
    auto fewer = std::make_shared<sink_list>(*d_sinks);
    fewer->erase(std::remove(fewer->begin(), fewer->end(), sink), fewer->end());
    d_sinks = std::move(fewer);
}

std::shared_ptr<const fanout::sink_list> fanout::sinks() const
{
    std::lock_guard lock(d_mutex);
    return d_sinks;
}

void fanout::push(const packet& data)
{
    const auto connected = sinks();
    for (const auto& sink : *connected)
        sink->push(data);
}

bool fanout::has_room(size_t bytes) const
{
    const auto connected = sinks();
    return std::all_of(connected->begin(), connected->end(), [&](const auto& sink) {
        return sink->has_room(bytes);
    });
}

} // namespace gr::fei
