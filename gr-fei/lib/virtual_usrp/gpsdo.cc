// SPDX-License-Identifier: GPL-3.0-or-later
#include "properties.h"

#include <boost/format.hpp>
#include <uhd/exception.hpp>

#include <cmath>
#include <ctime>

namespace gr::fei::virtual_usrp {

namespace {

using uhd::sensor_value_t;

constexpr double serial_timeout = 1.3; // seconds: GPS_COMM_TIMEOUT_MS
constexpr double knots_per_metre_a_second = 3600.0 / 1852;

std::string calendar(int64_t utc, const char* format)
{
    const time_t time = utc;
    tm fields;
    char text[16];
    return { text, strftime(text, sizeof text, format, gmtime_r(&time, &fields)) };
}

std::string angle(double degrees, const char* format, const char* hemispheres)
{
    const auto parts = std::llround(std::abs(degrees) * 600'000); // 0.0001 minute each
    return str(boost::format(format) % (parts / 600'000) % (parts % 600'000 / 1e4) %
               hemispheres[degrees < 0]);
}

std::string position(const options& config, bool locked)
{
    return angle(locked ? config.latitude : 0, "%02d%07.4f,%c,", "NS") +
           angle(locked ? config.longitude : 0, "%03d%07.4f,%c", "EW");
}

std::string sentence(const boost::format& fields)
{
    unsigned checksum = 0;
    for (const char character : fields.str())
        checksum ^= character;
    return str(boost::format("$%s*%02X") % fields % checksum);
}

std::string gpgga(const options& config, int64_t utc, bool locked)
{
    return sentence(boost::format("GPGGA,%s.00,%s,%s,%.1f,M,0.0,M,,") %
                    calendar(utc, "%H%M%S") % position(config, locked) %
                    (locked ? "1,09,0.9" : "0,00,99.0") % (locked ? config.altitude : 0));
}

std::string gprmc(const options& config, int64_t utc, bool locked)
{
    return sentence(boost::format("GPRMC,%s.00,%c,%s,%.2f,%.1f,%s,,") %
                    calendar(utc, "%H%M%S") % (locked ? 'A' : 'V') %
                    position(config, locked) %
                    (config.ground_speed * knots_per_metre_a_second) % config.course %
                    calendar(utc, "%d%m%y"));
}

//! A silent GPSDO makes UHD's usrp/gps_ctrl.cpp throw. MPM's gpsd_iface.py waits for it
//! without end, and serves no other call meanwhile.
void await_sentence(hardware& radio, unique_lock& lock)
{
    if (!radio.gps_silent)
        return;
    radio.mpm_stuck = radio.config.traits.runs_mpm;
    radio.call_mpm(lock);
    radio.pass(lock, serial_timeout);
    throw uhd::value_error("virtual USRP: no message from the GPSDO");
}

} // namespace

void add_gps_sensors(uhd::property_tree& tree, hardware& radio, size_t board)
{
    const auto folder = board_path(board) / "sensors";
    const bool mpm = radio.config.traits.runs_mpm;
    add_sensor(tree, radio, folder / "gps_locked", [&radio, mpm](unique_lock& lock) {
        if (!mpm) // MPM reads a pin
            await_sentence(radio, lock);
        const bool locked = radio.gps_locked && !radio.gps_silent;
        return sensor_value_t("GPS lock status", locked, "locked", "unlocked");
    });
    add_sensor(tree, radio, folder / "gps_time", [&radio](unique_lock& lock) {
        await_sentence(radio, lock);
        if (const double delay = radio.config.traits.gps_time_delay)
            radio.pass_until(lock, radio.pps_edge(1) + radio.ticks(delay));
        return sensor_value_t("GPS epoch time", int(radio.utc()), "seconds");
    });
    const auto add_sentence = [&](const char* name, const char* title, auto make) {
        add_sensor(tree, radio, folder / name, [=, &radio](unique_lock& lock) {
            await_sentence(radio, lock);
            return sensor_value_t(
                title, make(radio.config, radio.utc(), radio.gps_locked), "");
        });
    };
    add_sentence("gps_gpgga", "GPS_GPGGA", gpgga);
    if (!mpm)
        add_sentence("gps_gprmc", "GPS_GPRMC", gprmc);
}

} // namespace gr::fei::virtual_usrp
