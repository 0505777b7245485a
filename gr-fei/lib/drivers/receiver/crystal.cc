// SPDX-License-Identifier: GPL-3.0-or-later
#include <gnuradio/fei/crystal.h>

namespace gr::fei {

void crystal::set_error(double ppm, const time_stamp& from)
{
    const auto radio_time = to_radio(from);
    const std::lock_guard lock(d_mutex);
    d_error = ppm * 1e-6;
    d_true_at = from;
    d_radio_at = radio_time;
}

void crystal::clock_was_set(const time_stamp& time)
{
    const std::lock_guard lock(d_mutex);
    d_true_at = d_radio_at = time;
}

double crystal::ratio() const
{
    const std::lock_guard lock(d_mutex);
    return 1 + d_error;
}

// Both add a small correction to the time given, which so keeps its precision.
time_stamp crystal::to_true(const time_stamp& radio_time) const
{
    const std::lock_guard lock(d_mutex);
    const double gained = (radio_time - d_radio_at) * d_error / (1 + d_error);
    return radio_time + (d_true_at - d_radio_at - gained);
}

time_stamp crystal::to_radio(const time_stamp& true_time) const
{
    const std::lock_guard lock(d_mutex);
    return true_time + (d_radio_at - d_true_at + (true_time - d_true_at) * d_error);
}

namespace {

class corrected_backend : public transmit::tx_backend
{
public:
    using moment = std::optional<time_stamp>;

    corrected_backend(sptr radio, crystal::sptr oscillator, bool has_clock)
        : d_radio(std::move(radio)), d_ratio(oscillator->ratio()),
          d_clock(has_clock ? oscillator : std::make_shared<crystal>())
    {
    }

    size_t tx_channels() const override { return d_radio->tx_channels(); }
    double settling_time() const override { return d_radio->settling_time(); }
    double latency() const override { return d_radio->latency(); }
    bool timed_tuning() const override { return d_radio->timed_tuning(); }
    time_stamp now() override { return d_clock->to_true(d_radio->now()); }

    void send(const std::vector<const std::complex<float>*>& samples,
              size_t count,
              const moment& start,
              bool ends_burst) override
    {
        d_radio->send(samples, count, to_radio(start), ends_burst);
    }

    double set_rate(double hertz) override
    {
        // To the microhertz, so that the radio is given one of its own rates exactly.
        const double own = d_ratio == 1 ? hertz : std::round(hertz / d_ratio * 1e6) / 1e6;
        return d_radio->set_rate(own) * d_ratio;
    }

    double tune(double hertz, const moment& at) override
    {
        return d_radio->tune(hertz / d_ratio, to_radio(at)) * d_ratio;
    }

    void
    set_level(size_t tx_channel, const transmit::level& wanted, const moment& at) override
    {
        d_radio->set_level(tx_channel, wanted, to_radio(at));
    }

    std::optional<event> next_event() override
    {
        auto next = d_radio->next_event();
        if (next)
            next->time = d_clock->to_true(next->time);
        if (next && next->burst)
            next->burst = d_clock->to_true(*next->burst);
        return next;
    }

    void hurry() override { d_radio->hurry(); }
    void close() override { d_radio->close(); }

private:
    moment to_radio(const moment& time) const
    {
        return time ? d_clock->to_radio(*time) : time;
    }

    const sptr d_radio;
    const double d_ratio;
    const crystal::sptr d_clock;
};

} // namespace

transmit::tx_backend::sptr
corrected(transmit::tx_backend::sptr backend, crystal::sptr oscillator, bool has_clock)
{
    return std::make_shared<corrected_backend>(
        std::move(backend), std::move(oscillator), has_clock);
}

} // namespace gr::fei
