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

} // namespace gr::fei
