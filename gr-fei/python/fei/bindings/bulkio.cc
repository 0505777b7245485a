// SPDX-License-Identifier: GPL-3.0-or-later
#include "common.h"
#include "python_gate.h"

#include <gnuradio/fei/fanout.h>
#include <gnuradio/fei/port_sink.h>
#include <gnuradio/fei/port_source.h>
#include <gnuradio/hier_block2.h>

using namespace gr::fei;

namespace {

using tag_tuple = std::tuple<size_t, pmt::pmt_t, pmt::pmt_t>;

void bind_sri(py::module_& module)
{
    py::enum_<element_type>(module, "element_type")
        .value("char", element_type::int8)
        .value("octet", element_type::uint8)
        .value("short", element_type::int16)
        .value("ushort", element_type::uint16)
        .value("long", element_type::int32)
        .value("ulong", element_type::uint32)
        .value("longlong", element_type::int64)
        .value("ulonglong", element_type::uint64)
        .value("float", element_type::float32)
        .value("double", element_type::float64)
        .value("bit", element_type::bit)
        .value("xml", element_type::xml)
        .value("file", element_type::file);

    py::class_<stream_sri, std::shared_ptr<stream_sri>>(module, "stream_sri")
        .def(py::init())
        .def_readwrite("stream_id", &stream_sri::stream_id)
        .def_readwrite("sample_rate", &stream_sri::sample_rate)
        .def_readwrite("type", &stream_sri::type)
        .def_readwrite("complex", &stream_sri::complex)
        .def_readwrite("blocking", &stream_sri::blocking)
        .def_readwrite("keywords", &stream_sri::keywords)
        .def_readwrite("xstart", &stream_sri::xstart)
        .def_readwrite("xunits", &stream_sri::xunits)
        .def_readwrite("subsize", &stream_sri::subsize)
        .def_readwrite("ystart", &stream_sri::ystart)
        .def_readwrite("ydelta", &stream_sri::ydelta)
        .def_readwrite("yunits", &stream_sri::yunits)
        .def_property_readonly("sample_bytes", &stream_sri::sample_bytes);
}

//! While it lives, this thread's waits end once the latch, if there is one, opens.
struct giving_up_at : scoped_stop_check {
    explicit giving_up_at(latch* sign)
        : scoped_stop_check([] { return innermost && innermost->wait(0); }),
          outer(std::exchange(innermost, sign))
    {
    }
    ~giving_up_at() { innermost = outer; }

    static inline thread_local latch* innermost = nullptr;
    latch* const outer;
};

void push(packet_sink& sink,
          std::shared_ptr<stream_sri> sri,
          const py::array& samples,
          std::optional<time_stamp> time,
          bool eos,
          bool flushed,
          const std::vector<tag_tuple>& tags,
          latch* stop_waiting)
{
    if (!sri || !(samples.flags() & py::array::c_style) ||
        samples.nbytes() % sri->sample_bytes())
        throw py::value_error("a packet needs an SRI and whole, contiguous samples");
    packet data;
    data.data = samples.data();
    data.size = samples.nbytes() / sri->sample_bytes();
    data.sri = std::move(sri);
    data.time = time;
    data.eos = eos;
    data.flushed = flushed;
    for (const auto& [offset, key, value] : tags) {
        if (offset >= data.size ||
            (!data.tags.empty() && offset < data.tags.back().offset))
            throw py::value_error("tags must lie within their packet, in order");
        data.tags.push_back({ offset, key, value });
    }
    interruptible([&] {
        const giving_up_at check(stop_waiting);
        sink.push(data);
    });
}

void bind_packets(py::module_& module)
{
    py::class_<packet>(module, "packet")
        .def(py::init([](std::shared_ptr<stream_sri> sri) {
                 packet empty;
                 empty.sri = std::move(sri);
                 return empty;
             }),
             "sri"_a.none(false))
        .def_property_readonly(
            "sri",
            [](const packet& p) { return std::const_pointer_cast<stream_sri>(p.sri); })
        .def_property_readonly(
            "bytes",
            [](py::object self) {
                const auto& p = self.cast<const packet&>();
                py::array_t<uint8_t> view(
                    p.bytes(), static_cast<const uint8_t*>(p.data), self);
                // Listeners share these samples.
                py::detail::array_proxy(view.ptr())->flags &=
                    ~py::detail::npy_api::NPY_ARRAY_WRITEABLE_;
                return view;
            })
        .def_property_readonly("tags",
                               [](const packet& p) {
                                   std::vector<tag_tuple> tags;
                                   for (const auto& tag : p.tags)
                                       tags.emplace_back(tag.offset, tag.key, tag.value);
                                   return tags;
                               })
        .def_readonly("size", &packet::size)
        .def_readonly("time", &packet::time)
        .def_readonly("synthetic", &packet::synthetic)
        .def_readonly("flushed", &packet::flushed)
        .def_readonly("eos", &packet::eos);

    py::class_<packet_sink, packet_sink::sptr>(module, "packet_sink")
        .def("push",
             &push,
             "sri"_a,
             "samples"_a,
             "time"_a,
             "eos"_a = false,
             "flushed"_a = false,
             "tags"_a = py::list(),
             "stop_waiting"_a = py::none());

    py::class_<fanout, packet_sink, fanout::sptr>(module, "fanout")
        .def(py::init())
        .def("connect", &fanout::connect, "sink"_a.none(false))
        .def("disconnect",
             &fanout::disconnect,
             "sink"_a,
             "end_stream"_a = false,
             without_gil());
}

void bind_port(py::module_& module)
{
    py::class_<latch, std::shared_ptr<latch>>(module, "latch")
        .def(py::init())
        .def("open", &latch::open)
        .def("wait", &latch::wait, without_gil());

    py::class_<port_statistics>(module, "port_statistics")
        .def_readonly("packets", &port_statistics::packets)
        .def_readonly("samples", &port_statistics::samples)
        .def_readonly("bytes", &port_statistics::bytes)
        .def_readonly("flushes", &port_statistics::flushes)
        .def_readonly("samples_lost", &port_statistics::samples_lost)
        .def_readonly("queued_packets", &port_statistics::queued_packets)
        .def_readonly("queued_bytes", &port_statistics::queued_bytes);

    py::class_<port, packet_sink, port::sptr>(module, "port")
        .def(py::init<std::string, size_t, std::shared_ptr<latch>>(),
             "name"_a,
             "capacity"_a,
             "first_read"_a = nullptr)
        .def("pop", &port::pop, "timeout"_a, "stream_id"_a = py::none(), without_gil())
        .def("gather_up_to", &port::gather_up_to)
        .def("wait_for_push", &port::wait_for_push, without_gil())
        .def("waiting_streams",
             [](const port& self) {
                 py::list streams;
                 for (const auto& [sri, samples, ends] : self.waiting_streams())
                     streams.append(py::make_tuple(
                         std::const_pointer_cast<stream_sri>(sri), samples, ends));
                 return streams;
             })
        .def("open_streams",
             [](const port& self) {
                 py::list streams;
                 for (const auto& sri : self.open_streams())
                     streams.append(std::const_pointer_cast<stream_sri>(sri));
                 return streams;
             })
        .def("discard_stream", &port::discard_stream)
        .def("is_discarding", &port::is_discarding)
        .def("resume_stream", &port::resume_stream)
        .def_property_readonly("depth", &port::depth)
        .def_property("max_depth", &port::max_depth, &port::set_max_depth)
        .def("close", &port::close)
        .def("statistics", &port::statistics)
        .def_property_readonly("name", &port::name)
        .def_property_readonly("closed", &port::closed)
        .def_property("capacity", &port::capacity, &port::set_capacity);
}

//! GNU Radio keeps both ends of a message connection, so a block that was given a
//! pointer to itself would never be destroyed.
gr::basic_block_sptr unowned(gr::hier_block2& block)
{
    return { gr::basic_block_sptr(), &block };
}

void bind_lifetime(py::module_& module)
{
    module.def("is_connected", [](gr::basic_block& block) {
        return block.weak_from_this().use_count() > 1; // one is Python's
    });
    module.def("enter_python_gate", [] { python_gate::shared().admit_this_thread(); });
    module.def("close_python_gate", [] { python_gate::shared().closed = true; });
    module.def("python_gate_is_empty", [] { return !python_gate::shared().inside; });
    module.def("export_input",
               [](gr::hier_block2& outer,
                  const std::string& name,
                  gr::basic_block_sptr inner,
                  const std::string& port) {
                   outer.message_port_register_hier_in(pmt::intern(name));
                   outer.msg_connect(unowned(outer), name, inner, port);
               });
    module.def("export_output",
               [](gr::hier_block2& outer,
                  const std::string& name,
                  gr::basic_block_sptr inner,
                  const std::string& port) {
                   if (!outer.message_port_is_hier_out(pmt::intern(name)))
                       outer.message_port_register_hier_out(pmt::intern(name));
                   outer.msg_connect(inner, port, unowned(outer), name);
               });
}

void bind_blocks(py::module_& module)
{
    py::class_<port_source,
               gr::sync_block,
               gr::block,
               gr::basic_block,
               port_source::sptr>(module, "port_source")
        .def(py::init(&port_source::make), "source"_a, "item_size"_a, "end_with_stream"_a)
        .def("read_from", &port_source::set_port, "source"_a, "restarts"_a, "writer"_a)
        .def("on_start",
             [](port_source& source, py::function hook) {
                 const auto gated = std::make_shared<gated_object>(std::move(hook));
                 source.on_start([gated] { gated->use([](py::handle it) { it(); }); });
             })
        .def("clear_commands", [](port_source& source) { source.commands().clear(); })
        .def("add_command",
             [](port_source& source, time_stamp time, std::optional<uint64_t> count) {
                 source.commands().add(time, count.value_or(stream_commands::endless));
             })
        .def("drop_backlog", &port_source::drop_backlog)
        .def("tag_again", &port_source::tag_again);

    py::class_<port_sink, gr::sync_block, gr::block, gr::basic_block, port_sink::sptr>(
        module, "port_sink")
        .def(py::init(&port_sink::make), "destination"_a.none(false), "sri"_a, "start"_a)
        .def("set_sample_rate", &port_sink::set_sample_rate)
        .def("set_center_frequency", &port_sink::set_center_frequency);
}

} // namespace

PYBIND11_MODULE(bulkio, module)
{
    py::module_::import("gnuradio.gr"); // registers the blocks' base classes and pmt
    bind_sri(module);
    bind_packets(module);
    bind_port(module);
    bind_blocks(module);
    bind_lifetime(module);
}
