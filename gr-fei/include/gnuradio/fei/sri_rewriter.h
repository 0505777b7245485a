// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/fei/packet.h>

#include <complex>
#include <deque>
#include <mutex>

namespace gr::fei {

//! What is known of a stream besides what its radio says.
struct stream_label {
    std::string stream_id;
    keyword_map keywords; //!< laid over the input's
    //! RF is the offset plus the radio's frequency or, if inverted, less it.
    double frequency_offset = 0;
    bool inverted = false;
    //! Keywords that depend on RF: (Hz, value) in order, joined by straight lines.
    std::map<std::string, std::vector<std::pair<double, double>>> curves;
};

/*!
 * Passes on a stream of complex floats under a new label, with COL_RF and CHAN_RF at true
 * RF and an inverted spectrum turned the right way round.
 */
class sri_rewriter : public packet_sink
{
public:
    using sptr = std::shared_ptr<sri_rewriter>;

    explicit sri_rewriter(packet_sink::sptr destination);

    /*!
     * The label holds from the first sample at or after \p from, or else from the next.
     * Samples before the first label are dropped. Safe from any thread.
     */
    void set(stream_label label, const std::optional<time_stamp>& from);
    //! The same for several that are fed in turn, all on one sample.
    static void set_together(const std::map<sptr, stream_label>& labels,
                             std::optional<time_stamp> from);
    //! Ends the stream, and drops what comes until the next label.
    void end();

    void push(const packet& data) override;

private:
    void forward(packet data);

    const packet_sink::sptr d_destination;
    std::mutex d_changes_mutex;
    std::deque<std::pair<std::optional<time_stamp>, stream_label>> d_changes;

    std::mutex d_push_mutex; //!< guards the rest
    std::optional<stream_label> d_label;
    std::optional<time_stamp> d_next_time;
    sri_ptr d_input, d_output;
    std::vector<std::complex<float>> d_mirrored;
};

} // namespace gr::fei
