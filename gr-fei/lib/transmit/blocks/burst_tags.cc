// SPDX-License-Identifier: GPL-3.0-or-later
#include "burst_tags.h"

#include <gnuradio/fei/tags.h>

#include <algorithm>
#include <map>
#include <set>

namespace gr::fei::transmit::burst_tags {

namespace {

const pmt::pmt_t chan_rf = pmt::intern(fei::keyword::chan_rf);
const pmt::pmt_t col_rf = pmt::intern(fei::keyword::col_rf);
const pmt::pmt_t bandwidth = pmt::intern(fei::keyword::bandwidth);
const pmt::pmt_t priority = pmt::intern(keyword::priority);
const pmt::pmt_t short_priority = pmt::intern("priority");

//! gr-uhd takes a name and a value, as a pair or a tuple, in place of a dictionary.
pmt::pmt_t as_dictionary(pmt::pmt_t command)
{
    if (pmt::is_tuple(command) && pmt::length(command) >= 2)
        command = pmt::cons(pmt::tuple_ref(command, 0), pmt::tuple_ref(command, 1));
    const bool lone = pmt::is_pair(command) && pmt::is_symbol(pmt::car(command));
    return lone ? pmt::list1(command) : command;
}

} // namespace

marks find_marks(tag_iterator from, tag_iterator to, const pmt::pmt_t& length_tag)
{
    marks found;
    for (auto tag = from; tag != to; ++tag) {
        found.starts |= tag->key == tx_sob;
        found.ends |= tag->key == tx_eob;
        found.ends_stream |= tag->key == tags::eos;
        if (tag->key == tx_time)
            found.time = tag->value;
        else if (tag->key == length_tag)
            found.length = tag->value;
    }
    return found;
}

void drop_receivers_tags(std::vector<gr::tag_t>& found)
{
    std::set<std::pair<uint64_t, pmt::pmt_t>> heard;
    for (const auto& tag : found)
        if (tag.key == col_rf)
            heard.emplace(tag.offset, tag.srcid);
    const auto is_a_receivers = [&](const gr::tag_t& tag) {
        return (tag.key == chan_rf || tag.key == bandwidth ||
                tag.key == tags::stream_id) &&
               heard.count({ tag.offset, tag.srcid });
    };
    found.erase(std::remove_if(found.begin(), found.end(), is_a_receivers), found.end());
}

bool is_setting(const pmt::pmt_t& key)
{
    return key == tx_freq || key == chan_rf || key == tx_rate || key == tx_gain ||
           key == bandwidth || key == priority || key == short_priority;
}

bool read_setting(const pmt::pmt_t& key,
                  const pmt::pmt_t& value,
                  stream_settings& settings)
{
    const auto number = tags::to_number(value);
    if (!number)
        return false;
    if (key == priority || key == short_priority) {
        if (!is_priority(*number))
            return false;
        settings.priority = int(*number);
    } else if (key == tx_gain) {
        settings.gain = number;
    } else if (*number < 0 || (key == tx_rate && *number == 0)) {
        return false;
    } else if (key == tx_rate) {
        settings.sample_rate = number;
    } else if (key == bandwidth) {
        settings.bandwidth = number;
    } else {
        settings.frequency = number;
    }
    return true;
}

command_parts split_command(const pmt::pmt_t& command, bool sample_is_timed)
{
    command_parts parts;
    const auto items = entries(as_dictionary(command));
    if (!items) {
        parts.rest = command;
        return parts;
    }
    std::map<std::string, pmt::pmt_t> left;
    for (const auto& [key, value] : *items)
        left.emplace(pmt::write_string(key), value);
    const auto take = [&](const char* name) {
        const auto entry = left.extract(name);
        return entry ? entry.mapped() : nullptr;
    };
    if (take("direction") == pmt::mp("RX"))
        return parts;
    if (const auto tune = take("tune")) {
        const bool whole = pmt::is_pair(tune);
        left["freq"] = whole ? pmt::car(tune) : tune;
        if (whole)
            left["lo_offset"] = pmt::cdr(tune);
    }
    if (const auto lo = take("lo_freq"), dsp = take("dsp_freq"); lo || dsp) {
        const auto number = [](auto& it) {
            return it ? tags::to_number(it) : std::nullopt;
        };
        if (number(lo) && number(dsp))
            left["freq"] = pmt::from_double(*number(lo) + *number(dsp));
        else
            parts.fault = "a tx_command needs a number for both lo_freq and dsp_freq";
    }
    if (take("mtune"))
        parts.fault = "a tx_command cannot tune with mtune";
    if (sample_is_timed)
        take("time");
    if (!left.count("time")) {
        if (const auto hertz = take("freq"))
            parts.settings.emplace_back(tx_freq, hertz);
        if (const auto decibels = take("gain"))
            parts.settings.emplace_back(tx_gain, decibels);
    }
    for (const auto& [name, value] : left)
        parts.rest = pmt::acons(pmt::intern(name), value, parts.rest);
    return parts;
}

bool read_time(const pmt::pmt_t& value, submission& burst)
{
    auto time = tags::to_time(value);
    if (const auto number = tags::to_number(value); number && std::abs(*number) < 1e15)
        time = time_stamp{} + *number;
    if (!time || *time < time_stamp{})
        return false;
    burst.stamp = *time;
    burst.when = *time == time_stamp{} ? timing::now : timing::stamped;
    return true;
}

std::optional<std::string> read_stream_id(const pmt::pmt_t& value)
{
    if (pmt::is_symbol(value))
        return pmt::symbol_to_string(value);
    if (pmt::is_integer(value) || pmt::is_uint64(value))
        return pmt::write_string(value);
    return std::nullopt;
}

std::optional<std::vector<std::pair<pmt::pmt_t, pmt::pmt_t>>>
entries(pmt::pmt_t dictionary)
{
    std::vector<std::pair<pmt::pmt_t, pmt::pmt_t>> found;
    for (; !pmt::is_null(dictionary); dictionary = pmt::cdr(dictionary)) {
        if (!pmt::is_pair(dictionary) || !pmt::is_pair(pmt::car(dictionary)))
            return std::nullopt;
        found.emplace_back(pmt::caar(dictionary), pmt::cdar(dictionary));
    }
    return found;
}

std::string brief(const pmt::pmt_t& value)
{
    constexpr size_t longest = 60;
    std::string text = pmt::write_string(value);
    if (text.size() > longest)
        text.replace(longest, std::string::npos, "...");
    for (char& each : text) // so that it is valid UTF-8 wherever it was cut
        if (each & 0x80)
            each = '?';
    return text;
}

std::string malformed(const pmt::pmt_t& key, const pmt::pmt_t& value)
{
    return "a malformed " + brief(key) + ", " + brief(value);
}

} // namespace gr::fei::transmit::burst_tags
