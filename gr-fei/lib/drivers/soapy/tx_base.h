// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "stream.h"

#include <deque>

namespace gr::fei::soapy {

using transmit::status_code;

//! What transmitting through SoapySDR takes, whoever keeps the time.
class tx_base : public transmit::tx_backend
{
public:
    tx_base(device::sptr radio,
            std::vector<size_t> channels,

            double settling)
        : d_quirks(radio->quirks), d_channels(std::move(channels)), d_settling(settling),
          d_radio(std::move(radio))
    {
    }

    size_t tx_channels() const override { return d_channels.size(); }
    time_stamp now() override { return radio()->now(); }
    void hurry() override { d_hurried = true; }

protected:
    struct gain_change {
        time_stamp at;
        size_t tx_channel;
        double decibels;
    };

    //! For the calls that may come from another thread while this closes.
    device::sptr radio() const;
    void let_go();
    void open_stream() { d_stream.emplace(*d_radio, SOAPY_SDR_TX, d_channels); }

    // These two return what was achieved.
    double apply_rate(double hertz);
    double apply_frequency(double hertz);
    void apply_gain(size_t tx_channel, double decibels);
    //! Has a gain applied midway between the last samples' end and the first that want
    //! it.
    void plan_gain(gain_change change, const time_stamp& quiet_from);
    void apply_gains_due(const time_stamp& now);

    //! Writes it all, or zeros if there are no \p samples. False if it came too late.
    bool write(std::vector<const sample*> samples,
               size_t count,
               std::optional<time_stamp> start,
               bool ends_burst);

    const traits d_quirks;
    const std::vector<size_t> d_channels;

    const double d_settling;
    device::sptr d_radio;
    std::optional<stream> d_stream;
    double d_rate = 1;
    std::deque<gain_change> d_gains; //!< those of samples that have been released

private:
    std::vector<sample> d_zeros, d_scaled;
    std::atomic<bool> d_hurried{ false };
    mutable std::mutex d_radio_mutex;
};

transmit::tx_backend::sptr make_host_timed(device::sptr radio,
                                           std::vector<size_t> channels,

                                           double settling);

} // namespace gr::fei::soapy
