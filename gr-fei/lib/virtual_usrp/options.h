// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "model.h"

#include <uhd/types/device_addr.hpp>

#include <optional>
#include <string>
#include <vector>

namespace gr::fei::virtual_usrp {

//! A carrier, which a tone may modulate in frequency, and which may come in bursts.
struct emitter {
    double frequency;                //!< Hz
    double level;                    //!< dBFS at a gain of 0 dB
    double deviation = 0, tone = 0;  //!< Hz
    double period = 0, duration = 0; //!< seconds; a period of 0 is always on
    std::optional<double> bearing{}; //!< degrees; the radio's own if unset
};

//! The device arguments, checked. docs/virtual-usrp.md describes them.
struct options {
    explicit options(const uhd::device_addr_t& args);

    std::string serial;
    model traits; //!< with what the arguments change in it
    size_t channels, mboards;
    bool fixed_clock;     //!< the arguments name the master clock's rate
    double crystal_error; //!< as a fraction
    bool manual_clock;
    double speed;
    size_t command_queue; //!< commands a channel
    std::string empty_slot;
    bool gpsdo, gps_silent, external_reference, power_calibration, air_log;
    double latitude, longitude, altitude, ground_speed, course;

    std::vector<emitter> emitters;
    std::optional<double> noise; //!< dBFS in 1 MHz
    double bearing;
    std::string recording;
    double recording_rate, recording_frequency;
};

std::string join(const names& words, const std::string& separator);

inline constexpr char default_serial[] = "VIRTUAL";

} // namespace gr::fei::virtual_usrp
