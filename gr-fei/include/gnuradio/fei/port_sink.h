// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/fei/packet.h>
#include <gnuradio/sync_block.h>

namespace gr::fei {

/*!
 * \brief Turns a tagged stream into packets, for a port or any other packet sink.
 *
 * Tags read:
 * - rx_time sets the time. Until one comes it starts from \p start.
 * - rx_rate, stream_id, and rx_freq (as CHAN_RF) change the SRI.
 * - COL_RF, CHAN_RF, any name that begins with FRONTEND::, and any name among the
 *   initial SRI's keywords change that keyword.
 * - input_queue_flushed marks lost samples, and eos ends the stream after its sample.
 * - Any other tag travels with its sample. A malformed one is reported and ignored.
 *
 * The stream also ends when the input does. It outlives stop() and lock(), but GNU Radio
 * then discards an unknown number of samples, so the next packet is marked as flushed.
 */
class port_sink : virtual public gr::sync_block
{
public:
    using sptr = std::shared_ptr<port_sink>;

    //! \p sri holds until tags change it, and sets the size of the input's items.
    static sptr
    make(packet_sink::sptr destination, const stream_sri& sri, time_stamp start = {});

    //! Acts as rx_rate and rx_freq tags on the next sample would.
    virtual void set_sample_rate(double hertz) = 0;
    virtual void set_center_frequency(double hertz) = 0;

    //! How often its flowgraph has started.
    virtual uint64_t runs() const = 0;
};

} // namespace gr::fei
