// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "burst_tracker.h"
#include "direction.h"

namespace gr::fei::soapy_module {

/*!
 * Holds a TDC while its stream is open, once the program has named a frequency.
 *
 * Each timed burst is a stream of its own, so that an error drops all of that burst and
 * no other. Untimed samples share one stream, which carries on after an underflow.
 */
class transmitter : public direction
{
public:
    transmitter(session& server, radio_clock& clock) : direction(server, clock, "TDC", 1)
    {
    }

    //! Waits up to 2 s for what is queued.
    void close() override;
    int activate(int flags, long long time, size_t count) override;
    //! Ends the burst and no more, since UHD's programs do this after each one.
    int deactivate(int flags) override;
    //! As writeStream().
    int write(const void* buffer,
              size_t count,
              int flags,
              long long time,
              std::chrono::microseconds timeout);

    burst_tracker& tracker() { return d_tracker; }

private:
    struct burst {
        std::string stream_id;
        std::optional<long long> start; //!< the radio's time, in nanoseconds
        double rate;
        uint64_t count = 0;
    };

    void follow() override;
    void allocate();
    void follow_gain();
    bool drain();
    void choose_burst(std::optional<long long> time);
    void submit(const void* buffer, size_t count, bool ends_burst);
    void end_burst();
    //! If it is timed, what the program has still to write of it is not sent.
    void abandon_burst();

    burst_tracker d_tracker;
    std::optional<burst> d_burst; //!< the one that is open
    std::optional<long long> d_activation_time;
    bool d_active = false, d_is_tuned = false;
    bool d_skipping = false; //!< the rest of a timed burst that has lost samples
    std::optional<double> d_asked_gain;
    float d_attenuation = 1;
    int64_t d_bursts = 0, d_calls = 0;
    double d_unpaced = 0; //!< seconds of samples
    std::vector<sample> d_samples;
};

} // namespace gr::fei::soapy_module
