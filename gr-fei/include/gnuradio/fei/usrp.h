// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/fei/time_stamp.h>
#include <gnuradio/fei/usrp_traits.h>
#include <uhd/usrp/multi_usrp.hpp>

#include <chrono>
#include <deque>
#include <functional>
#include <map>
#include <mutex>
#include <optional>

namespace gr::fei {

inline ::uhd::time_spec_t to_uhd(const time_stamp& time)
{
    return { time.whole, time.fraction };
}

inline time_stamp from_uhd(const ::uhd::time_spec_t& time)
{
    return { time.get_full_secs(), time.get_frac_secs() };
}

class usrp_streamers;

/*!
 * One USRP, shared by its receiver, its transmitters and their controls, from any thread.
 *
 * UHD's command time belongs to the whole device and stays set until cleared, so every
 * setting goes through control() or change(). UHD's errors pass through as they are.
 */
class usrp
{
public:
    using sptr = std::shared_ptr<usrp>;
    using device = ::uhd::usrp::multi_usrp;
    using action = std::function<void(device&)>;

    //! Whose samples a change spoils, on a radio whose RF chip idles for it.
    enum spoils { nobody = 0, receiver = 1, transmitter = 2, both = 3 };

    //! A time in which the RF chip passed nothing.
    struct silence {
        time_stamp from;
        std::optional<time_stamp> to; //!< none while it lasts
    };

    /*!
     * \p args are UHD's device arguments. Three more override the table of traits:
     * settling=SECONDS, timed_tuning and timed_dsp.
     */
    explicit usrp(const std::string& args);
    ~usrp();

    const usrp_traits& traits() const { return d_traits; }
    //! Seconds from a retune until the LO can be trusted.
    double settling() const { return d_settling; }
    //! Whether it is a virtual USRP whose clock moves only when a test moves it.
    bool is_stepped() const { return d_pace == 0; }
    usrp_streamers& streamers() { return *d_streamers; }

    //! Calls \p call with the device, with no command time set, and gives its result.
    template <typename Call>
    auto control(Call&& call)
    {
        const std::lock_guard lock(d_mutex);
        return call(*d_device);
    }

    /*!
     * Makes a change at the command time \p at, or else at once. Returns the time by
     * which it takes effect: later than asked, if it came late or behind another.
     * Commands run in order, the receiver's and the transmitter's alike, so give none
     * long before it is due.
     */
    time_stamp
    change(const std::optional<time_stamp>& at, const action& make, spoils = nobody);

    /*!
     * Calls \p read, unless it would have to wait for another caller or behind a timed
     * command that is due after \p passed, a time that the caller knows to be past.
     */
    bool control_if_idle(const time_stamp& passed, const action& read);

    //! The device's clock. If reading that would have to wait, it is the estimate().
    time_stamp now();
    //! From the latest time known and the host's clock. It errs early, and never waits.
    time_stamp estimate() const;
    //! The radio has been seen to reach this time, in a stamp or a report.
    void note_passed(const time_stamp& time);
    //! Sets every motherboard's clock, at once or on the next PPS edge.
    void set_time(const time_stamp& time, bool on_next_pps);
    //! Returns once the commands given so far have run, or after a second.
    void await_commands();

    //! The first silence that spoils \p whose samples between two times.
    std::optional<silence>
    silence_within(spoils whose, const time_stamp& from, const time_stamp& to) const;

    //! Channels of one direction with the same number share an LO.
    std::optional<size_t> lo_group(size_t channel, bool transmit);
    //! Hertz from the centre up to the LO, for the channel's next tuning.
    void set_lo_offset(size_t channel, bool transmit, double hertz);
    double lo_offset(size_t channel, bool transmit) const;
    //! Within control() or change().
    void tune_receiver(device& radio, size_t channel, double hertz);
    //! Gives the receivers their frequencies again, and every channel its gain.
    void restore_tuning();

    //! A motherboard's sensor. A GPSDO may take a second to answer, and holds nobody up.
    ::uhd::sensor_value_t sensor(const std::string& name, size_t mboard);

private:
    using wall_clock = std::chrono::steady_clock;

    // These need d_mutex.
    time_stamp read_clock();
    time_stamp latest_possible_time();
    bool channels_move_together();
    // This needs d_state_mutex.
    time_stamp extrapolate() const;

    device::sptr d_device;
    usrp_traits d_traits;
    double d_settling;
    double d_pace = 1; //!< of its clock against the host's: else only a virtual USRP's
    std::unique_ptr<usrp_streamers> d_streamers;

    std::mutex d_mutex;        //!< held throughout each call to the device
    time_stamp d_last_command; //!< when the latest timed command is due
    std::map<size_t, ::uhd::tune_request_t> d_receiver_tuning;

    mutable std::mutex d_state_mutex; //!< never held during one
    time_stamp d_known_time;
    wall_clock::time_point d_known_at;
    std::deque<std::pair<silence, spoils>> d_silences;
    std::map<std::pair<size_t, bool>, double> d_lo_offsets;
};

} // namespace gr::fei
