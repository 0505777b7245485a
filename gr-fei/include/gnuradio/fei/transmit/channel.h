// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/fei/transmit/transmitter.h>
#include <gnuradio/fei/transmit/tx_queue.h>

#include <map>

namespace gr::fei::transmit {

class scheduler;

namespace keyword {
inline constexpr char priority[] = "FRONTEND::PRIORITY";
inline constexpr char continuous_stream[] = "FRONTEND::CONTINUOUS_STREAM";
} // namespace keyword

/*!
 * One TDC: a scheduler on a TX channel of a transmitter. Safe from any thread.
 *
 * As a packet sink it reads CHAN_RF, FRONTEND::PRIORITY, FRONTEND::BANDWIDTH and
 * FRONTEND::CONTINUOUS_STREAM from the SRI, and tx_eob from a packet's last sample.
 * After close(), whatever would change it throws channel_closed.
 */
class channel : public packet_sink, public tx_queue
{
public:
    using sptr = std::shared_ptr<channel>;
    static constexpr size_t max_timed_changes = 4096;

    //! \p defaults are for streams that do not say otherwise. \p name is for the log.
    channel(transmitter::sptr parent,
            size_t tx_channel,
            std::string name,
            const signal_form& defaults,
            const limits& permitted);
    ~channel() override;

    void push(const packet& data) override;
    bool
    submit(submission packet, const stream_settings& settings, when_full policy) override;
    void
    refuse(const submission& packet, status_code code, const std::string& cause) override;
    void notify(const std::string& stream_id,
                status_code code,
                const std::string& cause) override;
    void pace(const std::string& stream_id,
              double sample_rate,
              back_pressure how_long) override;

    //! Whether the stream has two leads of samples queued, so that more can wait.
    bool well_fed(const std::string& stream_id) const;
    double time_to_gather(const std::string& stream_id) const override
    {
        return well_fed(stream_id) ? d_parent->lead() / 16 : 0;
    }

    bool hold(const std::string& stream_id) override;
    bool allow(const std::string& stream_id) override;
    std::vector<std::string> held() const;
    void reset(const std::string& stream_id) override;
    void set_parameters(const std::string& stream_id, const parameters& settings);
    parameters get_parameters(const std::string& stream_id) const;

    //! With the frequency that timed retunes and their drift give it at present.
    signal_form defaults() const;
    double default_rate() const override;
    void poll() override { d_parent->poll(); }
    //! For packets from now on. Those already queued keep what they have.
    //! It leaves the frequency as it is.
    void set_defaults(const signal_form& defaults);
    //! The same for the frequency, which outranks timed retunes and tags only once
    //! retuned() confirms it. Returns what would undo it.
    double set_frequency(double hertz);
    void retuned();
    //! The same for packets that start at \p time or later.
    void change_at(const time_stamp& time,
                   std::optional<double> frequency,
                   std::optional<double> gain);
    /*!
     * Retunes on the first tick at or after \p time, with no step in phase, and drifts by
     * \p drift Hz a second from there. It holds for queued packets too, unless they have
     * a frequency of their own. A stream stops where that would leave the limits.
     */
    void tune_at(const time_stamp& time, double frequency, double drift);
    //! Each of the two above throws if it has max_timed_changes waiting.
    bool has_room_for_change();
    /*!
     * Makes this the TX channel's gain for packets from now on, while those queued keep
     * the old one. False, and no change, if none is queued: the radio can then be set at
     * once.
     */
    bool change_gain_after_queue(double decibels);
    bool sets_level() const;
    uint64_t tunings() const override { return d_tunings; }
    limits permitted() const;
    void permit(const limits& permitted);
    //! While it is off, packets are refused. Turning it off drops what is queued.
    void set_enabled(bool enabled);

    void subscribe(report_queue::sptr listener) override;
    void unsubscribe(const report_queue::sptr& listener) override;
    std::vector<report> statuses() const;
    bool idle() const override;
    bool hops_out_of_band() const;
    //! Whether it became idle() within \p timeout seconds.
    bool wait_until_idle(double timeout);

    void silence(const std::string& cause) override;
    void close();

    const transmitter::sptr& parent() const { return d_parent; }

private:
    friend class transmitter;
    using lock = transmitter::lock;

    struct timed_change {
        std::optional<double> frequency, gain;
    };

    //! Takes the transmitter's lock, and brings the scheduler's time up to date.
    lock enter();
    void leave();
    //! The defaults for a packet that starts then, with the timed changes up to it.
    signal_form defaults_at(const time_stamp& time) const;
    void adopt_due_changes();
    signal_form form_of(const submission& packet, const stream_settings& settings);
    bool wait_for_room(lock& held, const submission& packet, when_full policy);
    void publish();
    void log(const report& news);

    const transmitter::sptr d_parent;
    const size_t d_tx_channel;
    const std::string d_name;
    std::atomic<uint64_t> d_tunings{ 0 };
    //! Guarded by the transmitter's output mutex. A pass may outlast the channel.
    const std::shared_ptr<oscillator> d_oscillator;

    // Guarded by the transmitter's mutex.
    const std::unique_ptr<scheduler> d_scheduler;
    signal_form d_defaults;
    std::map<time_stamp, timed_change> d_changes;
    std::vector<report_queue::sptr> d_listeners;
    bool d_enabled = true, d_closed = false, d_was_idle = true;
    std::chrono::steady_clock::time_point d_log_period, d_next_overlap_warning;
    int d_logged = 0;
};

} // namespace gr::fei::transmit
