#pragma once

#include <gnuradio/fei/time_stamp.h>
#include <gnuradio/fei/waiting.h>

#include <pybind11/complex.h>
#include <pybind11/numpy.h>
#include <pybind11/pybind11.h>
#include <pybind11/stl.h>

namespace py = pybind11;
using namespace pybind11::literals;

//! For every call that waits, computes or takes a lock that a streaming thread holds.
using without_gil = py::call_guard<py::gil_scoped_release>;

//! Runs a call that may wait for long, without the GIL, so that Ctrl-C ends the wait.
template <typename Call>
void interruptible(Call&& call)
{
    {
        py::gil_scoped_release release;
        gr::fei::scoped_stop_check check([] {
            py::gil_scoped_acquire acquire;
            return PyErr_Occurred() || PyErr_CheckSignals();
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
        return python_type()(time.whole, time.fraction).release();
    }
};
