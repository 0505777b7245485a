# SPDX-License-Identifier: GPL-3.0-or-later
"""The UDP sockets of stream definitions."""

from __future__ import annotations

import socket
import struct
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress

from ...model.errors import SourceError
from .definition import StreamDefinition

_BUFFER = 32 << 20  # bytes asked for; the kernel gives at most net.core.rmem_max


@contextmanager
def sending_socket(stream: StreamDefinition) -> Iterator[int]:
    with _udp(stream, "send") as udp:
        _enlarge(udp, socket.SO_SNDBUF)
        if stream.is_multicast:
            udp.setsockopt(socket.IPPROTO_IP, socket.IP_MULTICAST_TTL, stream.ttl)
            udp.setsockopt(socket.IPPROTO_IP, socket.IP_MULTICAST_IF, _membership(stream))
        udp.connect((stream.address, stream.port))
        yield udp.fileno()


@contextmanager
def receiving_socket(stream: StreamDefinition) -> Iterator[int]:
    with _udp(stream, "receive") as udp:
        _enlarge(udp, socket.SO_RCVBUF)
        if stream.is_multicast:
            udp.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
            udp.setsockopt(socket.IPPROTO_IP, socket.IP_ADD_MEMBERSHIP, _membership(stream))
        udp.bind((stream.address, stream.port))
        yield udp.fileno()


@contextmanager
def _udp(stream: StreamDefinition, verb: str) -> Iterator[socket.socket]:
    try:
        with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as udp:
            yield udp
    except OSError as error:
        raise SourceError(f"cannot {verb} {stream}: {error.strerror or error}") from None


def _enlarge(udp: socket.socket, buffer: int) -> None:
    """macOS refuses a size over its limit, where Linux gives the limit."""
    for halvings in range(8):
        with suppress(OSError):
            udp.setsockopt(socket.SOL_SOCKET, buffer, _BUFFER >> halvings)
            return


def _membership(stream: StreamDefinition) -> bytes:
    """A struct ip_mreqn. Interface 0 leaves the choice to the routing table."""
    index = _interface_index(stream)
    # To join a group, macOS reads only the local address, and takes 0.0.0.N as interface N.
    local = struct.pack(">I", index if sys.platform == "darwin" else 0)
    return struct.pack("4s4si", socket.inet_aton(stream.address), local, index)


def _interface_index(stream: StreamDefinition) -> int:
    if not stream.interface and not stream.vlan:
        return 0
    wanted = stream.interface + (f".{stream.vlan}" if stream.vlan else "")
    for index, name in socket.if_nameindex():
        if name == wanted or (not stream.interface and name.endswith(wanted)):
            return index
    raise OSError(f"there is no interface {'' if stream.interface else '*'}{wanted}")
