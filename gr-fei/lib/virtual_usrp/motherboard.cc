// SPDX-License-Identifier: GPL-3.0-or-later
#include "gpsdo.h"
#include "properties.h"

#include <uhd/exception.hpp>
#include <uhd/types/sensors.hpp>
#include <uhd/usrp/mboard_eeprom.hpp>
#include <uhd/usrp/subdev_spec.hpp>

#include <algorithm>

namespace gr::fei::virtual_usrp {

namespace {

using uhd::sensor_value_t;
using uhd::time_spec_t;

//! How far each further motherboard's own oscillator is from the first's.
constexpr double oscillator_error = 0.5e-6;
//! A manual clock moves this far at each look for a PPS edge, or none would ever come.
constexpr double pps_poll_seconds = 0.125;

void set_clock(hardware& radio, size_t board, tick at, const time_spec_t& time)
{
    auto& offset = radio.boards[board].clock_offset;
    const tick wanted = radio.true_time(board, time) + offset.at(radio.now()) - at;
    offset.change(at, [&](tick& value) { value = wanted; });
}

time_spec_t read_clock(hardware& radio, size_t board)
{
    auto lock = radio.access();
    ++radio.clock_reads;
    if (radio.config.manual_clock)
        radio.changed.notify_all();
    if (!radio.boards[board].command_time)
        return radio.device_time(board, radio.now());
    const tick time = radio.queue_command(lock, board);
    for (const auto deadline = deadline_after(10); radio.now() < time;)
        if (!radio.wait(lock, time, deadline))
            throw uhd::op_timeout("virtual USRP: no answer to a timed read of the clock");
    return radio.device_time(board, time);
}

void add_clock(uhd::property_tree& tree, hardware& radio, size_t board)
{
    const auto path = board_path(board) / "time";
    const tick second = radio.config.tick_rate;
    const auto has_pps = [&radio, board] {
        return radio.has_signal(radio.boards[board].time_source);
    };
    tree.create<time_spec_t>(path / "now")
        .set_publisher([&radio, board] { return read_clock(radio, board); })
        .add_coerced_subscriber([&radio, board](const time_spec_t& time) {
            const auto lock = radio.access();
            // Each motherboard gets the call a little later than the one before.
            set_clock(radio, board, radio.now(), time - board * 50e-6);
        });
    tree.create<time_spec_t>(path / "pps")
        .set_publisher([=, &radio] {
            const auto lock = radio.access();
            if (radio.config.manual_clock && radio.rx_streams.empty())
                radio.move_clock(radio.ticks(pps_poll_seconds));
            return has_pps() ? radio.device_time(board, radio.now() / second * second)
                             : time_spec_t();
        })
        .add_coerced_subscriber([=, &radio](const time_spec_t& time) {
            const auto lock = radio.access();
            if (has_pps())
                set_clock(radio, board, (radio.now() / second + 1) * second, time);
        });
    tree.create<time_spec_t>(path / "cmd")
        .add_coerced_subscriber([&radio, board](const time_spec_t& time) {
            const auto lock = radio.access();
            radio.boards[board].command_time =
                time == time_spec_t() ? std::nullopt : std::optional(time);
        });
}

void add_sources(uhd::property_tree& tree, hardware& radio, size_t board)
{
    std::vector<std::string> sources{ "internal", "external" };
    if (radio.config.gpsdo)
        sources.push_back("gpsdo");
    const auto path = board_path(board);
    add_choice(tree, path / "time_source", sources, [&radio, board](const auto& source) {
        const auto lock = radio.access();
        radio.boards[board].time_source = source;
    });
    add_choice(tree, path / "clock_source", sources, [&radio, board](const auto& source) {
        const auto lock = radio.access();
        radio.boards[board].clock_source = source;
        const bool shared = source != "internal" && radio.has_signal(source);
        const auto edit = [&](tuning& tuned) {
            tuned.reference_error = shared ? 0 : board * oscillator_error;
        };
        for (size_t index = 0; index < radio.channels.size(); ++index)
            if (radio.board_of(index) == board) {
                radio.channels[index].receiver.change(radio.now(), edit);
                radio.channels[index].transmitter.change(radio.now(), edit);
            }
    });
}

void add_sensors(uhd::property_tree& tree, hardware& radio, size_t board)
{
    const auto add = [&](const char* name, std::function<sensor_value_t()> read) {
        tree.create<sensor_value_t>(board_path(board) / "sensors" / name)
            .set_publisher([&radio, read] {
                const auto lock = radio.access();
                return read();
            });
    };
    add("ref_locked", [&radio, board] {
        const bool locked =
            radio.reference_locked && radio.has_signal(radio.boards[board].clock_source);
        return sensor_value_t("Ref", locked, "locked", "unlocked");
    });
    if (!radio.config.gpsdo)
        return;
    const auto utc = [&radio] {
        return radio.utc_at_zero + radio.now() / radio.config.tick_rate;
    };
    add("gps_locked", [&radio] {
        return sensor_value_t("GPS lock status", radio.gps_locked, "locked", "unlocked");
    });
    add("gps_time",
        [utc] { return sensor_value_t("GPS epoch time", int(utc()), "seconds"); });
    add("gps_gpgga", [&radio, utc] {
        return sensor_value_t(
            "GPS_GPGGA", gpgga(radio.config, utc(), radio.gps_locked), "");
    });
    add("gps_gprmc", [&radio, utc] {
        return sensor_value_t(
            "GPS_GPRMC", gprmc(radio.config, utc(), radio.gps_locked), "");
    });
}

void add_subdevices(uhd::property_tree& tree, const uhd::fs_path& path, size_t count)
{
    uhd::usrp::subdev_spec_t all;
    for (size_t index = 0; index < count; ++index)
        all.emplace_back("A", std::to_string(index));
    // Each front end is wired to its own DSP.
    for (const std::string side : { "rx", "tx" }) {
        auto& dsps =
            tree.create<std::vector<size_t>>(path / (side + "_chan_dsp_mapping"));
        tree.create<uhd::usrp::subdev_spec_t>(path / (side + "_subdev_spec"))
            .set_coercer([all, &dsps](const uhd::usrp::subdev_spec_t& wanted) {
                const auto& spec = wanted.empty() ? all : wanted;
                std::vector<size_t> indices;
                for (const auto& pair : spec) {
                    indices.push_back(std::find(all.begin(), all.end(), pair) -
                                      all.begin());
                    if (indices.back() == all.size())
                        throw uhd::value_error("virtual USRP: the front ends are " +
                                               all.to_string());
                }
                dsps.set(indices);
                return spec;
            })
            .set(all);
        tree.create<std::string>(path / (side + "_codecs/A/name"))
            .set("Virtual converter");
        tree.create<int>(path / (side + "_codecs/A/gains")); // multi_usrp lists it
    }
}

} // namespace

void add_choice(uhd::property_tree& tree,
                const uhd::fs_path& name,
                const std::vector<std::string>& choices,
                const std::function<void(const std::string&)>& apply)
{
    tree.create<std::vector<std::string>>(name / "options").set(choices);
    tree.create<std::string>(name / "value")
        .set_coercer([=](const std::string& choice) {
            if (std::find(choices.begin(), choices.end(), choice) == choices.end())
                throw uhd::value_error("virtual USRP: no " + name.leaf() + " " + choice);
            apply(choice);
            return choice;
        })
        .set(choices[0]);
}

void add_motherboard(uhd::property_tree& tree, hardware& radio, size_t board)
{
    const auto path = board_path(board);
    const auto& config = radio.config;
    tree.create<std::string>(path / "name").set("Virtual USRP");
    uhd::usrp::mboard_eeprom_t eeprom;
    eeprom["serial"] = config.serial + (board ? "-" + std::to_string(board) : "");
    eeprom["name"] = "virtual";
    tree.create<uhd::usrp::mboard_eeprom_t>(path / "eeprom").set(eeprom);
    tree.create<double>(path / "tick_rate")
        .set_coercer([rate = config.tick_rate](double) { return double(rate); })
        .set(0);
    add_clock(tree, radio, board);
    add_sources(tree, radio, board);
    add_sensors(tree, radio, board);
    add_subdevices(tree, path, config.channels / config.mboards);
}

} // namespace gr::fei::virtual_usrp
