// SPDX-License-Identifier: GPL-3.0-or-later
#include <gnuradio/fei/transmit/usrp_backend.h>

#include "usrp_bursts.h"

#include <algorithm>
#include <thread>

namespace gr::fei::transmit {

namespace {

using namespace std::chrono_literals;
using wall_clock = std::chrono::steady_clock;

constexpr auto lock_check_interval = 100ms;
constexpr double longest_lead =
    1; // seconds; a later time is from before the clock was set

bool has(const std::vector<std::string>& names, const char* name)
{
    return std::find(names.begin(), names.end(), name) != names.end();
}

class usrp_backend : public tx_backend
{
public:
    usrp_backend(usrp::sptr radio, std::vector<size_t> channels)
        : d_radio(std::move(radio)), d_channels(std::move(channels)),
          d_traits(d_radio->traits()), d_settling(d_radio->settling()),
          d_bursts(std::in_place, *d_radio, d_channels, d_hurried)
    {
    }

    size_t tx_channels() const override { return d_channels.size(); }
    double settling_time() const override { return d_settling + d_traits.tx_retune_time; }
    bool timed_tuning() const override { return d_traits.timed_tuning; }
    time_stamp now() override { return radio()->now(); }

    void send(const std::vector<const sample*>& samples,
              size_t count,
              const std::optional<time_stamp>& start,
              bool ends_burst) override
    {
        if (start)
            begin(*start);
        // A level that cannot take effect on its sample ends the burst before that.
        const auto from = d_bursts->next();
        while (!d_levels.empty() && !d_bursts->is_given_up()) {
            const auto& [at, done, channel, wanted] = d_levels.front();
            const auto before = std::llround(at.samples_since(from, d_bursts->rate));
            if (before >= int64_t(count))
                break;
            if (wanted.may_be_late) {
                if (!done)
                    d_late_levels.push_back(d_levels.front());
                d_levels.pop_front();
            } else if (!done || (*done - std::max(at, from)) * d_bursts->rate > 1) {
                d_bursts->send(samples, std::max<int64_t>(before, 0), false);
                d_bursts->give_up(
                    status_code::missed_transmit_window,
                    done ? "the radio changed its gain too late for a "
                           "burst, which was discarded"
                         : "this radio cannot change its gain at a given "
                           "time, so it needs a pause between bursts for that");
            } else {
                d_levels.pop_front();
            }
        }
        d_bursts->send(samples, count, ends_burst);
    }

    double set_rate(double hertz) override
    {
        return d_bursts->rate = d_radio->control([&](auto& device) {
            for (const size_t channel : d_channels)
                device.set_tx_rate(hertz, channel);
            return device.get_tx_rate(d_channels[0]);
        });
    }

    double tune(double hertz, const std::optional<time_stamp>& at) override
    {
        // The DSP keeps one shift, since radios differ in whether it waits for its time.
        const double offset = d_radio->lo_offset(d_channels[0], true);
        const double tolerance = d_bursts->rate / 20; // the rest is mixed in software
        double reached = 0;
        const auto retune = [&](usrp::device& device) {
            for (const size_t channel : d_channels) {
                ::uhd::tune_request_t request(hertz, offset);
                request.dsp_freq_policy = ::uhd::tune_request_t::POLICY_MANUAL;
                request.dsp_freq = -offset;
                device.set_tx_freq(request, channel);
                reached = device.get_tx_freq(channel);
                // A board with a coarse LO, or none, does need more of its DSP.
                if (std::abs(reached - hertz) > tolerance) {
                    request.dsp_freq_policy = ::uhd::tune_request_t::POLICY_AUTO;
                    device.set_tx_freq(request, channel);
                    reached = device.get_tx_freq(channel);
                }
            }
        };
        const bool moves = std::exchange(d_lo, hertz + offset) != hertz + offset;
        d_last_tune = d_radio->change(timed_tuning() ? at : std::nullopt,
                                      retune,
                                      moves ? usrp::receiver : usrp::nobody);
        d_unlocked = false;
        return reached;
    }

    void set_level(size_t tx_channel,
                   const level& wanted,
                   const std::optional<time_stamp>& at) override
    {
        if (at) {
            std::optional<time_stamp> done;
            if (d_traits.timed_gain)
                done = apply(tx_channel, wanted, at);
            d_levels.push_back({ *at, done, tx_channel, wanted });
            return;
        }
        apply(tx_channel, wanted, std::nullopt);
        if (timed_tuning()) // or else this comes in turn with the other calls
            return;
        const auto is_outdated = [&](auto& each) { return each.channel == tx_channel; };
        for (auto* list : { &d_levels, &d_late_levels })
            list->erase(std::remove_if(list->begin(), list->end(), is_outdated),
                        list->end());
    }

    std::optional<event> next_event() override
    {
        for (; !d_late_levels.empty(); d_late_levels.pop_front()) {
            const auto& [at, done, channel, wanted] = d_late_levels.front();
            if (const double left = at - now(); left > 0 && left < longest_lead)
                break;
            apply(channel, wanted, std::nullopt);
        }
        const auto next = d_bursts->next_event();
        return next ? next : check_locks();
    }

    void hurry() override { d_hurried = true; }

    void close() override
    {
        d_bursts.reset();
        std::atomic_store(&d_radio, {});
    }

private:
    struct level_change {
        time_stamp at;
        std::optional<time_stamp> done; //!< none if it waits for its burst to begin
        size_t channel;
        level wanted;
    };

    //! Returns the time by which it takes effect.
    time_stamp apply(size_t tx_channel,
                     const level& wanted,
                     const std::optional<time_stamp>& at) const
    {
        return radio()->change(at, [&](usrp::device& device) {
            if (wanted.power)
                device.set_tx_power_reference(*wanted.power, d_channels[tx_channel]);
            else if (wanted.gain)
                device.set_tx_gain(*wanted.gain, d_channels[tx_channel]);
        });
    }

    void begin(const time_stamp& start)
    {
        const double period = 1 / d_bursts->rate;
        d_bursts->begin(start);
        if (d_last_tune && start - *d_last_tune < d_settling - period)
            d_bursts->give_up(
                status_code::insufficient_settling_time,
                "the radio retuned too late for a burst, which was discarded");
        d_levels.insert(d_levels.begin(), d_late_levels.begin(), d_late_levels.end());
        d_late_levels.clear();
        for (auto& each : d_levels) {
            if (each.at - start > longest_lead)
                each = { start, std::nullopt, each.channel, each.wanted };
            if (!each.done && each.at - start < period / 2 && await_silence())
                each.done = apply(each.channel, each.wanted, std::nullopt);
        }
    }

    //! Waits until the earlier bursts have left. False if it cannot.
    bool await_silence() const
    {
        const auto deadline = wall_clock::now() + 10s;
        for (;;) {
            const double left = d_bursts->on_air_until() - d_radio->now();
            if (left <= 0 || left > longest_lead)
                return true;
            if (d_radio->is_stepped() || d_hurried || wall_clock::now() > deadline)
                return false;
            std::this_thread::sleep_for(
                std::chrono::duration<double>(std::min(left, 0.01)));
        }
    }

    //! Two bad readings in a row count, since an LO is unlocked while it settles.
    std::optional<event> check_locks()
    {
        const auto wall = wall_clock::now();
        if (wall < d_next_check)
            return std::nullopt;
        d_next_check = wall + lock_check_interval;
        const time_stamp time = now();
        if (d_last_tune && std::abs(time - *d_last_tune) < 2 * d_settling)
            return std::nullopt;
        std::string unlocked;
        const auto read = [&](usrp::device& device) {
            unlocked = what_is_unlocked(device);
        };
        if (!d_radio->control_if_idle(time + -2 * d_settling, read))
            return std::nullopt;
        const bool was_unlocked = std::exchange(d_unlocked, !unlocked.empty());
        if (!was_unlocked || !d_unlocked)
            return std::nullopt;
        return event{ status_code::invalid_hardware_state,
                      time,
                      unlocked + " is not locked" };
    }

    std::string what_is_unlocked(usrp::device& device) const
    {
        for (const size_t channel : d_channels)
            if (has(device.get_tx_sensor_names(channel), "lo_locked") &&
                !device.get_tx_sensor("lo_locked", channel).to_bool())
                return "the transmitter's LO";
        if (device.get_clock_source(0) == "external" &&
            has(device.get_mboard_sensor_names(0), "ref_locked") &&
            !device.get_mboard_sensor("ref_locked", 0).to_bool())
            return "the external reference";
        return {};
    }

    //! For the calls that may come from another thread while this closes.
    usrp::sptr radio() const
    {
        if (auto open = std::atomic_load(&d_radio))
            return open;
        throw std::runtime_error("the transmitter is closed");
    }

    usrp::sptr d_radio;
    const std::vector<size_t> d_channels;
    const usrp_traits d_traits;
    const double d_settling;
    std::atomic<bool> d_hurried{ false };
    std::optional<usrp_bursts> d_bursts;
    std::deque<level_change> d_levels; //!< those that the samples sent have not reached
    std::deque<level_change> d_late_levels; //!< within a burst, to be set once due
    std::optional<time_stamp> d_last_tune;
    double d_lo = 0;
    wall_clock::time_point d_next_check;
    bool d_unlocked = false;
};

} // namespace

tx_backend::sptr make_usrp_backend(usrp::sptr radio, std::vector<size_t> channels)
{
    return std::make_shared<usrp_backend>(std::move(radio), std::move(channels));
}

} // namespace gr::fei::transmit
