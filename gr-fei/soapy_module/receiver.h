// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "direction.h"
#include "sample_queue.h"

namespace gr::fei::soapy_module {

//! Holds an RDC while its stream is active, and asks again each second if refused.
class receiver : public direction
{
public:
    receiver(session& server, radio_clock& clock) : direction(server, clock, "RDC", -1) {}

    void close() override;
    int activate(int flags, long long time, size_t count) override;
    int deactivate(int flags) override;
    //! As readStream().
    int read(void* buffer,
             size_t count,
             int& flags,
             long long& time,
             std::chrono::microseconds timeout);
    bool gain_is_automatic() const;

    sample_queue& queue() { return d_queue; }

private:
    void follow() override;
    void release();
    //! False if the stream has just ended.
    bool tend();
    bool uses_automatic_gain() const;

    sample_queue d_queue;
    automatic_gain d_automatic_gain;
    bool d_active = false, d_has_started = false;
    bool d_has_read = false; //!< from this allocation
    bool d_is_over = false;  //!< asking again is of no use
};

} // namespace gr::fei::soapy_module
