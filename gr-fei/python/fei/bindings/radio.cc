// SPDX-License-Identifier: GPL-3.0-or-later
#include "common.h"

#include <gnuradio/fei/guarded_source.h>
#include <gnuradio/fei/soapy_sink.h>
#include <gnuradio/fei/sri_rewriter.h>
#include <gnuradio/fei/usrp_receiver.h>

using namespace gr::fei;

namespace {

void bind_sri_rewriter(py::module_& module)
{
    py::class_<stream_label>(module, "stream_label")
        .def(py::init<std::string,
                      keyword_map,
                      double,
                      bool,
                      decltype(stream_label::curves)>(),
             "stream_id"_a,
             "keywords"_a,
             "frequency_offset"_a = 0.0,
             "inverted"_a = false,
             "curves"_a = py::dict());

    py::class_<sri_rewriter, packet_sink, std::shared_ptr<sri_rewriter>>(module,
                                                                         "relabeller")
        .def(py::init<packet_sink::sptr>(), "destination"_a.none(false))
        .def("set", &sri_rewriter::set, without_gil())
        .def_static("set_together", &sri_rewriter::set_together, without_gil())
        .def("end", &sri_rewriter::end, without_gil());
}

void bind_usrp_receiver(py::module_& module)
{
    using scan_plan = usrp_receiver::scan_plan;
    using channel_state = usrp_receiver::channel_state;

    py::class_<scan_plan>(module, "scan_plan")
        .def(py::init<size_t, std::vector<double>, size_t, std::optional<time_stamp>>());

    py::class_<channel_state>(module, "channel_state")
        .def_readonly("frequency", &channel_state::frequency)
        .def_readonly("locked", &channel_state::locked)
        .def_readonly("scan_start", &channel_state::scan_start);

    py::class_<usrp_receiver>(module, "usrp_receiver")
        .def(py::init<usrp::sptr, std::vector<packet_sink::sptr>>())
        .def("start", &usrp_receiver::start, without_gil())
        .def("stop", &usrp_receiver::stop, without_gil())
        .def("tune", &usrp_receiver::tune, without_gil())
        .def("scan", &usrp_receiver::scan, without_gil())
        .def("state", &usrp_receiver::state, without_gil())
        .def("overflows", &usrp_receiver::overflows)
        .def("failure", &usrp_receiver::failure, without_gil());
}

} // namespace

PYBIND11_MODULE(radio, module)
{
    py::module_::import("gnuradio.fei.bindings.uhd");
    bind_sri_rewriter(module);
    bind_usrp_receiver(module);

    py::class_<guarded_source,
               gr::block,
               gr::basic_block,
               std::shared_ptr<guarded_source>>(module, "guarded_source")
        .def(py::init([](gr::block_sptr source) {
            return gnuradio::make_block_sptr<guarded_source>(source);
        }))
        .def("failure", &guarded_source::failure);

    py::class_<soapy_sink,
               gr::sync_block,
               gr::block,
               gr::basic_block,
               std::shared_ptr<soapy_sink>>(module, "soapy_sink")
        .def(py::init([](packet_sink::sptr destination) {
            return gnuradio::make_block_sptr<soapy_sink>(destination);
        }))
        .def("prepare", &soapy_sink::prepare)
        .def("samples", &soapy_sink::samples)
        .def("overflows", &soapy_sink::overflows);
}
