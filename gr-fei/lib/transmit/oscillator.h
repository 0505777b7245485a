// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "upconverter.h"

#include <array>
#include <deque>

namespace gr::fei::transmit {

/*!
 * Gives each piece of one TDC its carrier, whose phase is continuous through a burst.
 *
 * Resampled pieces ring into each other. So that a retune is nevertheless exact to the
 * tick, short corrections move the ringing on each side of it to that side's carrier.
 * A hop by CHAN_RF gets none: each packet then stays within its own channel.
 */
class oscillator
{
public:
    /*!
     * \param coherent the phase must depend on the time alone, to match other TX
     *                 channels', even where that makes a step
     */
    oscillator(size_t tx_channel, bool coherent)
        : d_tx_channel(tx_channel), d_coherent(coherent)
    {
    }

    size_t tx_channel() const { return d_tx_channel; }
    //! Appends the piece and its corrections, for a radio at \p center and \p rate.
    void place(const piece& next, double center, double rate, std::vector<baseband>& out);

private:
    //! The samples that ring beyond a piece's edge.
    static constexpr size_t edge = 16;

    struct former_carrier {
        sweep carrier;
        tick until;
    };

    void retune(const piece& next, const sweep& wanted, std::vector<baseband>& out);
    void correct_head(const baseband& placed, std::vector<baseband>& out);
    void keep_tail(const chunk& samples);

    const size_t d_tx_channel;
    const bool d_coherent;
    sweep d_wanted, d_carrier;           //!< they differ only in phase
    std::deque<former_carrier> d_former; //!< those that the next piece may ring back to
    std::array<sample, edge> d_tail{};
    position d_end = long_ago;
    double d_step = 1;
    bool d_on_tdc_frequency = false;
};

} // namespace gr::fei::transmit
