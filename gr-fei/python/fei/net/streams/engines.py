# SPDX-License-Identifier: GPL-3.0-or-later
"""The C++ senders and receivers of stream definitions."""

from __future__ import annotations

from dataclasses import dataclass, fields

from ...bindings import packets as native
from ...bindings.bulkio import packet_sink
from ...bulkio.data_types import ELEMENTS
from ...model.time import Time
from .definition import NATIVE_TYPES, StreamDefinition
from .sockets import receiving_socket, sending_socket


@dataclass(frozen=True)
class StreamStatistics:
    """Running totals of one attachment. All but `samples` and `gaps` count datagrams."""

    packets: int  # of samples: sent, or accepted
    samples: int
    gaps: int
    lost: int  # missing at their turn, or not sent
    late: int  # repeated or reordered, and dropped
    malformed: int  # dropped
    ignored: int  # parity, other streams, other kinds of packet

    @classmethod
    def of(cls, engine: native.sender | native.receiver) -> StreamStatistics:
        totals = engine.statistics()
        return cls(*(getattr(totals, each.name) for each in fields(cls)))


def options_for(stream: StreamDefinition) -> native.stream_options:
    is_sdds = stream.protocol == "SDDS"
    # An SDDS packet says when it is complex, and cannot say that it is not.
    shape, letter = tuple(stream.data_format or ("SI" if is_sdds else "CI"))
    element = ELEMENTS[NATIVE_TYPES[letter]]
    options = native.stream_options(
        is_sdds, element.kind, 8 * element.itemsize, shape == "C", stream.big_endian
    )
    options.stream_id = stream.id or f"{stream.address}:{stream.port}"
    options.stream_number = stream.stream_number
    options.payload_bytes = stream.payload_bytes
    options.full_packets = bool(stream.full_packets)
    options.sample_rate = stream.sample_rate
    options.use_stamps = stream.time_tag_valid
    options.near = Time.fromisoformat(f"{stream.year}-07-02T12:00") if stream.year else Time.now()
    if stream.center_frequency is not None:
        options.keywords = dict.fromkeys(("CHAN_RF", "COL_RF"), float(stream.center_frequency))
    return options


def make_sender(stream: StreamDefinition, options: native.stream_options) -> native.sender:
    with sending_socket(stream) as socket:
        return native.sender(socket, options)


def make_receiver(
    stream: StreamDefinition, options: native.stream_options, destination: packet_sink
) -> native.receiver:
    with receiving_socket(stream) as socket:
        return native.receiver(socket, options, destination)
