// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/fei/sample_format.h>

#include <algorithm>
#include <limits>
#include <utility>

namespace gr::fei::transmit {

//! A count of the radio's samples.
using tick = int64_t;
//! The same with a fraction, for streams whose samples fall between the radio's.
using position = long double;

inline constexpr tick long_ago = std::numeric_limits<tick>::min() / 4;
inline constexpr tick never = std::numeric_limits<tick>::max() / 4;

inline constexpr size_t max_streams = 4096; //!< of one TDC

inline tick nearest(position at) { return std::llrint(at); }

//! The times of the radio's samples.
struct sample_grid {
    time_stamp origin;
    double rate = 1;

    position position_of(const time_stamp& time) const
    {
        const position seconds =
            position(time.whole - origin.whole) + (time.fraction - origin.fraction);
        return std::max<position>(long_ago, std::min<position>(never, seconds * rate));
    }
    tick tick_of(const time_stamp& time) const { return nearest(position_of(time)); }
    time_stamp time_of(tick at) const { return origin.after(at, rate); }
    tick ticks(double seconds) const { return tick(std::ceil(seconds * rate - 1e-6)); }
};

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

//! Samples that are shared and never modified.
struct chunk {
    std::shared_ptr<const sample> data;
    size_t size = 0;
    float peak = 0; //!< of I and Q; not finite if a sample is not

    static chunk copy_of(const sample* samples, size_t count);
    //! Converts a numeric packet.
    static chunk copy_of(const packet& data);

    chunk slice(size_t first, size_t count) const
    {
        return { { data, data.get() + first }, count, peak };
    }
};

//! A frequency that drifts between two ticks, and is steady before and after them.
struct sweep {
    position frequency = 0, slope = 0; //!< the first up to `from`; the second for a tick
    position from = 0, until = never;
    position phase = 0; //!< cycles

    position frequency_at(position at) const
    {
        return frequency + slope * (std::clamp(at, from, until) - from);
    }
    //! One in Hz as cycles a tick from \p center.
    sweep relative_to(position center, double rate) const
    {
        // A radio that is tuned within rounding passes samples untouched.
        const position offset =
            std::abs(frequency - center) < 1e-4 ? 0 : frequency - center;
        return { offset / rate, slope / rate, from, until, phase };
    }
    //! The phase of one in cycles a tick. With no drift, it counts from tick 0.
    position cycles(position at) const
    {
        const position reached = std::clamp(at, from, until), drifted = reached - from;
        return phase + frequency * at + slope * drifted * (drifted / 2 + at - reached);
    }
    bool operator==(const sweep& other) const
    {
        return frequency == other.frequency && slope == other.slope &&
               from == other.from && until == other.until && phase == other.phase;
    }
};

//! What a TDC was set to. A timed retune for a later time, or made later, takes over.
struct tdc_frequency {
    double hertz = 0;
    time_stamp since;
    uint64_t serial = 0; //!< in one order with the timed retunes

    bool operator==(const tdc_frequency& other) const
    {
        return hertz == other.hertz && since == other.since;
    }
};

//! What the samples of a packet are, and where in the spectrum they go.
struct signal_form {
    double sample_rate = 1, frequency = 0, bandwidth = 0; //!< Hz
    std::optional<double> gain;                           //!< dB; none leaves it as it is
    int priority = 0;
    //! dBm. The scheduler fills it in from the stream's parameters.
    std::optional<double> power{};
    //! Unless it has a frequency of its own. The scheduler keeps `frequency` up with it.
    std::optional<tdc_frequency> follows{};

    bool operator==(const signal_form& other) const
    {
        return sample_rate == other.sample_rate && follows == other.follows &&
               (follows || frequency == other.frequency) &&
               bandwidth == other.bandwidth && gain == other.gain &&
               priority == other.priority && power == other.power;
    }
};

enum class timing {
    now,     //!< in the first gap that fits
    stamped, //!< at its stamp
    follows, //!< straight after the stream's last packet, or now if that ended a burst
    part,    //!< more of the stream's last packet, which was not complete
};

//! A packet, or a part of one, on its way to the scheduler.
struct submission {
    std::string stream_id;
    chunk samples;
    signal_form form;
    timing when = timing::follows;
    time_stamp stamp;
    bool complete = true; //!< no part is to come
    bool ends_burst = false, ends_stream = false;
    bool continuous = false; //!< FRONTEND::CONTINUOUS_STREAM
};

//! What a scheduler lets go: samples, or else an order to retune the radio.
struct piece {
    std::string stream_id;
    chunk samples;
    position start = 0; //!< of the first sample, or of the retune
    double step = 1;    //!< ticks from one sample to the next
    sweep tuning;       //!< in Hz
    std::optional<double> gain, power;
    bool after_cut = false;        //!< an end of burst goes before it, even if it abuts
    bool on_tdc_frequency = false; //!< rather than one of its packet's own
    std::vector<sweep> passed{};   //!< tunings that came and went since the last sample

    bool retunes() const { return !samples.size; }
};

//! The ticks by which resampling spreads samples \p step apart, before and after.
inline tick ringing(double step) { return step == 1 ? 0 : tick(std::ceil(15 * step)); }

} // namespace gr::fei::transmit
