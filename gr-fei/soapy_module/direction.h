// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "formats.h"
#include "log.h"
#include "radio_clock.h"
#include "tuner.h"

namespace gr::fei::soapy_module {

/*!
 * What receiving and transmitting have in common: settings that always read back as the
 * program gave them, and a tuner that follows them when it can. Safe from any thread.
 */
class direction
{
public:
    /*!
     * A UHD program tunes in two parts, so as to move its LO aside. Only the result
     * counts here.
     */
    struct settings {
        double rf = 0, dsp = 0, rate = 0, bandwidth = 0; //!< Hz
        std::optional<double> gain{};                    //!< dB
        std::optional<bool> automatic_gain{};
    };

    virtual ~direction() = default;

    settings get() const
    {
        const std::lock_guard held(d_mutex);
        return d_settings;
    }
    tuning wanted() const
    {
        const std::lock_guard held(d_mutex);
        return d_wanted;
    }
    void change(const std::function<void(settings&)>& edit)
    {
        const std::lock_guard held(d_mutex);
        edit(d_settings);
        d_wanted = { d_settings.rf + d_dsp_sign * d_settings.dsp,
                     d_settings.rate,
                     d_settings.bandwidth };
        follow();
    }

    void open(const format& chosen)
    {
        const std::lock_guard held(d_mutex);
        if (d_format)
            throw std::runtime_error("fei: a device has one stream each way. For "
                                     "another, open it with another label=");
        d_format = &chosen;
        follow();
    }
    virtual void close() = 0;
    //! These two give 0, or one of SoapySDR's errors.
    virtual int activate(int flags, long long time, size_t count) = 0;
    virtual int deactivate(int flags) = 0;

protected:
    direction(session& server, radio_clock& clock, const char* type, int dsp_sign)
        : d_session(server), d_clock(clock), d_tuner(server, type), d_dsp_sign(dsp_sign)
    {
    }
    //! Brings the tuner into line with the settings, with d_mutex held. It logs a
    //! refusal, and never throws one.
    virtual void follow() = 0;

    session& d_session;
    radio_clock& d_clock;

    mutable std::mutex d_mutex; //!< guards the rest, and is held during calls
    tuner d_tuner;
    settings d_settings;
    tuning d_wanted;
    const format* d_format = nullptr; //!< while a stream is open
    retry_timer d_retry;

private:
    const int d_dsp_sign;
};

} // namespace gr::fei::soapy_module
