# SPDX-License-Identifier: GPL-3.0-or-later
"""Where an SDDS or VITA 49 stream is, and what it holds."""

from __future__ import annotations

import ipaddress
import math
from dataclasses import KW_ONLY, dataclass
from numbers import Integral, Real

from ...model.errors import BadParameterException

# By the second letter of a digraph. Offset binary has no letter of SDDS's: O and U are ours.
NATIVE_TYPES = {"B": "char", "I": "short", "F": "float", "O": "octet", "U": "ushort"}
_RANGES = {
    "port": (1, 65535),
    "vlan": (0, 4094),
    "ttl": (0, 255),
    "payload_bytes": (8, 65472),
    "stream_number": (0, 2**32 - 1),
    "year": (1971, 9999),
}


@dataclass(frozen=True)
class StreamDefinition:
    """Where an SDDS or VITA 49 stream is on the network, and what it holds.

    Args:
        protocol: "SDDS" or "VITA49"
        address: IPv4, unicast or multicast; to receive unicast, one of this machine's
        port: the UDP port
        id: the stream id at the receiving end
        data_format: C (complex) or S (real), then B (8 bits), I (16) or F (float). A sender's
            default is its allocation's PayloadFormat, or 16 bits. Packets that say override it
        big_endian: of the samples; headers always are
        sample_rate: in Hz; 0 takes it from the packets. For VITA 49 it holds until a context packet
            comes, and with 0 the samples wait for one
        center_frequency: the RF at 0 Hz in the samples, in Hz, where packets do not say
        time_tag_valid: False ignores the packets' time stamps
        interface: the name of the network interface for multicast, such as eth0
        vlan: picks the interface whose name ends in a dot and this number
        ttl: how many routers a multicast packet may cross, plus one
        stream_number: VITA 49's stream id; by default 0 is sent, and the first seen is received
        payload_bytes: in each VITA 49 packet that is sent; 8944 suits jumbo frames
        year: of the first SDDS packet; by default the one that puts it nearest to now
        private_info: carried for the user
        full_packets: send no short VITA 49 packet, as DIFI's certification requires. The last is
            filled with zeros, and one that a gap or a retune cuts short is left out
    """

    protocol: str
    address: str
    port: int
    _: KW_ONLY
    id: str = ""
    data_format: str = ""
    big_endian: bool = True
    sample_rate: float = 0.0
    center_frequency: float | None = None
    time_tag_valid: bool = True
    interface: str = ""
    vlan: int = 0
    ttl: int = 1
    stream_number: int | None = None
    payload_bytes: int = 1440
    year: int | None = None
    private_info: str = ""
    full_packets: bool = False

    def __post_init__(self) -> None:
        if self.protocol not in ("SDDS", "VITA49"):
            raise BadParameterException(f"the protocol is SDDS or VITA49, not {self.protocol!r}")
        try:
            ipaddress.IPv4Address(str(self.address))
        except ValueError:
            raise BadParameterException(f"{self.address!r} is not an IPv4 address") from None
        digraphs = [shape + letter for shape in "CS" for letter in NATIVE_TYPES]
        if self.data_format not in ("", *digraphs):
            raise BadParameterException(
                f"data_format is one of {', '.join(digraphs)}, not {self.data_format!r}"
            )
        for name, (low, high) in _RANGES.items():
            value = getattr(self, name)
            if value is None and name in ("stream_number", "year"):
                continue
            if not isinstance(value, Integral) or not low <= int(value) <= high:
                raise BadParameterException(f"{name} is {low} to {high}, not {value!r}")
        if self.payload_bytes % 8:
            raise BadParameterException("payload_bytes must be a multiple of 8")
        for name, least in ("sample_rate", 1), ("center_frequency", 0):
            value = getattr(self, name)
            if value and not (isinstance(value, Real) and least <= float(value) < math.inf):
                raise BadParameterException(f"{name} cannot be {value!r}")

    @property
    def is_multicast(self) -> bool:
        """Whether the address is that of a multicast group."""
        return ipaddress.IPv4Address(self.address).is_multicast

    def __str__(self) -> str:
        return f"{self.protocol} at {self.address}:{self.port}"
