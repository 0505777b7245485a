// SPDX-License-Identifier: GPL-3.0-or-later
#include <gnuradio/fei/tags.h>

namespace gr::fei::tags {

pmt::pmt_t from_time(const time_stamp& time)
{
    return pmt::make_tuple(pmt::from_uint64(time.whole), pmt::from_double(time.fraction));
}

std::optional<time_stamp> to_time(const pmt::pmt_t& value)
{
    constexpr double farthest = 1e15; // seconds: keeps every sum within 64 bits
    std::optional<double> whole, fraction;
    if (pmt::is_tuple(value) && pmt::length(value) == 2) {
        whole = to_number(pmt::tuple_ref(value, 0));
        fraction = to_number(pmt::tuple_ref(value, 1));
    } else if (pmt::is_pair(value)) {
        whole = to_number(pmt::car(value));
        fraction = to_number(pmt::cdr(value));
    }
    if (!whole || !fraction || std::abs(*whole) + std::abs(*fraction) > farthest)
        return std::nullopt;
    return time_stamp{} + *whole + *fraction;
}

std::optional<double> to_number(const pmt::pmt_t& value)
{
    if (pmt::is_uint64(value))
        return double(pmt::to_uint64(value));
    if (pmt::is_integer(value))
        return double(pmt::to_long(value));
    if (pmt::is_real(value) && std::isfinite(pmt::to_double(value)))
        return pmt::to_double(value);
    return std::nullopt;
}

pmt::pmt_t from_keyword(const keyword_value& value)
{
    struct {
        pmt::pmt_t operator()(bool flag) { return pmt::from_bool(flag); }
        pmt::pmt_t operator()(int64_t whole) { return pmt::from_long(whole); }
        pmt::pmt_t operator()(double real) { return pmt::from_double(real); }
        pmt::pmt_t operator()(const std::string& text) { return pmt::intern(text); }
    } convert;
    return std::visit(convert, value);
}

std::optional<keyword_value> to_keyword(const pmt::pmt_t& value)
{
    if (pmt::is_bool(value))
        return pmt::to_bool(value);
    if (pmt::is_symbol(value))
        return pmt::symbol_to_string(value);
    if (pmt::is_integer(value))
        return int64_t(pmt::to_long(value));
    if (const auto number = to_number(value))
        return *number;
    return std::nullopt;
}

} // namespace gr::fei::tags
