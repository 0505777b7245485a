// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/fei/packet.h>
#include <gnuradio/sync_block.h>

#include <atomic>

namespace gr::fei {

/*!
 * \brief Turns one run of gr-soapy's source into packets.
 *
 * That source sends rx_rate when it starts and again after each overflow, with rx_time if
 * the radio has a clock. Without one, time is the host's UTC at that moment, and counts
 * samples from there. The packet after an overflow is marked as flushed.
 */
class soapy_sink : public gr::sync_block
{
public:
    explicit soapy_sink(packet_sink::sptr destination);

    //! Before each run: its SRI, and how many samples to leave out while the LO settles.
    void prepare(const stream_sri& sri, size_t settling);
    uint64_t samples() const { return d_samples; }
    uint64_t overflows() const { return d_overflows; }

    int work(int count, gr_vector_const_void_star& inputs, gr_vector_void_star&) override;

private:
    void restart_clock(uint64_t offset, size_t waiting);

    const packet_sink::sptr d_destination;
    sri_ptr d_sri;
    size_t d_settling = 0;
    bool d_begun = false, d_lost_samples = false, d_seamless = false;
    time_stamp d_origin, d_end;
    uint64_t d_since_origin = 0;
    std::atomic<uint64_t> d_samples{ 0 }, d_overflows{ 0 };
};

} // namespace gr::fei
