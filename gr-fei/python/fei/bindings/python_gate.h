// SPDX-License-Identifier: GPL-3.0-or-later
// How a flowgraph's threads call Python. They may outlive it, and it kills one that calls
// too late. Sleeping as daemon threads do is no way out: the flowgraph waits for them.

#pragma once

#include "common.h"

#include <atomic>

//! Closed by bulkio/lifetime.py as the program ends, which then waits until it is empty.
struct python_gate {
    std::atomic<bool> closed{ false };
    std::atomic<int> inside{ 0 };

    //! The one that all our modules share. Needs the GIL.
    static python_gate& shared()
    {
        return py::get_or_create_shared_data<python_gate>("gnuradio.fei.python_gate");
    }

    //! Counts the calling thread as inside until it ends.
    void admit_this_thread() { thread_local const auto stay = enter(); }

    //! The caller is inside for as long as it keeps the result.
    std::unique_ptr<python_gate, void (*)(python_gate*)> enter()
    {
        inside++;
        return { this, [](python_gate* gate) { gate->inside--; } };
    }
};

//! A Python object that any thread may use, or drop, at any time.
class gated_object
{
public:
    explicit gated_object(py::object target) : d_target(target.release()) {}
    gated_object(const gated_object&) = delete;
    ~gated_object()
    {
        use([](py::handle target) { target.dec_ref(); });
    }

    //! Runs \p call on the object, with the GIL. False if it is too late for that.
    template <typename Call>
    bool use(Call&& call) const
    {
        const auto stay = d_gate.enter();
        if (d_gate.closed)
            return false;
        const py::gil_scoped_acquire acquire;
        try {
            call(d_target);
        } catch (const py::error_already_set& error) {
            throw std::runtime_error(error.what()); // the original needs Python to end
        }
        return true;
    }

private:
    python_gate& d_gate = python_gate::shared();
    const py::handle d_target;
};
