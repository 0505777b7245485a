// SPDX-License-Identifier: GPL-3.0-or-later
#include "common.h"
#include "dsp/wide_fft.h"

#include <gnuradio/fei/channel_bank.h>
#include <gnuradio/fei/format_converter.h>
#include <gnuradio/fei/transmit/repeater.h>
#include <gnuradio/fei/usable_fraction.h>

using namespace gr::fei;

namespace {

void bind_settings(py::module_& module)
{
    py::class_<scan_plan>(module, "scan_plan")
        .def(py::init<std::vector<double>,
                      double,
                      std::optional<time_stamp>,
                      std::map<double, keyword_map>>(),
             "frequencies"_a,
             "dwell"_a,
             "start"_a,
             "keywords"_a);

    py::class_<timed_tuning>(module, "timed_tuning")
        .def(py::init<time_stamp, double, double, keyword_map>(),
             "time"_a,
             "frequency"_a,
             "drift"_a,
             "keywords"_a);

    py::class_<channel_settings>(module, "channel_settings")
        .def(py::init<double,
                      double,
                      double,
                      double,
                      int,
                      std::string,
                      keyword_map,
                      std::optional<scan_plan>,
                      std::vector<timed_tuning>,
                      bool,
                      double>(),
             "center_frequency"_a,
             "bandwidth"_a,
             "sample_rate"_a,
             "gain"_a,
             "oversampling"_a,
             "stream_id"_a,
             "keywords"_a,
             "scan"_a,
             "new_tunings"_a,
             "keeps_tunings"_a,
             "max_drift"_a);

    py::class_<channel_span>(module, "channel_span")
        .def(py::init<std::optional<time_stamp>,
                      std::optional<time_stamp>,
                      double,
                      double>(),
             "start"_a = py::none(),
             "stop"_a = py::none(),
             "delay"_a = 0.0,
             "reach"_a = 0.0);
}

void bind_state(py::module_& module)
{
    py::class_<input_band>(module, "input_band")
        .def(py::init<const stream_sri&>())
        .def_readonly("center_frequency", &input_band::center_frequency)
        .def_readonly("sample_rate", &input_band::sample_rate)
        .def_readonly("low", &input_band::low)
        .def_readonly("high", &input_band::high)
        .def("covers", &input_band::covers);

    py::class_<input_state>(module, "input_state")
        .def_readonly("band", &input_state::band)
        .def_readonly("now", &input_state::now)
        .def_readonly("oldest", &input_state::oldest)
        .def_readonly("held_before", &input_state::held_before)
        .def_readonly("rf_flow_id", &input_state::rf_flow_id)
        .def_readonly("ended", &input_state::ended);
}

//! For tests and benchmarks.
void bind_transform(py::module_& module)
{
    struct sized_fft {
        size_t size;
        wide_fft run;
    };
    using array = py::array_t<sample, py::array::c_style>;
    const auto run = [](const sized_fft& self, const array& samples, array& bins) {
        const auto fits = [&](const array& each) {
            return size_t(each.size()) == self.size && uintptr_t(each.data()) % 16 == 0;
        };
        if (!fits(samples) || !fits(bins) || samples.data() == bins.data())
            throw std::invalid_argument(
                "give two aligned arrays of the transform's size");
        self.run(samples.data(), bins.mutable_data());
    };
    py::class_<sized_fft>(module, "wide_fft")
        .def(py::init([](size_t size) {
            return new sized_fft{ size, wide_fft(size) };
        }))
        .def("__call__", run, "samples"_a.noconvert(), "bins"_a.noconvert());
}

} // namespace

PYBIND11_MODULE(receive, module)
{
    py::module_::import("gnuradio.fei.bindings.bulkio");
    bind_settings(module);
    bind_state(module);
    bind_transform(module);

    py::class_<channel, channel::sptr>(module, "channel")
        .def("close", &channel::close, without_gil())
        .def_property_readonly("finished", &channel::finished)
        .def_property_readonly("frequency", &channel::frequency)
        .def_property_readonly("scan_start", &channel::scan_start);

    py::class_<channel_bank, packet_sink, channel_bank::sptr>(module, "channel_bank")
        .def(py::init(&channel_bank::make), "expected"_a, "history"_a)
        .def("expect", &channel_bank::expect, without_gil())
        .def("input", &channel_bank::input)
        .def("add_channel", &channel_bank::add_channel, "sink"_a.none(false), "span"_a);

    module.def("configure", &channel_bank::configure, without_gil());
    module.def("reach", &channel_bank::reach, "bandwidth"_a, "sample_rate"_a);
    module.def("format_converter", &make_format_converter);
    module.def("repeater", &transmit::make_repeater);
    module.def("rate_doubler", &make_rate_doubler);
    module.attr("USABLE_FRACTION") = usable_fraction;
    module.attr("LOWEST_RATE") = channel_bank::lowest_rate;
    module.attr("HIGHEST_RATE") = channel_bank::highest_rate;
}
