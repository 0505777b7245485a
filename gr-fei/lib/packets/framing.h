// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "payload.h"

#include <gnuradio/fei/sample_format.h>

namespace gr::fei::packets {

//! What the packers share: cutting a stream into payloads, each with its exact time.
class framer : public packer
{
public:
    void pack(const packet& data) final;
    void end_burst() final;
    stream_statistics statistics() const final { return d_totals; }

protected:
    enum class cut { change, loss, end };

    framer(const stream_options& options, emitter emit, size_t header, size_t payload);

    //! Sends the datagram so far.
    virtual void send() = 0;
    //! The datagram cannot be filled: the SRI changes, or the next sample is at \p next.
    virtual void finish(cut reason, const time_stamp& next) = 0;
    //! Whether the samples under \p sri may share a datagram with those before.
    virtual bool continues(const stream_sri& sri) const = 0;

    size_t capacity() const { return 8 * d_payload_bytes / d_format.sample_bits(); }
    uint8_t* payload() { return d_datagram.data() + d_header_bytes; }
    //! Of the datagram's sample \p place.
    time_stamp time_at(size_t place) const;
    //! Sends \p size bytes, and begins the next datagram.
    void emit(size_t size);
    void discard();
    //! For packets that are always full: sends the datagram so far, filled with zeros,
    //! unless they could pass for samples that existed. Returns whether it did.
    bool send_padded(cut reason, const time_stamp& next);

    const emitter d_emit;
    const size_t d_header_bytes, d_payload_bytes;
    payload_format d_format;
    sri_ptr d_sri;
    std::vector<uint8_t> d_datagram;
    size_t d_filled = 0; //!< samples
    stream_statistics d_totals;

private:
    void follow(const packet& data);
    const float* as_floats(const packet& data, size_t first, size_t count);

    time_stamp d_origin;
    int64_t d_position = 0; //!< of the datagram's first sample, from the origin
    std::vector<sample> d_scratch;
};

//! What the parsers share: putting payloads in line, and flagging what is missing.
class sequencer : public parser
{
public:
    void note_silence() override { d_after_silence = true; }
    void flush(bool end) override;
    stream_statistics statistics() const final { return d_totals; }

protected:
    struct frame {
        uint32_t count; //!< one more than the last packet's, modulo the modulus
        std::optional<time_stamp> stamp;
        const uint8_t* payload;
        size_t samples;
        bool after_loss = false; //!< by the sender's own account
    };

    sequencer(const stream_options& options, packet_sink::sptr to, uint32_t modulus);

    //! For the frames from now on.
    void describe(double rate, const payload_format& format, const keyword_map& keywords);
    void take(frame next);

    const stream_options d_options;
    stream_statistics d_totals;

private:
    bool is_late(const frame& next, uint32_t skipped);
    void gather(const frame& next, const time_stamp& time, bool gap);
    void hand_on();

    const packet_sink::sptr d_destination;
    const uint32_t d_modulus;
    payload_format d_format;
    sri_ptr d_sri;

    std::optional<frame> d_last; //!< its payload is gone
    int d_late_run = 0;
    bool d_after_silence = false;
    // The next sample is due d_position samples after the origin.
    time_stamp d_origin;
    int64_t d_position = 0;

    packet d_gathered;
    std::vector<float> d_samples;
    bool d_open = false;
};

std::unique_ptr<packer> make_sdds_packer(const stream_options&, packer::emitter);
std::unique_ptr<parser> make_sdds_parser(const stream_options&, packet_sink::sptr);
std::unique_ptr<packer> make_vita49_packer(const stream_options&, packer::emitter);
std::unique_ptr<parser> make_vita49_parser(const stream_options&, packet_sink::sptr);

} // namespace gr::fei::packets
