// SPDX-License-Identifier: GPL-3.0-or-later
#include "gpsdo.h"

#include <boost/format.hpp>

#include <cmath>
#include <ctime>

namespace gr::fei::virtual_usrp {

namespace {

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

} // namespace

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

} // namespace gr::fei::virtual_usrp
