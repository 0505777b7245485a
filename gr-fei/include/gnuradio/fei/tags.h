// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/fei/packet.h>

//! How SRI and time are written as stream tags.
namespace gr::fei::tags {

inline const pmt::pmt_t rx_time = pmt::intern("rx_time");
inline const pmt::pmt_t rx_rate = pmt::intern("rx_rate");
inline const pmt::pmt_t rx_freq = pmt::intern("rx_freq");
inline const pmt::pmt_t stream_id = pmt::intern("stream_id");
inline const pmt::pmt_t flushed = pmt::intern("input_queue_flushed");
inline const pmt::pmt_t eos = pmt::intern("eos");
inline const pmt::pmt_t tx_eob = pmt::intern("tx_eob");

//! UHD's form: a tuple of whole seconds (uint64) and their fraction (double).
pmt::pmt_t from_time(const time_stamp& time);
//! Reads that form, or a pair. Gives nothing for anything else, or a time not finite.
std::optional<time_stamp> to_time(const pmt::pmt_t& value);

//! Gives nothing for what is not a finite real number.
std::optional<double> to_number(const pmt::pmt_t& value);

pmt::pmt_t from_keyword(const keyword_value& value);
//! Gives nothing for what is not a boolean, a number, a string or a vector of those.
std::optional<keyword_value> to_keyword(const pmt::pmt_t& value);

} // namespace gr::fei::tags
