// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "hardware.h"

#include <uhd/property_tree.hpp>

namespace gr::fei::virtual_usrp {

// The property tree that multi_usrp drives. The hardware must outlive it.
void add_motherboard(uhd::property_tree& tree, hardware& radio, size_t board);
void add_channel(uhd::property_tree& tree,
                 hardware& radio,
                 size_t channel,
                 bool transmit);

inline uhd::fs_path board_path(size_t board) { return uhd::fs_path("/mboards") / board; }

//! Adds NAME/options, and a NAME/value that is always one of them, at first the first.
void add_choice(uhd::property_tree& tree,
                const uhd::fs_path& name,
                const std::vector<std::string>& choices,
                const std::function<void(const std::string&)>& apply);

} // namespace gr::fei::virtual_usrp
