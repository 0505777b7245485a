// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "timebase.h"

namespace gr::fei::transmit {

/*!
 * A TDC's timed retunes, which hold by the time on the air, for queued packets too. Each
 * takes over the phase of the one before, so that together they are one oscillator.
 */
class retune_queue
{
public:
    explicit retune_queue(const timebase& time) : d_time(time) {}

    bool empty() const { return !d_present && d_waiting.empty(); }
    size_t waiting() const { return d_waiting.size(); }

    //! The TDC is set to this, from now by default. Retunes for later times still follow.
    tdc_frequency set(double frequency, std::optional<time_stamp> since = {})
    {
        const time_stamp now = d_time.radio.grid.time_of(d_time.now);
        const time_stamp latest = d_present ? std::max(now, d_present->time) : now;
        return d_set = { frequency, since.value_or(latest), d_serial++ };
    }
    void add(const time_stamp& time, double frequency, double drift)
    {
        d_waiting[time] = { time, frequency, drift, d_serial++ };
        advance();
    }
    //! Keeps only the last of those whose time has come.
    void advance()
    {
        while (!d_waiting.empty() && tick_of(d_waiting.begin()->first) <= d_time.now) {
            const retune& due = d_waiting.begin()->second;
            d_present_phase = following(present(d_set), due).phase;
            d_present = due;
            d_waiting.erase(d_waiting.begin());
        }
    }

    struct stretch {
        sweep tuning; //!< in Hz
        tick end;     //!< where the next takes over
    };
    //! How a packet that was written with \p set is tuned \p at, which is not in the
    //! past.
    stretch find(const tdc_frequency& set, position at) const
    {
        sweep tuning = present(set);
        for (const auto& [time, next] : d_waiting) {
            if (!next.overrides(set))
                continue;
            if (const tick from = tick_of(time); from > at + 1e-6)
                return { tuning, from };
            tuning = following(tuning, next);
        }
        return { tuning, never };
    }

    //! The first tick at or after \p time.
    tick tick_of(const time_stamp& time) const
    {
        return nearest(std::ceil(d_time.radio.grid.position_of(time) - 1e-3));
    }

private:
    struct retune {
        time_stamp time;
        double frequency, drift; //!< Hz, and Hz a second
        uint64_t serial;

        bool overrides(const tdc_frequency& set) const
        {
            return serial > set.serial || set.since < time;
        }
    };

    sweep sweep_of(const retune& change, position phase) const
    {
        sweep made{ change.frequency, change.drift / d_time.rate() };
        made.from = tick_of(change.time);
        made.frequency +=
            made.slope * (made.from - d_time.radio.grid.position_of(change.time));
        made.phase = phase;
        return made;
    }
    sweep present(const tdc_frequency& set) const
    {
        return d_present && d_present->overrides(set)
                   ? sweep_of(*d_present, d_present_phase)
                   : sweep{ set.hertz };
    }
    sweep following(const sweep& before, const retune& change) const
    {
        sweep made = sweep_of(change, 0);
        const sweep beat = before.relative_to(made.frequency, d_time.rate());
        made.phase = std::remainder(beat.cycles(made.from), position(1));
        return made;
    }

    const timebase& d_time;
    std::map<time_stamp, retune> d_waiting;
    std::optional<retune> d_present;
    position d_present_phase = 0;
    tdc_frequency d_set;
    uint64_t d_serial = 0;
};

} // namespace gr::fei::transmit
