// SPDX-License-Identifier: GPL-3.0-or-later
#include "common.h"

#include <gnuradio/fei/packets/udp.h>
#include <gnuradio/fei/port_source.h>

using namespace gr::fei;
using namespace gr::fei::packets;

PYBIND11_MODULE(packets, module)
{
    py::module_::import("gnuradio.fei.bindings.bulkio");

    py::class_<stream_options>(module, "stream_options")
        .def(py::init([](bool sdds, char kind, int bits, bool complex, bool big_endian) {
                 using coding = payload_format::coding;
                 stream_options options;
                 options.kind = sdds ? protocol::sdds : protocol::vita49;
                 options.format = { kind == 'f'   ? coding::floating
                                    : kind == 'u' ? coding::unsigned_integer
                                                  : coding::signed_integer,
                                    bits,
                                    complex,
                                    big_endian };
                 return options;
             }),
             "sdds"_a,
             "kind"_a,
             "bits"_a,
             "complex"_a,
             "big_endian"_a)
        .def_readwrite("stream_number", &stream_options::stream_number)
        .def_readwrite("payload_bytes", &stream_options::payload_bytes)
        .def_readwrite("full_packets", &stream_options::full_packets)
        .def_readwrite("linger", &stream_options::linger)
        .def_readwrite("stream_id", &stream_options::stream_id)
        .def_readwrite("keywords", &stream_options::keywords)
        .def_readwrite("sample_rate", &stream_options::sample_rate)
        .def_readwrite("use_stamps", &stream_options::use_stamps)
        .def_readwrite("use_tuning", &stream_options::use_tuning)
        .def_readwrite("count_time", &stream_options::count_time)
        .def_readwrite("jitter", &stream_options::jitter)
        .def_readwrite("near", &stream_options::near);

    py::class_<stream_statistics>(module, "stream_statistics")
        .def_readonly("packets", &stream_statistics::packets)
        .def_readonly("samples", &stream_statistics::samples)
        .def_readonly("gaps", &stream_statistics::gaps)
        .def_readonly("lost", &stream_statistics::lost)
        .def_readonly("late", &stream_statistics::late)
        .def_readonly("malformed", &stream_statistics::malformed)
        .def_readonly("ignored", &stream_statistics::ignored);

    py::class_<sender, packet_sink, std::shared_ptr<sender>>(module, "sender")
        .def(py::init(&sender::make), "socket"_a, "options"_a)
        .def("close", &sender::close, without_gil())
        .def("wait_until_sent", &sender::wait_until_sent, without_gil())
        .def("statistics", &sender::statistics);

    py::class_<receiver, std::shared_ptr<receiver>>(module, "receiver")
        .def(py::init(&receiver::make),
             "socket"_a,
             "options"_a,
             "destination"_a.none(false))
        .def("close", &receiver::close, without_gil())
        .def("statistics", &receiver::statistics);

    // A flowgraph keeps only the C++ side of a block, so that must keep the receiver.
    module.def(
        "source_fed_by",
        [](std::shared_ptr<receiver> feeder, port::sptr queue, size_t item_size) {
            const auto both =
                std::make_shared<std::pair<port::sptr, decltype(feeder)>>(queue, feeder);
            return port_source::make(port::sptr(both, queue.get()), item_size, true);
        });
}
