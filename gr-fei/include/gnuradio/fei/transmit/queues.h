// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/fei/transmit/status.h>
#include <gnuradio/fei/transmit/submission.h>

#include <deque>
#include <list>

//! The records that a scheduler keeps.
namespace gr::fei::transmit {

struct stream;

enum class stage {
    arriving, //!< in no queue, while the scheduler decides
    held,
    floating, //!< waiting for a gap
    fixed,    //!< on the timeline
    released,
    dropped,
};

//! One packet, from its arrival until its last sample is released.
struct transmission {
    using sptr = std::shared_ptr<transmission>;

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

    position position_of(size_t index) const { return *start + position(index) * step; }
    tick begin() const { return nearest(*start); }
    tick end() const { return nearest(position_of(size)); }
    //! Where it would have ended uncut, which is where the next packet follows on.
    position sequel() const { return position_of(size + lost); }
    position length() const { return position(size - sent) * step; }
    tick ring() const { return ringing(step); }
    bool begun() const { return sent > 0; }
};

struct stream : std::enable_shared_from_this<stream> {
    report status; //!< as it stands
    parameters settings;
    bool own_settings = false; //!< they were set for this stream alone
    bool seen = false, held = false, ended = false;
    bool stopped = false; //!< by an error: whatever arrives is dropped
    //! It has never given a time or marked a burst, so a gap in it is no fault.
    bool plain = true;
    uint64_t resets = 0;

    std::deque<transmission::sptr> on_hold, floating;
    std::map<tick, transmission::sptr> fixed;
    transmission::sptr last;            //!< the newest to arrive
    std::optional<position> stamps_end; //!< where its stamps so far reach
    position anchor = 0;
    position floating_length = 0;
    //! Its place among the streams that have floating packets.
    std::optional<std::pair<int, uint64_t>> turn;

    size_t bytes = 0; //!< not yet released, overhead included
    size_t samples = 0;

    const std::string& id() const { return status.stream_id; }
};

//! Samples that have been released, and are counted once their time has passed.
struct flight {
    std::shared_ptr<stream> owner;
    uint64_t resets; //!< the owner's, then: a later reset has written these off
    tick begin, end;
    size_t samples;
    int priority;
    bool finishes; //!< these complete a packet
    bool failed = false;
};

} // namespace gr::fei::transmit
