// SPDX-License-Identifier: GPL-3.0-or-later
// What a transmitter gives its backend, and what it makes of the answers.
#include <gnuradio/fei/transmit/channel.h>

#include "oscillator.h"
#include "scheduler/scheduler.h"
#include "synthesis_bank.h"

#include <spdlog/fmt/fmt.h>

#include <algorithm>

namespace gr::fei::transmit {

namespace {
//! A radio that acknowledges nothing must not make the list of bursts grow for ever.
constexpr size_t bursts_remembered = 8192;

//! Adds its own lifetime to a total.
class stopwatch
{
    using clock = std::chrono::steady_clock;
    clock::duration& d_total;
    const clock::time_point d_began = clock::now();

public:
    explicit stopwatch(clock::duration& total) : d_total(total) {}
    ~stopwatch() { d_total += clock::now() - d_began; }
};
} // namespace

void transmitter::output(tick limit, const synthesis_plans* plans)
{
    const auto began = wall_clock::now();
    d_in_backend = {};
    tick begin = never, end = long_ago;
    const auto send_until = [&](tick until) {
        for (const baseband& each : d_placed) {
            begin = std::min(begin, each.begin);
            end = std::max(end, each.end);
        }
        d_bank->render(d_placed, plans, *d_mixer);
        d_placed.clear();
        flush_mixer(until);
    };
    for (size_t i = 0; i < d_pieces.size(); i++) {
        const piece& next = d_pieces[i];
        if (next.retunes()) {
            const tick at = nearest(next.start);
            send_until(at + 1);
            const stopwatch tuning(d_in_backend);
            tune(next.tuning.frequency, d_output_grid.time_of(at), d_output_grid.rate);
            continue;
        }
        oscillator& source = *d_piece_oscillators[i];
        apply_level(source.tx_channel(), next);
        source.place(next, d_tuned, d_output_grid.rate, d_placed);
    }
    d_pieces.clear();
    send_until(limit);
    measure_load(wall_clock::now() - began - d_in_backend, begin, end);
}

//! A small miss is made up in the mixer. After a large one, that would alias.
void transmitter::tune(double hertz, const std::optional<time_stamp>& at, double rate)
{
    d_tuned = d_backend->tune(hertz, at);
    if (!(std::abs(d_tuned - hertz) <= rate / 20))
        throw std::runtime_error(fmt::format(
            "the radio cannot tune to {:.0f} Hz: it went to {:.0f} Hz", hertz, d_tuned));
}

//! It took that long to make the ticks from \p begin to \p end.
void transmitter::measure_load(std::chrono::duration<double> taken, tick begin, tick end)
{
    if (end <= begin)
        return;
    const tick fresh = end - std::max(begin, d_measured_until);
    d_measured_until = std::max(d_measured_until, end);
    // A short burst has all of a pass to be made in.
    const double signal = std::max(fresh / d_output_grid.rate, d_lead / 8);
    d_load += (taken.count() / signal - d_load) * std::min(signal / d_lead, 1.0);
}

//! A limit of long_ago abandons whatever the mixer holds.
void transmitter::flush_mixer(tick limit)
{
    const auto send = [this](const mixer::block& block) {
        std::optional<time_stamp> start;
        if (block.starts_burst) {
            start = d_output_grid.time_of(block.begin);
            if (d_bursts.size() == bursts_remembered)
                d_bursts.pop_front();
            d_bursts.push_back({ block.begin, never });
        }
        if (block.ends_burst && !d_bursts.empty() && d_bursts.back().end == never)
            d_bursts.back().end = block.begin + block.count;
        const stopwatch sending(d_in_backend);
        d_backend->send(block.tx_channels, block.count, start, block.ends_burst);
    };
    if (limit == long_ago)
        d_mixer->abandon(send);
    else
        d_mixer->flush(limit, send);
}

void transmitter::apply_level(size_t tx_channel, const piece& next)
{
    lock held(d_mutex);
    channel_levels& levels = d_levels[tx_channel];
    level wanted{ next.gain, next.power };
    if (!(wanted != levels.present))
        return;
    wanted.may_be_late = levels.base.may_be_late && !wanted.power;
    levels.base.may_be_late &= wanted != levels.base;
    levels.present = wanted;
    held.unlock();
    const stopwatch setting(d_in_backend);
    // A radio that cannot time it must be told before the burst's ringing begins.
    const tick at =
        nearest(next.start) - (d_backend->timed_tuning() ? 0 : ringing(next.step));
    d_backend->set_level(tx_channel, wanted, d_output_grid.time_of(at));
}

void transmitter::set_gain(size_t tx_channel, double decibels, bool already)
{
    const level wanted{ decibels, std::nullopt };
    // Between passes, or a piece with the old gain would ask for a timed change back.
    std::unique_lock output(d_output_mutex, std::defer_lock);
    if (!d_backend->timed_tuning())
        output.lock();
    {
        const lock held(d_mutex);
        if (d_closing)
            throw channel_closed("the transmitter is closed");
        d_levels.at(tx_channel) = { wanted, wanted };
    }
    // With no gain it only drops the changes that wait, and keeps any gains by stage.
    if (!already || output)
        d_backend->set_level(tx_channel, already ? level{} : wanted, std::nullopt);
}

//! A radio answers for bursts in order, and stamps each answer with the time it was made.
void transmitter::attribute(const tx_backend::event& event)
{
    if (event.code == status_code::invalid_hardware_state) {
        const lock held(d_mutex);
        for (channel* each : d_channels)
            each->d_scheduler->fail(event.code, event.cause);
        return;
    }
    const tick at = d_output_grid.tick_of(event.time);
    if (event.code == status_code::ok) {
        while (!d_bursts.empty() && d_bursts.front().end <= at + 1)
            d_bursts.pop_front();
        return;
    }
    // A burst that the backend itself refused is out of turn, and is known by its start.
    const bool refused =
        event.burst || event.code == status_code::insufficient_settling_time;
    const tick start = d_output_grid.tick_of(event.burst.value_or(event.time));
    const auto found =
        std::find_if(d_bursts.begin(), d_bursts.end(), [&](const burst& each) {
            return refused ? each.begin == start : each.begin <= at;
        });
    if (found == d_bursts.end()) // each late packet may report the same burst again
        return;
    burst spoiled = *found;
    d_bursts.erase(found);
    if (spoiled.end == never) // the radio discards the rest, up to an end of burst
        d_mixer->interrupt();
    if (event.code == status_code::underflow)
        spoiled.begin = std::max(spoiled.begin, std::min(at, spoiled.end) - 1);
    const bool late = event.code == status_code::underflow ||
                      event.code == status_code::missed_transmit_window;
    const std::string cause = event.cause + overload_note(late ? d_load : 0);
    const lock held(d_mutex);
    for (channel* each : d_channels)
        each->d_scheduler->blame(spoiled.begin, spoiled.end, event.code, cause);
}

void transmitter::report_clipping(size_t tx_channel, tick begin, tick end, size_t count)
{
    const uint64_t total = d_clipped += count;
    // Each tenfold of the count is reported, so there are never more than 20 reports.
    if (total < d_next_clip_report[tx_channel])
        return;
    d_next_clip_report[tx_channel] = 10 * total;
    const auto cause = fmt::format(
        "the transmitter's signal exceeds full scale: {} samples clipped so far. Lower "
        "its amplitude; the next warning comes at ten times as many",
        total);
    const lock held(d_mutex);
    for (channel* each : d_channels)
        if (each->d_tx_channel == tx_channel)
            each->d_scheduler->blame(begin, end, status_code::ok, cause);
}

} // namespace gr::fei::transmit
