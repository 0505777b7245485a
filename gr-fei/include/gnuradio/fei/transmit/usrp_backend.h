// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/fei/transmit/tx_backend.h>
#include <gnuradio/fei/usrp.h>

namespace gr::fei::transmit {

/*!
 * A TX backend through one UHD streamer, with a TX channel for each of \p channels.
 *
 * Every burst has a hardware time stamp and one end of burst. A burst that is late or
 * runs dry is discarded by the radio up to its end, so no sample leaves at the wrong
 * time. Only the LO is tuned: radios differ in whether their DSP waits for a command
 * time.
 */
tx_backend::sptr make_usrp_backend(usrp::sptr radio, std::vector<size_t> channels);

} // namespace gr::fei::transmit
