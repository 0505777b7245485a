// SPDX-License-Identifier: GPL-3.0-or-later
#include <gnuradio/fei/packet.h>

#include <cstring>
#include <tuple>

namespace gr::fei {

size_t stream_sri::sample_bytes() const
{
    constexpr size_t element_bytes[] = { 1, 1, 2, 2, 4, 4, 8, 8, 4, 8, 1, 1, 1 };
    return element_bytes[size_t(type)] * (complex ? 2 : 1);
}

std::optional<double> stream_sri::number(const std::string& name) const
{
    const auto found = keywords.find(name);
    if (found == keywords.end())
        return std::nullopt;
    if (const auto* real = std::get_if<double>(&found->second))
        return *real;
    if (const auto* whole = std::get_if<int64_t>(&found->second))
        return double(*whole);
    return std::nullopt;
}

std::string stream_sri::text(const std::string& name) const
{
    const auto found = keywords.find(name);
    const auto* value =
        found == keywords.end() ? nullptr : std::get_if<std::string>(&found->second);
    return value ? *value : "";
}

bool stream_sri::operator==(const stream_sri& other) const
{
    const auto fields = [](const stream_sri& s) {
        return std::tuple_cat(
            std::tie(s.stream_id, s.sample_rate, s.type, s.complex, s.blocking),
            std::tie(s.xstart, s.ystart, s.ydelta, s.xunits, s.yunits, s.subsize),
            std::tie(s.keywords));
    };
    return fields(*this) == fields(other);
}

packet packet::end_of(sri_ptr sri, bool flushed)
{
    packet end;
    end.sri = std::move(sri);
    end.eos = true;
    end.flushed = flushed;
    return end;
}

void packet::own_samples()
{
    if (owner || !size)
        return;
    std::shared_ptr<std::byte[]> copy(new std::byte[bytes()]);
    data = std::memcpy(copy.get(), data, bytes());
    owner = std::move(copy);
}

packet packet::slice(size_t first, size_t count) const
{
    packet part;
    part.sri = sri;
    part.data = static_cast<const std::byte*>(data) + first * sri->sample_bytes();
    part.size = count;
    part.owner = owner;
    if (time)
        part.time = time->after(first, sri->sample_rate);
    for (const auto& tag : tags)
        if (tag.offset >= first && tag.offset < first + count)
            part.tags.push_back({ tag.offset - first, tag.key, tag.value });
    part.flushed = flushed && first == 0;
    part.eos = eos && first + count == size;
    part.seamless = seamless || first > 0;
    return part;
}

} // namespace gr::fei
