// SPDX-License-Identifier: GPL-3.0-or-later
#include "common.h"

#include <gnuradio/fei/transmit/usrp_backend.h>
#include <gnuradio/fei/usrp_rx_backend.h>
#include <gnuradio/fei/usrp_streamers.h>
#include <uhd/property_tree.hpp>

using namespace gr::fei;

namespace {

using device = usrp::device;
using span = std::pair<double, double>;
using names = std::vector<std::string>;

//! One channel's receiver or transmitter.
struct frontend {
    usrp::sptr radio;
    size_t channel;
    bool transmit;
};

span ends(const uhd::meta_range_t& range) { return { range.start(), range.stop() }; }

// UHD has each of these calls twice, with rx or tx in its name.
#define EITHER(verb, noun, ...)                                                          \
    self.radio->control([&](device& d) {                                                 \
        return self.transmit ? d.verb##_tx_##noun(__VA_ARGS__)                           \
                             : d.verb##_rx_##noun(__VA_ARGS__);                          \
    })
#define GETTER(noun) [](frontend& self) { return EITHER(get, noun, self.channel); }
#define RANGE(noun) [](frontend& self) { return ends(EITHER(get, noun, self.channel)); }
#define SETTER(noun, type)                                                               \
    [](frontend& self, type value) { EITHER(set, noun, value, self.channel); }
#define RX_SWITCH(noun)                                                                  \
    [](frontend& self, bool on) {                                                        \
        self.radio->control([&](device& d) { d.set_rx_##noun(on, self.channel); });      \
    }

std::vector<std::tuple<double, double, double>> rates(frontend& self)
{
    std::vector<std::tuple<double, double, double>> ranges;
    for (const auto& range : EITHER(get, rates, self.channel))
        ranges.emplace_back(range.start(), range.stop(), range.step());
    return ranges;
}

void bind_frontend(py::module_& module)
{
    py::class_<frontend> type(module, "frontend");
    const auto def = [&](const char* name, auto call) {
        type.def(name, call, without_gil());
    };
    def("name", GETTER(subdev_name));
    def("frequency", GETTER(freq));
    // The LO's range: what the DSP adds to it shrinks with the analog bandwidth.
    def("frequency_range",
        [](frontend& self) { return ends(EITHER(get_fe, freq_range, self.channel)); });
    def("rate", GETTER(rate));
    def("rates", &rates);
    def("set_rate", SETTER(rate, double));
    def("gain", GETTER(gain));
    def("gain_range", RANGE(gain_range));
    def("set_gain", SETTER(gain, double));
    def("gain_stages", GETTER(gain_names));
    def("stage_gain", [](frontend& self, const std::string& name) {
        return EITHER(get, gain, name, self.channel);
    });
    def("stage_gain_range", [](frontend& self, const std::string& name) {
        return ends(EITHER(get, gain_range, name, self.channel));
    });
    def("set_stage_gain", [](frontend& self, const std::string& name, double decibels) {
        EITHER(set, gain, decibels, name, self.channel);
    });
    def("lo_group",
        [](frontend& self) { return self.radio->lo_group(self.channel, self.transmit); });
    def("set_lo_offset", [](frontend& self, double hertz) {
        self.radio->set_lo_offset(self.channel, self.transmit, hertz);
    });
    def("bandwidth", GETTER(bandwidth));
    def("bandwidth_range", RANGE(bandwidth_range));
    def("set_bandwidth", SETTER(bandwidth, double));
    def("antenna", GETTER(antenna));
    def("antennas", GETTER(antennas));
    def("set_antenna", SETTER(antenna, const std::string&));
    def("has_power",
        [](frontend& self) { return EITHER(has, power_reference, self.channel); });
    def("power", GETTER(power_reference));
    def("power_range", RANGE(power_range));
    def("sensor_names", GETTER(sensor_names));
    def("sensor", [](frontend& self, const std::string& name) {
        return EITHER(get, sensor, name, self.channel).value;
    });
    def("set_agc", RX_SWITCH(agc));
    def("set_dc_correction", RX_SWITCH(dc_offset));
    def("set_iq_correction", RX_SWITCH(iq_balance));
}

void bind_traits(py::module_& module)
{
    py::class_<usrp_traits>(module, "usrp_traits")
        .def_readonly("is_listed", &usrp_traits::is_listed)
        .def_readonly("runs_mpm", &usrp_traits::runs_mpm)
        .def_readonly("new_source_restarts", &usrp_traits::new_source_restarts)
        .def_readonly("bandwidth_restarts", &usrp_traits::bandwidth_restarts)
        .def_readonly("leaks_lo", &usrp_traits::leaks_lo)
        .def_readonly("has_agc", &usrp_traits::has_agc)
        .def_readonly("has_dc_correction", &usrp_traits::has_dc_correction)
        .def_readonly("has_iq_correction", &usrp_traits::has_iq_correction)
        .def_readonly("wire_formats", &usrp_traits::wire_formats);
}

names subdevices(device& radio, bool transmit)
{
    names specs;
    for (size_t board = 0; board < radio.get_num_mboards(); ++board)
        specs.push_back(
            (transmit ? radio.get_tx_subdev_spec(board) : radio.get_rx_subdev_spec(board))
                .to_string());
    return specs;
}

void set_subdevice(usrp& self,
                   bool transmit,
                   std::string spec,
                   std::optional<size_t> mboard)
{
    const size_t board = mboard.value_or(device::ALL_MBOARDS);
    self.control([&](device& radio) {
        transmit ? radio.set_tx_subdev_spec(spec, board)
                 : radio.set_rx_subdev_spec(spec, board);
    });
}

std::optional<bool> reference_locked_if_idle(usrp& self)
{
    constexpr time_stamp any_time{ int64_t(1) << 60 };
    std::optional<bool> locked;
    self.control_if_idle(
        self.traits().reads_wait ? self.estimate() : any_time, [&](device& radio) {
            locked = true;
            for (size_t board = 0; board < radio.get_num_mboards(); ++board) {
                const auto sensors = radio.get_mboard_sensor_names(board);
                if (std::count(sensors.begin(), sensors.end(), "ref_locked"))
                    *locked &= radio.get_mboard_sensor("ref_locked", board).to_bool();
            }
        });
    return locked;
}

//! UHD only logs a warning where there is no AGC, so look for its property.
bool has_agc(const uhd::property_tree& tree)
{
    const auto children = [&](const uhd::fs_path& path) {
        return tree.exists(path) ? tree.list(path) : names();
    };
    const uhd::fs_path boards = "/mboards/0/dboards";
    for (const auto& board : children(boards))
        for (const auto& name : children(boards / board / "rx_frontends"))
            if (tree.exists(boards / board / "rx_frontends" / name / "gain/agc/enable"))
                return true;
    return false;
}

double fastest_automatic_clock(device& radio)
{
    const auto tree = radio.get_tree();
    const uhd::fs_path automatic = "/mboards/0/auto_tick_rate";
    return tree->exists(automatic) && tree->access<bool>(automatic).get()
               ? radio.get_master_clock_rate_range().stop()
               : 0;
}

#define ASK(call) [](usrp& self) { return self.control([](device& d) { return call; }); }
#define ASK_WITH(type, value, call)                                                      \
    [](usrp& self, type value) { return self.control([&](device& d) { return call; }); }

void bind_usrp(py::module_& module)
{
    py::class_<usrp, usrp::sptr> type(module, "usrp");
    const auto def = [&](const char* name, auto call) {
        type.def(name, call, without_gil());
    };
    type.def(py::init([](const std::string& args) {
        gil_released release;
        return std::make_shared<usrp>(args);
    }));
    type.def_property_readonly("settling", &usrp::settling);
    type.def_property_readonly("traits", &usrp::traits);
    def("rx", [](usrp::sptr self, size_t channel) {
        return frontend{ self, channel, false };
    });
    def("tx", [](usrp::sptr self, size_t channel) {
        return frontend{ self, channel, true };
    });
    def("rx_backend", &make_usrp_rx_backend);
    def("tx_backend", &transmit::make_usrp_backend);
    def("subdevices", ASK_WITH(bool, transmit, subdevices(d, transmit)));
    type.def("set_subdevice",
             &set_subdevice,
             "transmit"_a,
             "spec"_a,
             "mboard"_a = py::none(),
             without_gil());
    def("set_wire_format", [](usrp& self, const std::string& name) {
        self.streamers().set_wire_format(name);
    });
    def("set_stream_args",
        [](usrp& self, const std::map<std::string, std::string>& args) {
            self.streamers().set_arguments(args);
        });
    def("is_transmitting",
        [](usrp& self) { return !self.streamers().transmitting().empty(); });
    def("pause_receiver", [](usrp& self) { self.streamers().pause_receiver(); });
    def("resume_receiver", [](usrp& self) { self.streamers().resume_receiver(); });
    def("restore_tuning", &usrp::restore_tuning);
    def("await_commands", &usrp::await_commands);
    def("reference_locked_if_idle", &reference_locked_if_idle);
    def("rx_channels", ASK(d.get_rx_num_channels()));
    def("tx_channels", ASK(d.get_tx_num_channels()));
    def("mboards", ASK(d.get_num_mboards()));
    def("model", ASK(d.get_mboard_name()));
    def("serial", ASK(std::string(d.get_usrp_rx_info().get("mboard_serial", ""))));
    def("has_agc", ASK(has_agc(*d.get_tree())));
    def("master_clock_rate", ASK(d.get_master_clock_rate()));
    def("set_master_clock_rate", ASK_WITH(double, hertz, d.set_master_clock_rate(hertz)));
    def("fastest_automatic_clock", ASK(fastest_automatic_clock(d)));
    def("now", &usrp::now);
    def("last_pps", ASK_WITH(size_t, mboard, from_uhd(d.get_time_last_pps(mboard))));
    def("set_time", &usrp::set_time);
    def("clock_source", ASK(d.get_clock_source(0)));
    def("clock_sources", ASK(d.get_clock_sources(0)));
    def("set_clock_source", ASK_WITH(std::string, source, d.set_clock_source(source)));
    def("time_source", ASK(d.get_time_source(0)));
    def("time_sources", ASK(d.get_time_sources(0)));
    def("set_time_source", ASK_WITH(std::string, source, d.set_time_source(source)));
    def("sensor_names", ASK_WITH(size_t, mboard, d.get_mboard_sensor_names(mboard)));
    def("sensor", [](usrp& self, const std::string& name, size_t mboard) {
        return self.sensor(name, mboard).value;
    });
}

} // namespace

PYBIND11_MODULE(uhd, module)
{
    py::module_::import("gnuradio.fei.bindings.radio");
    bind_traits(module);
    bind_frontend(module);
    bind_usrp(module);
}
