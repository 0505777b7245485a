// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/fei/packet.h>

#include <functional>

namespace gr::fei::packets {

enum class protocol { sdds, vita49 };

//! How samples lie in a datagram. An n-bit integer's full scale, 1.0, is 2^(n-1).
struct payload_format {
    enum class coding { signed_integer, unsigned_integer, floating };
    coding kind = coding::signed_integer;
    int bits = 16; //!< of I or of Q: 4 to 16 for integers, 32 for floats
    bool complex = true;
    bool big_endian = true;

    size_t sample_bits() const { return size_t(bits) * (complex ? 2 : 1); }
};

//! What both ends of a stream agree on beforehand. Packets may say the rest.
struct stream_options {
    protocol kind = protocol::vita49;
    payload_format format;
    //! VITA 49's stream id. With none, a packer uses 0 and a parser the first it sees.
    std::optional<uint32_t> stream_number;
    size_t payload_bytes = 1440; //!< in a VITA 49 packet that is sent
    bool full_packets = false;   //!< no VITA 49 packet is sent short
    bool linger = false;         //!< the end of a stream waits until all of it is sent

    // For parsers only.
    std::string stream_id;
    keyword_map keywords;
    double sample_rate = 0; //!< Hz; 0 takes it from the packets
    bool use_stamps = true;
    bool use_tuning = true; //!< the packets' frequency and bandwidth go into the SRI
    bool count_time = true; //!< unstamped samples are timed from 0, not left untimed
    double jitter = 0;      //!< seconds that a stamp may stray before it beats the count
    time_stamp near;        //!< SDDS states no year: it is the one that comes nearest
};

struct stream_statistics {
    uint64_t packets = 0, samples = 0; //!< sent, or accepted
    uint64_t gaps = 0;
    uint64_t lost = 0;      //!< packets that were missing at their turn, or were not sent
    uint64_t late = 0;      //!< repeated or reordered, and dropped
    uint64_t malformed = 0; //!< dropped
    uint64_t ignored = 0;   //!< parity, other streams, other kinds of packet
};

//! Turns the packets of one stream into datagrams. For one thread at a time.
class packer
{
public:
    using emitter = std::function<void(const uint8_t* datagram, size_t size)>;
    static std::unique_ptr<packer> make(const stream_options& options, emitter emit);
    virtual ~packer() = default;

    //! \p data must be numeric.
    virtual void pack(const packet& data) = 0;
    //! No sample follows on from those so far, so all of them are sent.
    virtual void end_burst() = 0;
    //! Sends the samples that wait for a datagram to fill, if it may be a short one.
    virtual void flush() = 0;
    virtual stream_statistics statistics() const = 0;
};

//! Turns datagrams, however damaged, into packets of floats. For one thread at a time.
class parser
{
public:
    static std::unique_ptr<parser> make(const stream_options& options,
                                        packet_sink::sptr destination);
    virtual ~parser() = default;

    virtual void parse(const uint8_t* datagram, size_t size) = 0;
    //! Nothing has come for longer than a packet is ever delayed: the next is not late.
    virtual void note_silence() = 0;
    //! Hands on what has been gathered. With \p end, the stream ends.
    virtual void flush(bool end) = 0;
    virtual stream_statistics statistics() const = 0;
};

} // namespace gr::fei::packets
