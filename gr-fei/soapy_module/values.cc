// SPDX-License-Identifier: GPL-3.0-or-later
#include "values.h"

#include <cmath>

namespace gr::fei::soapy_module {

value record(std::initializer_list<std::pair<const char*, value>> fields,
             const char* type)
{
    value made;
    pb::Record& filled = *made.message.mutable_record();
    filled.set_type(type);
    for (const auto& [name, each] : fields)
        (*filled.mutable_fields())[name] = each.message;
    return made;
}

value bytes(const void* data, size_t size)
{
    value made;
    made.message.mutable_data()->assign(static_cast<const char*>(data), size);
    return made;
}

value time_value(long long nanoseconds)
{
    constexpr long long billion = 1'000'000'000;
    const long long whole = nanoseconds / billion - (nanoseconds % billion < 0);
    value made;
    made.message.mutable_time()->set_whole(whole);
    made.message.mutable_time()->set_fraction((nanoseconds - whole * billion) / 1e9);
    return made;
}

const pb::Value& field(const pb::Value& record, const char* name)
{
    const auto& fields = record.record().fields();
    const auto found = fields.find(name);
    return found == fields.end() ? pb::Value::default_instance() : found->second;
}

double number(const pb::Value& value)
{
    return value.kind_case() == pb::Value::kInteger ? value.integer() : value.real();
}

long long nanoseconds(const pb::Time& time)
{
    return time.whole() * 1'000'000'000LL + std::llround(time.fraction() * 1e9);
}

} // namespace gr::fei::soapy_module
