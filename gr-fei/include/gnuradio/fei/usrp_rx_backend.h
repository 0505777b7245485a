// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/fei/rx_backend.h>
#include <gnuradio/fei/usrp.h>

namespace gr::fei {

/*!
 * A USRP's first \p channels, of which it streams those that are selected. It pauses
 * where the radio cannot receive, as a B2xx cannot while its transmitter is retuned.
 */
rx_backend::sptr make_usrp_rx_backend(usrp::sptr radio, size_t channels);

} // namespace gr::fei
