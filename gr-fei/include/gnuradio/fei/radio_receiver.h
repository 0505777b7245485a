// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/fei/crystal.h>
#include <gnuradio/fei/packet.h>
#include <gnuradio/fei/rx_backend.h>

namespace gr::fei {

/*!
 * Streams any radio's receive channels into a sink each, and retunes them.
 *
 * Packets carry true time, and the true frequency as CHAN_RF. They are cut at the same
 * samples for every channel, and pushed to the sinks in turn. Samples taken while an LO
 * moves, settles or is unlocked are left out. The packet after an overflow or a lost lock
 * is marked as flushed. A channel that is not streamed gives zeros, so that its bank
 * stays in step with the others.
 *
 * One thread only reads the radio, into a queue of half a second or 256 MiB. Another
 * makes the planned retunes and feeds the sinks. start(), select() and stop() must not
 * come from two threads at once. The rest are safe from any.
 */
class radio_receiver
{
public:
    using sptr = std::shared_ptr<radio_receiver>;

    //! Hops through \p frequencies, round and round, giving \p dwell samples at each.
    struct scan_plan {
        size_t channel;
        std::vector<double> frequencies;
        size_t dwell;
        std::optional<time_stamp> start; //!< of the first retune; none: as soon as it can
    };

    struct channel_state {
        double frequency; //!< the latest that the radio has been given, as it took it
        bool locked = true;
        std::optional<time_stamp> scan_start;
        uint64_t clipped = 0; //!< values of I or Q at full scale, so far
    };

    static constexpr size_t max_planned_retunes = 4096; //!< for each channel

    //! \p sinks has an entry for each of the radio's channels: null for one never used.
    static sptr make(rx_backend::sptr radio,
                     const std::vector<packet_sink::sptr>& sinks,
                     crystal::sptr oscillator);
    virtual ~radio_receiver() = default;

    //! \p rate is the one that the radio has been set to.
    virtual void start(const rx_backend::channel_list& channels, double rate) = 0;
    //! While it runs. Returns when the samples of added channels begin, if that is later.
    virtual std::optional<time_stamp>
    select(const rx_backend::channel_list& channels) = 0;
    //! Streams pause, and do not end. The rate and the crystal may change only now.
    virtual void stop() = 0;

    /*!
     * Retunes all at one command time: \p at, or else as soon as it can. If a running
     * radio is given the command at once, it returns the time at which samples resume.
     */
    virtual std::optional<time_stamp> tune(const rx_backend::retunes& wanted,
                                           const std::optional<time_stamp>& at) = 0;
    //! Plans with equal starts and dwells stay in step. No frequencies stops a scan.
    virtual void scan(const std::vector<scan_plan>& plans) = 0;

    //! The result of each read, from the owner of a backend that has no reader.
    virtual void put(const std::vector<const rx_backend::sample*>& samples,
                     const rx_backend::block& read) = 0;
    //! Ends the samples for good.
    virtual void fail(const std::string& cause) = 0;

    virtual channel_state state(size_t channel) const = 0;
    virtual uint64_t overflows() const = 0;
    //! Those of them that came of a full queue: the samples were used too slowly.
    virtual uint64_t queue_overflows() const = 0;
    //! Why the samples have stopped for good. Empty while all is well.
    virtual std::string failure() const = 0;
};

} // namespace gr::fei
