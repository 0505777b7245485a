// SPDX-License-Identifier: GPL-3.0-or-later
#include "common.h"

#include <gnuradio/fei/virtual_usrp.h>

using namespace gr::fei::virtual_usrp;

PYBIND11_MODULE(virtual_usrp, module)
{
    module.def("argument_names", &argument_names);

    py::class_<transmission>(module, "transmission")
        .def_readonly("channel", &transmission::channel)
        .def_readonly("burst", &transmission::burst)
        .def_readonly("time", &transmission::time)
        .def_readonly("sample_rate", &transmission::sample_rate)
        .def_readonly("frequency", &transmission::frequency)
        .def_readonly("lo", &transmission::lo)
        .def_readonly("gain", &transmission::gain)
        .def_readonly("settling", &transmission::settling)
        .def_readonly("ends_burst", &transmission::ends_burst)
        .def_property_readonly("samples", [](py::object self) {
            const auto& samples = self.cast<const transmission&>().samples;
            return py::array_t<std::complex<float>>(samples.size(), samples.data(), self);
        });

    py::class_<control>(module, "control")
        .def(py::init<std::string>(), "serial"_a)
        .def("now", &control::now, without_gil())
        .def("utc", &control::utc, without_gil())
        .def("advance",
             &control::advance,
             "seconds"_a,
             "step"_a = 1e-3,
             "clock_reads"_a = 0,
             without_gil())
        .def("jump", &control::jump, "seconds"_a, without_gil())
        .def("overflow", &control::overflow, "seconds"_a, without_gil())
        .def("delay_next_send", &control::delay_next_send, "seconds"_a, without_gil())
        .def("set_locked", &control::set_locked, "what"_a, "locked"_a, without_gil())
        .def("set_gps_silent", &control::set_gps_silent, "silent"_a, without_gil())
        .def("unplug", &control::unplug, without_gil())
        .def("transmissions", &control::transmissions, without_gil())
        .def("streamed_channels", &control::streamed_channels, without_gil())
        .def("underflows", &control::underflows, without_gil())
        .def("late_packets", &control::late_packets, without_gil());
}
