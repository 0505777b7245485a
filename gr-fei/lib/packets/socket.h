// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <fcntl.h>
#include <sys/socket.h>
#include <unistd.h>

#include <cerrno>
#include <system_error>

namespace gr::fei::packets {

//! Datagrams in one system call.
inline constexpr size_t batch = 64;

//! A duplicate of a descriptor, which it closes.
class own_socket
{
public:
    explicit own_socket(int other) : d_number(fcntl(other, F_DUPFD_CLOEXEC, 0))
    {
        if (d_number < 0)
            throw std::system_error(errno, std::generic_category(), "socket");
    }
    own_socket(const own_socket&) = delete;
    ~own_socket() { close(); }

    operator int() const { return d_number; }
    void close()
    {
        if (d_number >= 0)
            ::close(d_number);
        d_number = -1;
    }

private:
    int d_number;
};

} // namespace gr::fei::packets
