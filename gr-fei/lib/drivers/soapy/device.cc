// SPDX-License-Identifier: GPL-3.0-or-later
#include "stream.h"

#include <set>

namespace gr::fei::soapy {

namespace {

// SoapySDR hands a second caller the device that is already open.
std::mutex open_mutex;
auto& open_devices = *new std::set<SoapySDR::Device*>; // outlives every device

SoapySDR::Device* open(const SoapySDR::Kwargs& arguments)
{
    SoapySDR::Device* made = SoapySDR::Device::make(arguments);
    const std::lock_guard held(open_mutex);
    if (open_devices.insert(made).second)
        return made;
    SoapySDR::Device::unmake(made);
    throw std::runtime_error("this program already has that radio open: "
                             "share it, or close it first");
}

} // namespace

device::device(const SoapySDR::Kwargs& arguments) : d_device(open(arguments)) {}

device::~device()
{
    const std::lock_guard held(open_mutex);
    open_devices.erase(d_device);
    SoapySDR::Device::unmake(d_device);
}

bool device::configure(int direction, const std::string& name, setting apply)
{
    const std::lock_guard held(d_control);
    const bool applies = !quirks.half_duplex || direction == d_facing;
    if (applies)
        apply(*d_device);
    if (quirks.half_duplex) {
        auto& kept = d_settings[direction];
        const auto replaced = [&](const auto& each) { return each.first == name; };
        kept.erase(std::remove_if(kept.begin(), kept.end(), replaced), kept.end());
        kept.emplace_back(name, std::move(apply));
    }
    return applies;
}

void device::restore(int direction, const std::string& prefix)
{
    const std::lock_guard held(d_control);
    d_facing = direction;
    for (const auto& [name, apply] : d_settings[direction])
        if (name.rfind(prefix, 0) == 0)
            apply(*d_device);
}

double device::tune(int direction, size_t channel, double hertz)
{
    const std::lock_guard held(d_control);
    SoapySDR::Kwargs arguments;
    if (const double offset = d_lo_offsets[direction][channel])
        arguments["OFFSET"] = std::to_string(std::llround(offset));
    const auto apply = [=](auto& it) {
        it.setFrequency(direction, channel, hertz, arguments);
    };
    return configure(direction, "frequency", apply)
               ? d_device->getFrequency(direction, channel)
               : std::floor(hertz);
}

double device::set_rate(int direction, size_t channel, double hertz)
{
    const std::lock_guard held(d_control);
    if (std::abs(hertz - std::round(hertz)) < 1e-3) // most drivers truncate it
        hertz = std::round(hertz);
    // It was set with the receiver's, whose stream a second call would upset.
    if (quirks.shares_rate && direction == SOAPY_SDR_TX)
        if (const double present = d_device->getSampleRate(direction, channel);
            d_tx_rate_is_set && std::abs(present - hertz) < 1e-3)
            return present;
    d_tx_rate_is_set |= direction == SOAPY_SDR_TX;
    const auto apply = [=](auto& it) { it.setSampleRate(direction, channel, hertz); };
    return configure(direction, "rate", apply)
               ? d_device->getSampleRate(direction, channel)
               : hertz;
}

void device::set_gain(int direction, size_t channel, double decibels)
{
    configure(
        direction, "gain", [=](auto& it) { it.setGain(direction, channel, decibels); });
}

void device::set_lo_offset(int direction, size_t channel, double hertz)
{
    control([&](auto&) { d_lo_offsets[direction][channel] = hertz; });
}

void device::set_stream_arguments(int direction, SoapySDR::Kwargs arguments)
{
    control([&](auto&) { d_stream_arguments[direction] = arguments; });
}

SoapySDR::Kwargs device::stream_arguments(int direction)
{
    return control([&](auto&) { return d_stream_arguments[direction]; });
}

time_stamp device::now()
{
    if (!quirks.real_clock)
        return host_time();
    return from_nanoseconds(control([](auto& it) { return it.getHardwareTime(); }));
}

void device::set_transmitting(bool transmitting)
{
    if (!quirks.half_duplex || d_transmitting == transmitting)
        return;
    d_transmitting = true; // first, so that the reader lets go
    const std::lock_guard held(receiving);
    if (transmitting && on_turn)
        on_turn(true);
    d_transmitting = transmitting;
    restore(transmitting ? SOAPY_SDR_TX : SOAPY_SDR_RX);
    if (!transmitting && on_turn)
        on_turn(false);
}

} // namespace gr::fei::soapy
