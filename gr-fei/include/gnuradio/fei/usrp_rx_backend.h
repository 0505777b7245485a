// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/fei/rx_backend.h>
#include <gnuradio/fei/usrp.h>

namespace gr::fei {

//! A USRP's first \p channels. \p stepped: see rx_backend::is_stepped().
rx_backend::sptr make_usrp_rx_backend(usrp::sptr radio, size_t channels, bool stepped);

} // namespace gr::fei
