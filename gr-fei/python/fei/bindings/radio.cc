// SPDX-License-Identifier: GPL-3.0-or-later
#include "python_gate.h"

#include <gnuradio/fei/radio_receiver.h>
#include <gnuradio/fei/sri_rewriter.h>

using namespace gr::fei;

namespace {

using moment = std::optional<time_stamp>;
using sample_rows = py::array_t<rx_backend::sample, py::array::c_style>;

//! Calls the methods of a Python object, from any thread.
class python_methods
{
public:
    explicit python_methods(py::object target) : d_target(std::move(target)) {}

    template <typename Result = void, typename... Arguments>
    Result call(const char* name, const Arguments&... arguments) const
    {
        std::optional<std::conditional_t<std::is_void_v<Result>, bool, Result>> result;
        use([&](py::handle target) {
            const auto answer = call_python(target.attr(name), arguments...);
            if constexpr (!std::is_void_v<Result>)
                result.emplace(answer.template cast<Result>());
        });
        if constexpr (!std::is_void_v<Result>)
            return *result;
    }

    template <typename Call>
    void use(Call&& call) const
    {
        try {
            if (!d_target.use(call))
                throw std::runtime_error("the program is ending");
        } catch (const std::runtime_error& error) {
            const std::string text = error.what(); // pybind11 adds a traceback
            throw std::runtime_error(text.substr(0, text.find("\n\nAt:")));
        }
    }

private:
    gated_object d_target;
};

//! See drivers/python_receiver.py.
class python_rx_backend : public rx_backend
{
public:
    python_rx_backend(py::object target, double settling, bool timed)
        : d_python(std::move(target)), d_settling(settling), d_timed(timed)
    {
    }

    double settling_time() const override { return d_settling; }
    bool timed_tuning() const override { return d_timed; }
    bool has_reader() const override { return false; }
    moment now() override { return d_python.call<moment>("now"); }
    double frequency(size_t channel) override
    {
        return d_python.call<double>("frequency", channel);
    }
    moment tune(const retunes& wanted, const moment& at) override
    {
        d_python.call("tune", wanted, d_timed ? at : std::nullopt);
        return std::nullopt;
    }
    moment start(const channel_list&, double rate) override
    {
        d_python.call("start", rate);
        return std::nullopt;
    }
    void stop() override { d_python.call("stop"); }

private:
    const python_methods d_python;
    const double d_settling;
    const bool d_timed;
};

//! See drivers/python_transmitter.py.
class python_tx_backend : public transmit::tx_backend
{
public:
    python_tx_backend(py::object target, size_t channels, double settling, bool timed)
        : d_python(std::move(target)), d_channels(channels), d_settling(settling),
          d_timed(timed)
    {
    }

    size_t tx_channels() const override { return d_channels; }
    double settling_time() const override { return d_settling; }
    bool timed_tuning() const override { return d_timed; }
    time_stamp now() override { return d_python.call<time_stamp>("now"); }

    void send(const std::vector<const std::complex<float>*>& samples,
              size_t count,
              const moment& start,
              bool ends_burst) override
    {
        d_python.use([&](py::handle target) {
            py::list rows;
            for (const auto* row : samples)
                rows.append(sample_rows(count, row));
            call_python(target.attr("send"), rows, start, ends_burst);
        });
    }
    double set_rate(double hertz) override
    {
        return d_python.call<double>("set_rate", hertz);
    }
    double tune(double hertz, const moment& at) override
    {
        return d_python.call<double>("tune", hertz, at);
    }
    void
    set_level(size_t channel, const transmit::level& wanted, const moment& at) override
    {
        if (wanted.gain)
            d_python.call("set_gain", channel, *wanted.gain, at);
    }

private:
    const python_methods d_python;
    const size_t d_channels;
    const double d_settling;
    const bool d_timed;
};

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

    py::class_<sri_rewriter, packet_sink, sri_rewriter::sptr>(module, "sri_rewriter")
        .def(py::init<packet_sink::sptr>(), "destination"_a.none(false))
        .def_static("set_together", &sri_rewriter::set_together, without_gil())
        .def("end", &sri_rewriter::end, without_gil());
}

void bind_backends(py::module_& module)
{
    py::class_<crystal, crystal::sptr>(module, "crystal")
        .def(py::init())
        .def("set_error", &crystal::set_error)
        .def("clock_was_set", &crystal::clock_was_set)
        .def("ratio", &crystal::ratio)
        .def("to_true", &crystal::to_true)
        .def("to_radio", &crystal::to_radio);
    module.def("corrected", &corrected);

    py::class_<rx_backend, rx_backend::sptr>(module, "rx_backend");
    module.def("python_rx_backend",
               [](py::object target, double settling, bool timed) -> rx_backend::sptr {
                   return std::make_shared<python_rx_backend>(target, settling, timed);
               });
    module.def("python_tx_backend",
               [](py::object target, size_t channels, double settling, bool timed)
                   -> transmit::tx_backend::sptr {
                   return std::make_shared<python_tx_backend>(
                       target, channels, settling, timed);
               });
}

void put(radio_receiver& self, const sample_rows& rows, const moment& time, bool overflow)
{
    std::vector<const rx_backend::sample*> samples;
    for (py::ssize_t row = 0; row < rows.shape(0); ++row)
        samples.push_back(rows.data() + row * rows.shape(1));
    const rx_backend::block read{ size_t(rows.shape(1)), time, overflow };
    const gil_released release;
    self.put(samples, read);
}

void bind_receiver(py::module_& module)
{
    using scan_plan = radio_receiver::scan_plan;
    using channel_state = radio_receiver::channel_state;

    py::class_<scan_plan>(module, "scan_plan")
        .def(py::init<size_t, std::vector<double>, size_t, moment>());

    py::class_<channel_state>(module, "channel_state")
        .def_readonly("frequency", &channel_state::frequency)
        .def_readonly("locked", &channel_state::locked)
        .def_readonly("scan_start", &channel_state::scan_start)
        .def_readonly("clipped", &channel_state::clipped);

    py::class_<radio_receiver, radio_receiver::sptr>(module, "radio_receiver")
        .def(py::init([](rx_backend::sptr radio,
                         const std::vector<packet_sink::sptr>& sinks,
                         crystal::sptr oscillator) {
            const gil_released release;
            return radio_receiver::make(radio, sinks, oscillator);
        }))
        .def("start", &radio_receiver::start, without_gil())
        .def("select", &radio_receiver::select, without_gil())
        .def("stop", &radio_receiver::stop, without_gil())
        .def("tune", &radio_receiver::tune, without_gil())
        .def("scan", &radio_receiver::scan, without_gil())
        .def("put", &put)
        .def("fail", &radio_receiver::fail, without_gil())
        .def("state", &radio_receiver::state, without_gil())
        .def("overflows", &radio_receiver::overflows)
        .def("queue_overflows", &radio_receiver::queue_overflows)
        .def("failure", &radio_receiver::failure, without_gil());
}

} // namespace

PYBIND11_MODULE(radio, module)
{
    py::module_::import("gnuradio.fei.bindings.transmit");
    bind_sri_rewriter(module);
    bind_backends(module);
    bind_receiver(module);
}
