// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/fei/time_stamp.h>
#include <uhd/usrp/multi_usrp.hpp>

#include <functional>
#include <mutex>

namespace gr::fei {

inline ::uhd::time_spec_t to_uhd(const time_stamp& time)
{
    return { time.whole, time.fraction };
}

inline time_stamp from_uhd(const ::uhd::time_spec_t& time)
{
    return { time.get_full_secs(), time.get_frac_secs() };
}

/*!
 * One USRP, shared by its receiver, its transmitter and their controls, from any thread.
 *
 * UHD's command time belongs to the whole device and stays set until cleared, so every
 * setting goes through control() or control_at(). UHD's errors pass through as they are.
 */
class usrp
{
public:
    using sptr = std::shared_ptr<usrp>;
    using device = ::uhd::usrp::multi_usrp;

    //! Timed commands took effect between these times, which differ only if they were
    //! late.
    struct window {
        time_stamp earliest, latest;
    };

    /*!
     * \p args are UHD's device arguments. Three more say what UHD does not report:
     * settling=SECONDS, timed_tuning=0 and timed_dsp=0.
     */
    explicit usrp(const std::string& args);

    //! Calls \p action with the device, with no command time set, and gives its result.
    template <typename Action>
    auto control(Action&& action)
    {
        const std::lock_guard lock(d_mutex);
        return action(*d_device);
    }

    /*!
     * The same, with the command time set to \p time. Commands run in order, the
     * receiver's and the transmitter's alike, so give none long before it is due.
     */
    window control_at(const time_stamp& time, const std::function<void(device&)>& action);

    /*!
     * Calls \p action, unless it would have to wait for another caller or behind a timed
     * command that is due after \p time, which the caller knows to have passed.
     */
    bool control_if_idle(const time_stamp& time,
                         const std::function<void(device&)>& action);

    //! The device's clock.
    time_stamp now();
    //! Sets every motherboard's clock, at once or on the next PPS edge.
    void set_time(const time_stamp& time, bool on_next_pps);

    //! A motherboard's sensor. A GPSDO may take a second to answer, and holds nobody up.
    ::uhd::sensor_value_t sensor(const std::string& name, size_t mboard);

    //! Seconds from a retune until the LO can be trusted.
    double settling() const { return d_settling; }
    //! Whether a retune of the LO, and one of the DSP, waits for its command time.
    bool timed_tuning() const { return d_timed_tuning; }
    bool timed_dsp() const { return d_timed_dsp; }

private:
    device::sptr d_device;
    double d_settling;
    bool d_timed_tuning, d_timed_dsp;
    std::mutex d_mutex;
    time_stamp d_last_command; //!< when the latest timed command is due
};

} // namespace gr::fei
