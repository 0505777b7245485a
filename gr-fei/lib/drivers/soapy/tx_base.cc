// SPDX-License-Identifier: GPL-3.0-or-later
#include "tx_base.h"

namespace gr::fei::soapy {

namespace {
//! In µs. It is long, since libbladeRF forgets the burst that a time-out interrupts.
constexpr long write_timeout = 1'000'000;
constexpr int max_timeouts = 5;
} // namespace

device::sptr tx_base::radio() const
{
    const std::lock_guard held(d_radio_mutex);
    if (!d_radio)
        throw std::runtime_error("the transmitter is closed");
    return d_radio;
}

void tx_base::let_go()
{
    d_stream.reset();
    const std::lock_guard held(d_radio_mutex);
    d_radio.reset();
}

double tx_base::apply_rate(double hertz)
{
    for (const size_t channel : d_channels)
        d_rate = d_radio->set_rate(SOAPY_SDR_TX, channel, hertz);
    if (d_quirks.half_duplex) // SoapyHackRF stops choosing once the receiver has chosen
        d_radio->configure(SOAPY_SDR_TX, "setBandwidth", [hertz](auto& it) {
            it.setBandwidth(SOAPY_SDR_TX, 0, hertz);
        });
    return d_rate;
}

double tx_base::apply_frequency(double hertz)
{
    double reached = 0;
    for (const size_t channel : d_channels) // whole hertz, which is all that most take
        reached = d_radio->tune(SOAPY_SDR_TX, channel, std::round(hertz));
    if (!(std::abs(reached - hertz) <= d_rate / 20))
        throw std::runtime_error("the radio cannot tune to " + std::to_string(hertz) +
                                 " Hz");
    return reached;
}

void tx_base::apply_gain(size_t tx_channel, double decibels)
{
    radio()->set_gain(SOAPY_SDR_TX, d_channels.at(tx_channel), decibels);
}

void tx_base::plan_gain(gain_change change, const time_stamp& quiet_from)
{
    change.at = change.at + std::min(0.0, quiet_from - change.at) / 2;
    d_gains.push_back(change);
}

void tx_base::apply_gains_due(const time_stamp& now)
{
    for (; !d_gains.empty() && !(now < d_gains.front().at); d_gains.pop_front())
        apply_gain(d_gains.front().tx_channel, d_gains.front().decibels);
}

bool tx_base::write(std::vector<const sample*> samples,
                    size_t count,
                    std::optional<time_stamp> start,
                    bool ends_burst)
{
    const size_t mtu = d_stream->mtu(), channels = d_channels.size();
    d_zeros.resize(mtu);
    std::vector<const void*> buffers(channels, d_zeros.data());
    for (int timeouts = 0; count;) {
        const size_t size = std::min(count, mtu);
        for (size_t i = 0; i < samples.size(); i++) {
            buffers[i] = samples[i];
            if (d_quirks.tx_full_scale == 1)
                continue;
            d_scaled.resize(mtu * channels);
            buffers[i] = &d_scaled[i * mtu];
            for (size_t n = 0; n < size; n++)
                d_scaled[i * mtu + n] = samples[i][n] * d_quirks.tx_full_scale;
        }
        int flags = (start ? SOAPY_SDR_HAS_TIME : 0) |
                    (ends_burst && size == count ? SOAPY_SDR_END_BURST : 0);
        const int written =
            d_radio->streaming().writeStream(*d_stream,
                                             buffers.data(),
                                             size,
                                             flags,
                                             start ? to_nanoseconds(*start) : 0,
                                             write_timeout);
        if (written == SOAPY_SDR_TIME_ERROR)
            return false;
        if (written > 0) {
            count -= written;
            for (auto& each : samples)
                each += written;
            start.reset();
            timeouts = 0;
        } else if (written && written != SOAPY_SDR_TIMEOUT) {
            throw stream_failure("transmit", written);
        } else if (d_hurried || ++timeouts == max_timeouts) {
            throw std::runtime_error("the radio has stopped taking samples");
        }
    }
    return true;
}

} // namespace gr::fei::soapy
