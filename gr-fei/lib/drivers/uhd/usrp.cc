// SPDX-License-Identifier: GPL-3.0-or-later
#include <gnuradio/fei/usrp_streamers.h>

#include <algorithm>
#include <thread>

namespace gr::fei {

namespace {

using seconds = std::chrono::duration<double>;

constexpr double default_settling = 2e-3; // seconds; synthesizers' data sheets give less
//! The estimate runs slower than any crystal, so that stamps only ever move it forwards.
constexpr double estimate_pace = 1 - 100e-6;
constexpr double estimate_lag = 1e-3; // seconds, at most
constexpr size_t max_silences = 1024; // the oldest are forgotten

//! The number of frames can be given only as a radio is opened, so ask what it is first.
void add_usb_frames(::uhd::device_addr_t& address)
{
    const auto type = address.get("type", address.has_key("addr") ? "network" : "b200");
    if (type != "b200" && type != "fei_virtual")
        return;
    const auto found = ::uhd::device::find(address, ::uhd::device::USRP);
    if (found.empty())
        return;
    const bool is_b2xx = found[0].get("type", "") == "b200";
    const auto product = is_b2xx ? "b200" : found[0].get("product", "");
    if (const size_t frames = traits_of(product).usb_frames)
        for (const char* key : { "num_recv_frames", "num_send_frames" })
            address[key] = address.get(key, std::to_string(frames));
}

} // namespace

usrp::usrp(const std::string& args) : d_streamers(std::make_unique<usrp_streamers>(*this))
{
    ::uhd::device_addr_t address(args);
    d_settling = address.cast("settling", default_settling);
    if (!(d_settling >= 0 && d_settling <= 1))
        throw std::invalid_argument("settling must be from 0 to 1 s");
    add_usb_frames(address);
    d_device = device::make(address);
    if (address.get("type", "") == "fei_virtual")
        d_pace = address.get("clock", "") == "manual" ? 0 : address.cast("speed", 1.0);

    d_traits = traits_of(d_device->get_mboard_name());
    d_traits.timed_tuning = address.cast("timed_tuning", d_traits.timed_tuning);
    d_traits.timed_dsp = address.cast("timed_dsp", true) && d_traits.timed_tuning;
    d_traits.timed_gain |= d_traits.timed_tuning;
    if (!d_traits.is_listed)
        d_traits.slot_shares_lo = channels_move_together();
    read_clock();
}

usrp::~usrp() = default;

//! UHD does not say which channels share an LO, so move the first and watch.
bool usrp::channels_move_together()
{
    if (d_device->get_rx_num_channels() < 2)
        return false;
    const double home = d_device->get_rx_freq(0), other = d_device->get_rx_freq(1);
    const auto range = d_device->get_fe_rx_freq_range(0);
    const double low = range.start(), high = range.stop();
    d_device->set_rx_freq(low + (high - low) * (home > (low + high) / 2 ? 0.25 : 0.75),
                          0);
    const bool moved = d_device->get_rx_freq(1) != other;
    d_device->set_rx_freq(home, 0);
    return moved;
}

time_stamp
usrp::change(const std::optional<time_stamp>& at, const action& make, spoils whom)
{
    const std::lock_guard lock(d_mutex);
    const bool silences = whom != nobody && d_traits.retune_idles_chip;
    if (silences) {
        latest_possible_time();
        const std::lock_guard state(d_state_mutex);
        if (d_silences.size() == max_silences)
            d_silences.pop_front();
        d_silences.push_back({ { extrapolate(), std::nullopt }, whom });
    }
    const auto end_silence = [&](const time_stamp& time) {
        const std::lock_guard state(d_state_mutex);
        if (silences)
            d_silences.back().first.to = time + d_settling;
        return time;
    };
    try {
        if (at) {
            if (d_traits.reads_wait)
                latest_possible_time(); // the last chance of a reading, for a while
            d_last_command = std::max(*at, d_last_command);
            d_device->set_command_time(to_uhd(*at));
        }
        make(*d_device);
        if (at)
            d_device->clear_command_time();
        return end_silence(std::max(d_last_command, latest_possible_time()));
    } catch (...) {
        end_silence(estimate());
        if (at)
            d_device->clear_command_time();
        throw;
    }
}

bool usrp::control_if_idle(const time_stamp& passed, const action& read)
{
    const std::unique_lock lock(d_mutex, std::try_to_lock);
    if (!lock || passed < d_last_command)
        return false;
    read(*d_device);
    return true;
}

time_stamp usrp::read_clock()
{
    const auto time = from_uhd(d_device->get_time_now());
    const std::lock_guard state(d_state_mutex);
    d_known_time = time;
    d_known_at = wall_clock::now();
    return time;
}

time_stamp usrp::latest_possible_time()
{
    const auto time = estimate();
    return d_traits.reads_wait && time < d_last_command ? time + estimate_lag
                                                        : read_clock();
}

time_stamp usrp::now()
{
    std::unique_lock lock(d_mutex, std::defer_lock);
    if (!d_traits.reads_wait || is_stepped())
        lock.lock();
    else if (const auto time = estimate(); !lock.try_lock() || time < d_last_command)
        return time;
    return read_clock();
}

time_stamp usrp::extrapolate() const
{
    const seconds elapsed = wall_clock::now() - d_known_at;
    return d_known_time + elapsed.count() * d_pace * estimate_pace;
}

time_stamp usrp::estimate() const
{
    const std::lock_guard state(d_state_mutex);
    return extrapolate();
}

void usrp::note_passed(const time_stamp& time)
{
    const std::lock_guard state(d_state_mutex);
    // A stamp far ahead is from before the clock was set.
    if (const double ahead = time - extrapolate(); ahead > 0 && (ahead < 1 || !d_pace)) {
        d_known_time = time;
        d_known_at = wall_clock::now();
    }
}

void usrp::set_time(const time_stamp& time, bool on_next_pps)
{
    const std::lock_guard lock(d_mutex);
    if (on_next_pps)
        d_device->set_time_next_pps(to_uhd(time));
    else
        d_device->set_time_now(to_uhd(time));
    d_last_command = {};
    read_clock();
    const std::lock_guard state(d_state_mutex);
    d_silences.clear();
}

void usrp::await_commands()
{
    const auto due = control([&](device&) { return d_last_command; });
    if (const double left = due - now(); left > 0 && !is_stepped())
        std::this_thread::sleep_for(seconds(std::min(left / d_pace + estimate_lag, 1.0)));
}

std::optional<usrp::silence>
usrp::silence_within(spoils whose, const time_stamp& from, const time_stamp& to) const
{
    const std::lock_guard state(d_state_mutex);
    std::optional<silence> first;
    for (auto each = d_silences.rbegin(); each != d_silences.rend(); ++each) {
        const auto& [span, whom] = *each;
        if (span.to && !(from < *span.to))
            break;
        if ((whom & whose) && span.from < to)
            first = span;
    }
    return first;
}

std::optional<size_t> usrp::lo_group(size_t channel, bool transmit)
{
    if (!d_traits.slot_shares_lo)
        return std::nullopt;
    const std::lock_guard lock(d_mutex);
    // The number is that of the first channel on the same daughterboard.
    for (size_t board = 0, first = 0;; ++board) {
        const auto spec = transmit ? d_device->get_tx_subdev_spec(board)
                                   : d_device->get_rx_subdev_spec(board);
        for (size_t index = 0; channel - first < spec.size(); ++index)
            if (spec[index].db_name == spec[channel - first].db_name)
                return first + index;
        first += spec.size();
    }
}

void usrp::set_lo_offset(size_t channel, bool transmit, double hertz)
{
    const std::lock_guard state(d_state_mutex);
    d_lo_offsets[{ channel, transmit }] = hertz;
}

double usrp::lo_offset(size_t channel, bool transmit) const
{
    const std::lock_guard state(d_state_mutex);
    const auto found = d_lo_offsets.find({ channel, transmit });
    return found == d_lo_offsets.end() ? 0 : found->second;
}

void usrp::tune_receiver(device& radio, size_t channel, double hertz)
{
    // With no offset, a board that needs one of its own is left to choose it.
    const double offset = lo_offset(channel, false);
    const auto request =
        offset ? ::uhd::tune_request_t(hertz, offset) : ::uhd::tune_request_t(hertz);
    radio.set_rx_freq(request, channel);
    d_receiver_tuning.insert_or_assign(channel, request);
}

void usrp::restore_tuning()
{
    const std::lock_guard lock(d_mutex);
    for (const auto& [channel, request] : d_receiver_tuning)
        d_device->set_rx_freq(request, channel);
    if (!d_traits.bandwidth_restarts)
        return;
    // A daughterboard that has started again has lost the gains that UHD still reports.
    for (size_t channel = 0; channel < d_device->get_rx_num_channels(); ++channel)
        d_device->set_rx_gain(d_device->get_rx_gain(channel), channel);
    for (size_t channel = 0; channel < d_device->get_tx_num_channels(); ++channel)
        d_device->set_tx_gain(d_device->get_tx_gain(channel), channel);
}

::uhd::sensor_value_t usrp::sensor(const std::string& name, size_t mboard)
{
    return d_device->get_mboard_sensor(name, mboard);
}

} // namespace gr::fei
