// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/fei/time_stamp.h>

#include <optional>
#include <string>

namespace gr::fei::transmit {

//! CF::DeviceStatusCodeType, in its order.
enum class status_code {
    ok,
    underflow,
    overflow,
    insufficient_settling_time,
    missed_transmit_window,
    invalid_transmit_time_overlap,
    invalid_hardware_state,
    hardware_failure,
};

//! The specification's spelling, such as DEV_OK.
inline const char* name_of(status_code code)
{
    constexpr const char* names[] = { "DEV_OK",
                                      "DEV_UNDERFLOW",
                                      "DEV_OVERFLOW",
                                      "DEV_INSUFFICIENT_SETTLING_TIME",
                                      "DEV_MISSED_TRANSMIT_WINDOW",
                                      "DEV_INVALID_TRANSMIT_TIME_OVERLAP",
                                      "DEV_INVALID_HARDWARE_STATE",
                                      "DEV_HARDWARE_FAILURE" };
    return names[size_t(code)];
}

//! FRONTEND::TransmitStatusType. Samples are counted at the stream's own rate.
struct report {
    std::string stream_id;
    time_stamp timestamp;
    status_code status = status_code::ok;
    std::string message; //!< empty when only a count or `transmitting` changed
    bool transmitting = false;
    double settling_time = 0; //!< seconds
    //! What has been on the air since the last reset.
    uint64_t total_samples = 0, total_packets = 0;
    uint64_t queued_packets = 0;
    //! What will never be sent. A packet that was cut counts. No reset clears these.
    uint64_t dropped_samples = 0, dropped_packets = 0;
};

//! FRONTEND::TransmitParameters, with "don't care" as no value.
struct parameters {
    bool ignore_timestamp = false;
    bool ignore_error = false;
    std::optional<double> tx_power;         //!< dBm at full scale
    std::optional<double> max_timing_error; //!< seconds
};

} // namespace gr::fei::transmit
