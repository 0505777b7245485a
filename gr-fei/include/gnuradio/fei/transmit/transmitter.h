// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/fei/transmit/tx_backend.h>

#include <atomic>
#include <condition_variable>
#include <deque>
#include <mutex>
#include <thread>

namespace gr::fei::transmit {

class channel;
class mixer;
class oscillator;
class synthesis_bank;
struct baseband;
struct synthesis_plans;

/*!
 * Drives one backend for any number of channels. On each pass it reads the radio's clock,
 * takes what every channel's scheduler releases, up-converts and sums that for each
 * TX channel, and hands it over. Safe from any thread.
 */
class transmitter
{
public:
    using sptr = std::shared_ptr<transmitter>;

    /*!
     * \param lead seconds ahead of air time at which samples go to the backend
     * \param threaded false leaves every pass to poll(), for a clock that is stepped
     */
    transmitter(tx_backend::sptr backend,
                double sample_rate,
                double center_frequency,
                double lead,
                bool threaded = true);
    ~transmitter();

    //! Makes one pass on the caller's thread.
    void poll();
    //! Drops what is queued, ends the burst, and waits for what the radio already has.
    void close();

    time_stamp now();
    double sample_rate() const;
    //! Of the band that channels share. One that is alone may hop away from it.
    double center_frequency() const;
    double lead() const { return d_lead; }
    double settling_time() const;
    //! Nothing is queued or on the air, on any channel.
    bool idle() const;
    //! Why the radio has failed, if it has.
    std::optional<std::string> failure() const;

    //! Changes the band. False, and no change, unless it is idle().
    bool reconfigure(double sample_rate, double center_frequency);
    //! At once, and for every packet that gives no gain or power of its own.
    //! \p already says that the radio has that gain, and need not be told.
    void set_gain(size_t tx_channel, double decibels, bool already);

    //! hold() and allow() on several channels between two passes, to keep them in step.
    bool hold(const std::vector<std::shared_ptr<channel>>& channels,
              const std::string& id);
    bool allow(const std::vector<std::shared_ptr<channel>>& channels,
               const std::string& id);

private:
    friend class channel;
    using lock = std::unique_lock<std::mutex>;
    using wall_clock = std::chrono::steady_clock;

    //! A burst that the radio has not yet answered for.
    struct burst {
        tick begin, end;
    };
    struct channel_levels {
        level base, present; //!< base may be late until the backend has been given it
    };

    void run();
    void pass();
    void send_slice(tick& reach);
    //! A pass on the caller's thread, unless another is stuck waiting for the radio.
    void pass_now();
    void wake();
    // These need d_mutex.
    void read_clock(lock& held, bool fresh);
    void restart(const time_stamp& now, const std::string& cause);
    void plan_synthesis(lock& held);
    tick collect(tick& reach);
    void warn_of_overlaps();
    void publish();
    bool all_idle() const;
    // These need d_output_mutex.
    void output(tick limit, const synthesis_plans* plans);
    void tune(double hertz, const std::optional<time_stamp>& at, double rate);
    void measure_load(std::chrono::duration<double> taken, tick begin, tick end);
    void flush_mixer(tick limit);
    void apply_level(size_t tx_channel, const piece& next);
    void attribute(const tx_backend::event& event);
    void report_clipping(size_t tx_channel, tick begin, tick end, size_t count);
    void end_burst_regardless();
    // This needs neither.
    void fail(const std::string& cause);

    const tx_backend::sptr d_backend;
    const double d_lead;
    const bool d_threaded;

    //! Guards the schedulers. It is never held while the backend sends or tunes.
    mutable std::mutex d_mutex;
    std::condition_variable d_work, d_progress;
    std::vector<channel*> d_channels;
    radio_state d_radio;
    tick d_now = long_ago, d_floor = long_ago, d_released_until = long_ago;
    wall_clock::time_point d_clock_expires;
    std::chrono::duration<double> d_quickest_read{ 1 };
    double d_latency = 0;
    uint64_t d_restarts = 0;
    std::shared_ptr<const synthesis_plans> d_plans; //!< once it has had several channels
    std::optional<std::string> d_failure;
    std::vector<channel_levels> d_levels;
    bool d_woken = false, d_dozing = false, d_restarted = false;
    bool d_closing = false, d_closed = false;

    //! Guards a whole pass, and is taken before d_mutex.
    std::timed_mutex d_output_mutex;
    std::vector<piece> d_pieces;
    std::vector<std::shared_ptr<oscillator>> d_piece_oscillators;
    std::vector<baseband> d_placed;
    std::unique_ptr<synthesis_bank> d_bank;
    std::unique_ptr<mixer> d_mixer;
    sample_grid d_output_grid;
    double d_tuned; //!< where the radio really is
    std::deque<burst> d_bursts;
    std::vector<uint64_t> d_next_clip_report; //!< the count at which each is due
    uint64_t d_clipped = 0;
    //! Seconds taken for a second of signal, lately, without those spent in the backend.
    double d_load = 0;
    tick d_measured_until = long_ago;
    wall_clock::duration d_in_backend{};

    std::once_flag d_close_once;
    std::thread d_thread;
};

} // namespace gr::fei::transmit
