// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/fei/prefetch_list.h>
#include <gnuradio/fei/time_stamp.h>
#include <pmt/pmt.h>

#include <complex>
#include <map>
#include <memory>
#include <optional>
#include <string>
#include <utility>
#include <variant>
#include <vector>

namespace gr::fei {

template <typename... More>
using scalar_or =
    std::variant<bool, int64_t, double, std::string, std::complex<double>, More...>;
using keyword_list = std::vector<scalar_or<>>;
using keyword_value = scalar_or<keyword_list>;
using keyword_map = std::map<std::string, keyword_value>;

//! The keywords of FrontEnd Interfaces that C++ reads or writes.
namespace keyword {
inline constexpr char col_rf[] = "COL_RF";
inline constexpr char chan_rf[] = "CHAN_RF";
inline constexpr char bandwidth[] = "FRONTEND::BANDWIDTH";
inline constexpr char rf_flow_id[] = "FRONTEND::RF_FLOW_ID";
//! Ours: where CHAN_RF lies in the samples, in Hz, if not at 0.
inline constexpr char if_frequency[] = "FRONTEND::IF_FREQUENCY";
} // namespace keyword

//! BulkIO's data types. A bit takes a byte, and XML and file names are UTF-8 bytes.
enum class element_type {
    int8,
    uint8,
    int16,
    uint16,
    int32,
    uint32,
    int64,
    uint64,
    float32,
    float64,
    bit,
    xml,
    file,
};

//! Signal-related information: what the samples of a stream are.
struct stream_sri {
    std::string stream_id;
    double sample_rate = 1; //!< Hz; BulkIO's xdelta is its inverse
    element_type type = element_type::float32;
    bool complex = true;
    bool blocking = false; //!< a full port makes the writer wait instead of flushing
    keyword_map keywords;

    // BulkIO's axes, which are carried but not interpreted.
    double xstart = 0, ystart = 0, ydelta = 0;
    int xunits = 1, yunits = 0, subsize = 0;

    size_t sample_bytes() const;
    //! The keyword's value, if it is there and is a number.
    std::optional<double> number(const std::string& name) const;
    //! The keyword's value, if it is there and is a string. Otherwise empty.
    std::string text(const std::string& name) const;
    bool operator==(const stream_sri& other) const;
};

//! Shared and never modified, so that packets with one pointer have one SRI.
using sri_ptr = std::shared_ptr<const stream_sri>;

//! A user's stream tag, on a sample counted from the start of its packet.
struct packet_tag {
    size_t offset;
    pmt::pmt_t key, value;
};

//! Evenly spaced samples of one stream, under one SRI.
struct packet {
    sri_ptr sri;
    const void* data = nullptr;
    size_t size = 0; //!< samples
    //! Keeps \p data alive. Without one, \p data lasts only for the call to push().
    std::shared_ptr<const void> owner;
    //! Of the first sample. None is BulkIO's invalid time stamp.
    std::optional<time_stamp> time;
    std::vector<packet_tag> tags; //!< in order of offset
    bool flushed = false;         //!< samples were lost just before this packet
    bool eos = false;             //!< the stream ends with this packet
    bool synthetic = false;       //!< a port worked its time out from an earlier packet's
    //! Its time only continues the last packet's, so that a port may join the two.
    bool seamless = false;

    //! An end of stream with no samples.
    static packet end_of(sri_ptr sri, bool flushed = false);

    size_t bytes() const { return size * sri->sample_bytes(); }
    //! Copies the samples, unless they already have an owner.
    void own_samples();
    //! \p count samples from \p first on, with their time, tags and flags.
    packet slice(size_t first, size_t count) const;
};

//! Whatever takes packets: a port, a channel bank, a transmit queue.
class packet_sink
{
public:
    using sptr = std::shared_ptr<packet_sink>;
    virtual ~packet_sink() = default;

    /*!
     * Takes a packet. If its SRI is blocking this may wait for room. Once
     * stop_requested(), it takes the packet over its bound instead, so that stopping
     * neither hangs nor loses samples.
     */
    virtual void push(const packet& data) = 0;

    //! Whether \p bytes more would fit now, with no wait and no loss.
    virtual bool has_room(size_t /*bytes*/) const { return true; }

    //! Lists the memory that a push touches. It serves speed alone.
    virtual void add_to(prefetch_list&) const {}
};

} // namespace gr::fei
