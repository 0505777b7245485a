// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "formats.h"
#include "tuner.h"

#include <condition_variable>
#include <deque>
#include <mutex>
#include <optional>

namespace gr::fei::soapy_module {

/*!
 * Holds a receiver's samples from their batch until they are read, and lets through only
 * those of the tuning that was asked for. It holds 2 s or 512 KiB, whichever is more, up
 * to 128 MiB. Beyond that it is flushed, unless a recording can wait. Times are the
 * radio's, in nanoseconds. Safe from any thread.
 */
class sample_queue
{
public:
    //! Some of one packet.
    struct piece {
        int code = 0; //!< how many samples, or one of SoapySDR's errors
        const sample* samples = nullptr;
        long long time = 0;
        double rate = 0;
        bool is_retuned = false; //!< the first of its tuning
        bool ends_burst = false;
        std::shared_ptr<const std::string> owner{}; //!< of the samples
    };

    //! From \p time, or else at once; and \p count samples, or with 0 no limit. While it
    //! runs, a count with no time follows on.
    void start(std::optional<long long> time, size_t count, bool ends_burst);
    void stop();
    //! Drops whatever has another tuning.
    void expect(const tuning& wanted);
    //! Nothing more is taken from that allocation.
    void retire(uint64_t handle);
    //! The allocation's stream has ended, and all of it has been read.
    bool has_ended() const;

    piece take(size_t most, std::chrono::microseconds timeout);

    void add(pb::Batch& batch);
    void end();

private:
    struct packet {
        std::shared_ptr<const std::string> bytes;
        long long time;
        bool follows_gap;
        size_t taken = 0;

        size_t size() const { return bytes->size() / sizeof(sample); }
    };

    void add(pb::Packet& given, std::unique_lock<std::mutex>& held);
    std::optional<piece> next(size_t most);
    void flush();
    void pop();

    mutable std::mutex d_mutex;
    std::condition_variable d_changed;
    std::deque<packet> d_packets;
    size_t d_bytes = 0;
    tuning d_wanted, d_arriving;
    uint64_t d_retired = 0;
    std::optional<long long> d_start;
    std::optional<size_t> d_remaining;
    bool d_running = false, d_ends_burst = false, d_can_wait = false, d_ended = false;
    bool d_has_given = false; //!< before that, nothing is missing
    bool d_gap = false;       //!< before the next packet to come
    bool d_retuned = false;
};

} // namespace gr::fei::soapy_module
