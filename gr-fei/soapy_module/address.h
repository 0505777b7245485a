// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <SoapySDR/Types.hpp>

#include <optional>
#include <string>

namespace gr::fei::soapy_module {

//! Where a server is and how to reach it, by the rules of a fei:// address.
struct address {
    //! From server, ca, token_file and insecure. Throws if one is bad.
    explicit address(const SoapySDR::Kwargs& arguments);

    std::string server; //!< HOST:PORT
    std::string token;  //!< empty for none
    //! With TLS: the certificates to trust, or empty for gRPC's public ones.
    std::optional<std::string> roots;
};

} // namespace gr::fei::soapy_module
