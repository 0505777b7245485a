// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "air.h"
#include "stream_format.h"
#include "streamer_bases.h"

#include <thread>

namespace gr::fei::virtual_usrp {

//! Makes each sample only when it is read, from the tuning and the air of its own time.
class rx_stream : public rx_streamer_base
{
public:
    rx_stream(std::shared_ptr<hardware> radio, stream_format format);
    ~rx_stream() override;

    size_t get_num_channels() const override { return d_format.channels.size(); }
    size_t get_max_num_samps() const override { return d_format.packet_size; }
    size_t recv(const buffs_type& buffers,
                size_t wanted,
                uhd::rx_metadata_t& metadata,
                double timeout,
                bool one_packet) override;
    void issue_stream_cmd(const uhd::stream_cmd_t& command) override;

    // The rest is called with the hardware locked.
    void obey(const uhd::stream_cmd_t& command);
    size_t first_channel() const { return d_format.channels[0]; }
    const stream_format& format() const { return d_format; }
    bool is_read_by_this_thread() const { return d_reader == std::this_thread::get_id(); }
    tick oldest_needed();
    //! Whether it is idle, or its reader has had everything and is waiting for more.
    bool read_dry() const;
    void lose(tick from, tick to);

private:
    using error_code = uhd::rx_metadata_t::error_code_t;

    //! Samples that a stream command asked for, or an error to report in their place.
    struct run {
        tick next, end;
        bool chained = false;
        error_code error = uhd::rx_metadata_t::ERROR_CODE_NONE;
    };

    tick decimation(tick time) const;
    void note_overflow();
    size_t until_change(tick start, size_t count) const;
    void
    deliver(unique_lock& lock, const buffs_type& buffers, size_t offset, size_t count);

    const std::shared_ptr<hardware> d_radio;
    const stream_format d_format;
    const size_t d_board;
    air d_air;
    std::deque<run> d_runs;
    std::optional<std::pair<tick, tick>> d_loss;
    tick d_dry_at = -never; //!< when the waiting reader last found nothing
    std::thread::id d_reader;
    std::vector<sample> d_floats;
};

} // namespace gr::fei::virtual_usrp
