// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/fei/packet.h>

namespace gr::fei::transmit {

/*!
 * A sink between a receiver and a TDC. A receiver's frequency, bandwidth and time stamps
 * say where and when its samples were heard, and a TDC would take them for orders. This
 * leaves them out, so that the samples are sent as they come, where the TDC is tuned.
 */
packet_sink::sptr make_repeater(packet_sink::sptr destination);

} // namespace gr::fei::transmit
