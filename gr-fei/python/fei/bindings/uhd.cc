// SPDX-License-Identifier: GPL-3.0-or-later
#include "common.h"

#include <gnuradio/fei/transmit/usrp_backend.h>
#include <gnuradio/fei/usrp_rx_backend.h>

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
    def("set_frequency", SETTER(freq, double));
    def("rate", GETTER(rate));
    def("rates", &rates);
    def("set_rate", SETTER(rate, double));
    def("gain", GETTER(gain));
    def("gain_range", RANGE(gain_range));
    def("set_gain", SETTER(gain, double));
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
    def("set_power", SETTER(power_reference, double));
    def("sensor_names", GETTER(sensor_names));
    def("sensor", [](frontend& self, const std::string& name) {
        return EITHER(get, sensor, name, self.channel).value;
    });
    def("set_agc", [](frontend& self, bool on) {
        self.radio->control([&](device& d) { d.set_rx_agc(on, self.channel); });
    });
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
    type.def_property_readonly("timed_tuning", &usrp::timed_tuning);
    type.def_property_readonly("timed_dsp", &usrp::timed_dsp);
    def("rx", [](usrp::sptr self, size_t channel) {
        return frontend{ self, channel, false };
    });
    def("tx", [](usrp::sptr self, size_t channel) {
        return frontend{ self, channel, true };
    });
    def("rx_backend", &make_usrp_rx_backend);
    def("tx_backend", &transmit::make_usrp_backend);
    def("rx_channels", ASK(d.get_rx_num_channels()));
    def("tx_channels", ASK(d.get_tx_num_channels()));
    def("mboards", ASK(d.get_num_mboards()));
    def("model", ASK(d.get_mboard_name()));
    def("serial", ASK(std::string(d.get_usrp_rx_info().get("mboard_serial", ""))));
    def("has_agc", ASK(has_agc(*d.get_tree())));
    def("master_clock_rate", ASK(d.get_master_clock_rate()));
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
    bind_frontend(module);
    bind_usrp(module);
}
