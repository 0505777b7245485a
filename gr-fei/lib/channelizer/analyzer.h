// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "dsp/wide_fft.h"
#include "spectrum_block.h"

#include <functional>

namespace gr::fei {

//! Cuts a stream into segments and overlapping blocks, and transforms each block.
class analyzer
{
public:
    //! Computes the block's bins. A block that nobody needs can go without.
    using transform = std::function<void()>;
    using consumer = std::function<void(const spectrum_block&, const transform&)>;

    explicit analyzer(consumer take) : d_take(std::move(take)) {}

    //! The transform for an input rate. Whoever holds it spares push() the planning.
    static std::shared_ptr<const wide_fft> plan(double sample_rate);

    void push(const packet& data);

    //! The time of the next sample, once there has been one.
    std::optional<time_stamp> now() const;

private:
    void follow(const packet& data);
    void open_segment(const segment& next);
    void close_segment(bool eos);
    void emit(int64_t end, bool closes, bool eos);
    void fill_window(const packet& data, size_t first, size_t count);
    void clear_window(int64_t position, int64_t count);
    int64_t room() const;

    const consumer d_take;
    std::shared_ptr<const segment> d_segment;
    std::shared_ptr<const wide_fft> d_fft;
    bool d_open = false;      //!< the segment takes samples
    bool d_streaming = false; //!< a stream has begun and not ended
    bool d_lost_samples = false;
    int64_t d_position = 0; //!< of the next sample, in the run
    sri_ptr d_sri;
    /*!
     * A ring, with sample n of the run at n modulo N. The transform is circular, so an
     * inverse of any size n' has its output k at k modulo n', wherever the block begins.
     */
    wide_buffer d_window;
    spectrum_block d_next;
};

} // namespace gr::fei
