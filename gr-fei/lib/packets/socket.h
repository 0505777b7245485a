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

#if !defined(__linux__) || defined(FEI_POSIX_ONLY)
// A system without Linux's calls for many datagrams, such as macOS, makes one for each.
struct mmsghdr {
    msghdr msg_hdr;
    unsigned msg_len;
};

//! How many of \p messages went through \p call, or -1 and errno if none did.
template <typename Call>
int one_by_one(Call call, int socket, mmsghdr* messages, unsigned count, int flags)
{
    for (unsigned i = 0; i < count; i++) {
        const ssize_t size = call(socket, &messages[i].msg_hdr, flags);
        if (size < 0)
            return i ? int(i) : -1;
        messages[i].msg_len = size;
    }
    return count;
}

inline int sendmmsg(int socket, mmsghdr* messages, unsigned count, int flags)
{
    return one_by_one(sendmsg, socket, messages, count, flags);
}

inline int recvmmsg(int socket, mmsghdr* messages, unsigned count, int flags, timespec*)
{
    return one_by_one(recvmsg, socket, messages, count, flags);
}
#endif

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
