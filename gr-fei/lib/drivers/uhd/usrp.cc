// SPDX-License-Identifier: GPL-3.0-or-later
#include <gnuradio/fei/usrp.h>

#include <algorithm>
#include <regex>

namespace gr::fei {

namespace {

constexpr double default_settling = 2e-3; // seconds; synthesizers' data sheets give less

} // namespace

usrp::usrp(const std::string& args)
{
    const ::uhd::device_addr_t address(args);
    d_settling = address.cast("settling", default_settling);
    if (!(d_settling >= 0 && d_settling <= 1))
        throw std::invalid_argument("settling must be from 0 to 1 s");
    d_device = device::make(address);

    // These tune their RF chips from the host, whatever the command time.
    const std::regex untimed("b2[0-9]{2}|e3[0-9]{2}|n3[01]0", std::regex::icase);
    const bool timed = !std::regex_search(d_device->get_mboard_name(), untimed);
    d_timed_tuning = address.cast("timed_tuning", timed);
    d_timed_dsp = address.cast("timed_dsp", true) && d_timed_tuning;
}

usrp::window usrp::control_at(const time_stamp& time,
                              const std::function<void(device&)>& action)
{
    const std::lock_guard lock(d_mutex);
    const auto earliest = d_last_command = std::max(time, d_last_command);
    d_device->set_command_time(to_uhd(time));
    try {
        action(*d_device);
    } catch (...) {
        d_device->clear_command_time();
        throw;
    }
    d_device->clear_command_time();
    return { earliest, std::max(earliest, from_uhd(d_device->get_time_now())) };
}

bool usrp::control_if_idle(const time_stamp& time,
                           const std::function<void(device&)>& action)
{
    const std::unique_lock lock(d_mutex, std::try_to_lock);
    if (!lock || time < d_last_command)
        return false;
    action(*d_device);
    return true;
}

time_stamp usrp::now()
{
    return control([](device& radio) { return from_uhd(radio.get_time_now()); });
}

void usrp::set_time(const time_stamp& time, bool on_next_pps)
{
    const std::lock_guard lock(d_mutex);
    if (on_next_pps)
        d_device->set_time_next_pps(to_uhd(time));
    else
        d_device->set_time_now(to_uhd(time));
    d_last_command = {};
}

::uhd::sensor_value_t usrp::sensor(const std::string& name, size_t mboard)
{
    return d_device->get_mboard_sensor(name, mboard);
}

} // namespace gr::fei
