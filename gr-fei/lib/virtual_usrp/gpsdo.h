// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "options.h"

namespace gr::fei::virtual_usrp {

//! The NMEA 0183 sentences of a GPS receiver, at \p utc seconds since 1970.
std::string gpgga(const options& config, int64_t utc, bool locked);
std::string gprmc(const options& config, int64_t utc, bool locked);

} // namespace gr::fei::virtual_usrp
