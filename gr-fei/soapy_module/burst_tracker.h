// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "values.h"

#include <condition_variable>
#include <deque>
#include <map>
#include <mutex>
#include <vector>

namespace gr::fei::soapy_module {

/*!
 * Follows a TDC's streams by their reports, and turns those into the events of
 * readStreamStatus(). It keeps the latest 1,024 events. Safe from any thread.
 */
class burst_tracker
{
public:
    //! Of the one stream that lasts. Every other is one timed burst.
    static constexpr const char* untimed = "untimed";

    struct event {
        int code = 0, flags = 0;
        long long time = 0; //!< the radio's, in nanoseconds
    };
    enum class state { going, ran_dry, dropped };

    //! For a new allocation, whose reports alone count from now on.
    void restart(uint64_t handle);
    //! Before the server has them. No samples may end a burst.
    void add(const std::string& stream_id, size_t count, bool ends_burst);
    //! False if, all that time, 1,024 bursts or 8 million samples were waiting.
    bool wait_for_room(const std::string& stream_id, std::chrono::microseconds timeout);
    state state_of(const std::string& stream_id) const;
    //! Streams that have ended in an error, which the server keeps until they are reset.
    std::vector<std::string> take_failed();
    //! The TDC will send no more, and must be allocated again.
    bool is_broken() const;

    void take_report(const pb::Report& report);
    void post(const event& news);
    //! Its code is SOAPY_SDR_TIMEOUT if none comes.
    event next_event(std::chrono::microseconds timeout);

private:
    struct stream {
        uint64_t written = 0, done = 0; //!< samples; the latter were sent or dropped
        std::deque<uint64_t> ends;      //!< of its bursts, in those counts
        long long reported_at = 0;
        bool transmitting = false;
        state fate = state::going;
    };
    using streams = std::map<std::string, stream>;

    void settle(streams::iterator which);
    void keep(const event& news);

    mutable std::mutex d_mutex;
    std::condition_variable d_changed;
    uint64_t d_handle = 0;
    streams d_streams;
    std::vector<std::string> d_failed;
    std::deque<event> d_events;
    bool d_broken = false;
};

} // namespace gr::fei::soapy_module
