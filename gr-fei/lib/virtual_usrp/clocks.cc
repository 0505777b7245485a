// SPDX-License-Identifier: GPL-3.0-or-later
// A motherboard's time, and where its reference and its PPS come from.
#include "master_clock.h"
#include "properties.h"

#include <uhd/exception.hpp>

namespace gr::fei::virtual_usrp {

namespace {

using uhd::time_spec_t;

//! How far each further motherboard's own oscillator is from the first's.
constexpr double oscillator_error = 0.5e-6;
//! A manual clock moves this far at each look for a PPS edge, or none would ever come.
constexpr double pps_poll_seconds = 0.125;

void set_clock(hardware& radio, size_t board, tick at, const time_spec_t& time)
{
    auto& offset = radio.boards[board].clock_offset;
    const tick wanted = radio.true_time(board, time) + offset.at(radio.now()) - at;
    offset.change(at, [&](tick& value) { value = wanted; });
}

time_spec_t read_clock(hardware& radio, size_t board)
{
    auto lock = radio.access();
    ++radio.clock_reads;
    if (radio.config.manual_clock)
        radio.changed.notify_all();
    if (!radio.boards[board].command_time) {
        radio.read_register(lock, board);
        return radio.device_time(board, radio.now());
    }
    const tick time = radio.queue_command(lock, board);
    for (const auto deadline = deadline_after(10); radio.now() < time;)
        if (!radio.wait(lock, time, deadline))
            throw uhd::op_timeout("virtual USRP: no answer to a timed read of the clock");
    return radio.device_time(board, time);
}

void use_reference(hardware& radio, size_t board)
{
    const auto& source = radio.boards[board].clock_source;
    const bool shared = source != "internal" && radio.has_signal(source);
    if (board == 0)
        radio.set_oscillator(radio.tick_rate, shared ? 0 : radio.config.crystal_error);
    for (size_t index = 0; index < radio.channels.size(); ++index)
        if (radio.board_of(index) == board)
            for (chain* each : { &radio.channels[index].rx, &radio.channels[index].tx })
                each->history.change(radio.now(), [&](tuning& tuned) {
                    tuned.reference_error = shared ? 0 : board * oscillator_error;
                });
}

void set_source(hardware& radio, size_t board, bool of_time, const std::string& source)
{
    auto lock = radio.access();
    const auto& traits = radio.config.traits;
    auto& state = radio.boards[board];
    radio.call_mpm(lock);
    const auto before = std::pair(state.clock_source, state.time_source);
    if (!of_time && traits.reference_timeout && !radio.has_signal(source)) {
        radio.pass(lock, traits.reference_timeout);
        throw uhd::runtime_error("virtual USRP: the reference clock PLL failed to lock");
    }
    (of_time ? state.time_source : state.clock_source) = source;
    // MPM's valid_sync_sources: the two are alike, but for an external reference alone.
    if (traits.pairs_sources &&
        !(state.clock_source == "external" && state.time_source == "internal")) {
        state.time_source = source;
        state.clock_source = source == "sfp0" ? "internal" : source;
    }
    use_reference(radio, board);
    if (state.clock_source == before.first &&
        (!traits.pairs_sources || state.time_source == before.second))
        return;
    if (const double stopped = traits.reference_change_time) {
        radio.pass(lock, stopped);
        state.clock_offset.change(radio.now(),
                                  [&](tick& offset) { offset -= radio.ticks(stopped); });
    }
    // MPM's periph_manager/n3xx.py, set_sync_source, starts each daughterboard again.
    for (size_t index = 0; index < radio.channels.size(); index += traits.channels_per_lo)
        if (radio.board_of(index) == board)
            radio.restart_daughterboard(lock, index);
}

} // namespace

void add_clock(uhd::property_tree& tree, hardware& radio, size_t board)
{
    const auto& traits = radio.config.traits;
    tree.create<double>(board_path(board) / "tick_rate")
        .set_coercer([&radio](double rate) {
            auto lock = radio.access();
            return set_master_clock(radio, lock, rate);
        })
        .set_publisher([&radio] {
            const auto lock = radio.access();
            return double(radio.tick_rate);
        });
    if (traits.automatic_clock) {
        tree.create<uhd::meta_range_t>(board_path(board) / "tick_rate/range")
            .set(traits.master_clocks);
        tree.create<bool>(board_path(board) / "auto_tick_rate")
            .add_coerced_subscriber([&radio](bool on) {
                const auto lock = radio.access();
                radio.automatic_clock = on;
            });
    }

    const auto path = board_path(board) / "time";
    const auto has_pps = [&radio, board] {
        return radio.has_signal(radio.boards[board].time_source);
    };
    tree.create<time_spec_t>(path / "now")
        .set_publisher([&radio, board] { return read_clock(radio, board); })
        .add_coerced_subscriber([&radio, board](const time_spec_t& time) {
            auto lock = radio.access();
            radio.call_mpm(lock);
            radio.boards[board].set_on_pps = false;
            // Each motherboard gets the call a little later than the one before.
            set_clock(radio, board, radio.now(), time - board * 50e-6);
        });
    tree.create<time_spec_t>(path / "pps")
        .set_publisher([=, &radio] {
            auto lock = radio.access();
            radio.call_mpm(lock);
            if (radio.config.manual_clock && radio.rx_streams.empty())
                radio.move_clock(radio.ticks(pps_poll_seconds));
            return has_pps() ? radio.device_time(board, radio.pps_edge(0))
                             : time_spec_t();
        })
        .add_coerced_subscriber([=, &radio](const time_spec_t& time) {
            auto lock = radio.access();
            radio.call_mpm(lock);
            radio.boards[board].set_on_pps = true;
            if (has_pps())
                set_clock(radio, board, radio.pps_edge(1), time);
        });
    tree.create<time_spec_t>(path / "cmd")
        .add_coerced_subscriber([&radio, board](const time_spec_t& time) {
            const auto lock = radio.access();
            radio.boards[board].command_time =
                time == time_spec_t() ? std::nullopt : std::optional(time);
        });
}

void add_sources(uhd::property_tree& tree, hardware& radio, size_t board)
{
    const auto& traits = radio.config.traits;
    radio.boards[board].time_source = traits.time_sources[0];
    for (const bool of_time : { false, true }) {
        auto sources = of_time ? traits.time_sources : traits.clock_sources;
        if (radio.config.gpsdo || traits.lists_absent_gpsdo)
            sources.push_back("gpsdo");
        const auto name = board_path(board) / (of_time ? "time_source" : "clock_source");
        auto& value = add_choice(tree, name, sources, [=, &radio](const auto& source) {
            set_source(radio, board, of_time, source);
        });
        value.set_publisher([=, &radio] {
            auto lock = radio.access();
            radio.call_mpm(lock);
            const auto& state = radio.boards[board];
            return of_time ? state.time_source : state.clock_source;
        });
        if (radio.config.gpsdo && traits.starts_on_gpsdo)
            value.set("gpsdo");
    }
}

} // namespace gr::fei::virtual_usrp
