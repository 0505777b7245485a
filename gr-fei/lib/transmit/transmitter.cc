// SPDX-License-Identifier: GPL-3.0-or-later
// A transmitter's thread, its clock and its passes.
#include <gnuradio/fei/transmit/channel.h>

#include "dsp/shared_cache.h"
#include "oscillator.h"
#include "scheduler/scheduler.h"
#include "synthesis_bank.h"

#include <spdlog/fmt/fmt.h>

#include <algorithm>

namespace gr::fei::transmit {

namespace {

using seconds = std::chrono::duration<double>;

constexpr seconds idle_period{ 0.05 };

void check_band(double sample_rate, double center_frequency)
{
    if (!(sample_rate > 0 && std::isfinite(sample_rate) && center_frequency >= 0 &&
          std::isfinite(center_frequency)))
        throw std::invalid_argument(fmt::format(
            "cannot transmit {:g} S/s at {:g} Hz", sample_rate, center_frequency));
}

} // namespace

transmitter::transmitter(tx_backend::sptr backend,
                         double sample_rate,
                         double center_frequency,
                         double lead,
                         bool threaded)
    : d_backend(std::move(backend)), d_lead(lead), d_threaded(threaded),
      d_levels(d_backend->tx_channels()), d_bank(std::make_unique<synthesis_bank>()),
      d_mixer(std::make_unique<mixer>(
          d_backend->tx_channels(), [this](auto... what) { report_clipping(what...); })),
      d_next_clip_report(d_backend->tx_channels())
{
    if (!(lead >= 1e-4 && lead <= 0.5))
        throw std::invalid_argument(
            fmt::format("the lead must be from 0.0001 to 0.5 s, not {:g}", lead));
    d_radio.lead = lead;
    d_radio.timed_tuning = d_backend->timed_tuning();
    d_radio.grid.rate = 0;
    d_radio.center_frequency = -1;
    reconfigure(sample_rate, center_frequency);
    if (threaded)
        d_thread = std::thread([this] { run(); });
}

transmitter::~transmitter() { close(); }

bool transmitter::reconfigure(double sample_rate, double center_frequency)
{
    check_band(sample_rate, center_frequency);
    const std::lock_guard output(d_output_mutex);
    // Writers wait meanwhile, so that nothing is scheduled for the old band.
    lock held(d_mutex);
    if (d_closing || d_failure)
        throw channel_closed(d_failure.value_or("the transmitter is closed"));
    if (!all_idle())
        return false;
    if (sample_rate != d_radio.grid.rate)
        d_radio.grid.rate = d_backend->set_rate(sample_rate);
    tune(center_frequency, std::nullopt, d_radio.grid.rate);
    d_radio.center_frequency = center_frequency;
    d_radio.settling_time = d_backend->settling_time();
    d_latency = d_backend->latency();
    restart(d_backend->now() + d_latency, {});
    d_floor = d_now + d_radio.grid.ticks(d_radio.settling_time - d_latency);
    for (channel* each : d_channels)
        each->d_scheduler->set_floor(d_floor);
    if (d_plans)
        plan_synthesis(held);
    return true;
}

//! Not in a pass, nor under the lock: FFTW's planner may be busy for others.
void transmitter::plan_synthesis(lock& held)
{
    static auto* const made = new shared_cache<size_t, synthesis_plans>;
    // A slice, with the ringing and the shortest piece of a stream of 4 kS/s or more.
    const size_t longest = d_radio.grid.ticks(d_lead / 4 + 0.02);
    held.unlock();
    auto plans = made->get(longest, longest);
    held.lock();
    d_plans = std::move(plans);
}

void transmitter::restart(const time_stamp& now, const std::string& cause)
{
    d_radio.grid.origin = { now.whole, 0 };
    d_now = d_radio.grid.tick_of(now);
    d_floor = d_released_until = long_ago;
    d_restarted = true;
    d_restarts++;
    for (channel* each : d_channels)
        each->d_scheduler->restart(d_radio, d_now, cause);
}

void transmitter::run()
{
    for (;;) {
        poll();
        lock held(d_mutex);
        const auto urgent = [](const channel* each) {
            return each->d_scheduler->urgent();
        };
        const bool hurried = std::any_of(d_channels.begin(), d_channels.end(), urgent);
        d_dozing = all_idle();
        const seconds period =
            d_dozing ? idle_period : seconds(d_lead / (hurried ? 32 : 8));
        d_work.wait_for(held, period, [&] { return d_woken || d_closed; });
        d_woken = d_dozing = false;
        if (d_closed)
            return;
    }
}

void transmitter::wake()
{
    if (!std::exchange(d_woken, true))
        d_work.notify_one();
}

void transmitter::poll()
{
    const std::lock_guard output(d_output_mutex);
    pass();
}

void transmitter::pass_now()
{
    const std::unique_lock output(d_output_mutex, seconds(d_lead / 8));
    if (output)
        pass();
    const lock held(d_mutex);
    if (!output || d_dozing)
        wake();
}

// After a pause, or at a burst's start, most of a lead is due at once. It goes in slices,
// so that the radio has the first while the rest is still being up-converted.
void transmitter::pass()
{
    constexpr int max_slices = 8;
    tick reach = long_ago;
    for (int slice = 1; reach != never; slice++) {
        if (slice == max_slices)
            reach = never;
        send_slice(reach);
    }
}

//! Moves \p reach on, to `never` once there is no more to send.
void transmitter::send_slice(tick& reach)
{
    const tick from = std::exchange(reach, never);
    lock held(d_mutex);
    if (d_closed)
        return;
    if (d_failure) {
        held.unlock();
        return end_burst_regardless();
    }
    try {
        held.unlock();
        while (const auto event = d_backend->next_event())
            attribute(*event);
        held.lock();
        read_clock(held, true);
        reach = from;
        const tick limit = collect(reach);
        const sample_grid grid = d_radio.grid;
        const auto plans = d_plans;
        const bool restarted = std::exchange(d_restarted, false);
        const double home = d_radio.center_frequency;
        const bool strayed = restarted && std::abs(d_tuned - home) > grid.rate / 20;
        held.unlock();

        if (restarted) {
            flush_mixer(long_ago);
            d_bursts.clear();
            d_output_grid = grid;
            d_measured_until = long_ago;
        }
        if (strayed)
            tune(home, std::nullopt, grid.rate);
        output(limit, plans.get());
    } catch (const std::exception& error) {
        if (held)
            held.unlock();
        fail(error.what());
        reach = never;
    }
    held.lock();
    publish();
    held.unlock();
    d_progress.notify_all();
}

void transmitter::read_clock(lock& held, bool fresh)
{
    const auto asked = wall_clock::now();
    if (d_failure || d_closed || (!fresh && asked < d_clock_expires))
        return;
    const tick before = d_now;
    const uint64_t restarts = d_restarts;
    held.unlock();
    std::optional<time_stamp> now;
    try {
        now = d_backend->now();
    } catch (const std::exception& error) {
        fail(error.what());
    }
    const auto answered = wall_clock::now();
    held.lock();
    if (!now || restarts != d_restarts) // the reading may be of the old clock
        return;
    now = *now + d_latency;
    // A reading is used again for long enough that a slow radio costs writers little.
    d_quickest_read = std::min<seconds>(d_quickest_read, answered - asked);
    d_clock_expires =
        answered + std::chrono::duration_cast<wall_clock::duration>(
                       std::min(seconds(d_lead / 64), 10 * d_quickest_read));
    const tick moved = d_radio.grid.tick_of(*now) - before;
    if (moved < -d_radio.grid.ticks(d_lead / 8) || moved > d_radio.grid.ticks(86400))
        restart(*now, "the radio's clock was set while packets were queued");
    d_now = std::max(d_now, d_radio.grid.tick_of(*now));
}

//! Takes the next slice from every channel. Returns the tick up to which that is all.
tick transmitter::collect(tick& reach)
{
    d_pieces.clear();
    d_piece_oscillators.clear();
    const tick lead = d_radio.grid.ticks(d_lead);
    tick limit;
    do {
        reach = std::max({ reach, d_floor, d_now }) + lead / 4 + 1;
        if (reach >= d_now + lead)
            reach = never;
        limit = std::min(reach, d_now + lead);
        for (channel* each : d_channels) {
            each->d_scheduler->advance(d_now);
            each->d_scheduler->set_load(d_load);
            each->d_scheduler->release(d_pieces, reach);
            // Settled now, since the TX channel's gain may change before they are sent.
            for (size_t i = d_piece_oscillators.size(); i < d_pieces.size(); i++)
                if (piece& added = d_pieces[i]; !added.gain && !added.power)
                    added.gain = d_levels[each->d_tx_channel].base.gain;
            d_piece_oscillators.resize(d_pieces.size(), each->d_oscillator);
            limit = std::min(limit, each->d_scheduler->settled_until());
        }
    } while (d_pieces.empty() && reach != never);
    if (d_channels.size() > 1)
        warn_of_overlaps();
    for (const piece& each : d_pieces)
        d_released_until =
            std::max(d_released_until,
                     nearest(each.start + position(each.samples.size) * each.step) +
                         ringing(each.step));
    d_floor = std::max(d_floor, std::min(limit, d_released_until));
    for (channel* each : d_channels)
        each->d_scheduler->set_floor(d_floor);
    // Nothing more will come, so the last burst can end at once.
    return d_closing ? never : limit;
}

void transmitter::fail(const std::string& cause)
{
    const lock held(d_mutex);
    if (d_failure)
        return;
    d_failure = cause;
    for (channel* each : d_channels)
        each->d_scheduler->fail(status_code::hardware_failure, cause);
    publish();
    d_progress.notify_all();
}

void transmitter::end_burst_regardless()
{
    try {
        flush_mixer(long_ago);
    } catch (const std::exception&) {
        // The radio has failed, which has been reported, and it is past hearing.
    }
}

void transmitter::publish()
{
    for (channel* each : d_channels)
        each->publish();
}

bool transmitter::all_idle() const
{
    return std::all_of(d_channels.begin(), d_channels.end(), [](const channel* each) {
        return each->d_scheduler->idle();
    });
}

void transmitter::close()
{
    std::call_once(d_close_once, [this] {
        lock held(d_mutex);
        d_closing = true;
        for (channel* each : d_channels)
            each->d_scheduler->flush("the transmitter was closed");
        held.unlock();
        d_backend->hurry();
        poll();

        held.lock();
        if (d_threaded)
            d_progress.wait_for(held, seconds(d_lead + 0.1), [&] {
                return d_failure || d_now >= d_released_until;
            });
        d_closed = true;
        held.unlock();
        d_work.notify_all();
        d_progress.notify_all();
        if (d_thread.joinable())
            d_thread.join();

        const std::lock_guard output(d_output_mutex);
        end_burst_regardless();
        d_backend->close();
    });
}

time_stamp transmitter::now() { return d_backend->now(); }

double transmitter::sample_rate() const
{
    const lock held(d_mutex);
    return d_radio.grid.rate;
}

double transmitter::center_frequency() const
{
    const lock held(d_mutex);
    return d_radio.center_frequency;
}

double transmitter::settling_time() const
{
    const lock held(d_mutex);
    return d_radio.settling_time;
}

bool transmitter::idle() const
{
    const lock held(d_mutex);
    return all_idle();
}

std::optional<std::string> transmitter::failure() const
{
    const lock held(d_mutex);
    return d_failure;
}

} // namespace gr::fei::transmit
