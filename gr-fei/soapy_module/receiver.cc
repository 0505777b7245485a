// SPDX-License-Identifier: GPL-3.0-or-later
#include "receiver.h"

#include <SoapySDR/Constants.h>
#include <SoapySDR/Errors.h>

#include <cmath>

namespace gr::fei::soapy_module {

void receiver::close()
{
    deactivate(0);
    const std::lock_guard held(d_mutex);
    d_format = nullptr;
}

int receiver::activate(int flags, long long time, size_t count)
{
    if (flags & ~(SOAPY_SDR_HAS_TIME | SOAPY_SDR_END_BURST))
        return SOAPY_SDR_NOT_SUPPORTED;
    const std::lock_guard held(d_mutex);
    const bool is_timed = flags & SOAPY_SDR_HAS_TIME;
    d_queue.start(is_timed ? std::optional(d_clock.to_radio(time)) : std::nullopt,
                  count,
                  flags & SOAPY_SDR_END_BURST);
    if (!std::exchange(d_active, true))
        follow();
    return 0;
}

int receiver::deactivate(int flags)
{
    if (flags & SOAPY_SDR_HAS_TIME)
        return SOAPY_SDR_NOT_SUPPORTED;
    const std::lock_guard held(d_mutex);
    d_active = false;
    d_queue.stop();
    release();
    return 0;
}

void receiver::follow()
{
    if (!d_active || d_session.is_lost())
        return;
    d_is_over = false;
    d_queue.expect(d_wanted);
    if (d_tuner.retune(d_wanted))
        return;
    // Another radio may reach it, or this one may move if nobody else uses it.
    release();
    try {
        d_tuner.allocate(d_wanted);
        d_clock.follow(d_tuner.feed_id());
        d_has_started = false;
        d_retry.succeeded();
    } catch (const call_failed& refusal) {
        d_retry.failed("cannot receive " + d_wanted.text() + ": " + refusal.what());
    }
}

void receiver::release()
{
    d_queue.retire(d_tuner.handle());
    d_tuner.free();
    d_has_read = false;
}

bool receiver::tend()
{
    const std::lock_guard held(d_mutex);
    if (d_queue.has_ended()) {
        // A radio may come back. A recording that is over gives a channel with nothing.
        const bool is_news = d_tuner && (d_has_read || d_session.is_lost());
        d_is_over = d_tuner && !d_has_read;
        if (d_tuner && !d_session.is_lost())
            d_retry.failed("the server has ended the stream");
        release();
        return !is_news;
    }
    if (!d_tuner && !d_is_over && d_retry.is_due())
        follow();
    try {
        // A recording plays from the first read, since programs tune after they activate.
        if (d_tuner && !std::exchange(d_has_started, true))
            d_session.ask_device(d_tuner.feed_id(), "start");
    } catch (const call_failed& failure) {
        warn(failure.what());
    }
    return true;
}

int receiver::read(void* buffer,
                   size_t count,
                   int& flags,
                   long long& time,
                   std::chrono::microseconds timeout)
{
    flags = 0;
    if (!tend())
        return SOAPY_SDR_STREAM_ERROR;
    const sample_queue::piece got = d_queue.take(count, timeout);
    if (got.code == SOAPY_SDR_TIMEOUT)
        return tend() ? got.code : SOAPY_SDR_STREAM_ERROR;
    if (got.code == SOAPY_SDR_TIME_ERROR)
        return got.code;
    flags = SOAPY_SDR_HAS_TIME | (got.ends_burst ? SOAPY_SDR_END_BURST : 0);
    time = d_clock.from_radio(got.time);
    if (got.code > 0) {
        const std::lock_guard held(d_mutex);
        if (!d_format)
            return SOAPY_SDR_STREAM_ERROR;
        d_has_read = true;
        if (got.is_retuned)
            d_automatic_gain.restart();
        const float gain = uses_automatic_gain()
                               ? d_automatic_gain.next(got.samples, got.code, got.rate)
                               : std::pow(10, d_settings.gain.value_or(0) / 20);
        d_format->write(got.samples, got.code, gain, buffer);
    }
    if (got.ends_burst)
        deactivate(0);
    return got.code;
}

bool receiver::gain_is_automatic() const
{
    const std::lock_guard held(d_mutex);
    return uses_automatic_gain();
}

bool receiver::uses_automatic_gain() const
{
    return d_settings.automatic_gain.value_or(d_format && d_format->is_integer &&
                                              !d_settings.gain);
}

} // namespace gr::fei::soapy_module
