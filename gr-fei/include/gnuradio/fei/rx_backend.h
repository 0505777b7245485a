// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/fei/time_stamp.h>

#include <chrono>
#include <complex>
#include <map>
#include <memory>
#include <optional>
#include <vector>

namespace gr::fei {

//! UTC by the host's clock, for a radio that has none.
inline time_stamp host_time()
{
    using namespace std::chrono;
    const int64_t count =
        duration_cast<nanoseconds>(system_clock::now().time_since_epoch()).count();
    return { count / 1'000'000'000, count % 1'000'000'000 / 1e9 };
}

/*!
 * Where a radio_receiver's samples come from. Its channels share one rate and one clock.
 * Times, rates and frequencies are the radio's own, with no correction.
 *
 * read() has a thread to itself, and must never wait for another call. The rest come one
 * at a time, also while it runs. An exception from read() ends the stream for good.
 */
class rx_backend
{
public:
    using sptr = std::shared_ptr<rx_backend>;
    using sample = std::complex<float>;
    using retunes = std::map<size_t, double>; //!< Hz, by channel
    using channel_list = std::vector<size_t>; //!< in rising order, and never empty

    static constexpr size_t max_channels = 64;

    struct block {
        size_t count = 0;                 //!< samples a channel; 0 after a time-out
        std::optional<time_stamp> time;   //!< of the first; none if it follows on
        bool overflow = false;            //!< samples were lost before these
        uint64_t channels = ~uint64_t(0); //!< a bit for each buffer that was filled
        //! There are none on purpose, as while a half duplex radio transmits.
        bool paused = false;
    };

    virtual ~rx_backend() = default;

    //! Seconds from a retune until the samples can be trusted.
    virtual double settling_time() const = 0;
    //! Whether the whole of a retune waits for its time.
    virtual bool timed_tuning() const { return false; }
    //! False if the owner reads the radio, and calls radio_receiver::put().
    virtual bool has_reader() const { return true; }
    //! For a simulated clock, which moves on when the reader is back for more: each block
    //! is then delivered before the next is read.
    virtual bool is_stepped() const { return false; }

    //! None, always, if it has no clock to trust. The host's then stamps the samples.
    virtual std::optional<time_stamp> now() { return std::nullopt; }

    //! The latest that the channel was given, or was moved to by a shared LO.
    virtual double frequency(size_t channel) = 0;
    //! Returns the time by which it has taken effect, or none for "by now".
    virtual std::optional<time_stamp> tune(const retunes& wanted,
                                           const std::optional<time_stamp>& at) = 0;
    //! None if it cannot tell, or not without waiting. \p passed is known to be past.
    virtual std::optional<bool> lo_locked(size_t /*channel*/,
                                          const time_stamp& /*passed*/)
    {
        return std::nullopt;
    }

    //! Returns the time of the first sample, if it knows.
    virtual std::optional<time_stamp> start(const channel_list& channels,
                                            double rate) = 0;
    /*!
     * Streams these channels from now on, if it can with no gap in those that stay.
     * Returns the time from which read() fills them all, or none if it always did.
     */
    virtual std::optional<time_stamp> select(const channel_list&) { return std::nullopt; }
    //! Waits for up to some 25 ms. A channel that is never selected has a null buffer.
    virtual block read(const std::vector<sample*>& /*buffers*/, size_t /*capacity*/)
    {
        return {};
    }
    //! After the last read().
    virtual void stop() = 0;
};

} // namespace gr::fei
