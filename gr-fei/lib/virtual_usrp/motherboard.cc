// SPDX-License-Identifier: GPL-3.0-or-later
#include "properties.h"

#include <uhd/exception.hpp>
#include <uhd/usrp/mboard_eeprom.hpp>
#include <uhd/usrp/subdev_spec.hpp>

#include <algorithm>

namespace gr::fei::virtual_usrp {

namespace {

using uhd::sensor_value_t;

void add_sensors(uhd::property_tree& tree, hardware& radio, size_t board)
{
    const auto folder = board_path(board) / "sensors";
    add_sensor(tree, radio, folder / "ref_locked", [&radio, board](unique_lock& lock) {
        const auto& traits = radio.config.traits;
        if (traits.reference_read_waits)
            radio.read_register(lock, board);
        const auto& source = radio.boards[board].clock_source;
        const bool locked = radio.reference_locked && radio.has_signal(source) &&
                            (source != "internal" || traits.internal_reference_locks);
        return sensor_value_t("Ref", locked, "locked", "unlocked");
    });
    add_steady_sensors(tree, radio, folder, radio.config.traits.sensors);
    if (radio.config.gpsdo || radio.config.traits.runs_mpm)
        add_gps_sensors(tree, radio, board);
}

void add_subdevices(uhd::property_tree& tree,
                    const uhd::fs_path& path,
                    const model& radio)
{
    uhd::usrp::subdev_spec_t all;
    for (const auto& frontend : radio.frontends)
        all.push_back(uhd::usrp::subdev_spec_t(frontend).at(0));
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
        for (const auto& pair : all) {
            const auto codec = path / (side + "_codecs") / pair.db_name;
            if (tree.exists(codec))
                continue;
            tree.create<std::string>(codec / "name").set("Virtual converter");
            tree.create<int>(codec / "gains"); // multi_usrp lists it
        }
    }
}

sensor_value_t steady_reading(const std::string& name)
{
    const auto is = [&](const char* part) { return name.find(part) != name.npos; };
    if (is("locked"))
        return { name, !is("mimo"), "locked", "unlocked" };
    if (is("fan"))
        return { name, 4000, "rpm" };
    if (is("rssi"))
        return { name, -50.0, "dB" };
    return { name, 45.0, "C" };
}

} // namespace

uhd::property<std::string>&
add_choice(uhd::property_tree& tree,
           const uhd::fs_path& name,
           const names& choices,
           const std::function<void(const std::string&)>& apply)
{
    tree.create<names>(name / "options").set(choices);
    return tree.create<std::string>(name / "value")
        .set_coercer([=](const std::string& choice) {
            if (std::find(choices.begin(), choices.end(), choice) == choices.end())
                throw uhd::value_error("virtual USRP: no " + name.leaf() + " " + choice);
            apply(choice);
            return choice;
        })
        .set(choices[0]);
}

void add_sensor(uhd::property_tree& tree,
                hardware& radio,
                const uhd::fs_path& name,
                const std::function<sensor_value_t(unique_lock&)>& read)
{
    tree.create<sensor_value_t>(name).set_publisher([&radio, read] {
        auto lock = radio.access();
        radio.call_mpm(lock);
        return read(lock);
    });
}

void add_steady_sensors(uhd::property_tree& tree,
                        hardware& radio,
                        const uhd::fs_path& folder,
                        const names& sensors)
{
    for (const auto& name : sensors)
        add_sensor(tree, radio, folder / name, [name](unique_lock&) {
            return steady_reading(name);
        });
}

void add_motherboard(uhd::property_tree& tree, hardware& radio, size_t board)
{
    const auto path = board_path(board);
    const auto& config = radio.config;
    tree.create<std::string>(path / "name").set(config.traits.name);
    uhd::usrp::mboard_eeprom_t eeprom;
    eeprom["serial"] = config.serial + (board ? "-" + std::to_string(board) : "");
    eeprom["name"] = "virtual";
    tree.create<uhd::usrp::mboard_eeprom_t>(path / "eeprom").set(eeprom);
    add_clock(tree, radio, board);
    add_sources(tree, radio, board);
    add_sensors(tree, radio, board);
    add_subdevices(tree, path, config.traits);
}

} // namespace gr::fei::virtual_usrp
