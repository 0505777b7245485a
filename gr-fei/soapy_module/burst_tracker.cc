// SPDX-License-Identifier: GPL-3.0-or-later
#include "burst_tracker.h"

#include <SoapySDR/Constants.h>
#include <SoapySDR/Errors.h>

namespace gr::fei::soapy_module {

namespace {

constexpr size_t max_events = 1024, max_bursts = 1024, max_waiting_samples = 8 << 20;

int error_for(const std::string& status)
{
    if (status == "DEV_UNDERFLOW")
        return SOAPY_SDR_UNDERFLOW;
    if (status == "DEV_MISSED_TRANSMIT_WINDOW" ||
        status == "DEV_INSUFFICIENT_SETTLING_TIME" ||
        status == "DEV_INVALID_TRANSMIT_TIME_OVERLAP")
        return SOAPY_SDR_TIME_ERROR;
    return SOAPY_SDR_STREAM_ERROR;
}

} // namespace

void burst_tracker::restart(uint64_t handle)
{
    const std::lock_guard held(d_mutex);
    d_handle = handle;
    d_streams.clear();
    d_failed.clear();
    d_broken = false;
    d_changed.notify_all();
}

void burst_tracker::add(const std::string& stream_id, size_t count, bool ends_burst)
{
    const std::lock_guard held(d_mutex);
    const auto which = d_streams.try_emplace(stream_id).first;
    which->second.written += count;
    if (ends_burst)
        which->second.ends.push_back(which->second.written);
    settle(which);
}

bool burst_tracker::wait_for_room(const std::string& stream_id,
                                  std::chrono::microseconds timeout)
{
    std::unique_lock held(d_mutex);
    return d_changed.wait_for(held, timeout, [&] {
        size_t bursts = 0, samples = 0;
        for (const auto& [id, each] : d_streams) {
            // Nothing is reported while a stream flows, so the server paces that.
            if (id == stream_id && each.transmitting)
                return true;
            bursts += each.ends.size();
            if (each.fate == state::going && each.written > each.done)
                samples += each.written - each.done;
        }
        return d_broken || (bursts < max_bursts && samples < max_waiting_samples);
    });
}

burst_tracker::state burst_tracker::state_of(const std::string& stream_id) const
{
    const std::lock_guard held(d_mutex);
    const auto found = d_streams.find(stream_id);
    return found == d_streams.end() ? state::going : found->second.fate;
}

std::vector<std::string> burst_tracker::take_failed()
{
    const std::lock_guard held(d_mutex);
    return std::exchange(d_failed, {});
}

bool burst_tracker::is_broken() const
{
    const std::lock_guard held(d_mutex);
    return d_broken;
}

void burst_tracker::take_report(const pb::Report& report)
{
    const std::lock_guard held(d_mutex);
    if (report.handle() != d_handle)
        return;
    const auto get = [&](const char* name) -> const pb::Value& {
        return field(report.status(), name);
    };
    const std::string& id = get("stream_id").text();
    const std::string& status = field(get("status"), "name").text();
    const long long time = nanoseconds(get("timestamp").time());
    if (status != "DEV_OK" && !get("message").text().empty()) {
        keep({ error_for(status), SOAPY_SDR_HAS_TIME, time });
        d_broken |= status == "DEV_HARDWARE_FAILURE" ||
                    (status == "DEV_INVALID_HARDWARE_STATE" && id == untimed);
    }
    const auto which = d_streams.find(id);
    if (which == d_streams.end())
        return;
    stream& about = which->second;
    const uint64_t dropped = get("dropped_samples").integer();
    about.done = get("total_samples").integer() + dropped;
    about.reported_at = time;
    about.transmitting = get("transmitting").flag();
    if (id != untimed && about.fate == state::going) {
        if (status == "DEV_UNDERFLOW")
            about.fate = state::ran_dry;
        else if (dropped)
            about.fate = state::dropped;
    }
    settle(which);
}

void burst_tracker::settle(streams::iterator which)
{
    stream& it = which->second;
    const bool failed = it.fate != state::going, had_end = !it.ends.empty();
    for (; !it.ends.empty() && (failed || it.ends.front() <= it.done);
         it.ends.pop_front())
        if (!failed)
            keep({ 0, SOAPY_SDR_END_BURST | SOAPY_SDR_HAS_TIME, it.reported_at });
    if (had_end && it.ends.empty() && which->first != untimed) {
        if (failed)
            d_failed.push_back(which->first);
        d_streams.erase(which);
    }
    d_changed.notify_all();
}

void burst_tracker::post(const event& news)
{
    const std::lock_guard held(d_mutex);
    keep(news);
}

void burst_tracker::keep(const event& news)
{
    if (d_events.size() == max_events)
        d_events.pop_front();
    d_events.push_back(news);
    d_changed.notify_all();
}

burst_tracker::event burst_tracker::next_event(std::chrono::microseconds timeout)
{
    std::unique_lock held(d_mutex);
    if (!d_changed.wait_for(held, timeout, [&] { return !d_events.empty(); }))
        return { SOAPY_SDR_TIMEOUT };
    const event first = d_events.front();
    d_events.pop_front();
    return first;
}

} // namespace gr::fei::soapy_module
