// SPDX-License-Identifier: GPL-3.0-or-later
#include "address.h"

#include <arpa/inet.h>

#include <algorithm>
#include <cerrno>
#include <cstring>
#include <fstream>
#include <stdexcept>

namespace gr::fei::soapy_module {

namespace {

constexpr const char* default_port = "49490";

std::string read_file(const std::string& path)
{
    std::ifstream file(path, std::ios::binary);
    std::string content(1 << 20, '\0'); // more than any bundle of certificates
    file.read(content.data(), content.size());
    if (!file.is_open() || file.bad())
        throw std::runtime_error(path + ": " + std::strerror(errno));
    if (!file.gcount())
        throw std::runtime_error(path + " is empty");
    content.resize(file.gcount());
    return content;
}

std::string read_token(const std::string& path)
{
    constexpr const char* spaces = " \t\r\n\v\f";
    std::string token = read_file(path);
    token.erase(token.find_last_not_of(spaces) + 1);
    token.erase(0, token.find_first_not_of(spaces));
    const auto is_visible = [](char each) { return 32 < each && each < 127; };
    if (token.size() < 16 || token.size() > 1024 ||
        !std::all_of(token.begin(), token.end(), is_visible))
        throw std::runtime_error(path +
                                 ": a token is 16 to 1024 ASCII characters, no spaces");
    return token;
}

//! HOST[:PORT], with an IPv6 address in brackets.
std::pair<std::string, std::string> split_address(const std::string& text)
{
    const size_t colon = text.rfind(':');
    const bool has_port = colon != text.npos && text.back() != ']';
    const std::string host = has_port ? text.substr(0, colon) : text;
    const std::string port = has_port ? text.substr(colon + 1) : default_port;
    if (host.empty() || host.find_first_of(host[0] == '[' ? "/" : "/:") != host.npos ||
        port.empty() || port.size() > 5 ||
        port.find_first_not_of("0123456789") != port.npos || std::stoi(port) > 65535)
        throw std::runtime_error("server=" + text + " is not HOST:PORT");
    return { host, port };
}

bool is_loopback(const std::string& host)
{
    in_addr v4;
    in6_addr v6;
    if (inet_pton(AF_INET, host.c_str(), &v4) == 1)
        return ntohl(v4.s_addr) >> 24 == 127;
    if (inet_pton(AF_INET6, host.substr(1, host.size() - 2).c_str(), &v6) == 1)
        return host[0] == '[' && IN6_IS_ADDR_LOOPBACK(&v6);
    return host == "localhost";
}

} // namespace

address::address(const SoapySDR::Kwargs& arguments)
{
    const auto given = [&](const char* key, const char* otherwise) {
        return arguments.count(key) ? arguments.at(key) : otherwise;
    };
    const auto [host, port] = split_address(given("server", "127.0.0.1"));
    server = host + ":" + port;
    const std::string insecure = given("insecure", "0");
    if (insecure != "0" && insecure != "1")
        throw std::runtime_error("insecure is 0 or 1, not " + insecure);
    if (arguments.count("token_file"))
        token = read_token(arguments.at("token_file"));
    if (arguments.count("ca"))
        roots = read_file(arguments.at("ca"));
    else if (insecure == "0" && !is_loopback(host))
        roots = "";
}

} // namespace gr::fei::soapy_module
