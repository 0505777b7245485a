// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/fei/tags.h>
#include <gnuradio/fei/transmit/channel.h>
#include <gnuradio/tags.h>

//! The tags, and the keys of a PDU's dictionary, that describe a burst.
namespace gr::fei::transmit::burst_tags {

inline const pmt::pmt_t tx_sob = pmt::intern("tx_sob");
using tags::tx_eob;
inline const pmt::pmt_t tx_time = pmt::intern("tx_time");
inline const pmt::pmt_t tx_freq = pmt::intern("tx_freq");
inline const pmt::pmt_t tx_rate = pmt::intern("tx_rate");
inline const pmt::pmt_t tx_gain = pmt::intern("tx_gain");
inline const pmt::pmt_t tx_command = pmt::intern("tx_command");

using tag_iterator = std::vector<gr::tag_t>::const_iterator;

//! What the tags on one sample say.
struct marks {
    bool starts = false, ends = false, ends_stream = false;
    bool sets = false;
    std::optional<pmt::pmt_t> time, length;
    std::string fault;
};

marks find_marks(tag_iterator from, tag_iterator to, const pmt::pmt_t& length_tag);

/*!
 * Removes the tags that a receiver upstream wrote, and that stock blocks have passed on.
 * Its CHAN_RF and stream_id say what was heard, not what to send. They are known by the
 * COL_RF that the same block put on the same sample.
 */
void drop_receivers_tags(std::vector<gr::tag_t>& found);

//! Whether \p key is one of the tags that read_setting() reads.
bool is_setting(const pmt::pmt_t& key);

//! Applies a tag of frequency, rate, bandwidth, gain or priority. False if it is
//! malformed.
bool read_setting(const pmt::pmt_t& key,
                  const pmt::pmt_t& value,
                  stream_settings& settings);

//! What a tx_command tag says.
struct command_parts {
    //! Its frequency and gain, as the tags tx_freq and tx_gain.
    std::vector<std::pair<pmt::pmt_t, pmt::pmt_t>> settings;
    pmt::pmt_t rest = pmt::PMT_NIL; //!< for the command port
    std::string fault;              //!< if it asks for a frequency that is not clear
};

//! If \p sample_is_timed, the tag's sample says when, and any `time` in it is ignored.
command_parts split_command(const pmt::pmt_t& command, bool sample_is_timed);

//! Sets when \p burst starts, where zero is now. False if \p value is no time.
bool read_time(const pmt::pmt_t& value, submission& burst);

//! A stream's id, from a string or a whole number.
std::optional<std::string> read_stream_id(const pmt::pmt_t& value);

//! The entries of a dictionary, or nothing if it is not one.
std::optional<std::vector<std::pair<pmt::pmt_t, pmt::pmt_t>>>
entries(pmt::pmt_t dictionary);

//! A PMT as text, cut short enough for a message.
std::string brief(const pmt::pmt_t& value);
std::string malformed(const pmt::pmt_t& key, const pmt::pmt_t& value);

} // namespace gr::fei::transmit::burst_tags
