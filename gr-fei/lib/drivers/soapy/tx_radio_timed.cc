// SPDX-License-Identifier: GPL-3.0-or-later
#include "tx_base.h"

namespace gr::fei::soapy {

namespace {

//! Gives each burst a time stamp, for a radio that holds it until then.
class radio_timed : public tx_base
{
public:
    using tx_base::tx_base;

    double settling_time() const override { return d_settling; }
    bool timed_tuning() const override { return false; }

    double set_rate(double hertz) override
    {
        apply_rate(hertz);
        if (!d_stream) {
            open_stream();
            d_stream->activate();
        }
        return d_rate;
    }

    double tune(double hertz, const std::optional<time_stamp>&) override
    {
        const double reached = apply_frequency(hertz);
        d_tuned_at = now();
        return reached;
    }

    void set_level(size_t tx_channel,
                   const transmit::level& wanted,
                   const std::optional<time_stamp>& at) override
    {
        if (wanted.gain && at && (!d_gains.empty() || now() < end_of_samples()))
            plan_gain({ *at, tx_channel, *wanted.gain }, end_of_samples());
        else if (wanted.gain)
            apply_gain(tx_channel, *wanted.gain);
    }

    void send(const std::vector<const sample*>& samples,
              size_t count,
              const std::optional<time_stamp>& start,
              bool ends_burst) override
    {
        if (start) {
            d_start = *start;
            d_sent = 0;
            d_discarding = false;
            if (std::abs(*start - d_tuned_at) < d_settling - 1 / d_rate ||
                (*start < d_tuned_at && !(now() < d_tuned_at)))
                discard(status_code::insufficient_settling_time,
                        "the radio retuned too late for a burst, which was discarded");
        }
        if (d_discarding)
            return;
        d_in_burst = true;
        if (!write(samples, count, start, ends_burst && !d_quirks.tx_tail))
            discard(status_code::missed_transmit_window, too_late);
        else if (ends_burst)
            write({}, d_quirks.tx_tail, std::nullopt, true);
        d_in_burst = !ends_burst && !d_discarding;
        d_sent += count;
    }

    std::optional<event> next_event() override
    {
        if (!d_gains.empty())
            apply_gains_due(now());
        if (!d_discards.empty()) {
            const event first = d_discards.front();
            d_discards.pop_front();
            return first;
        }
        for (;;) {
            size_t channels = 0;
            int flags = 0;
            long long stamp = 0;
            const int code = d_radio->streaming().readStreamStatus(
                *d_stream, channels, flags, stamp, 0);
            if (code == SOAPY_SDR_TIMEOUT || code == SOAPY_SDR_NOT_SUPPORTED)
                return std::nullopt;
            const time_stamp time =
                flags & SOAPY_SDR_HAS_TIME ? from_nanoseconds(stamp) : now();
            // Each channel of the stream gives the same answer.
            const std::pair answer{ code, to_nanoseconds(time) };
            if (std::exchange(d_last_answer, answer) == answer)
                continue;
            switch (code) {
            case 0:
                return event{ status_code::ok, time, {} };
            case SOAPY_SDR_TIME_ERROR:
                return event{ status_code::missed_transmit_window, time, too_late };
            case SOAPY_SDR_UNDERFLOW:
                return event{ status_code::underflow,
                              time,
                              "the radio ran out of samples" };
            case SOAPY_SDR_CORRUPTION:
                return event{ status_code::underflow,
                              time,
                              "packets were lost on the way to the radio" };
            default:
                throw stream_failure("transmit", code);
            }
        }
    }

    void close() override
    {
        try {
            if (d_in_burst) // a send failed part of the way through
                write({}, std::max<size_t>(1, d_quirks.tx_tail), std::nullopt, true);
        } catch (const std::exception&) {
            // That failure has been reported, and this is the same one.
        }
        let_go();
    }

private:
    static constexpr char too_late[] =
        "a burst reached the radio too late, and was discarded";

    time_stamp end_of_samples() const { return d_start.after(d_sent, d_rate); }
    void discard(status_code code, const char* cause)
    {
        d_discarding = true;
        d_discards.push_back({ code, d_start, cause, d_start });
    }

    time_stamp d_tuned_at, d_start;
    int64_t d_sent = 0;           //!< of the present burst
    std::deque<event> d_discards; //!< emptied on every pass
    std::pair<int, long long> d_last_answer{ 1, 0 };
    bool d_in_burst = false, d_discarding = false;
};

} // namespace

transmit::tx_backend::sptr
make_tx_backend(device::sptr radio, std::vector<size_t> channels, double settling)
{
    if (radio->quirks.real_clock && !radio->quirks.half_duplex)
        return std::make_shared<radio_timed>(radio, channels, settling);
    return make_host_timed(radio, channels, settling);
}

} // namespace gr::fei::soapy
