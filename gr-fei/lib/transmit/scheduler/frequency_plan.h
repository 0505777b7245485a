// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "in_flight.h"
#include "retune_queue.h"

namespace gr::fei::transmit {

//! Where the radio is tuned, where it may go, and how soon it can be there.
class frequency_plan
{
public:
    bool hops_out_of_band = false; //!< a packet has asked to leave the radio's own band
    retune_queue retunes;

    frequency_plan(const timebase& time, const limits& permitted, const in_flight& sent)
        : retunes(time), d_time(time), d_limits(permitted), d_sent(sent)
    {
    }
    void restart()
    {
        d_center = d_time.radio.center_frequency;
        d_last_hop = d_settled = long_ago;
        hops_out_of_band = false;
    }

    double center() const { return d_center; }
    tick settled() const { return d_settled; }
    tick hop_spacing() const { return d_time.radio.grid.ticks(d_limits.control_limit); }
    bool covers(double center, const signal_form& form) const
    {
        return std::abs(form.frequency - center) <= room_for(form) + rounding;
    }
    bool in_band(const signal_form& form) const { return covers(d_center, form); }
    bool at_home(const signal_form& form) const { return covers(home(), form); }
    double center_for(const signal_form& form) const
    {
        return in_band(form) ? d_center : at_home(form) ? home() : form.frequency;
    }

    //! Whether timed retunes may move a packet of this form.
    bool is_steered(const signal_form& form) const
    {
        return form.follows && !retunes.empty();
    }
    /*!
     * How a packet is tuned \p at. A drift is held where it would leave what is
     * permitted, or the band around \p center.
     */
    retune_queue::stretch
    tuning_of(const signal_form& form, position at, std::optional<double> center) const
    {
        if (!is_steered(form))
            return { { form.frequency }, never };
        auto found = retunes.find(*form.follows, at);
        sweep& tuning = found.tuning;
        if (!tuning.slope)
            return found;
        const double half_rate = form.sample_rate / 2;
        double low = std::max(d_limits.min_frequency, d_limits.lowest_edge + half_rate);
        double high = std::min(d_limits.max_frequency, d_limits.highest_edge - half_rate);
        if (center) {
            low = std::max(low, *center - room_for(form) - rounding);
            high = std::min(high, *center + room_for(form) + rounding);
        }
        const position left = (tuning.slope > 0 ? high : low) - tuning.frequency;
        tuning.until =
            tuning.from + std::clamp<position>(left / tuning.slope, 0, position(never));
        return found;
    }
    //! The tunings that begin after \p from and are over by \p to, if they may be sent.
    std::vector<sweep> passed_between(signal_form form, position from, position to) const
    {
        std::vector<sweep> passed;
        for (tick at = tuning_of(form, from, d_center).end; at < to;) {
            const auto [tuning, end] = tuning_of(form, at, d_center);
            form.frequency = tuning.frequency;
            if (end <= to + 1e-6 && in_band(form) && !objection_to(form))
                passed.push_back(tuning);
            at = end;
        }
        return passed;
    }
    //! The frequency of a packet \p at, wherever the radio may go for it.
    double frequency_of(const signal_form& form, position at) const
    {
        const auto center = d_limits.may_retune ? std::nullopt : std::optional(home());
        return tuning_of(form, at, center).tuning.frequency_at(at);
    }
    //! Hz by which it can be off the radio's centre.
    double room_for(const signal_form& form) const
    {
        return (d_time.rate() - std::min(form.bandwidth, d_time.rate())) / 2;
    }

    //! Why the radio or the allocation rules the signal out, if either does.
    std::optional<stream_error> objection_to(const signal_form& form) const
    {
        const double frequency = form.frequency, rate = form.sample_rate;
        std::string cause;
        if (!(frequency >= d_limits.min_frequency && frequency <= d_limits.max_frequency))
            cause =
                fmt::format("{:.10g} Hz is outside the permitted {:.10g} to {:.10g} Hz",
                            frequency,
                            d_limits.min_frequency,
                            d_limits.max_frequency);
        else if (!(frequency - rate / 2 >= d_limits.lowest_edge &&
                   frequency + rate / 2 <= d_limits.highest_edge))
            cause = fmt::format("{:.10g} S/s at {:.10g} Hz does not fit in the permitted "
                                "{:.10g} to {:.10g} Hz",
                                rate,
                                frequency,
                                d_limits.lowest_edge,
                                d_limits.highest_edge);
        else if (!at_home(form) && !d_limits.may_retune)
            cause =
                fmt::format("{:.10g} Hz is outside the band of the transmitter, which is "
                            "shared and stays at {:.10g} Hz",
                            frequency,
                            home());
        if (!cause.empty())
            return { { status_code::invalid_hardware_state, cause } };
        if (rate <= d_time.rate() * (1 + 1e-9))
            return std::nullopt;
        cause = fmt::format("its rate, {:.10g} S/s, is above the radio's {:.10g} S/s",
                            rate,
                            d_time.rate());
        return { { status_code::overflow, cause } };
    }

    //! The earliest start on another frequency, if a retune takes \p delay to arrange.
    tick ready_after_retune(const transmission& packet, tick delay) const
    {
        const tick retune = d_time.radio.timed_tuning
                                ? std::max(clear(), d_time.now + delay)
                                : std::max(clear(), d_time.now) + delay;
        return std::max(retune + d_time.settling + packet.ring(),
                        d_last_hop + hop_spacing());
    }
    //! Moves the radio for \p packet, and returns when that is to be done.
    tick retune_for(const transmission& packet)
    {
        // Twice the settling time where there is room, since that is only an estimate.
        const tick latest = packet.begin() - packet.ring() - d_time.settling;
        const tick earliest = std::max(clear(), d_time.now + d_time.margin);
        const tick at = std::min(latest, std::max(earliest, latest - d_time.settling));
        d_center = center_for(packet.form);
        d_last_hop = packet.begin();
        d_settled = at + d_time.settling;
        return at;
    }

private:
    static constexpr double rounding = 1e-3; // Hz

    double home() const { return d_time.radio.center_frequency; }
    tick clear() const { return std::max(d_sent.quiet_from, d_time.floor); }

    const timebase& d_time;
    const limits& d_limits;
    const in_flight& d_sent;
    double d_center = 0;
    tick d_last_hop = long_ago, d_settled = long_ago;
};

} // namespace gr::fei::transmit
