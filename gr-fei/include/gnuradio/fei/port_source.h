// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/fei/port.h>
#include <gnuradio/fei/port_sink.h>
#include <gnuradio/fei/stream_commands.h>
#include <gnuradio/sync_block.h>

#include <functional>

namespace gr::fei {

/*!
 * \brief Turns the packets of a port into a tagged stream.
 *
 * Tags written:
 * - rx_time, rx_rate, rx_freq (from CHAN_RF), stream_id and each keyword under its own
 *   name: all together, on a stream's first sample, on the sample where the SRI changes
 *   and on the first sample after a jump in time.
 * - input_queue_flushed, on the first sample after lost ones. That includes a restart in
 *   mid-stream, as by unlock(), since GNU Radio then empties its buffers.
 * - eos, on a stream's last sample. So that this is possible, the newest sample is kept
 *   back until the next packet comes, unless it carries tx_eob.
 * - The tags that the packets carry.
 *
 * If the blocks downstream finish first, as after a head, the port stops holding up its
 * writer.
 *
 * The message outputs `status` and `async_msgs` are for its owner to publish on. Being
 * this block's, they end when its stream does.
 */
class port_source : virtual public gr::sync_block
{
public:
    using sptr = std::shared_ptr<port_source>;

    /*!
     * \param source the port to read; null gives no samples until set_port()
     * \param item_size bytes a sample; packets of another size are reported and dropped
     * \param end_with_stream whether an end of stream ends the flowgraph downstream
     */
    static sptr make(port::sptr source, size_t item_size, bool end_with_stream = true);

    /*!
     * Reads \p source from the next packet on or, if the port that it is reading has been
     * closed, once that is empty. Up to 16 ports may wait so.
     * \param restarts whether, after a stream's end, a restarted flowgraph waits for
     * another
     * \param writer if this restarts along with it, the streams of earlier runs end
     * nothing. What a finished reader left of them is dropped.
     */
    virtual void set_port(port::sptr source, bool restarts, port_sink::sptr writer) = 0;

    //! \p hook is called at each start, before any sample is read. Set it while stopped.
    virtual void on_start(std::function<void()> hook) = 0;
    //! The samples that these do not want are passed over, which makes a jump in time.
    virtual stream_commands& commands() = 0;
    //! Passes over all that is queued. Call it while stopped, or from the start hook.
    virtual void drop_backlog() = 0;
    //! Has the next sample tagged as a stream's first is.
    virtual void tag_again() = 0;
};

} // namespace gr::fei
