// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "admission.h"
#include "dispatcher.h"

#include <unordered_map>

namespace gr::fei::transmit {

/*!
 * Decides what one TDC sends, and when. It knows no thread, block or radio: it is told
 * the time with advance(), and release() gives what is due. It keeps the streams, and
 * leaves their packets to the parts that docs/scheduler.md describes.
 */
class scheduler
{
public:
    limits permitted;

    scheduler(const radio_state& radio, const limits& permitted);
    scheduler(const scheduler&) = delete;

    //! Sets the time, and counts what has been on the air. It must not go backwards.
    void advance(tick now);
    //! Nothing more may be put before \p floor: the radio has been given up to there.
    void set_floor(tick floor) { d_time.floor = std::max(floor, d_tuning.settled()); }
    //! Seconds that a second of signal takes to make, to explain any lateness.
    void set_load(double load) { d_time.load = load; }
    //! Appends what is due within the lead and before \p reach, in order of time.
    void release(std::vector<piece>& pieces, tick reach = never)
    {
        d_dispatcher.release(pieces, reach);
    }
    //! No later release() adds anything before this tick, ringing included.
    tick settled_until() const;

    //! False if the samples were dropped.
    bool submit(submission packet);
    //! Reports bad input, and drops \p packet with whatever continues it.
    void refuse(const submission& packet, status_code code, const std::string& cause);
    //! Reports something without changing the stream.
    void notify(const std::string& stream_id, status_code code, const std::string& cause);

    // TransmitControl. An empty id means every stream, to reset() and the parameters.
    bool hold(const std::string& stream_id);
    bool allow(const std::string& stream_id);
    std::vector<std::string> held() const;
    void reset(const std::string& stream_id);
    void set_parameters(const std::string& stream_id, const parameters& settings);
    parameters get_parameters(const std::string& stream_id) const;

    //! What packets written from now on are to follow. See retune_queue.
    tdc_frequency set_frequency(double hertz, std::optional<time_stamp> since = {})
    {
        return d_tuning.retunes.set(hertz, since);
    }
    //! For every sample from \p time on, queued or not, that follows the TDC.
    void tune_at(const time_stamp& time, const signal_form& wanted, double drift);
    const frequency_plan& tuning() const { return d_tuning; }

    //! Gives this gain to every queued packet that has none of its own.
    void pin_gain(double decibels);
    //! Whether a queued packet has a gain or power of its own.
    bool sets_level() const;

    //! Drops all that is not yet released, and ends the burst.
    void flush(const std::string& cause);
    //! Stops every stream. Only DEV_HARDWARE_FAILURE outlasts a reset.
    void fail(status_code code, const std::string& cause);
    //! The radio has discarded [begin, end). With DEV_OK, this only tells its streams.
    void blame(tick begin, tick end, status_code code, const std::string& cause);
    //! Starts again on a radio whose clock, rate or frequency has changed.
    void restart(const radio_state& radio, tick now, const std::string& cause);

    std::vector<report> take_reports() { return std::exchange(d_log.reports, {}); }
    //! The present status of each stream that has been seen, in order of id.
    std::vector<report> statuses() const;
    const stream* find(const std::string& stream_id) const;
    //! About when a packet would start, if it were submitted now.
    tick expected_start(const submission& packet) const;
    bool has_room(const std::string& stream_id, size_t samples) const;
    //! Nothing is queued, held or on the air.
    bool idle() const { return d_packets.idle(); }
    //! Whether release() has anything to do at present.
    bool due() const;
    //! Whether a burst's end or a retune is waiting for a moment that must not be missed.
    bool urgent() const
    {
        return d_packets.open || (hops_out_of_band() && !d_time.radio.timed_tuning);
    }
    bool hops_out_of_band() const { return d_tuning.hops_out_of_band; }

private:
    stream& stream_named(const std::string& stream_id);
    void forget_idle_streams();

    std::unordered_map<std::string, std::shared_ptr<stream>> d_streams;
    parameters d_defaults;

    // Each part uses only those above it.
    timebase d_time;
    report_log d_log{ d_time };
    backlog d_packets{ d_time, d_log };
    frequency_plan d_tuning{ d_time, permitted, d_packets.sent };
    planner d_planner{ d_time, permitted, d_log, d_packets };
    admission d_admission{ d_time, permitted, d_log, d_packets, d_tuning, d_planner };
    dispatcher d_dispatcher{ d_time, d_log, d_packets, d_tuning, d_planner };
};

} // namespace gr::fei::transmit
