// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/fei/channel_bank.h>

namespace gr::fei {

//! What one or more changes of a channel's settings do to its timed retunes.
struct course_change {
    bool clears = false;
    std::vector<timed_tuning> added; //!< after that

    //! Becomes the two changes in one.
    void then(course_change later);
};

//! A channel's timed retunes: the one that is in force, and those to come.
class course
{
public:
    void apply(const course_change& change);
    //! Forgets those that another has replaced by \p time.
    void forget_before(const time_stamp& time);

    struct stretch {
        std::optional<timed_tuning> tuning; //!< none before the first
        std::optional<time_stamp> until;    //!< when the next begins
    };
    stretch at(const time_stamp& time) const;
    bool empty() const { return d_tunings.empty(); }

private:
    std::map<time_stamp, timed_tuning> d_tunings;
};

//! A mixer's frequency and phase at any time. Its phase counts from the stream's epoch.
struct mixer_state {
    timed_tuning tuned;
    long double phase_offset = 0; //!< cycles that retunes have added

    //! The next, which takes over at \p time with no step in phase.
    mixer_state retuned(const timed_tuning& next,
                        const time_stamp& epoch,
                        const time_stamp& time) const;
    //! In cycles, for samples that have \p zero_frequency at 0 Hz.
    long double
    phase(const time_stamp& epoch, const time_stamp& time, double zero_frequency) const;
};

//! \p to less \p from, with all of their precision.
inline long double seconds_between(const time_stamp& from, const time_stamp& to)
{
    return (to.whole - from.whole) + ((long double)to.fraction - from.fraction);
}

} // namespace gr::fei
