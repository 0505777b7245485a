// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/fei/transmit/tx_backend.h>
#include <gnuradio/sync_block.h>

#include <condition_variable>
#include <deque>
#include <mutex>

namespace gr::fei::transmit {

/*!
 * A TX backend into a GNU Radio stream, for any other sink or a simulator.
 *
 * A burst's first sample carries tx_time, and either tx_sob (with tx_eob on its last) or
 * the length tag. It carries tx_freq too where the centre frequency has changed, and a
 * change of gain is a tx_command. A length is known only once a burst is complete, so in
 * that style a burst leaves whole, in runs of at most `longest_burst` samples that abut.
 */
class stream_backend : public tx_backend,
                       public std::enable_shared_from_this<stream_backend>
{
public:
    using sptr = std::shared_ptr<stream_backend>;
    static constexpr size_t longest_burst = size_t(1) << 20;
    //! Samples that may wait for the flowgraph. Beyond that, send() waits.
    static constexpr size_t capacity = size_t(1) << 23;

    //! Its clock reads UTC until it is set. A \p stepped one stands still meanwhile.
    stream_backend(const std::string& length_tag, double settling_time, bool stepped);

    //! The block that the samples come out of. It ends when finish() has been called.
    std::shared_ptr<gr::sync_block> make_source();
    void set_time(const time_stamp& time);
    void finish(bool finished);

    double settling_time() const override { return d_settling_time; }
    time_stamp now() override;
    void send(const std::vector<const sample*>& samples,
              size_t count,
              const std::optional<time_stamp>& start,
              bool ends_burst) override;
    double set_rate(double hertz) override { return d_rate = hertz; }
    double tune(double hertz, const std::optional<time_stamp>& at) override;
    void
    set_level(size_t, const level& wanted, const std::optional<time_stamp>& at) override;
    void hurry() override;
    void close() override { finish(true); }

private:
    class source;
    struct run {
        std::vector<sample> samples;
        std::vector<packet_tag> tags;
    };

    void deliver(std::unique_lock<std::mutex>& lock);

    const pmt::pmt_t d_length_tag; //!< null for the tx_sob style
    const double d_settling_time;
    const bool d_stepped;
    double d_rate = 1;

    std::mutex d_mutex;
    std::condition_variable d_changed;
    std::optional<time_stamp> d_set_to;
    std::chrono::steady_clock::time_point d_set_at;
    run d_gathered;
    time_stamp d_burst_start;
    int64_t d_burst_samples = 0; //!< before those gathered
    std::optional<double> d_new_frequency;
    std::deque<std::pair<std::optional<time_stamp>, double>> d_new_gains;
    std::deque<run> d_ready;
    size_t d_ready_samples = 0;
    bool d_finished = false, d_hurried = false;
};

} // namespace gr::fei::transmit
