// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/fei/transmit/status.h>
#include <gnuradio/fei/transmit/submission.h>

namespace gr::fei::transmit {

//! How strongly a TX channel transmits: by its power reference, or else by gain.
struct level {
    std::optional<double> gain;  //!< dB
    std::optional<double> power; //!< dBm at full scale
    bool may_be_late = false;    //!< it was asked for at no particular time

    bool operator!=(const level& other) const
    {
        return gain != other.gain || power != other.power;
    }
};

/*!
 * Where samples go: a radio, or whatever stands for one. Its TX channels share one rate,
 * frequency and clock. now() and an untimed set_level() may come from any thread, and the
 * rest come from one at a time. An exception from any of them is a hardware failure.
 */
class tx_backend
{
public:
    using sptr = std::shared_ptr<tx_backend>;
    virtual ~tx_backend() = default;

    //! Something that the radio reports afterwards. DEV_OK acknowledges a burst.
    struct event {
        status_code code;
        time_stamp time;
        std::string cause;
        //! The start of its burst, if that may not be the oldest still unanswered.
        std::optional<time_stamp> burst{};
    };

    virtual size_t tx_channels() const { return 1; }
    //! These two are in seconds, and may change with the rate.
    virtual double settling_time() const = 0;
    //! How much sooner than the lead it needs samples. The schedulers run that far ahead.
    virtual double latency() const { return 0; }
    virtual bool timed_tuning() const { return true; }
    virtual time_stamp now() = 0;

    //! Samples for every TX channel. \p start is given for the first of a burst.
    virtual void send(const std::vector<const sample*>& samples,
                      size_t count,
                      const std::optional<time_stamp>& start,
                      bool ends_burst) = 0;
    //! These two return what was achieved.
    virtual double set_rate(double hertz) = 0;
    virtual double tune(double hertz, const std::optional<time_stamp>& at) = 0;
    virtual void set_level(size_t tx_channel,
                           const level& wanted,
                           const std::optional<time_stamp>& at) = 0;

    //! Never waits.
    virtual std::optional<event> next_event() { return std::nullopt; }
    //! From any thread: a send() that is waiting for room should soon give up.
    virtual void hurry() {}
    //! Lets go of the radio. Nothing is called after it.
    virtual void close() {}
};

} // namespace gr::fei::transmit
