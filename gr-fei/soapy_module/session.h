// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "address.h"
#include "frontend.grpc.pb.h"
#include "values.h"

#include <atomic>
#include <functional>
#include <stdexcept>
#include <thread>

namespace gr::fei::soapy_module {

//! The server has refused a call, or cannot be reached.
struct call_failed : std::runtime_error {
    using std::runtime_error::runtime_error;
};

//! A session with a server. Calls are safe from any thread, and throw call_failed.
class session
{
public:
    //! These are called on the session's two threads, and must make no calls.
    struct listeners {
        std::function<void(const pb::Event&)> event;
        std::function<void(pb::Batch&)> batch;
        std::function<void()> lost;
    };

    //! Throws unless the server answers and takes the token. It opens no session.
    static void check(const address& where);

    explicit session(const address& where);
    ~session() { close(); }
    //! Once only.
    void listen(listeners given);
    //! Returns once its tuners are free, and the listeners will be called no more.
    void close();

    const std::string& server() const { return d_address.server; }
    const pb::Device& root() const { return d_welcome.root(); }
    bool is_lost() const { return d_lost; }

    pb::Grant allocate(const value& tuner_allocation);
    //! Never throws: a server that is gone has freed everything.
    void deallocate(uint64_t handle);
    pb::Value call(pb::CallRequest::Target target,
                   uint64_t handle,
                   const char* name,
                   std::initializer_list<value> arguments = {});
    //! An empty id is the root's.
    pb::Value ask_device(const std::string& device_id, const char* name);

private:
    template <typename Request, typename Reply>
    Reply request(grpc::Status (pb::FrontEnd::Stub::*method)(grpc::ClientContext*,
                                                             const Request&,
                                                             Reply*),
                  const Request& content);
    void sign(grpc::ClientContext& context) const;
    void stream_ended(const grpc::Status& status);

    const address d_address;
    const std::unique_ptr<pb::FrontEnd::Stub> d_stub;
    grpc::ClientContext d_events_context, d_batches_context;
    std::unique_ptr<grpc::ClientReader<pb::Event>> d_events;
    pb::Welcome d_welcome;
    listeners d_listeners;
    std::atomic<bool> d_closing{ false }, d_lost{ false };
    std::thread d_events_thread, d_batches_thread;
};

} // namespace gr::fei::soapy_module
