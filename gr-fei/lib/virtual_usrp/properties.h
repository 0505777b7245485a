// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "hardware.h"

#include <uhd/property_tree.hpp>
#include <uhd/types/sensors.hpp>

namespace gr::fei::virtual_usrp {

// The property tree that multi_usrp drives. The hardware must outlive it.
void add_motherboard(uhd::property_tree& tree, hardware& radio, size_t board);
void add_clock(uhd::property_tree& tree, hardware& radio, size_t board);
void add_sources(uhd::property_tree& tree, hardware& radio, size_t board);
void add_gps_sensors(uhd::property_tree& tree, hardware& radio, size_t board);
void add_channel(uhd::property_tree& tree,
                 hardware& radio,
                 size_t channel,
                 bool transmit);

inline uhd::fs_path board_path(size_t board) { return uhd::fs_path("/mboards") / board; }
uhd::fs_path dsp_path(const hardware& radio, size_t channel, bool transmit);

//! Adds NAME/options, and a NAME/value that is always one of them, at first the first.
uhd::property<std::string>&
add_choice(uhd::property_tree& tree,
           const uhd::fs_path& name,
           const names& choices,
           const std::function<void(const std::string&)>& apply);

//! Adds a sensor that is read with the hardware locked.
void add_sensor(uhd::property_tree& tree,
                hardware& radio,
                const uhd::fs_path& name,
                const std::function<uhd::sensor_value_t(unique_lock&)>& read);

//! Adds sensors under \p folder that always give an ordinary reading.
void add_steady_sensors(uhd::property_tree& tree,
                        hardware& radio,
                        const uhd::fs_path& folder,
                        const names& sensors);

} // namespace gr::fei::virtual_usrp
