// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "stream_format.h"
#include "streamer_bases.h"

namespace gr::fei::virtual_usrp {

//! Gives each sample its time on the air as it is sent, by the rules of a USRP's radio.
class tx_stream : public tx_streamer_base
{
public:
    tx_stream(std::shared_ptr<hardware> radio,
              stream_format format,
              bool drop_whole_burst);
    ~tx_stream() override;

    size_t get_num_channels() const override { return d_format.channels.size(); }
    size_t get_max_num_samps() const override { return d_format.packet_size; }
    size_t send(const buffs_type& buffers,
                size_t count,
                const uhd::tx_metadata_t& metadata,
                double timeout) override;
    bool recv_async_msg(uhd::async_metadata_t& message, double timeout) override;

    // These two are called with the hardware locked.
    const stream_format& format() const { return d_format; }
    void note_underflow();

private:
    using event_code = uhd::async_metadata_t::event_code_t;
    using channel_samples = std::vector<std::shared_ptr<const std::vector<sample>>>;

    struct event {
        tick time;
        size_t channel;
        event_code code;
    };
    struct buffered {
        tick end;
        size_t count;
    };

    channel_samples copy(const buffs_type& buffers, size_t first, size_t count) const;
    size_t room();
    tick next_report() const;
    uhd::time_spec_t duration(size_t count) const;
    std::optional<uhd::time_spec_t>
    restamp(const std::optional<uhd::time_spec_t>& time, size_t count, bool ends_burst);
    void post(event_code code, tick time);
    void take(const channel_samples& samples,
              const std::optional<uhd::time_spec_t>& time,
              bool ends_burst);

    const std::shared_ptr<hardware> d_radio;
    const stream_format d_format;
    const size_t d_board;
    const bool d_drop_whole_burst;               //!< UHD's underflow_policy=next_burst
    std::optional<uhd::time_spec_t> d_held_time; //!< of an empty start of burst
    bool d_duc_in_burst = false;
    std::optional<uhd::time_spec_t> d_duc_time; //!< of the burst's next packet
    tick d_busy_until = 0;
    bool d_in_burst = false, d_dropping = false;
    uint64_t d_burst = 0;
    std::deque<buffered> d_buffer;
    size_t d_buffered = 0;
    std::deque<event> d_events;
};

} // namespace gr::fei::virtual_usrp
