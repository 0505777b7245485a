// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/fei/time_stamp.h>
#include <gnuradio/fei/waiting.h>

#include <pybind11/complex.h>
#include <pybind11/numpy.h>
#include <pybind11/pybind11.h>
#include <pybind11/stl.h>

#include <unistd.h>

namespace py = pybind11;
using namespace pybind11::literals;

//! For a function of Python's C API that may wait for the GIL. If the interpreter has
//! ended meanwhile, the thread sleeps until the process exits. Python would unwind it,
//! and our destructors would then run without the GIL.
template <typename Call>
auto or_sleep(Call&& call)
{
    try {
        return call();
    } catch (...) { // pthread_exit()
        for (;;)
            pause();
    }
}

inline void take_gil(PyThreadState* state)
{
    or_sleep([&] { PyEval_RestoreThread(state); });
}

//! Use this to run Python code from a binding: the caller may be a daemon thread.
template <typename... Arguments>
py::object call_python(py::handle function, const Arguments&... arguments)
{
    const py::tuple packed = py::make_tuple(arguments...);
    auto* result =
        or_sleep([&] { return PyObject_CallObject(function.ptr(), packed.ptr()); });
    if (!result)
        throw py::error_already_set();
    return py::reinterpret_steal<py::object>(result);
}

//! Use this and never py::gil_scoped_release: a daemon thread may outlive Python.
class gil_released
{
public:
    gil_released() : d_outer(std::exchange(s_state, PyEval_SaveThread())) {}
    gil_released(const gil_released&) = delete;
    ~gil_released() { take_gil(std::exchange(s_state, d_outer)); }

    //! Runs \p call with the GIL, on a thread that is inside such a scope.
    template <typename Call>
    static bool briefly_held(Call&& call)
    {
        take_gil(s_state);
        const std::unique_ptr<PyThreadState, void (*)(PyThreadState*)> release(
            s_state, [](PyThreadState*) { PyEval_SaveThread(); });
        return call();
    }

private:
    static inline thread_local PyThreadState* s_state = nullptr;
    PyThreadState* const d_outer;
};

//! For every call that waits, computes or takes a lock that a streaming thread holds.
using without_gil = py::call_guard<gil_released>;

//! Runs a call that may wait for long, without the GIL, so that Ctrl-C ends the wait.
template <typename Call>
void interruptible(Call&& call)
{
    {
        gil_released release;
        gr::fei::scoped_stop_check check([] {
            return gil_released::briefly_held(
                [] { return PyErr_Occurred() || PyErr_CheckSignals(); });
        });
        call();
    }
    if (PyErr_Occurred())
        throw py::error_already_set();
}

//! A C++ time_stamp is a fei.Time in Python.
template <>
struct pybind11::detail::type_caster<gr::fei::time_stamp> {
    PYBIND11_TYPE_CASTER(gr::fei::time_stamp, const_name("Time"));

    static handle python_type()
    {
        static const handle type =
            object(module_::import("gnuradio.fei.model.time").attr("Time")).release();
        return type;
    }

    bool load(handle source, bool)
    {
        if (!isinstance(source, python_type()))
            return false;
        value = { source.attr("whole").cast<int64_t>(),
                  source.attr("fraction").cast<double>() };
        return true;
    }

    static handle cast(const gr::fei::time_stamp& time, return_value_policy, handle)
    {
        return call_python(python_type(), time.whole, time.fraction).release();
    }
};
