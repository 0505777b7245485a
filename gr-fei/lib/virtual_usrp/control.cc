// SPDX-License-Identifier: GPL-3.0-or-later
#include "rx_stream.h"
#include "tx_stream.h"

#include <gnuradio/fei/virtual_usrp.h>

namespace gr::fei::virtual_usrp {

namespace {

constexpr double patience = 30; // seconds that advance() waits for one step

std::mutex radios_mutex;
std::map<std::string, std::weak_ptr<hardware>> radios; // the latest, by serial number

time_stamp device_time(const hardware& radio, size_t board, tick time, int64_t rate)
{
    const tick count = time + radio.boards[board].clock_offset.at(time);
    const auto spec = uhd::time_spec_t(count / rate, double(count % rate) / rate);
    return { spec.get_full_secs(), spec.get_frac_secs() };
}

tick duration(const hardware& radio, double seconds)
{
    if (!(seconds >= 0 && seconds < 1e9))
        throw std::invalid_argument("a duration must be finite, and not negative");
    return radio.ticks(seconds);
}

void require_manual_clock(const hardware& radio)
{
    if (!radio.config.manual_clock)
        throw std::runtime_error("only a radio opened with clock=manual can be stepped");
}

} // namespace

std::shared_ptr<hardware> power_up(const options& chosen)
{
    const auto radio = std::make_shared<hardware>(chosen);
    const std::lock_guard lock(radios_mutex);
    for (auto entry = radios.begin(); entry != radios.end();)
        entry = entry->second.expired() ? radios.erase(entry) : std::next(entry);
    radios[chosen.serial] = radio;
    return radio;
}

control::control(const std::string& serial)
{
    const std::lock_guard lock(radios_mutex);
    d_hardware = radios[serial].lock();
    if (!d_hardware)
        throw std::invalid_argument("no virtual USRP is open with serial=" + serial);
}

time_stamp control::now() const
{
    const std::lock_guard lock(d_hardware->mutex);
    return device_time(*d_hardware, 0, d_hardware->now(), d_hardware->tick_rate);
}

time_stamp control::utc() const
{
    const std::lock_guard lock(d_hardware->mutex);
    const long double seconds = d_hardware->seconds_at(d_hardware->now());
    return { d_hardware->utc_at_zero + int64_t(seconds),
             double(seconds - int64_t(seconds)) };
}

void control::advance(double seconds, double step, unsigned clock_reads)
{
    auto& radio = *d_hardware;
    require_manual_clock(radio);
    unique_lock lock(radio.mutex);
    const tick stride = std::max<tick>(duration(radio, step), 1);
    const tick end = radio.now() + duration(radio, seconds);
    // The first round moves nothing: it lets the readers catch up with the present.
    for (tick by = 0;; by = std::min(stride, end - radio.now())) {
        radio.move_clock(by);
        const uint64_t reads = radio.clock_reads + clock_reads;
        const auto caught_up = [&] {
            return radio.unplugged_at != never ||
                   (radio.clock_reads >= reads &&
                    std::all_of(radio.rx_streams.begin(),
                                radio.rx_streams.end(),
                                std::mem_fn(&rx_stream::read_dry)));
        };
        if (!radio.changed.wait_until(lock, deadline_after(patience), caught_up))
            throw std::runtime_error("the virtual USRP's users did not keep up with it");
        if (radio.now() >= end)
            return;
    }
}

void control::jump(double seconds)
{
    require_manual_clock(*d_hardware);
    const std::lock_guard lock(d_hardware->mutex);
    d_hardware->move_clock(duration(*d_hardware, seconds));
}

void control::overflow(double seconds)
{
    const std::lock_guard lock(d_hardware->mutex);
    const tick now = d_hardware->now();
    for (auto* stream : d_hardware->rx_streams)
        stream->lose(now, now + duration(*d_hardware, seconds));
    d_hardware->changed.notify_all();
}

void control::delay_next_send(double seconds)
{
    const std::lock_guard lock(d_hardware->mutex);
    d_hardware->next_send_delay =
        double(duration(*d_hardware, seconds)) / d_hardware->tick_rate;
}

void control::set_locked(const std::string& what, bool locked)
{
    auto& radio = *d_hardware;
    const std::lock_guard lock(radio.mutex);
    if (what == "reference")
        radio.reference_locked = locked;
    else if (what == "gps")
        radio.gps_locked = locked;
    else if (what == "lo")
        for (auto& channel : radio.channels)
            for (auto* side : { &channel.rx.history, &channel.tx.history })
                side->change(radio.now(), [&](tuning& tuned) { tuned.locked = locked; });
    else
        throw std::invalid_argument("the locks are lo, reference and gps, not " + what);
}

void control::set_gps_silent(bool silent)
{
    const std::lock_guard lock(d_hardware->mutex);
    d_hardware->gps_silent = silent;
}

void control::unplug()
{
    const std::lock_guard lock(d_hardware->mutex);
    d_hardware->unplugged_at = std::min(d_hardware->unplugged_at, d_hardware->now());
    d_hardware->changed.notify_all();
}

std::vector<transmission> control::transmissions() const
{
    const auto& radio = *d_hardware;
    if (!radio.config.air_log)
        throw std::runtime_error("only a radio opened with air_log=1 keeps a log");
    const std::lock_guard lock(d_hardware->mutex);
    std::vector<transmission> log;
    bool interrupted = false;
    for (const auto& part : radio.on_air(-never, radio.now())) {
        if (part.tuned.idle) {
            interrupted = true;
            continue;
        }
        const tick start = part.start();
        const int64_t clock = part.tuned.tick_rate;
        const double crystal = 1 + part.tuned.crystal_error;
        transmission next{ part.channel,
                           part.sent.burst,
                           device_time(radio, radio.board_of(part.channel), start, clock),
                           crystal * clock / part.sent.decimation,
                           crystal * part.tuned.frequency(start),
                           crystal * part.tuned.lo_at(start),
                           part.tuned.gain,
                           !part.tuned.settled(start),
                           false,
                           {} };
        const auto key = [](const transmission& t) {
            return std::tie(
                t.channel, t.burst, t.sample_rate, t.frequency, t.gain, t.settling);
        };
        if (std::exchange(interrupted, false) || log.empty() ||
            key(log.back()) != key(next))
            log.push_back(next);
        const auto& all = *part.sent.samples;
        const auto first = all.begin() + part.first, last = first + part.count;
        log.back().samples.insert(log.back().samples.end(), first, last);
        log.back().ends_burst = part.sent.ends_burst && last == all.end();
    }
    std::stable_sort(log.begin(), log.end(), [](const auto& a, const auto& b) {
        return a.time < b.time;
    });
    return log;
}

std::vector<size_t> control::streamed_channels() const
{
    const std::lock_guard lock(d_hardware->mutex);
    std::vector<size_t> all;
    for (const auto* stream : d_hardware->rx_streams)
        for (const size_t channel : stream->format().channels)
            all.push_back(channel);
    std::sort(all.begin(), all.end());
    return all;
}

uint64_t control::underflows() const
{
    const std::lock_guard lock(d_hardware->mutex);
    for (auto* stream : d_hardware->tx_streams)
        stream->note_underflow();
    return d_hardware->underflows;
}

uint64_t control::late_packets() const
{
    const std::lock_guard lock(d_hardware->mutex);
    return d_hardware->late_packets;
}

} // namespace gr::fei::virtual_usrp
