// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/fei/transmit/report_queue.h>
#include <gnuradio/fei/transmit/submission.h>

#include <stdexcept>

namespace gr::fei::transmit {

//! What a stream says of its signal. The channel supplies the rest.
struct stream_settings {
    std::optional<double> sample_rate, frequency, bandwidth, gain;
    int priority = 0;
};

//! Whether \p value is a FRONTEND::PRIORITY, which is a short.
inline bool is_priority(double value)
{
    return value == std::floor(value) && value >= -32768 && value <= 32767;
}

//! What a writer does when its stream's queue is full.
enum class when_full {
    refuse,           //!< the packet is dropped, with DEV_OVERFLOW
    wait_unless_held, //!< for a writer whose other streams a held one must not stall
    wait,
};

//! How long a writer that is well ahead may be kept waiting.
enum class back_pressure {
    while_sending, //!< it may have other streams to write
    unless_held,
    always,
};

//! What the blocks need of a TDC, be it a channel here or one on a server.
class tx_queue
{
public:
    using sptr = std::shared_ptr<tx_queue>;
    virtual ~tx_queue() = default;

    //! False if the samples were dropped.
    virtual bool
    submit(submission packet, const stream_settings& settings, when_full policy) = 0;
    //! Reports bad input, and drops \p packet with whatever continues it.
    virtual void
    refuse(const submission& packet, status_code code, const std::string& cause) = 0;
    virtual void
    notify(const std::string& stream_id, status_code code, const std::string& cause) = 0;
    /*!
     * Waits while the stream has more than four leads of samples queued, so that a change
     * of frequency soon reaches the air, or has a long queue that nears the horizon.
     */
    virtual void
    pace(const std::string& stream_id, double sample_rate, back_pressure how_long) = 0;
    //! Seconds that a writer may safely spend in gathering a larger packet.
    virtual double time_to_gather(const std::string& stream_id) const = 0;
    //! Seconds of samples that a writer should have room to gather during these calls.
    virtual double buffer_duration() const { return 0.01; }

    virtual bool hold(const std::string& stream_id) = 0;
    virtual bool allow(const std::string& stream_id) = 0;
    virtual void reset(const std::string& stream_id) = 0;

    //! Of streams that state none, in Hz.
    virtual double default_rate() const = 0;
    //! Goes up whenever the default frequency is changed.
    virtual uint64_t tunings() const = 0;

    virtual void subscribe(report_queue::sptr listener) = 0;
    virtual void unsubscribe(const report_queue::sptr& listener) = 0;
    virtual bool idle() const = 0;
    //! Sends what is due, and brings the listeners up to date.
    virtual void poll() = 0;
    //! Drops what is queued, ends the burst, and waits for what the radio already has.
    virtual void silence(const std::string& cause) = 0;
};

struct channel_closed : std::runtime_error {
    using std::runtime_error::runtime_error;
};

} // namespace gr::fei::transmit
