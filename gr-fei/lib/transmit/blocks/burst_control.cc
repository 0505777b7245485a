// SPDX-License-Identifier: GPL-3.0-or-later
#include <gnuradio/fei/tags.h>
#include <gnuradio/fei/transmit/blocks.h>
#include <gnuradio/io_signature.h>

#include "async_messages.h"
#include "burst_tags.h"

namespace gr::fei::transmit {

namespace {

const pmt::pmt_t pdus_port = pmt::intern("pdus");
const pmt::pmt_t hold_port = pmt::intern("hold");
const pmt::pmt_t allow_port = pmt::intern("allow");
const pmt::pmt_t reset_port = pmt::intern("reset");
const pmt::pmt_t command_port = pmt::intern("command");
const pmt::pmt_t status_port = pmt::intern("status");
const pmt::pmt_t async_port = pmt::intern("async_msgs");
const pmt::pmt_t link_port = pmt::intern("link");
const pmt::pmt_t system_port = pmt::intern("system");

constexpr char pdu_stream[] = "pdus";

//! The id in a message: bare, in a dictionary or a PDU's, or the value of any pair.
std::optional<std::string> stream_id_in(const pmt::pmt_t& message)
{
    if (!pmt::is_pair(message))
        return burst_tags::read_stream_id(message);
    for (const auto& candidate : { message, pmt::car(message) })
        if (const auto entries = burst_tags::entries(candidate))
            for (const auto& [key, value] : *entries)
                if (key == tags::stream_id)
                    return burst_tags::read_stream_id(value);
    return pmt::is_symbol(pmt::car(message))
               ? burst_tags::read_stream_id(pmt::cdr(message))
               : std::nullopt;
}

class burst_control_impl : public burst_control
{
public:
    burst_control_impl(tx_queue::sptr destination,
                       std::string allocation_id,
                       command_handler on_command,
                       std::function<void(bool)> on_finish)
        : gr::block("burst_control",
                    gr::io_signature::make(0, 0, 0),
                    gr::io_signature::make(0, 0, 0)),
          d_channel(std::move(destination)), d_allocation_id(pmt::intern(allocation_id)),
          d_on_command(std::move(on_command)), d_on_finish(std::move(on_finish)),
          d_reports(std::make_shared<report_queue>([this] { nudge(); }))
    {
        // GNU Radio serves ports in no set order. So each message first lets through
        // those that are usually sent ahead of it: no PDU overtakes the hold that was
        // meant for it.
        listen(hold_port, {}, [this](const auto& m) { d_channel->hold(required_id(m)); });
        listen(reset_port, {}, [this](const auto& m) { reset(m); });
        listen(command_port, {}, [this](const auto& m) { d_on_command(m); });
        listen(pdus_port, { reset_port, hold_port, command_port }, [this](const auto& m) {
            take_pdu(m);
        });
        listen(allow_port, { reset_port, hold_port, pdus_port }, [this](const auto& m) {
            d_channel->allow(required_id(m));
        });
        message_port_register_out(status_port);
        message_port_register_out(async_port);
        message_port_register_in(link_port);
        set_msg_handler(link_port, [this](const pmt::pmt_t&) { catch_up(); });
        set_msg_handler(system_port, [this](const pmt::pmt_t&) {
            d_neighbours_done++;
            catch_up();
        });
    }

    ~burst_control_impl() override { d_channel->unsubscribe(d_reports); }

    const tx_queue::sptr& destination() const override { return d_channel; }

    void set_channel_number(uint64_t number) override { d_async.channel = number; }

    void command(const pmt::pmt_t& message) override { handle(command_port, message); }

    bool inputs_ended() const override { return d_all_ended; }

    void input_started() override
    {
        d_inputs++;
        d_all_ended = false;
    }

    void input_ended() override
    {
        if (++d_inputs_ended == d_inputs)
            d_all_ended = true;
        nudge();
    }

    bool start() override
    {
        d_neighbours_done = 0;
        d_finished = d_had_pdus = false;
        if (d_on_finish)
            d_on_finish(false);
        d_reports->take(0);
        d_reports->mute(!is_heard());
        d_channel->subscribe(d_reports);
        return true;
    }

    bool stop() override
    {
        if (!d_finished)
            d_channel->silence("the flowgraph stopped");
        d_channel->unsubscribe(d_reports);
        publish_reports();
        d_inputs = d_inputs_ended = 0;
        return true;
    }

private:
    struct port_handler {
        std::vector<pmt::pmt_t> after;
        std::function<void(const pmt::pmt_t&)> act;
    };

    void listen(const pmt::pmt_t& port,
                std::vector<pmt::pmt_t> after,
                std::function<void(const pmt::pmt_t&)> act)
    {
        d_handlers[port] = { std::move(after), std::move(act) };
        message_port_register_in(port);
        set_msg_handler(port, [this, port](const pmt::pmt_t& m) { handle(port, m); });
    }

    void serve(const pmt::pmt_t& port)
    {
        for (size_t waiting = nmsgs(port); waiting > 0; waiting--)
            if (const auto message = delete_head_nowait(port))
                handle(port, message);
    }

    void handle(const pmt::pmt_t& port, const pmt::pmt_t& message)
    {
        const port_handler& handler = d_handlers.at(port);
        for (const auto& earlier : handler.after)
            serve(earlier);
        try {
            handler.act(message);
        } catch (const std::exception& error) {
            const std::string what = error.what();
            const auto cause = "a message to '" + pmt::symbol_to_string(port) +
                               "': " + what.substr(0, what.find('\n'));
            try {
                d_channel->notify({}, status_code::invalid_hardware_state, cause);
            } catch (const channel_closed&) {
                d_logger->error("{:s}", cause);
            }
        }
    }

    static std::string required_id(const pmt::pmt_t& message)
    {
        if (const auto id = stream_id_in(message))
            return *id;
        throw std::invalid_argument(burst_tags::brief(message) + " names no stream");
    }

    void reset(const pmt::pmt_t& message)
    {
        const auto& value = pmt::is_pair(message) && pmt::is_symbol(pmt::car(message))
                                ? pmt::cdr(message)
                                : message;
        const bool every = pmt::is_null(value) || pmt::is_bool(value);
        d_channel->reset(every ? "" : required_id(message));
    }

    void take_pdu(const pmt::pmt_t& pdu)
    {
        d_had_pdus = true;
        submission burst;
        burst.stream_id = pdu_stream;
        burst.when = timing::now;
        burst.ends_burst = true;
        stream_settings settings;
        std::string fault;
        const auto entries =
            pmt::is_pair(pdu) ? burst_tags::entries(pmt::car(pdu)) : std::nullopt;
        for (const auto& [key, value] :
             entries.value_or(decltype(entries)::value_type())) {
            bool good = true;
            if (key == tags::stream_id) {
                const auto id = burst_tags::read_stream_id(value);
                good = bool(id);
                burst.stream_id = id.value_or(pdu_stream);
            } else if (key == burst_tags::tx_time) {
                good = burst_tags::read_time(value, burst);
            } else if (burst_tags::is_setting(key)) {
                good = burst_tags::read_setting(key, value, settings);
            }
            if (!good)
                fault = "a PDU has " + burst_tags::malformed(key, value);
        }
        size_t count = 0;
        if (!entries || !pmt::is_c32vector(pmt::cdr(pdu))) {
            fault = "a PDU must be a dictionary and a complex vector, not " +
                    burst_tags::brief(pdu);
        } else {
            const sample* samples = pmt::c32vector_elements(pmt::cdr(pdu), count);
            burst.samples = chunk::copy_of(samples, count);
        }
        if (fault.empty() && !count)
            fault = "a PDU has no samples";
        if (!fault.empty())
            return d_channel->refuse(burst, status_code::invalid_hardware_state, fault);
        d_channel->submit(std::move(burst), settings, when_full::refuse);
    }

    bool is_heard()
    {
        return !pmt::is_null(message_subscribers(status_port)) ||
               !pmt::is_null(message_subscribers(async_port));
    }

    void nudge() { _post(link_port, pmt::PMT_NIL); }

    //! Returns how many there were, or nothing once the channel is closed.
    std::optional<size_t> publish_reports()
    {
        const auto reports = d_reports->take(0);
        if (!reports)
            return std::nullopt;
        for (const report& each : *reports) {
            message_port_pub(status_port, to_message(each));
            if (const auto event = d_async.message_for(each))
                message_port_pub(async_port, *event);
        }
        return reports->size();
    }

    void catch_up()
    {
        const bool closed = !publish_reports();
        // Each input that ends is a neighbour that is done. Any other is a source of
        // messages.
        const bool messages_ended = d_neighbours_done > d_inputs;
        const bool fed =
            d_inputs_ended < d_inputs || ((d_had_pdus || !d_inputs) && !messages_ended);
        if (d_finished || (fed && !closed))
            return;
        serve(allow_port);
        serve(pdus_port);
        if (!d_channel->idle())
            return;
        d_channel->poll(); // the last end of burst may be on its way out
        publish_reports();
        // A block that is told of the end with a status still unread would drop that.
        if (is_heard())
            std::this_thread::sleep_for(std::chrono::milliseconds(20));
        d_finished = true;
        if (d_on_finish)
            d_on_finish(true);
        system_handler(pmt::cons(pmt::mp("done"), pmt::from_long(1)));
    }

    pmt::pmt_t to_message(const report& news) const
    {
        const std::pair<const char*, pmt::pmt_t> fields[] = {
            { "message", pmt::intern(news.message) },
            { "dropped_samples", pmt::from_uint64(news.dropped_samples) },
            { "dropped_packets", pmt::from_uint64(news.dropped_packets) },
            { "queued_packets", pmt::from_uint64(news.queued_packets) },
            { "settling_time", pmt::from_double(news.settling_time) },
            { "transmitting", pmt::from_bool(news.transmitting) },
            { "total_packets", pmt::from_uint64(news.total_packets) },
            { "total_samples", pmt::from_uint64(news.total_samples) },
            { "timestamp", tags::from_time(news.timestamp) },
            { "allocation_id", d_allocation_id },
            { "status", pmt::intern(name_of(news.status)) },
            { "stream_id", pmt::intern(news.stream_id) },
        };
        pmt::pmt_t message = pmt::make_dict();
        for (const auto& [key, value] : fields)
            message = pmt::acons(pmt::intern(key), value, message);
        return message;
    }

    const tx_queue::sptr d_channel;
    const pmt::pmt_t d_allocation_id;
    const command_handler d_on_command;
    const std::function<void(bool)> d_on_finish;
    const report_queue::sptr d_reports;
    async_messages d_async;
    std::map<pmt::pmt_t, port_handler> d_handlers;
    std::atomic<int> d_inputs{ 0 }, d_inputs_ended{ 0 };
    std::atomic<bool> d_all_ended{ false };
    int d_neighbours_done = 0;
    bool d_had_pdus = false, d_finished = false;
};

} // namespace

burst_control::sptr burst_control::make(tx_queue::sptr destination,
                                        std::string allocation_id,
                                        command_handler on_command,
                                        std::function<void(bool)> on_finish)
{
    return gnuradio::make_block_sptr<burst_control_impl>(std::move(destination),
                                                         std::move(allocation_id),
                                                         std::move(on_command),
                                                         std::move(on_finish));
}

} // namespace gr::fei::transmit
