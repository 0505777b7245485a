#pragma once

#include <gnuradio/fei/transmit/report_queue.h>
#include <gnuradio/fei/transmit/transmitter.h>

namespace gr::fei::transmit {

namespace keyword {
inline constexpr char priority[] = "FRONTEND::PRIORITY";
inline constexpr char continuous_stream[] = "FRONTEND::CONTINUOUS_STREAM";
} // namespace keyword

//! What a stream says of its signal. The channel supplies the rest.
struct stream_settings {
    std::optional<double> sample_rate, frequency, bandwidth, gain;
    int priority = 0;
};

//! Whether \p value is a FRONTEND::PRIORITY, which is a short.
inline bool is_priority(double value)
{
    return value == std::floor(value) && value >= -32768 && value <= 32767;
}

//! What a writer does when its stream's queue is full.
enum class when_full {
    refuse,           //!< the packet is dropped, with DEV_OVERFLOW
    wait_unless_held, //!< for a writer whose other streams a held one must not stall
    wait,
};

//! How long a writer that is well ahead may be kept waiting.
enum class patience {
    while_sending, //!< it may have other streams to write
    unless_held,
    always,
};

/*!
 * One TDC: a scheduler on a feed of a transmitter. Safe from any thread.
 *
 * As a packet sink it reads CHAN_RF, FRONTEND::PRIORITY, FRONTEND::BANDWIDTH and
 * FRONTEND::CONTINUOUS_STREAM from the SRI, and tx_eob from a packet's last sample.
 * After close(), whatever would change it throws channel_closed.
 */
class channel : public packet_sink
{
public:
    using sptr = std::shared_ptr<channel>;
    static constexpr size_t max_timed_changes = 4096;

    //! \p defaults are for streams that do not say otherwise. \p name is for the log.
    channel(transmitter::sptr parent,
            size_t feed,
            std::string name,
            const signal_form& defaults,
            const limits& permitted);
    ~channel() override;

    void push(const packet& data) override;
    //! False if the samples were dropped.
    bool submit(submission packet, const stream_settings& settings, when_full policy);
    //! Reports bad input, and drops \p packet with whatever continues it.
    void refuse(const submission& packet, status_code code, const std::string& cause);
    void notify(const std::string& stream_id, status_code code, const std::string& cause);
    /*!
     * Waits while the stream has more than four leads of samples queued, so that a change
     * of frequency soon reaches the air, or has a long queue that nears the horizon.
     */
    void pace(const std::string& stream_id, double sample_rate, patience how_long);

    //! Whether the stream has two leads of samples queued, so that more can wait.
    bool well_fed(const std::string& stream_id) const;

    bool hold(const std::string& stream_id);
    bool allow(const std::string& stream_id);
    std::vector<std::string> held() const;
    void reset(const std::string& stream_id);
    void set_parameters(const std::string& stream_id, const parameters& settings);
    parameters get_parameters(const std::string& stream_id) const;

    signal_form defaults() const;
    //! For packets from now on. Those already queued keep what they have.
    void set_defaults(const signal_form& defaults);
    //! The same for packets that start at \p time or later.
    void change_at(const time_stamp& time,
                   std::optional<double> frequency,
                   std::optional<double> gain);
    //! Goes up whenever the default frequency is changed.
    uint64_t tunings() const { return d_tunings; }
    void retuned() { d_tunings++; }
    limits permitted() const;
    void permit(const limits& permitted);
    //! While it is off, packets are refused. Turning it off drops what is queued.
    void set_enabled(bool enabled);

    void subscribe(report_queue::sptr listener);
    void unsubscribe(const report_queue::sptr& listener);
    std::vector<report> statuses() const;
    bool idle() const;
    bool roams() const;
    //! Whether it became idle() within \p timeout seconds.
    bool wait_until_idle(double timeout);

    //! Drops what is queued, ends the burst, and waits for what the radio already has.
    void silence(const std::string& cause);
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
    signal_form form_of(const submission& packet, const stream_settings& settings);
    bool wait_for_room(lock& held, const submission& packet, when_full policy);
    void publish();
    void log(const report& news);

    const transmitter::sptr d_parent;
    const size_t d_feed;
    const std::string d_name;
    std::atomic<uint64_t> d_tunings{ 0 };

    // Guarded by the transmitter's mutex.
    scheduler d_scheduler;
    signal_form d_defaults;
    std::map<time_stamp, timed_change> d_changes;
    std::vector<report_queue::sptr> d_listeners;
    bool d_enabled = true, d_closed = false, d_was_idle = true;
    std::chrono::steady_clock::time_point d_log_period;
    int d_logged = 0;
};

struct channel_closed : std::runtime_error {
    using std::runtime_error::runtime_error;
};

} // namespace gr::fei::transmit
