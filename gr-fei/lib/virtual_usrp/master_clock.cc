// SPDX-License-Identifier: GPL-3.0-or-later
// Sources are in UHD's host/lib/usrp/b200/, unless another folder is named.
#include "master_clock.h"
#include "rx_stream.h"
#include "tx_stream.h"

#include <numeric>

namespace gr::fei::virtual_usrp {

namespace {

constexpr double self_test_time = 0.1;    // seconds a channel: cores/time_core_3000.cpp
constexpr double usb_round_trip = 250e-6; // seconds, an estimate

std::vector<const stream_format*> streamers(const hardware& radio, bool transmit)
{
    std::vector<const stream_format*> found;
    if (transmit)
        for (const auto* stream : radio.tx_streams)
            found.push_back(&stream->format());
    else
        for (const auto* stream : radio.rx_streams)
            found.push_back(&stream->format());
    return found;
}

size_t widest_streamer(const hardware& radio)
{
    size_t widest = 1;
    for (const bool transmit : { false, true })
        for (const auto* format : streamers(radio, transmit))
            widest = std::max(widest, format->channels.size());
    return widest;
}

bool is_streamed(const hardware& radio, size_t channel, bool transmit)
{
    const auto all = streamers(radio, transmit);
    return std::any_of(all.begin(), all.end(), [&](const auto* format) {
        return std::count(format->channels.begin(), format->channels.end(), channel);
    });
}

//! b200_impl.cpp, enforce_tick_rate_limits.
void check_limit(const hardware& radio, double rate, size_t channels)
{
    if (rate - radio.config.traits.master_clocks.stop() / channels >= 1)
        throw uhd::value_error("virtual USRP: " + std::to_string(rate / 1e6) +
                               " MHz exceeds the maximum master clock rate with " +
                               std::to_string(channels) + " channels");
}

//! b200_impl.cpp, sync_times: it waits for a PPS edge, or reads the time and sets it.
void sync_times(hardware& radio, unique_lock& lock)
{
    auto& board = radio.boards[0];
    if (board.set_on_pps)
        radio.pass_until(lock, radio.pps_edge(1));
    else
        board.clock_offset.change(
            radio.now(), [&](tick& offset) { offset -= radio.ticks(usb_round_trip); });
}

double decimate(hardware& radio, chain& dsp, double rate)
{
    const double taken = sample_rates(radio).clip(rate, true);
    const tick factor = std::llround(radio.tick_rate / taken);
    dsp.history.change(radio.now(), [&](tuning& tuned) { tuned.decimation = factor; });
    return taken;
}

//! b200_io_impl.cpp, set_auto_tick_rate, and common/ad936x_manager.cpp.
void choose_master_clock(
    hardware& radio, unique_lock& lock, size_t channels, const chain* dsp, double rate)
{
    const double fastest = radio.config.traits.master_clocks.stop() / channels;
    int64_t multiple = 1;
    for (const auto& channel : radio.channels)
        for (const chain* each : { &channel.rx, &channel.tx })
            if (const double wanted = each == dsp ? rate : each->chosen_rate) {
                check_limit(radio, wanted, channels);
                multiple = std::lcm(std::min<int64_t>(multiple, 2 * fastest),
                                    std::max<int64_t>(std::llround(wanted), 1));
            }
    if (multiple == 1 || multiple > fastest)
        return;
    const int factor = 1 << int(std::log2(fastest / multiple));
    try {
        set_master_clock(radio, lock, multiple * (factor == 2 ? 1 : factor));
    } catch (const uhd::value_error&) {
        // Too fast for a streamer that there already is. UHD only warns.
    }
}

} // namespace

uhd::meta_range_t sample_rates(const hardware& radio)
{
    uhd::meta_range_t rates;
    for (const int factor : decimations(radio.config.traits))
        rates.push_back(uhd::range_t(double(radio.tick_rate) / factor));
    return rates;
}

double set_sample_rate(hardware& radio, unique_lock& lock, chain& dsp, double rate)
{
    if (radio.automatic_clock)
        choose_master_clock(radio, lock, widest_streamer(radio), &dsp, rate);
    return dsp.chosen_rate = decimate(radio, dsp, rate);
}

double set_master_clock(hardware& radio, unique_lock& lock, double rate)
{
    const auto& traits = radio.config.traits;
    if (!traits.automatic_clock)
        return radio.tick_rate;
    check_limit(radio, rate, widest_streamer(radio));
    const int64_t taken = std::llround(traits.master_clocks.clip(rate));
    if (taken != radio.tick_rate) {
        // b200_impl.cpp, set_tick_rate, keeps the count of ticks. So the time scales.
        radio.set_oscillator(taken, radio.crystal_error);
        for (auto& channel : radio.channels)
            for (chain* each : { &channel.rx, &channel.tx })
                if (each->chosen_rate)
                    decimate(radio, *each, each->chosen_rate);
        radio.idle_for(lock, self_test_time * radio.channels.size());
    }
    sync_times(radio, lock);
    return taken;
}

void before_streamer(hardware& radio,
                     unique_lock& lock,
                     const std::vector<size_t>& channels,
                     bool transmit)
{
    for (const size_t channel : channels)
        if (radio.config.traits.rfnoc && is_streamed(radio, channel, transmit))
            throw uhd::rfnoc_error("virtual USRP: attempting to reconnect a port");
    if (radio.automatic_clock) // b200_io_impl.cpp, get_rx_stream and get_tx_stream
        choose_master_clock(radio, lock, channels.size(), nullptr, 0);
    if (radio.config.traits.automatic_clock)
        check_limit(radio, radio.tick_rate, channels.size());
}

//! b200_impl.cpp, update_enables.
void after_streamer(hardware& radio, unique_lock& lock)
{
    if (!radio.config.traits.automatic_clock)
        return;
    size_t receiving = 0, transmitting = 0;
    for (size_t channel = 0; channel < radio.channels.size(); ++channel) {
        receiving += is_streamed(radio, channel, false);
        transmitting += is_streamed(radio, channel, true);
    }
    if (receiving + transmitting == 3)
        throw uhd::runtime_error(
            "virtual USRP: 2 RX 1 TX and 1 RX 2 TX configurations not possible");
    const bool mimo = receiving == 2 || transmitting == 2;
    if (std::exchange(radio.mimo, mimo) != mimo)
        sync_times(radio, lock);
}

} // namespace gr::fei::virtual_usrp
