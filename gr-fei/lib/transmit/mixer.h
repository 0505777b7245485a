// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "upconverter.h"

#include <functional>

namespace gr::fei::transmit {

/*!
 * Sums segments into bursts: a burst lasts while any TX channel has a segment. A segment
 * that is alone and within full scale passes through uncopied.
 */
class mixer
{
public:
    struct block {
        const std::vector<const sample*>& tx_channels;
        tick begin;
        size_t count;
        bool starts_burst, ends_burst;
    };
    using sender = std::function<void(const block&)>;
    using clip_listener =
        std::function<void(size_t tx_channel, tick begin, tick end, size_t count)>;

    mixer(size_t tx_channels, clip_listener on_clipping);

    void add(segment more) { d_waiting.push_back(std::move(more)); }
    /*!
     * Sends what lies before \p limit, before which nothing more will be added. The last
     * sample of a burst that may go on is kept back, to carry its end of burst.
     */
    void flush(tick limit, const sender& send);
    //! Ends the present burst with its next sample. What follows is a new one.
    void interrupt() { d_interrupted = d_in_burst; }
    //! Ends the present burst with its next sample, and forgets everything else.
    void abandon(const sender& send);

private:
    void send_until(tick end, bool ends_burst, const sender& send);
    const sample* sum(size_t tx_channel, size_t count);

    const clip_listener d_on_clipping;
    std::vector<segment> d_waiting, d_active;
    std::vector<std::vector<sample>> d_sums;
    std::vector<const sample*> d_outputs;
    tick d_cursor = long_ago; //!< everything before it has been sent
    bool d_in_burst = false, d_interrupted = false;
};

} // namespace gr::fei::transmit
