// SPDX-License-Identifier: GPL-3.0-or-later
#include "properties.h"
#include "rx_stream.h"

#include <uhd/types/ranges.hpp>
#include <uhd/types/sensors.hpp>

namespace gr::fei::virtual_usrp {

namespace {

using uhd::meta_range_t;

constexpr int max_decimation = 2048;
constexpr double power_at_no_gain = -10; // dBm at full scale

//! One channel's receiver or transmitter, as its properties reach it.
struct frontend {
    hardware& radio;
    size_t board;
    timeline<tuning>& history;

    //! Edits the tuning when the command queue gets to it, or else at once.
    template <typename Edit>
    void command(bool queued, Edit&& edit) const
    {
        auto lock = radio.access();
        const tick time = queued ? radio.queue_command(lock, board) : radio.now();
        edit(time);
    }

    template <typename Value>
    void set(Value tuning::*field, Value value, bool queued = true) const
    {
        command(queued, [&](tick time) {
            history.change(time, [&](tuning& tuned) { tuned.*field = value; });
        });
    }

    void tune_lo(double frequency, bool transmit) const
    {
        command(radio.config.timed_lo, [&](tick time) {
            const double previous = history.at(time).lo;
            if (previous == frequency)
                return;
            for (size_t index = 0; index < radio.channels.size(); ++index) {
                auto& channel = radio.channels[index];
                auto& side = transmit ? channel.transmitter : channel.receiver;
                if (&side == &history ||
                    (radio.config.shared_lo && radio.board_of(index) == board))
                    side.change(time, [&](tuning& tuned) {
                        tuned.lo = frequency;
                        tuned.unsettled_lo = previous;
                        tuned.settled_at = time + radio.ticks(radio.config.settling);
                    });
            }
        });
    }
};

//! Adds NAME/range, and a NAME/value that \p apply may coerce further.
uhd::property<double>& add_number(uhd::property_tree& tree,
                                  const uhd::fs_path& name,
                                  const meta_range_t& range,
                                  double first,
                                  std::function<double(double)> apply)
{
    tree.create<meta_range_t>(name / "range").set(range);
    return tree.create<double>(name / "value")
        .set_coercer([=](double value) {
            if (!std::isfinite(value))
                throw uhd::value_error("virtual USRP: " + name + " must be finite");
            return apply(range.clip(value, true));
        })
        .set(first);
}

void add_dsp(uhd::property_tree& tree,
             const uhd::fs_path& path,
             frontend part,
             bool transmit)
{
    const double clock = part.radio.config.tick_rate;
    meta_range_t rates;
    for (int decimation = max_decimation; decimation; --decimation)
        rates.push_back(uhd::range_t(clock / decimation));
    add_number(tree, path / "rate", rates, 1e6, [=](double rate) {
        part.set<tick>(&tuning::decimation, std::llround(clock / rate), false);
        return rate;
    });
    add_number(tree, path / "freq", { -clock / 2, clock / 2 }, 0, [=](double wanted) {
        const double step = clock / 0x1p32; // of a 32-bit phase accumulator
        const double actual = std::round(wanted / step) * step;
        part.set(
            &tuning::shift, transmit ? actual : -actual, part.radio.config.timed_dsp);
        return actual;
    });
}

void add_gain(uhd::property_tree& tree,
              const uhd::fs_path& path,
              frontend part,
              bool transmit)
{
    const double most = transmit ? 30 : 60, sign = transmit ? 1 : -1;
    auto& gain =
        add_number(tree, path / "gains/PGA", { 0, most, 0.5 }, 0, [=](double value) {
            part.set(&tuning::gain, value);
            return value;
        });
    if (!transmit)
        tree.create<bool>(path / "gain/agc/enable")
            .add_coerced_subscriber([=](bool on) { part.set(&tuning::agc, on); })
            .set(false);
    if (!part.radio.config.power_calibration)
        return;
    const double other_end = power_at_no_gain + sign * most;
    const meta_range_t powers(std::min(power_at_no_gain, other_end),
                              std::max(power_at_no_gain, other_end),
                              0.5);
    add_number(tree,
               path / "ref_power",
               powers,
               power_at_no_gain,
               [=, &gain](double power) {
                   gain.set(sign * (power - power_at_no_gain));
                   return power;
               })
        .set_publisher([=, &gain] { return power_at_no_gain + sign * gain.get(); });
}

void add_rf(uhd::property_tree& tree,
            const uhd::fs_path& path,
            frontend part,
            bool transmit)
{
    tree.create<std::string>(path / "name").set(transmit ? "Virtual TX" : "Virtual RX");
    tree.create<std::string>(path / "connection").set("IQ");
    tree.create<bool>(path / "enabled").set(true);
    tree.create<bool>(path / "use_lo_offset").set(false);
    add_number(tree, path / "freq", { 100e3, 6e9, 1e3 }, tuning().lo, [=](double value) {
        part.tune_lo(value, transmit);
        return value;
    }).set_publisher([=] {
        const auto lock = part.radio.access();
        return part.history.at(never).lo;
    });
    add_number(tree, path / "bandwidth", { 200e3, 160e6 }, 160e6, [=](double value) {
        part.set(&tuning::bandwidth, value);
        return value;
    });
    using names = std::vector<std::string>;
    add_choice(tree,
               path / "antenna",
               transmit ? names{ "TX/RX" } : names{ "RX2", "TX/RX", "TERMINATION" },
               [=](const std::string& name) {
                   part.set(&tuning::terminated, name == "TERMINATION");
               });
    tree.create<uhd::sensor_value_t>(path / "sensors/lo_locked").set_publisher([=] {
        const auto lock = part.radio.access();
        const tick now = part.radio.now();
        return uhd::sensor_value_t(
            "LO", part.history.at(now).settled(now), "locked", "unlocked");
    });
    add_gain(tree, path, part, transmit);
}

} // namespace

void add_channel(uhd::property_tree& tree, hardware& radio, size_t channel, bool transmit)
{
    auto& state = radio.channels[channel];
    const frontend part{ radio,
                         radio.board_of(channel),
                         transmit ? state.transmitter : state.receiver };
    const size_t slot = channel % (radio.config.channels / radio.config.mboards);
    const std::string side = transmit ? "tx" : "rx";
    const auto path = board_path(part.board);
    add_dsp(tree, path / (side + "_dsps") / slot, part, transmit);
    add_rf(tree, path / "dboards/A" / (side + "_frontends") / slot, part, transmit);
    if (transmit)
        return;
    tree.create<uhd::stream_cmd_t>(path / "rx_dsps" / slot / "stream_cmd")
        .add_coerced_subscriber([&radio, channel](const uhd::stream_cmd_t& command) {
            const auto lock = radio.access();
            for (auto* stream : radio.rx_streams)
                if (stream->first_channel() == channel)
                    stream->obey(command);
        });
}

} // namespace gr::fei::virtual_usrp
