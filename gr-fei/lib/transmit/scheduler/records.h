// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/fei/transmit/status.h>
#include <gnuradio/fei/transmit/submission.h>

#include <deque>
#include <list>
#include <map>

namespace gr::fei::transmit {

struct stream;

//! docs/scheduler.md draws these.
enum class stage { arriving, held, untimed, scheduled, released, dropped };

//! One packet, from its arrival until its last sample is released.
struct transmission {
    //! What a packet counts against a queue's capacity besides its samples, in bytes.
    static constexpr size_t overhead = 512;

    stream* owner = nullptr;
    uint64_t number = 0; //!< in order of arrival
    tick arrival = 0;    //!< when it was written, even if it was then held
    stage state = stage::arriving;
    signal_form form;
    double step = 1;                     //!< ticks from one sample to the next
    std::list<chunk> chunks;             //!< what is not yet released
    size_t size = 0, sent = 0, lost = 0; //!< samples; a cut moves some from size to lost

    timing when = timing::now;
    time_stamp stamp;
    std::optional<position> due;   //!< where its stamp asks for it
    std::optional<position> start; //!< where it was put

    bool complete = true, ends_burst = false, continuous = false;
    bool chained = false;   //!< it goes straight after the packet before it
    bool born_held = false; //!< it arrived during the present hold
    bool anchors = false;   //!< relative stamps count from its start
    bool relative = false;  //!< its stamp is such a delay, and is not yet resolved
    bool cut = false, ran_dry = false, gave_way = false;
    bool paused = false; //!< part way, for the radio to be retuned

    position position_of(size_t index) const { return *start + position(index) * step; }
    tick begin() const { return nearest(*start); }
    tick end() const { return nearest(position_of(size)); }
    position next_sample() const { return position_of(sent); }
    //! Where it would have ended uncut, which is where the next packet follows on.
    position sequel() const { return position_of(size + lost); }
    position length() const { return position(size - sent) * step; }
    tick ring() const { return ringing(step); }
    bool begun() const { return sent > 0; }
    bool exhausted() const { return sent == size; }
};

using packet_ptr = std::shared_ptr<transmission>;

struct stream : std::enable_shared_from_this<stream> {
    report status;     //!< as it stands
    std::string cause; //!< of its latest error
    parameters settings;
    bool own_settings = false; //!< they were set for this stream alone
    bool seen = false, held = false, ended = false;
    bool stopped = false; //!< by an error: whatever arrives is dropped
    //! It has never given a time or marked a burst, so a gap in it is no fault.
    bool plain = true;
    uint64_t resets = 0;

    std::deque<packet_ptr> on_hold, untimed;
    std::map<tick, packet_ptr> scheduled;
    packet_ptr last;                    //!< the newest to arrive
    std::optional<position> stamps_end; //!< where its stamps so far reach
    position anchor = 0, untimed_length = 0;
    std::optional<std::pair<int, uint64_t>> turn; //!< its place in the untimed_queue
    size_t samples = 0, bytes = 0; //!< not yet released; bytes include the overhead

    const std::string& id() const { return status.stream_id; }
    bool too_late(position ticks, double rate) const
    {
        return settings.max_timing_error && ticks > *settings.max_timing_error * rate;
    }
    void end_burst()
    {
        if (last)
            last->ends_burst = true;
        stamps_end.reset();
    }
};

struct stream_error {
    status_code code;
    std::string cause;
};

} // namespace gr::fei::transmit
