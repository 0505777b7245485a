// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "frontend.pb.h"

#include <string>
#include <utility>

namespace gr::fei::soapy_module {

namespace pb = gnuradio::fei::v1;

//! A Value of frontend.proto, made from what it is to hold.
struct value {
    value() = default; //!< None
    value(bool flag) { message.set_flag(flag); }
    value(int integer) { message.set_integer(integer); }
    value(int64_t integer) { message.set_integer(integer); }
    value(double real) { message.set_real(real); }
    value(const char* text) { message.set_text(text); }
    value(const std::string& text) { message.set_text(text); }

    pb::Value message;
};

//! A structure of that type or, with none, a dictionary.
value record(std::initializer_list<std::pair<const char*, value>> fields,
             const char* type = "");
value bytes(const void* data, size_t size);
value time_value(long long nanoseconds);

//! None, if the record has no such field.
const pb::Value& field(const pb::Value& record, const char* name);
//! Of a real or an integer, and otherwise 0.
double number(const pb::Value& value);
long long nanoseconds(const pb::Time& time);

} // namespace gr::fei::soapy_module
