// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/fei/time_stamp.h>

#include <complex>
#include <memory>
#include <string>
#include <vector>

namespace gr::fei::virtual_usrp {

class hardware;

//! A run of samples that left one antenna, in one burst and under one tuning.
struct transmission {
    size_t channel;
    uint64_t burst;  //!< counts the radio's bursts; an underflow starts another
    time_stamp time; //!< of the first sample, on the device's clock
    double sample_rate, frequency, lo; //!< in true hertz, whatever the crystal's error
    double gain;
    bool settling; //!< the LO had not settled, so \p frequency is the one it was leaving
    bool ends_burst; //!< an end of burst came with, or just after, the last sample
    std::vector<std::complex<float>> samples; //!< as sent: no gain, no clipping
};

//! The keys that the radio reads from its device arguments.
const std::vector<std::string>& argument_names();

//! A test's hand on a virtual USRP that is open in this process, and may outlive it.
class control
{
public:
    explicit control(const std::string& serial);

    //! The first motherboard's clock.
    time_stamp now() const;
    //! The true time, which its GPS and its PPS edges keep.
    time_stamp utc() const;

    /*!
     * Moves a manual clock by \p step seconds at a time. After each step it waits until
     * every receive stream has been read dry and its reader is back for more, and until
     * the device's time has been read \p clock_reads times.
     */
    void advance(double seconds, double step = 1e-3, unsigned clock_reads = 0);
    //! Moves a manual clock at once, waiting for nobody.
    void jump(double seconds);

    //! Receive streams lose the next \p seconds, and report an overflow.
    void overflow(double seconds);
    //! The next call of send() is held up, as if the computer had paused just then.
    void delay_next_send(double seconds);
    //! \p what is "lo", "reference" or "gps".
    void set_locked(const std::string& what, bool locked);
    //! Its GPS stops sending sentences, or starts again.
    void set_gps_silent(bool silent);
    //! From now on every call throws uhd::io_error, and nothing more is transmitted.
    void unplug();

    //! What has been on the air so far, in order of time. Needs air_log=1.
    std::vector<transmission> transmissions() const;
    //! The receive channels that have a streamer, in rising order.
    std::vector<size_t> streamed_channels() const;
    //! Underflows and late packets so far, whether or not anybody read their reports.
    uint64_t underflows() const;
    uint64_t late_packets() const;

private:
    std::shared_ptr<hardware> d_hardware;
};

} // namespace gr::fei::virtual_usrp
