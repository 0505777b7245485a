// SPDX-License-Identifier: GPL-3.0-or-later
#include "common.h"
#include "packets/batch.h"

using namespace gr::fei;

namespace {

//! \p other_fields codes the rest of a Packet, given its handle, itself and `new_sri`.
py::bytes code(batch_writer::batch& taken, const py::function& other_fields)
{
    for (auto& each : taken.entries)
        if (each.has_other_fields())
            each.other_fields =
                call_python(other_fields, each.handle, packet(each.data), each.new_sri)
                    .cast<std::string>();
    py::bytes coded(nullptr, taken.coded_size());
    char* out = PyBytes_AS_STRING(coded.ptr());
    const gil_released release;
    taken.code(out);
    taken.entries.clear();
    return coded;
}

} // namespace

PYBIND11_MODULE(batches, module)
{
    py::module_::import("gnuradio.fei.bindings.bulkio");

    py::class_<batch_writer::batch>(module, "batch")
        .def_readonly("closed", &batch_writer::batch::closed)
        .def_readonly("more", &batch_writer::batch::more)
        .def("code", &code);

    py::class_<batch_writer>(module, "batch_writer")
        .def(py::init())
        .def("add", &batch_writer::add, "handle"_a, "source"_a.none(false), without_gil())
        .def("remove", &batch_writer::remove, without_gil())
        .def("take", &batch_writer::take, without_gil());

    py::class_<batch_reader>(module, "batch_reader")
        .def(py::init())
        .def(
            "route",
            [](batch_reader& self,
               uint64_t handle,
               packet_sink::sptr sink,
               std::shared_ptr<stream_sri> sri) { self.route(handle, sink, sri); },
            "handle"_a,
            "sink"_a.none(false),
            "sri"_a.none(false))
        .def("forget", &batch_reader::forget)
        .def("deliver", [](batch_reader& self, const py::bytes& coded, size_t from) {
            const std::string_view whole(PyBytes_AS_STRING(coded.ptr()),
                                         PyBytes_GET_SIZE(coded.ptr()));
            const gil_released release;
            const auto rest = self.deliver(whole.substr(from));
            const size_t start = rest.data() - whole.data();
            return std::pair(start, start + rest.size());
        });
}
