// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "options.h"
#include "timeline.h"

#include <uhd/types/time_spec.hpp>

#include <chrono>
#include <complex>
#include <condition_variable>
#include <deque>
#include <functional>
#include <memory>
#include <mutex>

namespace gr::fei::virtual_usrp {

using sample = std::complex<float>;
using wall_clock = std::chrono::steady_clock;
using unique_lock = std::unique_lock<std::mutex>;

class rx_stream;
class tx_stream;

//! What one channel's receiver or transmitter is set to.
struct tuning {
    double lo = 100e6, shift = 0; //!< Hz; the centre frequency is their sum
    double unsettled_lo = 0;      //!< where the LO is until it settles
    tick settled_at = -never;
    double reference_error = 0; //!< as a fraction of the LO's frequency
    bool locked = true;
    int64_t tick_rate = 1;    //!< Hz, as the radio takes it to be
    double crystal_error = 0; //!< a fraction, by which all that it makes is higher
    tick decimation = 1;
    double gain = 0, bandwidth = 0;
    bool agc = false, terminated = false;
    bool corrects_dc = true, corrects_iq = true;
    bool idle = false; //!< its RF chip passes nothing

    bool settled(tick time) const { return locked && time >= settled_at; }
    double rate() const { return double(tick_rate) / decimation; }
    double lo_at(tick time) const
    {
        return (time < settled_at ? unsettled_lo : lo) * (1 + reference_error);
    }
    double frequency(tick time) const { return lo_at(time) + shift; }
};

//! Samples that the transmitter has taken. Their tuning is whatever holds as they leave.
struct sent_samples {
    tick start, decimation;
    std::shared_ptr<const std::vector<sample>> samples;
    uint64_t burst;
    bool ends_burst;

    tick end() const { return start + decimation * tick(samples->size()); }
};

//! Part of a sent_samples, under one tuning.
struct aired_samples {
    size_t channel;
    sent_samples sent;
    size_t first, count;
    tuning tuned;

    tick start() const { return sent.start + sent.decimation * tick(first); }
};

//! A channel's receiver or its transmitter, with what the driver remembers of it.
struct chain {
    timeline<tuning> history;
    double reported_lo = 0, calibrated_at = 0; //!< Hz
    double chosen_rate = 0;                    //!< 0 until one has been set
    std::map<std::string, double> stage_gains;
};

struct channel {
    chain rx, tx;
    std::deque<sent_samples> sent;

    chain& side(bool transmit) { return transmit ? tx : rx; }
};

struct motherboard {
    timeline<tick> clock_offset; //!< its clock less true time
    std::optional<uhd::time_spec_t> command_time;
    std::deque<tick> commands; //!< when each queued one will run
    std::string clock_source = "internal", time_source = "internal";
    bool set_on_pps = false;
};

/*!
 * The radio's state, which the property tree, the streamers and a test's control share
 * under one mutex. No thread runs: each works out from the clock what has happened.
 */
class hardware
{
public:
    explicit hardware(const options& chosen);

    //! Locks the state, or throws if the radio is unplugged.
    unique_lock access();

    tick now() const;
    tick ticks(double seconds) const { return std::llround(seconds * tick_rate); }
    //! Sleeps until true time \p time, any change, or \p deadline: false for the last.
    bool wait(unique_lock& lock, tick time, wall_clock::time_point deadline);
    void move_clock(tick by);
    //! Keeps a slow call's caller until then. It moves a manual clock itself.
    void pass_until(unique_lock& lock, tick time);
    void pass(unique_lock& lock, double seconds);
    //! The same, with every channel silent both ways.
    void idle_for(unique_lock& lock, double seconds);
    //! Ticks go on from the count that they have reached.
    void set_oscillator(int64_t rate, double error);
    //! True seconds since tick 0.
    long double seconds_at(tick time) const;
    //! Whole seconds since 1970.
    int64_t utc() const;
    //! The latest PPS edge, or one that is so many after it.
    tick pps_edge(int later) const;

    size_t board_of(size_t channel) const;
    //! The first channel that shares an LO with this one, and one more than the last.
    std::pair<size_t, size_t> lo_group(size_t channel) const;
    uhd::time_spec_t device_time(size_t board, tick time) const;
    tick true_time(size_t board, const uhd::time_spec_t& time) const;
    bool has_signal(const std::string& source) const;

    //! When a command that is given now will run, after waiting for room in the queue.
    tick queue_command(unique_lock& lock, size_t board);
    //! When the commands queued so far will have run.
    tick commands_done(size_t board) const;
    //! Waits behind them, on a model whose reads do.
    void read_register(unique_lock& lock, size_t board);
    //! Times out, on a model whose server is waiting for a silent GPS.
    void call_mpm(unique_lock& lock);
    //! On a model that does so, starts it again. UHD goes on reporting the old tuning.
    void restart_daughterboard(unique_lock& lock, size_t channel);

    //! What was transmitted between two times, a little more at each end included.
    std::vector<aired_samples> on_air(tick from, tick to) const;
    //! Drops the history that no receive stream, and no log, can still ask for.
    void forget_the_past();

    const options config;
    const int64_t utc_at_zero; //!< seconds since 1970 at tick 0
    std::mutex mutex;
    std::condition_variable changed;
    std::vector<motherboard> boards;
    std::vector<channel> channels;
    std::vector<rx_stream*> rx_streams;
    std::vector<tx_stream*> tx_streams;
    int64_t tick_rate;
    double crystal_error = 0;
    bool automatic_clock = false, mimo = false;
    double next_send_delay = 0; //!< seconds
    tick unplugged_at = never;
    bool reference_locked = true, gps_locked = true, gps_silent, mpm_stuck = false;
    uint64_t clock_reads = 0, bursts = 0, underflows = 0, late_packets = 0;

private:
    void check_plugged_in() const;
    tick tick_at(long double seconds) const;
    template <typename Edit>
    void change_all(tick time, Edit&& edit);

    wall_clock::time_point d_wall_zero;
    tick d_anchor = 0; //!< when the oscillator last changed
    long double d_anchor_seconds = 0;
    tick d_manual_time = 0;
};

wall_clock::time_point deadline_after(double seconds);

//! Makes a radio that control can find by its serial number.
std::shared_ptr<hardware> power_up(const options& chosen);

} // namespace gr::fei::virtual_usrp
