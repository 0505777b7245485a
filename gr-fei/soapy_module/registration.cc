// SPDX-License-Identifier: GPL-3.0-or-later
#include "device.h"
#include "log.h"
#include "session.h"

#include <SoapySDR/Modules.hpp>
#include <SoapySDR/Registry.hpp>

namespace gr::fei::soapy_module {

namespace {

//! Nothing is searched for: only a server that is named, or the default one, is asked.
SoapySDR::KwargsList find_server(const SoapySDR::Kwargs& arguments)
{
    const auto driver = arguments.find("driver");
    if (driver == arguments.end() ? !arguments.count("server") : driver->second != "fei")
        return {};
    try {
        const address where(arguments);
        session::check(where);
        // All of them, since SoapySDR and UHD share a device between equal arguments.
        SoapySDR::Kwargs found = arguments;
        found["server"] = where.server;
        found.emplace("label", "gr-fei at " + where.server);
        return { found };
    } catch (const std::runtime_error& error) {
        warn(error.what());
        return {};
    }
}

SoapySDR::Device* open_server(const SoapySDR::Kwargs& arguments)
{
    return make_device(address(arguments));
}

const SoapySDR::Registry registry("fei", find_server, open_server, SOAPY_SDR_ABI_VERSION);
const SoapySDR::ModuleVersion module_version(FEI_VERSION);

} // namespace

} // namespace gr::fei::soapy_module
