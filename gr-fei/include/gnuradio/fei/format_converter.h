// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/fei/packet.h>

namespace gr::fei {

/*!
 * A sink that takes complex floats and hands them on as float, double, short or char.
 *
 * Full scale, 1.0, is 32768 as a short and 128 as a char; beyond it they saturate.
 * For real samples the input must be oversampled twice. Its band is moved up by a
 * quarter of the rate, which the keyword FRONTEND::IF_FREQUENCY then states.
 */
packet_sink::sptr
make_format_converter(packet_sink::sptr destination, element_type type, bool complex);

/*!
 * A sink that hands a radio's complex floats on at twice their rate, flat to 0.4 of the
 * input's and with the filter's delay removed. It holds 14 samples back until more come,
 * and takes zeros for whatever lies across a gap, a retune or the end. It carries no
 * tags.
 */
packet_sink::sptr make_rate_doubler(packet_sink::sptr destination);

} // namespace gr::fei
