// SPDX-License-Identifier: GPL-3.0-or-later
#include "transmitter.h"

#include <SoapySDR/Constants.h>
#include <SoapySDR/Errors.h>

#include <cmath>

namespace gr::fei::soapy_module {

namespace {

// In seconds.
constexpr double drain_time = 2;
constexpr double longest_write = 0.1; //!< which bounds the wait for the one before
constexpr double pace_interval = 0.01;

constexpr size_t max_write = 1 << 20; //!< samples, well within a message

} // namespace

void transmitter::close()
{
    deactivate(0);
    const std::lock_guard held(d_mutex);
    if (!drain())
        warn("the transmit stream was closed, which drops the bursts still queued");
    d_tuner.free();
    d_is_tuned = false;
    d_format = nullptr;
}

int transmitter::activate(int flags, long long time, size_t count)
{
    if (count || flags & ~SOAPY_SDR_HAS_TIME)
        return SOAPY_SDR_NOT_SUPPORTED;
    const std::lock_guard held(d_mutex);
    d_active = true;
    d_activation_time = flags ? std::optional(d_clock.to_radio(time)) : std::nullopt;
    return 0;
}

int transmitter::deactivate(int flags)
{
    if (flags & SOAPY_SDR_HAS_TIME)
        return SOAPY_SDR_NOT_SUPPORTED;
    const std::lock_guard held(d_mutex);
    d_active = d_skipping = false;
    end_burst();
    return 0;
}

void transmitter::follow()
{
    d_is_tuned = false;
    if (!d_format || !d_wanted.frequency || d_session.is_lost())
        return;
    try {
        if (d_tracker.is_broken() || !d_tuner.retune(d_wanted)) {
            // An idle radio may go where a busy one cannot, and so may another.
            abandon_burst();
            if (!drain())
                throw call_failed("its TDC cannot go there, and has bursts queued");
            allocate();
        }
        follow_gain();
        d_is_tuned = true;
        d_retry.succeeded();
    } catch (const call_failed& refusal) {
        d_retry.failed("cannot transmit " + d_wanted.text() + ": " + refusal.what());
    }
}

void transmitter::allocate()
{
    d_tuner.free();
    d_tuner.allocate(d_wanted);
    d_tracker.restart(d_tuner.handle());
    d_clock.follow(d_tuner.feed_id());
    d_asked_gain.reset();
    d_attenuation = 1;
    const auto set = [&](std::initializer_list<std::pair<const char*, value>> fields) {
        d_tuner.control("set_transmit_parameters",
                        { record(fields, "TransmitParameters") });
    };
    try {
        set({ { "max_timing_error", 0.0 } }); // a late burst is never sent
        set({ { "stream_id", burst_tracker::untimed }, { "ignore_error", true } });
    } catch (const call_failed&) {
        d_tuner.free();
        throw;
    }
}

void transmitter::follow_gain()
{
    if (!d_settings.gain || d_settings.gain == d_asked_gain)
        return;
    d_attenuation = 1;
    try {
        d_tuner.control("gain", { *d_settings.gain });
    } catch (const call_failed& refusal) {
        const double excess = number(d_tuner.control("gain")) - *d_settings.gain;
        if (excess > 0) // never louder than was asked
            d_attenuation = std::pow(10, -excess / 20);
        else if (excess < 0)
            warn(std::string("cannot raise the transmit gain: ") + refusal.what());
    }
    d_asked_gain = d_settings.gain;
}

bool transmitter::drain()
{
    try {
        return !d_tuner || d_tuner.control("wait_until_sent", { drain_time }).flag();
    } catch (const call_failed&) {
        return true; // a TDC that is gone has nothing queued
    }
}

int transmitter::write(const void* buffer,
                       size_t count,
                       int flags,
                       long long time,
                       std::chrono::microseconds timeout)
{
    std::unique_lock held(d_mutex);
    const auto pause = [&](auto duration) { // or a program would spin
        held.unlock();
        std::this_thread::sleep_for(duration);
    };
    if (!d_active || d_session.is_lost()) {
        const int code = d_active ? SOAPY_SDR_STREAM_ERROR : SOAPY_SDR_TIMEOUT;
        pause(timeout);
        return code;
    }
    if (count && d_is_tuned) {
        const std::string open = d_burst ? d_burst->stream_id : "";
        held.unlock();
        if (!d_tracker.wait_for_room(open, timeout))
            return SOAPY_SDR_TIMEOUT;
        held.lock();
        if (!d_active)
            return SOAPY_SDR_TIMEOUT;
    }
    if ((!d_is_tuned || d_tracker.is_broken()) && d_retry.is_due())
        follow();

    const size_t most = std::clamp<double>(longest_write * d_wanted.rate, 1, max_write);
    const bool ends_burst = flags & SOAPY_SDR_END_BURST && count <= most;
    count = std::min(count, most);
    if (flags & SOAPY_SDR_HAS_TIME)
        d_activation_time = d_clock.to_radio(time);
    if (!count) { // a time with no samples is for those that follow
        if (ends_burst) {
            end_burst();
            d_skipping = false;
            d_activation_time.reset();
        }
        return 0;
    }
    const auto stamp = std::exchange(d_activation_time, std::nullopt);
    if (stamp)
        d_skipping = false;

    try {
        if (!d_wanted.frequency)
            d_retry.failed("cannot transmit: the program has set no frequency");
        if (d_is_tuned) {
            choose_burst(stamp);
            if (!d_skipping)
                submit(buffer, count, ends_burst);
            d_skipping &= !ends_burst;
            return count;
        }
    } catch (const call_failed& failure) {
        d_is_tuned = false;
        d_retry.failed("cannot transmit " + d_wanted.text() + ": " + failure.what());
    }
    // Left with the program, these would be offered again and leave on another frequency.
    abandon_burst();
    d_skipping = (d_skipping || stamp) && !ends_burst;
    d_tracker.post({ SOAPY_SDR_STREAM_ERROR });
    pause(std::chrono::duration<double>(std::min(count / d_wanted.rate, longest_write)));
    return count;
}

void transmitter::choose_burst(std::optional<long long> time)
{
    using state = burst_tracker::state;
    if (d_burst) {
        const state fate = d_tracker.state_of(d_burst->stream_id);
        // Some programs stamp every write of an unbroken stream.
        const bool follows_on =
            !time || (d_burst->start && d_burst->rate == d_wanted.rate &&
                      std::abs((*time - *d_burst->start) * 1e-9 * d_burst->rate -
                               d_burst->count) < 0.5);
        if (fate == state::going && follows_on)
            return;
        d_skipping = !time && fate == state::dropped;
        end_burst();
    }
    for (const std::string& each : d_tracker.take_failed())
        d_tuner.queue("reset", { each });
    if (!d_skipping)
        d_burst =
            burst{ time ? "burst " + std::to_string(++d_bursts) : burst_tracker::untimed,
                   time,
                   d_wanted.rate };
}

void transmitter::submit(const void* buffer, size_t count, bool ends_burst)
{
    const burst open = *d_burst;
    if (count && d_unpaced >= pace_interval) {
        d_unpaced = 0;
        d_tuner.queue("pace",
                      { ++d_calls, open.stream_id, open.rate, int(pb::WHILE_SENDING) });
    }
    d_unpaced += count / d_wanted.rate;
    d_burst->count += count;
    if (ends_burst)
        d_burst.reset();

    d_samples.resize(count);
    d_format->read(buffer, count, d_attenuation, d_samples.data());
    const bool is_stamped = open.start && !open.count;
    const value packet =
        record({ { "stream_id", open.stream_id },
                 { "samples", bytes(d_samples.data(), count * sizeof(sample)) },
                 { "when", int(is_stamped ? pb::STAMPED : pb::FOLLOWS) },
                 { "stamp", time_value(open.start.value_or(0)) },
                 { "complete", true },
                 { "ends_burst", ends_burst },
                 { "ends_stream", ends_burst && open.start },
                 { "continuous", true }, // so that a gap is an underflow
                 { "sample_rate", count ? value(d_wanted.rate) : value() },
                 { "frequency", count ? value(d_wanted.frequency) : value() },
                 { "bandwidth", value() },
                 { "gain", value() },
                 { "priority", 0 } });
    d_tracker.add(open.stream_id, count, ends_burst);
    d_tuner.queue("submit", { ++d_calls, packet, int(pb::REFUSE) });
}

void transmitter::abandon_burst()
{
    d_skipping |= d_burst && d_burst->start;
    end_burst();
}

void transmitter::end_burst()
{
    try {
        if (d_burst)
            submit(nullptr, 0, true);
    } catch (const call_failed&) {
        // It has ended along with its TDC.
    }
}

} // namespace gr::fei::soapy_module
