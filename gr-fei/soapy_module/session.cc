// SPDX-License-Identifier: GPL-3.0-or-later
#include "session.h"

#include "log.h"

#include <grpcpp/create_channel.h>
#include <grpcpp/security/credentials.h>

#include <algorithm>
#include <cerrno>
#include <future>
#include <unistd.h>

namespace gr::fei::soapy_module {

namespace {

constexpr std::chrono::seconds connect_time(5), close_time(1);

std::unique_ptr<pb::FrontEnd::Stub> make_stub(const address& where)
{
    grpc::ChannelArguments settings;
    // A server that stops answering is given up within 3.5 s.
    settings.SetInt("grpc.keepalive_time_ms", 1000);
    settings.SetInt("grpc.keepalive_timeout_ms", 2500);
    settings.SetInt("grpc.http2.ping_timeout_ms", 2500);
    settings.SetInt("grpc.http2.max_pings_without_data", 0);
    settings.SetInt("grpc.enable_http_proxy", 0);
    settings.SetInt("grpc.use_local_subchannel_pool", 1); // so, with no back-off
    settings.SetMaxReceiveMessageSize(256 << 20);
    const auto credentials = where.roots ? grpc::SslCredentials({ *where.roots, "", "" })
                                         : grpc::InsecureChannelCredentials();
    return pb::FrontEnd::NewStub(
        grpc::CreateCustomChannel("dns:///" + where.server, credentials, settings));
}

void add_token(grpc::ClientContext& context, const address& where)
{
    if (!where.token.empty())
        context.AddMetadata("authorization", "Bearer " + where.token);
}

// For `fei probe` to show. gRPC takes only printable ASCII.
std::string program_name()
{
#ifdef __GLIBC__
    std::string name = program_invocation_short_name;
#else
    std::string name = "SoapySDR";
#endif
    name.resize(std::min<size_t>(name.size(), 40));
    for (char& each : name)
        each = each > ' ' && each <= '~' ? each : '_';
    return name + "[" + std::to_string(getpid()) + "]";
}

call_failed cannot_open(const address& where, const grpc::Status& status)
{
    const bool late = status.error_code() == grpc::StatusCode::CANCELLED ||
                      status.error_code() == grpc::StatusCode::DEADLINE_EXCEEDED;
    return call_failed("cannot open " + where.server + ": " +
                       (late ? "no answer in 5 s" : status.error_message()));
}

} // namespace

void session::check(const address& where)
{
    grpc::ClientContext context;
    add_token(context, where);
    context.set_deadline(std::chrono::system_clock::now() + connect_time);
    pb::DescribeReply reply;
    const grpc::Status status = make_stub(where)->Describe(&context, {}, &reply);
    if (status.error_code() != grpc::StatusCode::FAILED_PRECONDITION) // "no session"
        throw cannot_open(where, status);
}

session::session(const address& where) : d_address(where), d_stub(make_stub(where))
{
    sign(d_events_context);
    d_events_context.AddMetadata("fei-program", program_name());
    pb::Event first;
    // A deadline would hold for the whole stream.
    auto welcomed = std::async(std::launch::async, [&] {
        d_events = d_stub->Open(&d_events_context, {});
        return d_events->Read(&first);
    });
    if (welcomed.wait_for(connect_time) != std::future_status::ready)
        d_events_context.TryCancel();
    if (!welcomed.get())
        throw cannot_open(where, d_events->Finish());
    d_welcome = first.welcome();
}

void session::listen(listeners given)
{
    d_listeners = std::move(given);
    sign(d_batches_context);
    d_events_thread = std::thread([this] {
        for (pb::Event event; d_events->Read(&event);)
            d_listeners.event(event);
        stream_ended(d_events->Finish());
    });
    d_batches_thread = std::thread([this] {
        const auto batches = d_stub->Receive(&d_batches_context, {});
        for (pb::Batch batch; batches->Read(&batch);)
            d_listeners.batch(batch);
        stream_ended(batches->Finish());
    });
}

void session::stream_ended(const grpc::Status& status)
{
    if (d_closing || d_lost.exchange(true))
        return;
    warn("lost " + server() + ": " +
         (status.ok() ? "the server has stopped" : status.error_message()));
    d_events_context.TryCancel(); // which frees the tuners, if the server is still there
    d_listeners.lost();
}

void session::close()
{
    if (d_closing.exchange(true))
        return;
    if (!d_lost) {
        grpc::ClientContext context;
        sign(context);
        context.set_deadline(std::chrono::system_clock::now() + close_time);
        pb::Reply reply;
        static_cast<void>(d_stub->Close(&context, {}, &reply));
    }
    d_events_context.TryCancel();
    d_batches_context.TryCancel();
    for (std::thread* each : { &d_events_thread, &d_batches_thread })
        if (each->joinable())
            each->join();
}

void session::sign(grpc::ClientContext& context) const
{
    add_token(context, d_address);
    if (!d_welcome.session_key().empty())
        context.AddMetadata("fei-session", d_welcome.session_key());
}

template <typename Request, typename Reply>
Reply session::request(grpc::Status (pb::FrontEnd::Stub::*method)(grpc::ClientContext*,
                                                                  const Request&,
                                                                  Reply*),
                       const Request& content)
{
    if (d_lost)
        throw call_failed("lost " + server());
    grpc::ClientContext context;
    sign(context);
    Reply reply;
    const grpc::Status status = (*d_stub.*method)(&context, content, &reply);
    if (!status.ok())
        throw call_failed("lost " + server() + ": " + status.error_message());
    if (reply.has_failure())
        throw call_failed(reply.failure().message());
    return reply;
}

pb::Grant session::allocate(const value& tuner_allocation)
{
    pb::AllocateRequest wanted;
    (*wanted.mutable_properties())["FRONTEND::tuner_allocation"] =
        tuner_allocation.message;
    const pb::AllocateReply reply = request(&pb::FrontEnd::Stub::Allocate, wanted);
    if (reply.grants().empty() || reply.grants(0).lineage().empty())
        throw call_failed("the server granted nothing");
    return reply.grants(0);
}

void session::deallocate(uint64_t handle)
{
    pb::Handle freed;
    freed.set_handle(handle);
    try {
        request(&pb::FrontEnd::Stub::Deallocate, freed);
    } catch (const call_failed&) {
    }
}

pb::Value session::call(pb::CallRequest::Target target,
                        uint64_t handle,
                        const char* name,
                        std::initializer_list<value> arguments)
{
    pb::CallRequest content;
    content.set_target(target);
    content.set_handle(handle);
    content.set_name(name);
    for (const value& each : arguments)
        *content.add_arguments() = each.message;
    return request(&pb::FrontEnd::Stub::Call, content).value();
}

pb::Value session::ask_device(const std::string& device_id, const char* name)
{
    pb::CallRequest content;
    content.set_target(pb::CallRequest::DEVICE);
    content.set_device_id(device_id);
    content.set_name(name);
    return request(&pb::FrontEnd::Stub::Call, content).value();
}

} // namespace gr::fei::soapy_module
