// SPDX-License-Identifier: GPL-3.0-or-later
// Tells TDCs that are on the air together, on one frequency. Priorities do not part them.
#include <gnuradio/fei/transmit/channel.h>

#include "scheduler/scheduler.h"

#include <gnuradio/fei/usable_fraction.h>
#include <spdlog/fmt/fmt.h>

#include <algorithm>
#include <tuple>

namespace gr::fei::transmit {

namespace {

constexpr std::chrono::seconds warning_interval{ 10 };
constexpr double touching = 1; // Hz: neighbours may share an edge

struct footprint {
    size_t tx_channel;
    double low, high; //!< Hz
    tick begin, end;
    channel* owner;
};

} // namespace

void transmitter::warn_of_overlaps()
{
    static thread_local std::vector<footprint> found;
    found.clear();
    size_t owner = 0; // the pieces are in the channels' order
    for (size_t i = 0; i < d_pieces.size(); i++) {
        const piece& each = d_pieces[i];
        while (d_channels[owner]->d_oscillator != d_piece_oscillators[i])
            owner++;
        channel* tdc = d_channels[owner];
        const double center = each.tuning.frequency_at(each.start);
        const double width = std::min(tdc->d_defaults.bandwidth,
                                      usable_fraction * d_radio.grid.rate / each.step);
        if (!each.retunes())
            found.push_back(
                { tdc->d_tx_channel,
                  center - width / 2,
                  center + width / 2,
                  nearest(each.start),
                  nearest(each.start + position(each.samples.size) * each.step),
                  tdc });
    }
    std::sort(found.begin(), found.end(), [](const footprint& a, const footprint& b) {
        return std::tie(a.tx_channel, a.low) < std::tie(b.tx_channel, b.low);
    });

    const auto now = wall_clock::now();
    const auto warn = [&](const footprint& told, const footprint& other) {
        if (now < told.owner->d_next_overlap_warning)
            return;
        told.owner->d_next_overlap_warning = now + warning_interval;
        told.owner->d_scheduler->blame(
            std::max(told.begin, other.begin),
            std::min(told.end, other.end),
            status_code::ok,
            fmt::format("it overlaps {} in time and frequency, so the two are summed",
                        other.owner->d_name));
    };
    for (auto a = found.begin(); a != found.end(); ++a) {
        for (auto b = a + 1; b != found.end(); ++b) {
            if (b->tx_channel != a->tx_channel || b->low + touching >= a->high)
                break;
            if (a->owner != b->owner && a->begin < b->end && b->begin < a->end) {
                warn(*a, *b);
                warn(*b, *a);
            }
        }
    }
}

} // namespace gr::fei::transmit
