// SPDX-License-Identifier: GPL-3.0-or-later
// Lets the transmit block feed a TDC in another process. On the client a TX queue hands
// its calls to Python, and on the server these functions make them on the real channel.

#include "common.h"
#include "python_gate.h"

#include <gnuradio/fei/transmit/channel.h>

using namespace gr::fei;
using namespace gr::fei::transmit;
using gr::fei::transmit::channel; // not a bank's

namespace {

py::dict to_dict(const submission& packet, const stream_settings& settings = {})
{
    const auto* samples = reinterpret_cast<const char*>(packet.samples.data.get());
    // A refused packet may have a size and no samples.
    const size_t bytes = packet.samples.size * sizeof(sample);
    return py::dict("stream_id"_a = packet.stream_id,
                    "samples"_a = samples ? py::bytes(samples, bytes)
                                          : py::bytes(std::string(bytes, 0)),
                    "when"_a = int(packet.when),
                    "stamp"_a = packet.stamp,
                    "complete"_a = packet.complete,
                    "ends_burst"_a = packet.ends_burst,
                    "ends_stream"_a = packet.ends_stream,
                    "continuous"_a = packet.continuous,
                    "sample_rate"_a = settings.sample_rate,
                    "frequency"_a = settings.frequency,
                    "bandwidth"_a = settings.bandwidth,
                    "gain"_a = settings.gain,
                    "priority"_a = settings.priority);
}

template <typename Enum>
Enum checked(int value, Enum last)
{
    if (value < 0 || value > int(last))
        throw py::value_error("no such choice: " + std::to_string(value));
    return Enum(value);
}

submission submission_in(const py::dict& burst)
{
    const auto samples = burst["samples"].cast<py::array_t<sample, py::array::c_style>>();
    submission packet;
    packet.stream_id = burst["stream_id"].cast<std::string>();
    packet.samples = chunk::copy_of(samples.data(), samples.size());
    packet.when = checked(burst["when"].cast<int>(), timing::part);
    packet.stamp = burst["stamp"].cast<time_stamp>();
    packet.complete = burst["complete"].cast<bool>();
    packet.ends_burst = burst["ends_burst"].cast<bool>();
    packet.ends_stream = burst["ends_stream"].cast<bool>();
    packet.continuous = burst["continuous"].cast<bool>();
    return packet;
}

stream_settings settings_in(const py::dict& burst)
{
    const auto maybe = [&](const char* key) {
        return burst[key].cast<std::optional<double>>();
    };
    return { maybe("sample_rate"),
             maybe("frequency"),
             maybe("bandwidth"),
             maybe("gain"),
             burst["priority"].cast<int16_t>() };
}

report report_in(py::handle status)
{
    report news;
    const auto read = [&](const char* name, auto& field) {
        field = status.attr(name).cast<std::decay_t<decltype(field)>>();
    };
    read("stream_id", news.stream_id);
    read("timestamp", news.timestamp);
    read("message", news.message);
    read("transmitting", news.transmitting);
    read("settling_time", news.settling_time);
    read("total_samples", news.total_samples);
    read("total_packets", news.total_packets);
    read("queued_packets", news.queued_packets);
    read("dropped_samples", news.dropped_samples);
    read("dropped_packets", news.dropped_packets);
    news.status = status_code(status.attr("status").cast<int>());
    return news;
}

//! Runs a call without the GIL, and ends its waits once \p ends returns true.
template <typename Call>
auto until(const py::function& ends, Call call)
{
    thread_local const py::function* current;
    current = &ends;
    const gil_released release;
    const scoped_stop_check check([] {
        return gil_released::briefly_held(
            [] { return call_python(*current).cast<bool>(); });
    });
    return call();
}

class python_tx_queue : public tx_queue
{
    //! Runs \p call on the queue. A TDC that cannot be reached counts as closed.
    template <typename Call>
    void with(Call call) const
    {
        const bool in_time = d_queue.use([&](py::handle queue) {
            try {
                call(queue);
            } catch (const py::error_already_set& error) {
                const std::string cause = py::str(error.value());
                const auto errors = py::module_::import("gnuradio.fei.model.errors");
                if (error.matches(errors.attr("FrontendException")))
                    throw channel_closed(cause);
                throw std::runtime_error(cause);
            }
        });
        if (!in_time)
            throw channel_closed("the program is ending");
    }

    template <typename Result = void, typename... Arguments>
    Result ask(const char* method, const Arguments&... arguments) const
    {
        if constexpr (std::is_void_v<Result>) {
            with([&](py::handle queue) { queue.attr(method)(arguments...); });
        } else {
            Result answer{};
            with([&](py::handle queue) {
                answer = queue.attr(method)(arguments...).template cast<Result>();
            });
            return answer;
        }
    }

    //! For the calls that a local channel answers even when it is closed.
    template <typename Result = void, typename... Arguments>
    Result ask_if_open(const char* method, const Arguments&... arguments) const
    {
        try {
            return ask<Result>(method, arguments...);
        } catch (const channel_closed&) {
            return Result();
        }
    }

    using state = std::pair<double, uint64_t>;
    const gated_object d_queue;

public:
    explicit python_tx_queue(py::object queue) : d_queue(std::move(queue)) {}

    bool
    submit(submission packet, const stream_settings& settings, when_full policy) override
    {
        bool taken = false;
        with([&](py::handle queue) {
            const auto burst = to_dict(packet, settings);
            taken = queue.attr("wait_for")("submit", burst, int(policy)).cast<bool>();
        });
        return taken;
    }
    void
    refuse(const submission& packet, status_code code, const std::string& cause) override
    {
        with([&](py::handle queue) {
            queue.attr("call")("refuse", to_dict(packet), int(code), cause);
        });
    }
    void
    notify(const std::string& id, status_code code, const std::string& cause) override
    {
        ask("call", "notify", id, int(code), cause);
    }
    void pace(const std::string& id, double sample_rate, back_pressure how_long) override
    {
        ask_if_open("wait_for", "pace", id, sample_rate, int(how_long));
    }
    // Samples gather anyway, while a call is on its way.
    double time_to_gather(const std::string&) const override { return 0; }
    // A bufferful takes up to four round trips. If they outlast it, the queue drains
    // however long the lead is.
    double buffer_duration() const override { return 0.25; }
    bool hold(const std::string& id) override { return ask<bool>("call", "hold", id); }
    bool allow(const std::string& id) override { return ask<bool>("call", "allow", id); }
    void reset(const std::string& id) override { ask("call", "reset", id); }
    double default_rate() const override { return ask_if_open<state>("state").first; }
    uint64_t tunings() const override { return ask_if_open<state>("state").second; }
    void subscribe(report_queue::sptr listener) override
    {
        ask_if_open("subscribe", listener);
    }
    void unsubscribe(const report_queue::sptr&) override { ask_if_open("unsubscribe"); }
    bool idle() const override
    {
        return ask_if_open<std::optional<bool>>("call", "idle").value_or(true);
    }
    void poll() override { ask("poll"); }
    void silence(const std::string& cause) override
    {
        ask_if_open("call", "silence", cause);
    }
};

} // namespace

PYBIND11_MODULE(transmit_relay, module)
{
    py::module_::import("gnuradio.fei.bindings.transmit");
    constexpr auto last_code = status_code::hardware_failure;

    module.def("tx_queue_of", [](py::object queue) -> tx_queue::sptr {
        return std::make_shared<python_tx_queue>(std::move(queue));
    });
    module.def("stop_requested", &stop_requested);
    module.def("add_reports", [](report_queue& listener, const py::list& statuses) {
        std::vector<report> reports;
        for (const auto& each : statuses)
            reports.push_back(report_in(each));
        const gil_released release;
        listener.add(reports, true); // it may be idle: the listener will ask
    });

    module.def("submit", [](channel& to, py::dict burst, int policy, py::function ends) {
        const auto packet = submission_in(burst);
        const auto settings = settings_in(burst);
        const auto choice = checked(policy, when_full::wait);
        return until(ends, [&] { return to.submit(packet, settings, choice); });
    });
    module.def(
        "pace",
        [](channel& to, std::string id, double rate, int how_long, py::function ends) {
            const auto choice = checked(how_long, back_pressure::always);
            until(ends, [&] { to.pace(id, rate, choice); });
        });
    module.def("refuse", [=](channel& to, py::dict burst, int code, std::string cause) {
        const auto packet = submission_in(burst);
        const gil_released release;
        to.refuse(packet, checked(code, last_code), cause);
    });
    module.def(
        "notify",
        [=](channel& to, std::string id, int code, std::string cause) {
            to.notify(id, checked(code, last_code), cause);
        },
        without_gil());
    module.def(
        "state",
        [](const channel& of) { return std::pair(of.default_rate(), of.tunings()); },
        without_gil());
    module.def("poll", &channel::poll, without_gil());
    module.def("silence", &channel::silence, without_gil());
}
