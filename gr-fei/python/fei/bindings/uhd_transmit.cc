// SPDX-License-Identifier: GPL-3.0-or-later
#include "common.h"

#include <gnuradio/fei/transmit/usrp_backend.h>

PYBIND11_MODULE(uhd_transmit, module)
{
    py::module_::import("gnuradio.fei.bindings.transmit");
    py::module_::import("gnuradio.fei.bindings.uhd");
    module.def("usrp_outlet",
               &gr::fei::transmit::make_usrp_backend,
               "radio"_a.none(false),
               "channels"_a,
               without_gil());
}
