// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/fei/transmit/queues.h>

#include <unordered_map>

namespace gr::fei::transmit {

//! What a TDC's allocation and its radio permit.
struct limits {
    double min_frequency = 0, max_frequency = 1e12; //!< Hz, of a packet's centre
    double lowest_edge = -1e12,
           highest_edge = 1e13; //!< Hz, of its centre ± half its rate
    double max_gain = 1e3;      //!< dB
    double control_limit = 0;   //!< seconds from one retuned burst's start to the next's
    bool may_retune = true;     //!< false while others rely on the radio's frequency
    double horizon = 3600;      //!< seconds: a stamp farther ahead is on another clock
    size_t stream_capacity = size_t(128) << 20, capacity = size_t(512) << 20; //!< bytes
};

struct radio_state {
    sample_grid grid;
    double center_frequency = 0;
    double settling_time = 0; //!< seconds
    //! Seconds ahead of air time at which samples are released, never to be taken back.
    double lead = 0.04;
    //! False if a retune acts at once, so that it must wait for the air to be clear.
    bool timed_tuning = true;
};

/*!
 * Decides what one TDC sends, and when. It knows no thread, block or radio: it is told
 * the time with advance(), and release() gives what is due.
 *
 * A packet with a time is *fixed* on a timeline where nothing overlaps, so conflicts
 * are settled as it arrives. A packet to send now *floats* in its stream's queue, and is
 * fixed only when it can begin within the lead. Costs grow with the logarithm of the
 * number of packets queued.
 *
 * Fractions of the lead: a stamp must be an eighth of it ahead to be met, and "now" is
 * a quarter ahead, or three quarters for a burst that has yet to arrive in full.
 */
class scheduler
{
public:
    static constexpr size_t max_streams = 4096;
    //! The radio's rate over the lowest that a stream may have.
    static constexpr double max_step = 20'000;

    scheduler(const radio_state& radio, const limits& permitted);

    //! Sets the time, and counts what has been on the air. It must not go backwards.
    void advance(tick now);
    //! Nothing more may be put before \p floor: the radio has been given up to there.
    void set_floor(tick floor) { d_floor = std::max(floor, d_settled); }
    //! Appends what is due within the lead and before \p reach, in order of time.
    void release(std::vector<piece>& pieces, tick reach = never);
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

    const limits& permitted() const { return d_limits; }
    void permit(const limits& permitted) { d_limits = permitted; }

    std::vector<report> take_reports() { return std::exchange(d_reports, {}); }
    //! The present status of each stream that has been seen, in order of id.
    std::vector<report> statuses() const;
    const stream* find(const std::string& stream_id) const;
    //! About when a packet would start, if it were submitted now.
    tick expected_start(const submission& packet) const;
    bool has_room(const std::string& stream_id, size_t samples) const;
    //! Nothing is queued, held or on the air.
    bool idle() const { return !d_bytes && d_flights.empty() && !d_open && !on_air(); }
    //! Whether release() has anything to do at present.
    bool due() const;
    //! Whether a burst's end or a retune is waiting for a moment that must not be missed.
    bool pressed() const { return d_open || (d_roams && !d_radio.timed_tuning); }
    //! Whether the radio still has samples of ours to send.
    bool on_air() const { return d_quiet_from > d_now; }
    //! It has been asked for a frequency outside the band that the radio started on.
    bool roams() const { return d_roams; }

private:
    using sptr = transmission::sptr;

    // scheduler.cc: streams and their control
    stream& stream_named(const std::string& stream_id);
    void forget_idle_streams();
    void withdraw(stream& from);
    void replan(stream& from);

    // admission.cc: from arrival to the timeline or the floating queue
    std::optional<std::string> fault_in(const submission& packet) const;
    bool permits(stream& owner, const signal_form& form);
    void mark_end(stream& owner, const submission& packet);
    bool extend(const sptr& packet, const submission& more);
    sptr make_transmission(stream& owner, const submission& packet);
    void plan(const sptr& packet, const transmission* previous);
    bool must_float(const sptr& packet, const transmission* previous);
    bool follower_must_float(const sptr& packet, const transmission& previous);
    bool stamped_must_float(const sptr& packet, const transmission* previous);
    bool tolerates(const sptr& packet, position start);
    tick soonest(const transmission& packet) const;

    // conflicts.cc: the timeline, and who keeps a place on it
    void fix(const sptr& packet, position start);
    void unfix(transmission& packet);
    std::vector<sptr> overlapping(tick begin, tick end) const;
    void contest(const sptr& packet, tick from);
    bool survives_flights(const sptr& packet);
    bool gives_way_to_retune(const sptr& packet);
    void lose(const sptr& loser, tick at, const stream& winner);

    // floating.cc: packets in search of a gap
    void add_floating(const sptr& packet, bool first);
    sptr take_floating(stream& from);
    void update_turn(stream& owner);
    void place_floating();
    std::optional<position> gap_for(const stream& owner) const;
    bool fits(const stream& owner, tick from, position start) const;
    void defer(const sptr& packet);

    // release.cc: from the timeline to the radio
    bool release_first(std::vector<piece>& pieces);
    void retune_for(const sptr& packet, std::vector<piece>& pieces);
    bool tolerates_pause(const transmission& packet);
    void too_soon(const sptr& packet, tick ready);
    void emit(const sptr& packet, std::vector<piece>& pieces);
    void miss(const sptr& packet);
    void run_dry();
    bool awaited() const;
    tick closing_time() const;
    tick horizon() const { return std::min(d_now + d_lead, d_reach) + d_ring; }
    bool covers(double center, const signal_form& form) const;
    double center_for(const signal_form& form) const;
    tick ready_after_retune(const transmission& packet, tick delay) const;

    // accounts.cc: counters, errors and reports
    void tell(const stream& about, status_code code, std::string message, tick at);
    void tell(const stream& about, std::string message = {});
    void
    raise(stream& owner, status_code code, const std::string& cause, tick cut = never);
    void drop_queued(stream& owner, tick cut);
    void drop(const sptr& packet);
    void cut_at(const sptr& packet, tick at);
    void finish(const sptr& packet);
    void charge(stream& owner, int64_t samples, int packets);
    void land(const flight& landed);
    std::string seconds(position ticks) const;
    std::string clock(position at) const;

    radio_state d_radio;
    limits d_limits;
    parameters d_defaults;
    tick d_lead, d_margin, d_settling;

    std::unordered_map<std::string, std::shared_ptr<stream>> d_streams;
    std::map<tick, sptr> d_timeline;
    //! Streams with floating packets, by falling priority and then by arrival.
    std::map<std::pair<int, uint64_t>, stream*> d_turns;
    std::deque<flight> d_flights, d_landed;
    std::vector<report> d_reports;
    uint64_t d_arrivals = 0;
    size_t d_bytes = 0;
    std::optional<std::pair<status_code, std::string>> d_fault;

    tick d_now = long_ago, d_floor = long_ago, d_reach = never;
    position d_committed = long_ago; //!< the end of what has been released
    tick d_quiet_from = long_ago;    //!< the same, with its ringing
    tick d_last_hop = long_ago, d_settled = long_ago;
    tick d_ring = 0; //!< the longest ringing of anything queued
    double d_center;
    sptr d_open; //!< the last packet released, while its burst may still go on
    bool d_after_cut = false, d_roams = false;
};

} // namespace gr::fei::transmit
