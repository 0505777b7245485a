// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "address.h"

#include <SoapySDR/Device.hpp>

namespace gr::fei::soapy_module {

//! One receive channel and one transmit channel of a server. Throws if it is not there.
SoapySDR::Device* make_device(const address& where);

} // namespace gr::fei::soapy_module
