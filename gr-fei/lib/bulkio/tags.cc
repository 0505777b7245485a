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

namespace {

struct to_pmt {
    pmt::pmt_t operator()(bool flag) { return pmt::from_bool(flag); }
    pmt::pmt_t operator()(int64_t whole) { return pmt::from_long(whole); }
    pmt::pmt_t operator()(double real) { return pmt::from_double(real); }
    pmt::pmt_t operator()(const std::string& text) { return pmt::intern(text); }
    pmt::pmt_t operator()(std::complex<double> pair) { return pmt::from_complex(pair); }
    pmt::pmt_t operator()(const keyword_list& list)
    {
        auto vector = pmt::make_vector(list.size(), pmt::PMT_NIL);
        for (size_t i = 0; i < list.size(); i++)
            pmt::vector_set(vector, i, std::visit(*this, list[i]));
        return vector;
    }
};

template <typename Value>
std::optional<Value> to_scalar(const pmt::pmt_t& value)
{
    if (pmt::is_bool(value))
        return pmt::to_bool(value);
    if (pmt::is_symbol(value))
        return pmt::symbol_to_string(value);
    if (pmt::is_integer(value))
        return int64_t(pmt::to_long(value));
    if (const auto number = to_number(value))
        return *number;
    if (pmt::is_complex(value))
        return pmt::to_complex(value);
    return std::nullopt;
}

} // namespace

pmt::pmt_t from_keyword(const keyword_value& value)
{
    return std::visit(to_pmt(), value);
}

std::optional<keyword_value> to_keyword(const pmt::pmt_t& value)
{
    if (!pmt::is_vector(value))
        return to_scalar<keyword_value>(value);
    keyword_list list;
    for (size_t i = 0; i < pmt::length(value); i++) {
        auto item = to_scalar<scalar_or<>>(pmt::vector_ref(value, i));
        if (!item)
            return std::nullopt;
        list.push_back(std::move(*item));
    }
    return list;
}

} // namespace gr::fei::tags
