// SPDX-License-Identifier: GPL-3.0-or-later
#include "common.h"
#include "python_gate.h"
#include "transmit/scheduler/scheduler.h"

#include <gnuradio/fei/transmit/blocks.h>
#include <gnuradio/fei/transmit/stream_backend.h>
#include <gnuradio/hier_block2.h>

using namespace gr::fei;
using namespace gr::fei::transmit;
using gr::fei::transmit::channel; // not a bank's

namespace {

using sample_array = py::array_t<sample, py::array::c_style | py::array::forcecast>;

//! Makes an object without the GIL, since that may wait for the radio.
template <typename T, typename... Arguments>
std::shared_ptr<T> make_unlocked(Arguments... arguments)
{
    gil_released release;
    return std::make_shared<T>(std::move(arguments)...);
}

void bind_data(py::module_& module)
{
    py::class_<report>(module, "report")
        .def_readonly("stream_id", &report::stream_id)
        .def_readonly("timestamp", &report::timestamp)
        .def_property_readonly("status", [](const report& r) { return int(r.status); })
        .def_readonly("message", &report::message)
        .def_readonly("transmitting", &report::transmitting)
        .def_readonly("settling_time", &report::settling_time)
        .def_readonly("total_samples", &report::total_samples)
        .def_readonly("total_packets", &report::total_packets)
        .def_readonly("queued_packets", &report::queued_packets)
        .def_readonly("dropped_samples", &report::dropped_samples)
        .def_readonly("dropped_packets", &report::dropped_packets);

    using maybe = std::optional<double>;
    py::class_<parameters>(module, "parameters")
        .def(py::init<bool, bool, maybe, maybe>(),
             "ignore_timestamp"_a = false,
             "ignore_error"_a = false,
             "tx_power"_a = py::none(),
             "max_timing_error"_a = py::none())
        .def_readonly("ignore_timestamp", &parameters::ignore_timestamp)
        .def_readonly("ignore_error", &parameters::ignore_error)
        .def_readonly("tx_power", &parameters::tx_power)
        .def_readonly("max_timing_error", &parameters::max_timing_error);

    py::class_<signal_form>(module, "signal")
        .def(py::init<double, double, double, maybe, int>(),
             "sample_rate"_a,
             "frequency"_a,
             "bandwidth"_a,
             "gain"_a = py::none(),
             "priority"_a = 0)
        .def_readwrite("sample_rate", &signal_form::sample_rate)
        .def_readwrite("frequency", &signal_form::frequency)
        .def_readwrite("bandwidth", &signal_form::bandwidth)
        .def_readwrite("gain", &signal_form::gain);

    py::class_<limits>(module, "limits")
        .def(py::init())
        .def_readwrite("min_frequency", &limits::min_frequency)
        .def_readwrite("max_frequency", &limits::max_frequency)
        .def_readwrite("lowest_edge", &limits::lowest_edge)
        .def_readwrite("highest_edge", &limits::highest_edge)
        .def_readwrite("max_gain", &limits::max_gain)
        .def_readwrite("control_limit", &limits::control_limit)
        .def_readwrite("may_retune", &limits::may_retune)
        .def_readwrite("stream_capacity", &limits::stream_capacity);
}

//! The scheduler alone, with time in ticks from zero, for tests and benchmarks.
void bind_scheduler(py::module_& module)
{
    py::class_<piece>(module, "piece")
        .def_readonly("stream_id", &piece::stream_id)
        .def_property_readonly("start", [](const piece& p) { return double(p.start); })
        .def_property_readonly("samples",
                               [](const piece& p) {
                                   return sample_array(p.samples.size,
                                                       p.samples.data.get());
                               })
        .def_readonly("step", &piece::step)
        .def_property_readonly(
            "frequency",
            [](const piece& p) { return double(p.tuning.frequency_at(p.start)); })
        .def_readonly("after_cut", &piece::after_cut);

    py::class_<scheduler>(module, "scheduler")
        .def(py::init([](double rate,
                         double center,
                         double settling,
                         double lead,
                         const limits& permitted,
                         bool timed_tuning) {
            return std::make_unique<scheduler>(
                radio_state{ { {}, rate }, center, settling, lead, timed_tuning },
                permitted);
        }))
        .def("advance", &scheduler::advance)
        .def("release",
             [](scheduler& self) {
                 std::vector<piece> pieces;
                 self.release(pieces);
                 return pieces;
             })
        .def(
            "submit",
            [](scheduler& self,
               std::string stream_id,
               const sample_array& samples,
               const signal_form& form,
               const std::optional<time_stamp>& time,
               bool part,
               bool complete,
               bool ends_burst,
               bool ends_stream,
               bool continuous) {
                const auto stamp = time.value_or(time_stamp{});
                const timing when = part                    ? timing::part
                                    : !time                 ? timing::follows
                                    : stamp == time_stamp{} ? timing::now
                                                            : timing::stamped;
                return self.submit({ std::move(stream_id),
                                     chunk::copy_of(samples.data(), samples.size()),
                                     form,
                                     when,
                                     stamp,
                                     complete,
                                     ends_burst,
                                     ends_stream,
                                     continuous });
            },
            "stream_id"_a,
            "samples"_a,
            "form"_a,
            "time"_a,
            "part"_a = false,
            "complete"_a = true,
            "ends_burst"_a = false,
            "ends_stream"_a = false,
            "continuous"_a = false)
        .def("hold", &scheduler::hold)
        .def("allow", &scheduler::allow)
        .def("held", &scheduler::held)
        .def("reset", &scheduler::reset)
        .def("set_parameters", &scheduler::set_parameters)
        .def("get_parameters", &scheduler::get_parameters)
        .def("flush", &scheduler::flush)
        .def("fail",
             [](scheduler& self, int code, const std::string& cause) {
                 self.fail(status_code(code), cause);
             })
        .def("take_reports", &scheduler::take_reports)
        .def("statuses", &scheduler::statuses)
        .def("idle", &scheduler::idle);
}

void bind_transmitter(py::module_& module)
{
    py::class_<tx_backend, tx_backend::sptr>(module, "tx_backend");

    py::class_<stream_backend, tx_backend, stream_backend::sptr>(module, "stream_backend")
        .def(py::init<std::string, double, bool>())
        .def("now", &stream_backend::now)
        .def("make_source", &stream_backend::make_source)
        .def("set_time", &stream_backend::set_time);

    py::class_<report_queue, report_queue::sptr>(module, "report_queue")
        .def(py::init())
        .def("close", &report_queue::close)
        .def("take", &report_queue::take, without_gil());

    py::class_<transmitter, transmitter::sptr>(module, "transmitter")
        .def(py::init(&make_unlocked<transmitter,
                                     tx_backend::sptr,
                                     double,
                                     double,
                                     double,
                                     bool>),
             "backend"_a.none(false),
             "sample_rate"_a,
             "center_frequency"_a,
             "lead"_a,
             "threaded"_a = true)
        .def("poll", &transmitter::poll, without_gil())
        .def("close", &transmitter::close, without_gil())
        .def("now", &transmitter::now, without_gil())
        .def("sample_rate", &transmitter::sample_rate, without_gil())
        .def("center_frequency", &transmitter::center_frequency, without_gil())
        .def("lead", &transmitter::lead)
        .def("settling_time", &transmitter::settling_time, without_gil())
        .def("idle", &transmitter::idle, without_gil())
        .def("failure", &transmitter::failure, without_gil())
        .def("reconfigure", &transmitter::reconfigure, without_gil())
        .def("set_gain", &transmitter::set_gain, without_gil())
        .def("hold", &transmitter::hold, without_gil())
        .def("allow", &transmitter::allow, without_gil());

    py::class_<tx_queue, tx_queue::sptr>(module, "tx_queue");
    py::class_<channel, packet_sink, tx_queue, channel::sptr>(module, "channel")
        .def(py::init(&make_unlocked<channel,
                                     transmitter::sptr,
                                     size_t,
                                     std::string,
                                     signal_form,
                                     limits>),
             "parent"_a.none(false),
             "tx_channel"_a,
             "name"_a,
             "defaults"_a,
             "permitted"_a)
        .def("hold", &channel::hold, without_gil())
        .def("allow", &channel::allow, without_gil())
        .def("held", &channel::held, without_gil())
        .def("reset", &channel::reset, without_gil())
        .def("set_parameters", &channel::set_parameters, without_gil())
        .def("get_parameters", &channel::get_parameters, without_gil())
        .def("defaults", &channel::defaults, without_gil())
        .def("set_defaults", &channel::set_defaults, without_gil())
        .def("change_at", &channel::change_at, without_gil())
        .def("tune_at", &channel::tune_at, without_gil())
        .def("has_room_for_change", &channel::has_room_for_change, without_gil())
        .def_readonly_static("max_timed_changes", &channel::max_timed_changes)
        .def("set_frequency", &channel::set_frequency, without_gil())
        .def("retuned", &channel::retuned, without_gil())
        .def("permitted", &channel::permitted, without_gil())
        .def("permit", &channel::permit, without_gil())
        .def("set_enabled", &channel::set_enabled, without_gil())
        .def("subscribe", &channel::subscribe, "listener"_a.none(false), without_gil())
        .def("unsubscribe", &channel::unsubscribe, without_gil())
        .def("statuses", &channel::statuses, without_gil())
        .def("idle", &channel::idle, without_gil())
        .def("change_gain_after_queue", &channel::change_gain_after_queue, without_gil())
        .def("sets_level", &channel::sets_level, without_gil())
        .def("hops_out_of_band", &channel::hops_out_of_band, without_gil())
        .def("wait_until_idle",
             [](channel& self, double timeout) {
                 bool idle = false;
                 interruptible([&] { idle = self.wait_until_idle(timeout); });
                 return idle;
             })
        .def("close", &channel::close, without_gil());
}

//! Makes the control block's message ports those of \p outer.
void export_ports(gr::hier_block2& outer, const burst_control::sptr& control)
{
    // GNU Radio keeps both ends of a connection, so a block that owned itself through
    // this pointer would never be destroyed, and never free its TDC.
    const gr::basic_block_sptr unowned(gr::basic_block_sptr(), &outer);
    for (const char* port : { "pdus", "hold", "allow", "reset", "command" }) {
        outer.message_port_register_hier_in(pmt::intern(port));
        outer.msg_connect(unowned, port, control, port);
    }
    for (const char* port : { "status", "async_msgs" }) {
        outer.message_port_register_hier_out(pmt::intern(port));
        outer.msg_connect(control, port, unowned, port);
    }
}

burst_control::command_handler handler_of(py::object function)
{
    const auto gated = std::make_shared<gated_object>(std::move(function));
    return [gated](const pmt::pmt_t& message) {
        gated->use([&](py::handle handler) { handler(message); });
    };
}

void bind_blocks(py::module_& module)
{
    module.def("export_ports", &export_ports);

    py::class_<burst_control, gr::block, gr::basic_block, burst_control::sptr>(
        module, "burst_control")
        .def(py::init([](tx_queue::sptr destination,
                         std::string allocation_id,
                         py::function on_command,
                         stream_backend::sptr stream) {
                 std::function<void(bool)> on_finish;
                 if (stream)
                     on_finish = [stream](bool finished) { stream->finish(finished); };
                 return burst_control::make(destination,
                                            allocation_id,
                                            handler_of(std::move(on_command)),
                                            on_finish);
             }),
             "destination"_a.none(false),
             "allocation_id"_a,
             "on_command"_a,
             "stream"_a = nullptr)
        .def("set_channel_number", &burst_control::set_channel_number)
        .def("inputs_ended", &burst_control::inputs_ended);

    py::class_<burst_input,
               gr::sync_block,
               gr::block,
               gr::basic_block,
               burst_input::sptr>(module, "burst_input")
        .def(py::init(&burst_input::make),
             "control"_a.none(false),
             "stream_id"_a,
             "length_tag"_a)
        .def("set_start_time", &burst_input::set_start_time)
        .def("pause_if_plain", &burst_input::pause_if_plain)
        .def("resume", &burst_input::resume);
}

} // namespace

PYBIND11_MODULE(transmit, module)
{
    py::module_::import("gnuradio.fei.bindings.bulkio"); // registers packet_sink
    // Global, since a closed channel throws from packet_sink.push too.
    py::register_exception_translator([](std::exception_ptr thrown) {
        try {
            std::rethrow_exception(thrown);
        } catch (const channel_closed& error) {
            const auto errors = py::module_::import("gnuradio.fei.model.errors");
            PyErr_SetString(errors.attr("FrontendException").ptr(), error.what());
        }
    });
    bind_data(module);
    bind_scheduler(module);
    bind_transmitter(module);
    bind_blocks(module);
}
