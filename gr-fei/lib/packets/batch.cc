// SPDX-License-Identifier: GPL-3.0-or-later
#include "batch.h"

#include <cstring>
#include <stdexcept>

namespace gr::fei {

namespace {

static_assert(__BYTE_ORDER__ == __ORDER_LITTLE_ENDIAN__,
              "as protobuf and the samples are");

enum wire_type { varint = 0, fixed64 = 1, delimited = 2, fixed32 = 5 };

constexpr uint64_t key(int field, wire_type type) { return field << 3 | type; }

// The fields, by their numbers in frontend.proto.
constexpr auto batch_packet = key(1, delimited);
constexpr auto packet_handle = key(1, varint), packet_samples = key(3, delimited),
               packet_time = key(4, delimited), packet_flushed = key(5, varint);
constexpr auto time_whole = key(1, varint), time_fraction = key(2, fixed64);

//! With no buffer, it only counts.
struct coder {
    char* out = nullptr;
    size_t size = 0;

    void bytes(const void* data, size_t count)
    {
        if (out && count)
            std::memcpy(out + size, data, count);
        size += count;
    }
    void number(uint64_t value)
    {
        do {
            const uint8_t byte = (value & 0x7f) | (value > 0x7f ? 0x80 : 0);
            bytes(&byte, 1);
        } while (value >>= 7);
    }
    void field(uint64_t field_key, uint64_t value)
    {
        number(field_key);
        number(value);
    }
    template <typename Content>
    void message(uint64_t field_key, Content content)
    {
        coder counter;
        content(counter);
        field(field_key, counter.size);
        content(*this);
    }
};

void code_entry(coder& batch, const batch_writer::entry& entry)
{
    const packet& data = entry.data;
    batch.message(batch_packet, [&](coder& fields) {
        fields.field(packet_handle, entry.handle);
        if (data.time) {
            fields.message(packet_time, [&](coder& time) {
                const int64_t whole = data.time->whole;
                time.field(time_whole, uint64_t(whole) << 1 ^ uint64_t(whole >> 63));
                time.number(time_fraction);
                time.bytes(&data.time->fraction, sizeof(double));
            });
        }
        if (data.flushed)
            fields.field(packet_flushed, 1);
        fields.bytes(entry.other_fields.data(), entry.other_fields.size());
        fields.field(packet_samples, data.bytes());
        fields.bytes(data.data, data.bytes());
    });
}

//! Takes one field off the front of a message.
struct field {
    uint64_t key, number = 0;
    std::string_view bytes;

    explicit field(std::string_view& message) : key(take_number(message))
    {
        const auto type = key & 7;
        if (type == varint)
            number = take_number(message);
        else if (type == delimited)
            bytes = take(message, take_number(message));
        else if (type == fixed64 || type == fixed32)
            bytes = take(message, type == fixed64 ? 8 : 4);
        else
            throw std::invalid_argument("a batch has a field of no known type");
    }

    static std::string_view take(std::string_view& message, uint64_t count)
    {
        if (count > message.size())
            throw std::invalid_argument("a batch is cut short");
        const auto front = message.substr(0, count);
        message.remove_prefix(count);
        return front;
    }

    static uint64_t take_number(std::string_view& message)
    {
        uint64_t value = 0;
        for (int shift = 0; shift < 64; shift += 7) {
            const auto byte = uint8_t(take(message, 1)[0]);
            value |= uint64_t(byte & 0x7f) << shift;
            if (byte < 0x80)
                return value;
        }
        throw std::invalid_argument("a batch has a number that is too long");
    }
};

//! None unless it is a plain and valid time.
std::optional<time_stamp> read_time(std::string_view coded)
{
    time_stamp time;
    while (!coded.empty()) {
        const field next(coded);
        if (next.key == time_whole)
            time.whole = int64_t(next.number >> 1) ^ -int64_t(next.number & 1);
        else if (next.key == time_fraction)
            std::memcpy(&time.fraction, next.bytes.data(), sizeof(double));
        else
            return std::nullopt;
    }
    if (time.fraction >= 0 && time.fraction < 1 && std::abs(double(time.whole)) < 1e15)
        return time;
    return std::nullopt;
}

} // namespace

size_t batch_writer::batch::coded_size() const
{
    coder counter;
    for (const auto& each : entries)
        code_entry(counter, each);
    return counter.size;
}

void batch_writer::batch::code(char* out) const
{
    coder writer{ out };
    for (const auto& each : entries)
        code_entry(writer, each);
}

void batch_writer::add(uint64_t handle, port::sptr queue)
{
    const std::lock_guard lock(d_mutex);
    d_sources[handle] = { std::move(queue) };
}

void batch_writer::remove(uint64_t handle)
{
    const std::lock_guard lock(d_mutex);
    d_sources.erase(handle);
}

batch_writer::batch batch_writer::take(size_t bytes)
{
    const std::lock_guard lock(d_mutex);
    batch taken;
    size_t size = 0;
    auto place = d_sources.lower_bound(d_next);
    while (place != d_sources.end() && size < bytes) {
        auto& [queue, sri] = place->second;
        const bool closed = queue->closed();
        const auto waiting = queue->statistics();
        // Only what is there: an attempt to read would set a recording playing.
        size_t left = waiting.queued_packets;
        for (bool ended = false; left && size < bytes && !ended; --left) {
            auto data = queue->pop(0);
            if (!data) { // they were gathered, or flushed meanwhile
                left = 0;
                break;
            }
            size += data->bytes() + port::packet_overhead;
            ended = data->eos;
            const bool new_sri = data->sri != sri;
            if (new_sri)
                sri = data->sri;
            taken.entries.push_back({ place->first, std::move(*data), new_sri });
        }
        // A recording plays as fast as its ports are emptied.
        d_behind |= left || (sri && sri->blocking && waiting.queued_packets &&
                             waiting.queued_bytes > queue->capacity() / 4);
        if (closed && !left) {
            taken.closed.push_back(place->first);
            place = d_sources.erase(place);
        } else {
            ++place;
        }
    }
    const bool ends_round = place == d_sources.end();
    d_next = ends_round ? 0 : place->first;
    taken.more = !ends_round || std::exchange(d_behind, false);
    return taken;
}

void batch_reader::route(uint64_t handle, packet_sink::sptr sink, sri_ptr sri)
{
    const std::lock_guard lock(d_mutex);
    d_routes[handle] = { std::move(sink), std::move(sri) };
}

void batch_reader::forget(uint64_t handle)
{
    const std::lock_guard lock(d_mutex);
    d_routes.erase(handle);
}

std::string_view batch_reader::deliver(std::string_view batch)
{
    while (!batch.empty()) {
        const char* start = batch.data();
        const field next(batch);
        if (next.key != batch_packet || !deliver_packet(next.bytes))
            return { start, size_t(batch.data() - start) };
    }
    return batch;
}

bool batch_reader::deliver_packet(std::string_view coded)
{
    uint64_t handle = 0;
    std::string_view samples;
    packet data;
    while (!coded.empty()) {
        const field next(coded);
        if (next.key == packet_handle)
            handle = next.number;
        else if (next.key == packet_samples)
            samples = next.bytes;
        else if (next.key == packet_flushed)
            data.flushed = next.number;
        else if (next.key != packet_time || !(data.time = read_time(next.bytes)))
            return false;
    }
    packet_sink::sptr sink;
    {
        const std::lock_guard lock(d_mutex);
        const auto found = d_routes.find(handle);
        if (found == d_routes.end())
            return false;
        std::tie(sink, data.sri) = found->second;
    }
    if (samples.size() % data.sri->sample_bytes())
        return false;
    data.data = samples.data();
    data.size = samples.size() / data.sri->sample_bytes();
    data.own_samples(); // which aligns them, too
    sink->push(data);
    return true;
}

} // namespace gr::fei
