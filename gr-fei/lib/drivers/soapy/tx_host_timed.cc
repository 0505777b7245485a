// SPDX-License-Identifier: GPL-3.0-or-later
#include "tx_base.h"

#include <condition_variable>
#include <thread>
#include <variant>

namespace gr::fei::soapy {

namespace {

using seconds = std::chrono::duration<double>;
using steady = std::chrono::steady_clock;

// In seconds.
constexpr double start_up = 0.06; //!< allowed for turning the radio round
constexpr double slack = 0.04;    //!< of samples in hand, beyond what the driver needs
constexpr double tolerance =
    0.01; //!< how far the radio's output may be from our reckoning
constexpr double max_lateness = 1e-3; //!< of a burst that the one before has pushed back
constexpr double crystal_error = 1e-4;

/*!
 * For a radio that sends samples as they come. A thread starts an unbroken run of samples
 * shortly before a burst is due, notes the host's time, and puts bursts in their places
 * with zeros between. The run ends once its last burst is on the air, and before a
 * retune, so that no sample in the driver's buffers can leave on another frequency.
 */
class host_timed : public tx_base
{
public:
    host_timed(device::sptr radio, std::vector<size_t> channels, double settling)
        : tx_base(std::move(radio), std::move(channels), settling),
          d_thread([this] { work(); })
    {
    }
    ~host_timed() override { close(); }

    time_stamp now() override { return host_time(); }
    double latency() const override { return buffering() + start_up; }
    double settling_time() const override
    {
        return drain_time() + d_settling + latency();
    }

    double set_rate(double hertz) override
    {
        const lock held = wait_until_idle();
        apply_rate(hertz);
        if (!d_stream)
            open_stream();
        d_mtu = d_stream->mtu();
        if (d_quirks.half_duplex)
            d_stream.reset(); // each run has its own, so that no buffer is left over
        else if (!d_stream->active())
            d_stream->activate();
        return d_rate;
    }

    double tune(double hertz, const std::optional<time_stamp>& at) override
    {
        if (!at) {
            const lock held = wait_until_idle();
            return apply_frequency(hertz);
        }
        add(retune{ hertz });
        return std::round(hertz);
    }

    void set_level(size_t tx_channel,
                   const transmit::level& wanted,
                   const std::optional<time_stamp>& at) override
    {
        if (wanted.gain && at)
            add(gain_change{ *at, tx_channel, *wanted.gain });
        else if (wanted.gain)
            apply_gain(tx_channel, *wanted.gain);
    }

    void send(const std::vector<const sample*>& samples,
              size_t count,
              const std::optional<time_stamp>& start,
              bool ends_burst) override
    {
        d_given_until = start.value_or(d_given_until).after(count, d_rate);
        d_radio->on_air_until = d_given_until - time_stamp{} + drain_time();
        block made{ {}, start, ends_burst };
        for (const sample* each : samples)
            made.samples.emplace_back(each, each + count);
        add(std::move(made));
    }

    std::optional<event> next_event() override
    {
        const lock held = checked_lock();
        if (d_events.empty())
            return std::nullopt;
        const event first = d_events.front();
        d_events.pop_front();
        return first;
    }

    void close() override
    {
        if (!d_thread.joinable())
            return;
        lock held(d_mutex);
        d_changed.wait_for(held, seconds(latency() + 1), [&] { return idle(); });
        d_closing = true;
        held.unlock();
        d_changed.notify_all();
        d_thread.join();
        let_go();
    }

private:
    using lock = std::unique_lock<std::mutex>;

    struct block {
        std::vector<std::vector<sample>> samples;
        std::optional<time_stamp> start;
        bool ends_burst;
        size_t done = 0;
    };
    struct retune {
        double hertz;
    };
    using job = std::variant<block, retune, gain_change>;

    struct burst {
        time_stamp start;
        int64_t end; //!< in the run, so far
    };
    //! Positions count samples from its first.
    struct run {
        time_stamp origin;
        steady::time_point steady_origin;
        int64_t written = 0;
        int64_t on_time = 0;        //!< what is known to have reached the driver in time
        std::deque<burst> bursts{}; //!< those not yet on the air in full
        bool broken = false;
    };

    //! The driver sends buffers of silence first, and then only whole buffers.
    double buffering() const
    {
        return std::max<size_t>(1, d_quirks.tx_prefill) * d_mtu / d_rate;
    }
    //! The radio's own buffer is not known, and is taken as a quarter of the driver's.
    double drain_time() const { return tolerance + d_mtu / d_rate / 4; }
    //! The position that is on the air, \p ahead seconds from now.
    int64_t position(double ahead = 0) const
    {
        return (seconds(steady::now() - d_run->steady_origin).count() + ahead) * d_rate;
    }

    bool idle() const { return d_failure || (d_jobs.empty() && !d_busy); }
    lock checked_lock()
    {
        lock held(d_mutex);
        if (d_failure)
            throw std::runtime_error(*d_failure);
        return held;
    }
    lock wait_until_idle()
    {
        lock held = checked_lock();
        if (!d_changed.wait_for(held, seconds(latency() + 5), [&] { return idle(); }))
            throw std::runtime_error("the radio has stopped taking samples");
        return held;
    }
    //! What is queued is bounded by the lead and the latency, since a stalled write
    //! fails.
    void add(job more)
    {
        const lock held = checked_lock();
        d_jobs.push_back(std::move(more));
        d_changed.notify_all();
    }
    void report(status_code code,
                const time_stamp& time,
                const char* cause,
                const time_stamp& start)
    {
        const lock held(d_mutex);
        d_events.push_back({ code, time, cause, start });
    }

    // The rest runs on the thread.
    void work()
    {
        try {
            for (lock held(d_mutex); !d_closing;) {
                job* next = d_jobs.empty() ? nullptr : &d_jobs.front();
                if (d_busy = next || d_run; !d_busy) {
                    d_changed.notify_all();
                    d_changed.wait(held, [&] { return d_closing || !d_jobs.empty(); });
                    continue;
                }
                held.unlock();
                const progress made = step(next);
                held.lock();
                if (made == progress::done)
                    d_jobs.pop_front();
                else if (made == progress::waiting)
                    d_changed.wait_for(held, std::chrono::milliseconds(2));
            }
            end_run();
        } catch (const std::exception& error) {
            d_stream.reset();
            try {
                d_radio->set_transmitting(false);
            } catch (const std::exception&) {
                // The receiver will find the same fault.
            }
            const lock held(d_mutex);
            d_failure = error.what();
            d_changed.notify_all();
        }
    }

    enum class progress { waiting, partial, done };

    progress step(job* next)
    {
        if (d_run) {
            apply_gains_due(host_time());
            check_run();
        }
        if (next && !(d_run && d_run->broken)) {
            if (auto* samples = std::get_if<block>(next))
                return write_some(*samples);
            if (const auto* gain = std::get_if<gain_change>(next)) {
                if (d_run && !d_run->bursts.empty())
                    plan_gain(*gain,
                              d_run->origin.after(d_run->bursts.back().end, d_rate));
                else
                    plan_gain({ {}, gain->tx_channel, gain->decibels }, {});
                apply_gains_due(host_time());
                return progress::done;
            }
            if (!d_run) {
                apply_frequency(std::get<retune>(*next).hertz);
                d_settled = host_time() + d_settling;
                return progress::done;
            }
        }
        return finish_run();
    }

    progress write_some(block& next)
    {
        if (next.start) {
            if (!d_run && *next.start - host_time() > latency())
                return progress::waiting;
            if (!d_run)
                begin_run();
            const int64_t first =
                std::llround(next.start->samples_since(d_run->origin, d_rate));
            if (first > d_run->written)
                return pad_towards(first);
            d_in_burst = d_run->written - first <= max_lateness * d_rate &&
                         !(*next.start < d_settled);
            if (d_in_burst)
                d_run->bursts.push_back({ *next.start, first });
            else
                report(status_code::missed_transmit_window,
                       *next.start,
                       "the radio was not ready in time for a burst, which was discarded",
                       *next.start);
            next.start.reset();
        }
        if (!d_in_burst)
            return progress::done;
        std::vector<const sample*> samples;
        for (const auto& each : next.samples)
            samples.push_back(each.data() + next.done);
        next.done += append(samples, next.samples[0].size() - next.done);
        d_run->bursts.back().end = d_run->written;
        if (next.done < next.samples[0].size())
            return progress::partial;
        d_in_burst = !next.ends_burst;
        return progress::done;
    }

    //! Never past the end of a buffer: SoapyHackRF 0.3.3 loses count if that times out.
    size_t append(const std::vector<const sample*>& samples, size_t count)
    {
        count = std::min<size_t>(count, d_mtu - d_run->written % d_mtu);
        if (!write(samples, count, std::nullopt, false))
            throw stream_failure("transmit", SOAPY_SDR_TIME_ERROR);
        d_run->written += count;
        return count;
    }

    progress pad_towards(int64_t end)
    {
        append({}, end - d_run->written);
        return progress::partial;
    }

    //! With nothing to write, this keeps the driver fed until the last burst has left.
    progress finish_run()
    {
        run& present = *d_run;
        if (present.bursts.empty()) {
            end_run();
            return progress::partial;
        }
        if (present.broken || present.written >= position(buffering() + slack))
            return progress::waiting;
        if (std::exchange(d_in_burst, false))
            report(status_code::underflow,
                   present.origin.after(present.written, d_rate),
                   "the radio ran out of samples",
                   present.bursts.back().start);
        return pad_towards(position(buffering() + slack + tolerance));
    }

    //! Acknowledges the bursts that have left, and notices if the radio has run dry.
    void check_run()
    {
        run& present = *d_run;
        const int64_t whole = present.written / d_mtu * d_mtu;
        const double clock_step = (host_time() - present.origin) - position() / d_rate;
        if (!present.broken &&
            (ran_dry() || position(-tolerance) > whole || std::abs(clock_step) > 0.1)) {
            present.broken = true;
            const time_stamp cut = present.origin.after(present.on_time, d_rate);
            for (burst& each : present.bursts) {
                if (each.end > present.on_time ||
                    (d_in_burst && &each == &present.bursts.back()))
                    report(status_code::underflow,
                           cut,
                           "the radio ran out of samples",
                           each.start);
                each.end = std::min(each.end, present.on_time);
            }
            d_in_burst = false;
        } else if (!present.broken) {
            present.on_time = whole;
        }
        const int64_t gone = position(-drain_time()) * (1 - crystal_error);
        while (present.bursts.size() > d_in_burst && present.bursts.front().end <= gone) {
            const burst& first = present.bursts.front();
            report(status_code::ok,
                   present.origin.after(first.end, d_rate),
                   "",
                   first.start);
            present.bursts.pop_front();
        }
    }

    bool ran_dry()
    {
        size_t channels = 0;
        int flags = 0;
        long long stamp = 0;
        return d_radio->streaming().readStreamStatus(
                   *d_stream, channels, flags, stamp, 0) == SOAPY_SDR_UNDERFLOW;
    }

    void begin_run()
    {
        if (d_quirks.half_duplex) {
            d_radio->set_transmitting(true);
            open_stream();
            d_stream->activate();
        }
        const double silence = d_quirks.tx_prefill * d_mtu / d_rate;
        d_run = run{ host_time() + silence,
                     steady::now() +
                         std::chrono::duration_cast<steady::duration>(seconds(silence)) };
        ran_dry(); // it has, until now
        d_stream->restore_gains();
    }

    void end_run()
    {
        if (!std::exchange(d_run, std::nullopt))
            return;
        if (d_quirks.half_duplex) {
            d_stream.reset();
            d_radio->set_transmitting(false);
        } else {
            write({}, 1, std::nullopt, true);
        }
        if (!d_gains.empty())
            apply_gains_due(time_stamp(d_gains.back().at));
    }

    size_t d_mtu = 1;
    time_stamp d_given_until; //!< the caller's, not the thread's
    std::optional<run> d_run;
    time_stamp d_settled;
    bool d_in_burst = false;

    std::mutex d_mutex; //!< guards the rest
    std::condition_variable d_changed;
    std::deque<job> d_jobs;
    std::deque<event> d_events; //!< emptied on every pass
    std::optional<std::string> d_failure;
    bool d_busy = false, d_closing = false;
    std::thread d_thread;
};

} // namespace

transmit::tx_backend::sptr
make_host_timed(device::sptr radio, std::vector<size_t> channels, double settling)
{
    return std::make_shared<host_timed>(radio, channels, settling);
}

} // namespace gr::fei::soapy
