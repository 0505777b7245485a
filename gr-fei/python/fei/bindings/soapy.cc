// SPDX-License-Identifier: GPL-3.0-or-later
#include "common.h"

#include "drivers/soapy/device.h"

#include <SoapySDR/Modules.hpp>
#include <SoapySDR/Registry.hpp>

using namespace gr::fei::soapy;
using SoapySDR::Device;
using std::string;

namespace {

using range = std::tuple<double, double, double>;

//! One channel's receiver or transmitter.
struct frontend {
    device::sptr radio;
    int direction;
    size_t channel;
};

// These put SoapySDR's types in Python's terms.
template <typename T>
T plain(T value)
{
    return value;
}

range plain(const SoapySDR::Range& it)
{
    return { it.minimum(), it.maximum(), it.step() };
}

std::vector<range> plain(const SoapySDR::RangeList& ranges)
{
    std::vector<range> all;
    for (const auto& each : ranges)
        all.push_back(plain(each));
    return all;
}

//! The values that each key takes, or none if it takes any.
std::map<string, std::vector<string>> plain(const SoapySDR::ArgInfoList& infos)
{
    std::map<string, std::vector<string>> all;
    for (const auto& each : infos)
        all[each.key] = each.type == SoapySDR::ArgInfo::BOOL
                            ? std::vector<string>{ "true", "false" }
                            : each.options;
    return all;
}

#define SOAPY_ASK(...)                                                                   \
    self.radio->control([&](Device& d) { return plain(d.__VA_ARGS__); })
#define SOAPY_GET(call)                                                                  \
    [](frontend& self) { return SOAPY_ASK(call(self.direction, self.channel)); }
#define SOAPY_GET_NAMED(call)                                                            \
    [](frontend& self, const string& name) {                                             \
        return SOAPY_ASK(call(self.direction, self.channel, name));                      \
    }
#define SOAPY_SET(call, type)                                                            \
    [](frontend& self, type value) {                                                     \
        self.radio->configure(self.direction,                                            \
                              #call,                                                     \
                              [=, direction = self.direction, channel = self.channel](   \
                                  Device& d) { d.call(direction, channel, value); });    \
    }
#define SOAPY_OWN(call)                                                                  \
    [](frontend& self, double value) {                                                   \
        return self.radio->call(self.direction, self.channel, value);                    \
    }

void bind_frontend(py::module_& module)
{
    py::class_<frontend> type(module, "frontend");
    const auto def = [&](const char* name, auto call) {
        type.def(name, call, without_gil());
    };
    def("full_duplex", SOAPY_GET(getFullDuplex));
    def("frequency", SOAPY_GET(getFrequency));
    def("frequency_ranges", SOAPY_GET(getFrequencyRange));
    def("components", SOAPY_GET(listFrequencies));
    def("component_ranges", SOAPY_GET_NAMED(getFrequencyRange));
    def("tune", SOAPY_OWN(tune));
    def("set_lo_offset", SOAPY_OWN(set_lo_offset));
    def("rate", SOAPY_GET(getSampleRate));
    def("rates", SOAPY_GET(getSampleRateRange));
    def("set_rate", SOAPY_OWN(set_rate));
    def("gain", SOAPY_GET(getGain));
    def("gain_range", SOAPY_GET(getGainRange));
    def("set_gain", SOAPY_OWN(set_gain));
    def("stages", SOAPY_GET(listGains));
    def("stage_gain", SOAPY_GET_NAMED(getGain));
    def("stage_range", SOAPY_GET_NAMED(getGainRange));
    def("set_stage_gain", [](frontend& self, const string& name, double decibels) {
        self.radio->configure(
            self.direction,
            "gain of " + name,
            [=, direction = self.direction, channel = self.channel](Device& d) {
                d.setGain(direction, channel, name, decibels);
            });
    });
    def("has_agc", SOAPY_GET(hasGainMode));
    def("agc", SOAPY_GET(getGainMode));
    def("set_agc", SOAPY_SET(setGainMode, bool));
    def("antennas", SOAPY_GET(listAntennas));
    def("antenna", SOAPY_GET(getAntenna));
    def("set_antenna", SOAPY_SET(setAntenna, string));
    def("bandwidth", SOAPY_GET(getBandwidth));
    def("bandwidths", SOAPY_GET(getBandwidthRange));
    def("set_bandwidth", SOAPY_SET(setBandwidth, double));
    def("has_dc_correction", SOAPY_GET(hasDCOffsetMode));
    def("dc_correction", SOAPY_GET(getDCOffsetMode));
    def("set_dc_correction", SOAPY_SET(setDCOffsetMode, bool));
    def("has_iq_correction", SOAPY_GET(hasIQBalanceMode));
    def("iq_correction", SOAPY_GET(getIQBalanceMode));
    def("set_iq_correction", SOAPY_SET(setIQBalanceMode, bool));
    def("sensors", SOAPY_GET(listSensors));
    def("read_sensor", SOAPY_GET_NAMED(readSensor));
    def("stream_arguments", SOAPY_GET(getStreamArgsInfo));
    def("settings", SOAPY_GET(getSettingInfo));
    def("read_setting", SOAPY_GET_NAMED(readSetting));
    def("write_setting", [](frontend& self, const string& key, const string& value) {
        self.radio->control(
            [&](Device& d) { d.writeSetting(self.direction, self.channel, key, value); });
    });
}

#define SOAPY_CALL(...)                                                                  \
    {                                                                                    \
        return self.control([&](Device& d) { return d.__VA_ARGS__; });                   \
    }

void bind_device(py::module_& module)
{
    py::class_<traits>(module, "traits")
        .def(py::init<bool, bool, bool, bool, bool, size_t, size_t, float>(),
             "real_clock"_a,
             "half_duplex"_a,
             "counts_samples"_a,
             "stop_needs_samples"_a,
             "shares_rate"_a,
             "tx_prefill"_a,
             "tx_tail"_a,
             "tx_full_scale"_a);

    py::class_<device, device::sptr> type(module, "device");
    const auto def = [&](const char* name, auto call) {
        type.def(name, call, without_gil());
    };
    type.def(py::init([](const SoapySDR::Kwargs& arguments) {
        gil_released release;
        return std::make_shared<device>(arguments);
    }));
    type.def_readwrite("quirks", &device::quirks);
    def("frontend", [](device::sptr self, int direction, size_t channel) {
        return frontend{ self, direction, channel };
    });
    def("channels",
        [](device & self, int direction) SOAPY_CALL(getNumChannels(direction)));
    def("hardware", [](device & self) SOAPY_CALL(getHardwareKey()));
    def("set_mapping",
        [](device & self, int direction, string mapping)
            SOAPY_CALL(setFrontendMapping(direction, mapping)));
    def("mapping",
        [](device & self, int direction) SOAPY_CALL(getFrontendMapping(direction)));
    def("has_time", [](device & self) SOAPY_CALL(hasHardwareTime()));
    def("now", &device::now);
    def("set_time", [
    ](device & self, long long nanoseconds) SOAPY_CALL(setHardwareTime(nanoseconds)));
    def("clock_sources", [](device & self) SOAPY_CALL(listClockSources()));
    def("clock_source", [](device & self) SOAPY_CALL(getClockSource()));
    def("set_clock_source",
        [](device & self, string name) SOAPY_CALL(setClockSource(name)));
    def("time_sources", [](device & self) SOAPY_CALL(listTimeSources()));
    def("time_source", [](device & self) SOAPY_CALL(getTimeSource()));
    def("set_time_source",
        [](device & self, string name) SOAPY_CALL(setTimeSource(name)));
    def("sensors", [](device & self) SOAPY_CALL(listSensors()));
    def("read_sensor", [](device & self, string name) SOAPY_CALL(readSensor(name)));
    def("settings", [](device& self) {
        return plain(self.control([](Device& d) { return d.getSettingInfo(); }));
    });
    def("read_setting", [](device & self, string key) SOAPY_CALL(readSetting(key)));
    def("write_setting",
        [](device & self, const string key, const string value)
            SOAPY_CALL(writeSetting(key, value)));
    def("set_stream_arguments", &device::set_stream_arguments);
    def("on_air_until", [](device& self) { return self.on_air_until.load(); });
    def("has_stream",
        [](device& self, int direction) { return self.open_streams[direction] > 0; });
    def("rx_backend", &make_rx_backend);
    def("tx_backend", &make_tx_backend);
}

//! The drivers that are installed. It looks for no radio.
std::vector<string> drivers()
{
    static std::once_flag loaded;
    std::call_once(loaded, SoapySDR::loadModules);
    std::vector<string> names;
    for (const auto& each : SoapySDR::Registry::listMakeFunctions())
        names.push_back(each.first);
    return names;
}

} // namespace

PYBIND11_MODULE(soapy, module)
{
    py::module_::import("gnuradio.fei.bindings.radio");
    py::module_::import("gnuradio.fei.bindings.transmit");
    module.attr("RX") = SOAPY_SDR_RX;
    module.attr("TX") = SOAPY_SDR_TX;
    module.def("drivers", &drivers, without_gil());
    module.def(
        "find",
        [](const SoapySDR::Kwargs& arguments) { return Device::enumerate(arguments); },
        without_gil());
    bind_frontend(module);
    bind_device(module);
}
