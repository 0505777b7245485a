// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/fei/packet.h>
#include <gnuradio/fei/usrp.h>

#include <atomic>
#include <deque>
#include <thread>

namespace gr::fei {

/*!
 * Streams a USRP's first channels, through one streamer and one thread, into a sink each.
 *
 * Packets carry the device's time, and its frequency as CHAN_RF. They are cut at the same
 * samples for every channel, and pushed to the sinks in turn. Samples taken while an LO
 * moves, settles or is unlocked are left out. The packet after an overflow or a lost lock
 * is marked as flushed.
 */
class usrp_receiver
{
public:
    //! Hops through \p frequencies, round and round, giving \p dwell samples at each.
    struct scan_plan {
        size_t channel;
        std::vector<double> frequencies;
        size_t dwell;
        std::optional<time_stamp> start; //!< of the first retune; none: as soon as it can
    };

    struct channel_state {
        double frequency; //!< the latest that the radio has been given, as it took it
        bool locked = true;
        std::optional<time_stamp> scan_start;
    };

    using retunes = std::map<size_t, double>; //!< frequencies by channel

    static constexpr size_t max_planned_retunes = 4096; //!< for each channel

    usrp_receiver(usrp::sptr radio, const std::vector<packet_sink::sptr>& sinks);
    ~usrp_receiver();

    //! The first sample is a little later than now. Not from two threads at once.
    void start();
    //! Streams pause, and do not end. Rates may be set only while it is stopped.
    void stop();

    /*!
     * Retunes all at one command time: \p at, or else as soon as it can. If a running
     * radio is given the command at once, it returns the time at which samples resume.
     */
    std::optional<time_stamp> tune(const retunes& wanted,
                                   const std::optional<time_stamp>& at = std::nullopt);
    //! Plans with equal starts and dwells stay in step. No frequencies stops a scan.
    void scan(const std::vector<scan_plan>& plans);

    channel_state state(size_t channel) const;
    uint64_t overflows() const { return d_overflows; }
    //! Why the samples have stopped for good. Empty while all is well.
    std::string failure() const;

private:
    //! A retune that the radio has been given: its samples from leave to resume are bad.
    struct change {
        time_stamp leave, resume;
        double frequency;
    };

    struct channel {
        packet_sink::sptr sink;
        channel_state state;
        bool has_lock_sensor = false;
        std::map<time_stamp, double> planned; //!< retunes that are not yet due
        std::deque<change> changes;
        std::optional<scan_plan> scan;
        size_t hops = 0;
        sri_ptr sri;
        bool lost_samples = false, seamless = false;
        std::vector<std::complex<float>> buffer;
    };

    using delivery = std::pair<packet_sink*, packet>;

    // usrp_receiver.cc: the stream.
    void run();
    void stream_from(const time_stamp& now);
    void check_silence();
    void take(const time_stamp& time, size_t count);
    std::vector<delivery> cut(const time_stamp& time, size_t count);
    void label(channel& labelled, double frequency) const;

    // usrp_tuning.cc: all called with the mutex held.
    time_stamp on_grid(const time_stamp& time) const;
    time_stamp soonest();
    time_stamp retune(const retunes& wanted, const time_stamp& time);
    void give_due_retunes(const time_stamp& streamed_to);
    void check_locks(const time_stamp& streamed_to);

    const usrp::sptr d_radio;
    mutable std::mutex d_mutex; //!< never held during a push
    std::vector<channel> d_channels;
    double d_rate = 1;
    bool d_running = false;
    time_stamp d_origin, d_next_lock_check;
    std::string d_failure;

    ::uhd::rx_streamer::sptr d_stream;
    time_stamp d_expected; //!< of the next sample
    unsigned d_silent_checks = 0;
    std::atomic<uint64_t> d_overflows{ 0 };
    std::atomic<bool> d_stopping{ false };
    std::thread d_thread;
};

} // namespace gr::fei
