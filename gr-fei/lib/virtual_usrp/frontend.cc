// SPDX-License-Identifier: GPL-3.0-or-later
#include "master_clock.h"
#include "properties.h"
#include "rx_stream.h"

#include <uhd/usrp/subdev_spec.hpp>

namespace gr::fei::virtual_usrp {

namespace {

using uhd::meta_range_t;

constexpr double power_at_no_gain = -10;     // dBm at full scale
constexpr double calibration_window = 100e6; // Hz: AD9361_CAL_VALID_WINDOW

//! One channel's receiver or transmitter, as its properties reach it.
struct frontend {
    hardware& radio;
    size_t channel;
    bool transmit;

    const model& traits() const { return radio.config.traits; }
    const side_model& side() const { return transmit ? traits().tx : traits().rx; }
    chain& state(size_t index) const { return radio.channels[index].side(transmit); }
    chain& state() const { return state(channel); }

    //! When a change will be made: when the command queue gets to it, or else at once.
    tick command(unique_lock& lock, bool queued) const
    {
        if (queued)
            return radio.queue_command(lock, radio.board_of(channel));
        radio.call_mpm(lock);
        return radio.now();
    }

    template <typename Value>
    void set(Value tuning::*field, Value value, bool queued) const
    {
        auto lock = radio.access();
        state().history.change(command(lock, queued),
                               [&](tuning& tuned) { tuned.*field = value; });
    }

    template <typename Value>
    void set_baseband(Value tuning::*field, Value value) const
    {
        const auto [first, end] = radio.lo_group(channel);
        for (size_t index = first; index < end; ++index)
            if (index == channel || traits().shares_baseband)
                frontend{ radio, index, transmit }.set(field, value, traits().timed_gain);
    }

    //! Of all its stages together.
    double gain() const
    {
        double sum = 0;
        for (const auto& [name, decibels] : state().stage_gains)
            sum += decibels;
        const bool low = !transmit && state().reported_lo <= traits().low_band_edge;
        return low ? std::min(sum, traits().low_band_gain) : sum;
    }

    void apply_gain(tick time) const
    {
        state().history.change(time, [sum = gain()](tuning& tuned) { tuned.gain = sum; });
    }

    double retune_time(double frequency) const
    {
        double& calibrated = state(radio.lo_group(channel).first).calibrated_at;
        if (!side().calibration_time ||
            std::abs(frequency - calibrated) <= calibration_window)
            return side().retune_time;
        calibrated = frequency;
        return side().calibration_time;
    }

    void tune_lo(double frequency) const
    {
        auto lock = radio.access();
        const tick time = command(lock, traits().timed_lo);
        const double previous = state().history.at(time).lo;
        state().reported_lo = frequency;
        if (previous == frequency)
            return;
        const double duration = retune_time(frequency);
        const auto [first, end] = radio.lo_group(channel);
        for (size_t index = first; index < end; ++index) {
            state(index).history.change(time, [&](tuning& tuned) {
                tuned.lo = frequency;
                tuned.unsettled_lo = previous;
                tuned.settled_at = time + radio.ticks(duration + traits().settling);
            });
            if (traits().reports_partners_lo)
                state(index).reported_lo = frequency;
        }
        if (traits().low_band_edge)
            apply_gain(time);
        if (traits().retune_idles_chip)
            radio.idle_for(lock, duration);
        else
            radio.pass(lock, duration);
    }

    void set_bandwidth(double hertz) const
    {
        if (!traits().restart_time)
            return set_baseband(&tuning::bandwidth, hertz);
        auto lock = radio.access();
        const tick time = command(lock, false);
        if (state().history.at(time).bandwidth == hertz)
            return;
        const auto [first, end] = radio.lo_group(channel);
        for (size_t index = first; index < end; ++index)
            state(index).history.change(time,
                                        [&](tuning& tuned) { tuned.bandwidth = hertz; });
        radio.restart_daughterboard(lock, channel);
    }

    template <typename Read>
    auto publisher(Read read) const
    {
        return [*this, read] {
            const auto lock = radio.access();
            return read(*this);
        };
    }
};

void check_finite(const uhd::fs_path& name, double value)
{
    if (!std::isfinite(value))
        throw uhd::value_error("virtual USRP: " + name + " must be finite");
}

//! Adds NAME/range, and a NAME/value that \p apply is given once it is within that.
uhd::property<double>& add_number(uhd::property_tree& tree,
                                  const uhd::fs_path& name,
                                  const uhd::range_t& limits,
                                  double first,
                                  std::function<void(double)> apply)
{
    const meta_range_t range(limits.start(), limits.stop(), limits.step());
    tree.create<meta_range_t>(name / "range").set(range);
    return tree.create<double>(name / "value")
        .set_coercer([=](double value) {
            check_finite(name, value);
            const double taken = std::min(range.clip(value, true), range.stop());
            apply(taken);
            return taken;
        })
        .set(first);
}

void add_dsp(uhd::property_tree& tree, const uhd::fs_path& path, frontend part)
{
    tree.create<meta_range_t>(path / "rate/range")
        .set_publisher(part.publisher([](auto& it) { return sample_rates(it.radio); }));
    tree.create<double>(path / "rate/value")
        .set_coercer([=](double rate) {
            check_finite(path / "rate", rate);
            auto lock = part.radio.access();
            return set_sample_rate(part.radio, lock, part.state(), rate);
        })
        .set(1e6);
    part.state().chosen_rate = 0;
    auto& shifts = tree.create<meta_range_t>(path / "freq/range")
                       .set_publisher(part.publisher([](auto& it) {
                           const double clock = it.radio.tick_rate;
                           return meta_range_t(-clock / 2, clock / 2);
                       }));
    tree.create<double>(path / "freq/value")
        .set_coercer([=, &shifts](double wanted) {
            check_finite(path / "freq", wanted);
            const auto range = shifts.get();
            const double step = range.stop() / 0x1p31; // of a 32-bit phase accumulator
            const double actual = std::round(range.clip(wanted) / step) * step;
            part.set(&tuning::shift,
                     part.transmit ? actual : -actual,
                     part.traits().timed_dsp);
            return actual;
        })
        .set(0);
}

void add_switch(uhd::property_tree& tree,
                const uhd::fs_path& name,
                feature support,
                frontend part,
                bool tuning::*field)
{
    if (support == feature::ignored)
        return;
    tree.create<bool>(name)
        .set_coercer([=](bool on) {
            if (support == feature::present && field == &tuning::agc)
                part.set(field, on, part.traits().timed_gain);
            else if (support == feature::present)
                part.set_baseband(field, on);
            else if (on)
                throw uhd::not_implemented_error("virtual USRP: " + name +
                                                 " is not supported on this radio");
            return on;
        })
        .set(support == feature::present && tuning().*field);
}

void add_power(uhd::property_tree& tree, const uhd::fs_path& path, frontend part)
{
    const auto& [name, range] = part.side().gains[0];
    auto& gain = tree.access<double>(path / "gains" / name / "value");
    const double sign = part.transmit ? 1 : -1;
    const double other_end = power_at_no_gain + sign * range.stop();
    add_number(tree,
               path / "ref_power",
               { std::min(power_at_no_gain, other_end),
                 std::max(power_at_no_gain, other_end),
                 range.step() },
               power_at_no_gain,
               [=, &gain](double power) { gain.set(sign * (power - power_at_no_gain)); })
        .set_publisher([=, &gain] { return power_at_no_gain + sign * gain.get(); });
}

void add_stage(uhd::property_tree& tree,
               const uhd::fs_path& path,
               frontend part,
               const gain_stage& stage)
{
    if (!stage.range.stop()) {
        tree.create<meta_range_t>(path / "range").set({ 0.0, 0.0 });
        tree.create<double>(path / "value")
            .set_coercer([](double decibels) {
                if (decibels)
                    throw uhd::key_error("virtual USRP: setting individual gains is only "
                                         "supported in manual gain mode");
                return decibels;
            })
            .set(0);
        return;
    }
    auto& value = add_number(tree, path, stage.range, 0, [=](double decibels) {
        auto lock = part.radio.access();
        part.state().stage_gains[stage.name] = decibels;
        part.apply_gain(part.command(lock, part.traits().timed_gain));
    });
    if (part.traits().low_band_edge)
        value.set_publisher(part.publisher([](auto& it) { return it.gain(); }));
}

void add_rf(uhd::property_tree& tree,
            const uhd::fs_path& path,
            const uhd::fs_path& codec,
            frontend part)
{
    const auto& traits = part.traits();
    const auto& side = part.side();
    tree.create<std::string>(path / "name").set(side.name);
    add_number(tree,
               path / "freq",
               side.frequency,
               traits.first_frequency,
               [=](double hertz) { part.tune_lo(hertz); })
        .set_publisher(part.publisher([](auto& it) { return it.state().reported_lo; }));
    add_number(tree,
               path / "bandwidth",
               side.bandwidth,
               side.bandwidth.stop(),
               [=](double hertz) { part.set_bandwidth(hertz); })
        .set_publisher(part.publisher(
            [](auto& it) { return it.state().history.at(never).bandwidth; }));
    add_choice(tree, path / "antenna", side.antennas, [=](const std::string& name) {
        part.set(&tuning::terminated, name == "TERMINATION", true);
    });
    add_sensor(tree, part.radio, path / "sensors/lo_locked", [=](unique_lock& lock) {
        if (part.traits().timed_gain) // its front end is behind the command queue
            part.radio.read_register(lock, part.radio.board_of(part.channel));
        const tick now = part.radio.now();
        return uhd::sensor_value_t(
            "LO", part.state().history.at(now).settled(now), "locked", "unlocked");
    });
    add_steady_sensors(tree, part.radio, path / "sensors", side.sensors);

    const std::string of_codec = "ADC-"; // as multi_usrp names them
    for (const auto& stage : side.gains)
        add_stage(tree,
                  stage.name.rfind(of_codec, 0) == 0
                      ? codec / "gains" / stage.name.substr(of_codec.size())
                      : path / "gains" / stage.name,
                  part,
                  stage);
    if (part.radio.config.power_calibration)
        add_power(tree, path, part);
    if (part.transmit)
        return;
    add_switch(tree, path / "gain/agc/enable", traits.agc, part, &tuning::agc);
    add_switch(tree,
               path / "dc_offset/enable",
               traits.dc_correction,
               part,
               &tuning::corrects_dc);
    add_switch(tree,
               path / "iq_balance/enable",
               traits.iq_correction,
               part,
               &tuning::corrects_iq);
}

//! UHD's usrp/dboard/db_unknown.cpp: still a channel, which tunes from 0 to 0 Hz.
void add_empty_slot(uhd::property_tree& tree, const uhd::fs_path& path, frontend part)
{
    tree.create<std::string>(path / "name").set("Unknown (0xffff) - 0");
    for (const char* name : { "freq", "bandwidth" })
        add_number(tree, path / name, 0, 0, [](double) {});
    add_choice(tree, path / "antenna", { "" }, [](const std::string&) {});
    tree.create<int>(path / "gains");
    tree.create<int>(path / "sensors");
    part.set(&tuning::terminated, true, false);
}

} // namespace

uhd::fs_path dsp_path(const hardware& radio, size_t channel, bool transmit)
{
    return board_path(radio.board_of(channel)) / (transmit ? "tx_dsps" : "rx_dsps") /
           (channel % radio.config.traits.frontends.size());
}

void add_channel(uhd::property_tree& tree, hardware& radio, size_t channel, bool transmit)
{
    const frontend part{ radio, channel, transmit };
    const auto& frontends = radio.config.traits.frontends;
    const auto place = uhd::usrp::subdev_spec_t(frontends[channel % frontends.size()])[0];
    const std::string side = transmit ? "tx" : "rx";
    const auto board = board_path(radio.board_of(channel));
    const auto path =
        board / "dboards" / place.db_name / (side + "_frontends") / place.sd_name;
    add_dsp(tree, dsp_path(radio, channel, transmit), part);
    tree.create<std::string>(path / "connection").set("IQ");
    tree.create<bool>(path / "enabled").set(true);
    tree.create<bool>(path / "use_lo_offset").set(false);
    if (place.db_name == radio.config.empty_slot)
        add_empty_slot(tree, path, part);
    else
        add_rf(tree, path, board / (side + "_codecs") / place.db_name, part);
    if (transmit)
        return;
    tree.create<uhd::stream_cmd_t>(dsp_path(radio, channel, false) / "stream_cmd")
        .add_coerced_subscriber([&radio, channel](const uhd::stream_cmd_t& command) {
            const auto lock = radio.access();
            for (auto* stream : radio.rx_streams)
                if (stream->first_channel() == channel)
                    stream->obey(command);
        });
}

} // namespace gr::fei::virtual_usrp
