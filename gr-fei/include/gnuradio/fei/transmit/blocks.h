// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/fei/transmit/channel.h>
#include <gnuradio/sync_block.h>

namespace gr::fei::transmit {

/*!
 * \brief The message ports of a TDC in a flowgraph.
 *
 * Messages read:
 * - pdus: a complex vector, as one burst. Its dictionary takes the keys that
 *   burst_input takes as tags, and they hold for that PDU alone.
 * - hold, allow, reset: a stream id, bare or as stream_id in a pair or dictionary. To
 *   reset, an empty id, nil or a boolean means every stream.
 * - command: given to \p on_command, whose exceptions are reported.
 *
 * Messages written:
 * - status: a dictionary with the fields of FRONTEND::TransmitStatusType.
 * - async_msgs: burst_ack, underflow and time_error, in the form of gr-uhd's sink.
 *
 * It keeps its flowgraph running until its inputs have ended and all is sent. If the
 * flowgraph is stopped first, what is queued is dropped and the burst is ended.
 */
class burst_control : virtual public gr::block
{
public:
    using sptr = std::shared_ptr<burst_control>;
    using command_handler = std::function<void(pmt::pmt_t)>;

    //! \p on_finish is told false at each start, and true once all has been sent.
    static sptr make(tx_queue::sptr destination,
                     std::string allocation_id,
                     command_handler on_command,
                     std::function<void(bool)> on_finish = {});

    virtual const tx_queue::sptr& destination() const = 0;
    //! The `channel` of its async_msgs, which is 0 at first.
    virtual void set_channel_number(uint64_t number) = 0;
    virtual void command(const pmt::pmt_t& message) = 0;
    //! Whether every stream input has been read to its end.
    virtual bool inputs_ended() const = 0;
    //! For each burst_input to call.
    virtual void input_started() = 0;
    virtual void input_ended() = 0;
};

/*!
 * \brief Turns a tagged stream into bursts for a TDC.
 *
 * Tags read:
 * - tx_sob, tx_eob and tx_time; or, with \p length_tag, that tag and tx_time. A stream
 *   that begins with none of these is sent as it comes. Otherwise, samples outside a
 *   burst are reported and dropped.
 * - stream_id, which holds until the next.
 * - CHAN_RF or tx_freq, FRONTEND::PRIORITY or priority, FRONTEND::BANDWIDTH, tx_rate and
 *   tx_gain, which hold for that stream id until the next. A tx_freq or tx_command on a
 *   burst's last sample is for the next burst.
 * - tx_command: its frequency and gain act as those tags, and the rest as a command
 *   message. Its time counts only in a stream with no burst tags.
 *
 * A malformed tag is reported, and its burst is dropped. Connect the message port `link`
 * to that of \p control.
 */
class burst_input : virtual public gr::sync_block
{
public:
    using sptr = std::shared_ptr<burst_input>;

    static sptr make(burst_control::sptr control,
                     std::string stream_id,
                     const std::string& length_tag);

    //! Acts as a tx_time tag on the next sample would.
    virtual void set_start_time(const time_stamp& time) = 0;

    //! Has a stream with no burst tags end its burst and wait. False for any other.
    virtual bool pause_if_plain() = 0;
    virtual void resume() = 0;
};

} // namespace gr::fei::transmit
