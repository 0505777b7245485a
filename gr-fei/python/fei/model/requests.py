# SPDX-License-Identifier: GPL-3.0-or-later
"""What a program asks for. Frequencies and rates are in Hz, and 0 means any."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, dataclass
from typing import Any, ClassVar

from .time import Time

TUNER_TYPES = (
    "ANTENNA", "RX", "RX_ARRAY", "DBOT", "ABOT", "ARDC", "RDC", "SRDC", "DRDC",
    "TX", "TX_ARRAY", "TDC",
)  # fmt: skip
RECEIVE_TYPES = ("float", "double", "short", "char")  # of the samples that a receiver gives
PAYLOAD_TYPES = ("float", "short", "ushort", "char", "octet")  # in SDDS and VITA 49 packets
FEI_2_TYPES = {
    "RX_DIGITIZER": "ARDC",
    "RX_SCANNER_DIGITIZER": "ARDC",
    "CHANNELIZER": "DBOT",
    "RX_DIGITIZER_CHANNELIZER": "ABOT",
    "DDC": "RDC",
}


@dataclass(frozen=True)
class Request:
    """One allocation property of the specifications."""

    property_id: ClassVar[str]


@dataclass(frozen=True)
class TunerAllocation(Request):
    """A request for a tuner, to give to a radio's `acquire` or `allocate`.

    Args:
        tuner_type: "RDC" for a receive channel, "TDC" for a transmit channel, "ARDC" for the
            radio's whole band, or another of the types in docs/concepts.md
        allocation_id: a name for the allocation, with no comma in it; by default one is made up
        center_frequency: in Hz, at RF; 0 takes the radio's
        bandwidth: in Hz; 0 takes 0.8 of the sample rate
        bandwidth_tolerance: percent by which the tuner's bandwidth may be higher than asked
        sample_rate: in Hz; 0 takes it from the bandwidth
        sample_rate_tolerance: percent by which the tuner's rate may be higher than asked
        device_control: False only listens, to a tuner that somebody has already set up this way
        group_id: the group that the radio was opened with, if it has one
        rf_flow_id: the name of the antenna feed to use, such as "0:RX2"; empty takes any
    """

    property_id = "FRONTEND::tuner_allocation"

    tuner_type: str = "RDC"
    _: KW_ONLY
    allocation_id: str = ""
    center_frequency: float = 0.0
    bandwidth: float = 0.0
    bandwidth_tolerance: float = 10.0
    sample_rate: float = 0.0
    sample_rate_tolerance: float = 10.0
    device_control: bool = True
    group_id: str = ""
    rf_flow_id: str = ""


@dataclass(frozen=True)
class ListenerAllocation(Request):
    """A request for a copy of another allocation's stream, with no control over its tuner.

    Args:
        existing_allocation_id: the allocation to listen to
        listener_allocation_id: a name for the new allocation; by default one is made up
    """

    property_id = "FRONTEND::listener_allocation"

    existing_allocation_id: str
    listener_allocation_id: str = ""


@dataclass(frozen=True)
class RFSourceAllocation(Request):
    """A request that switches a radio to one of its antenna ports, and keeps it there.

    Args:
        rf_flow_id: the name of the feed on that port, such as "0:RX2"
    """

    property_id = "FRONTEND::RFSource"

    rf_flow_id: str


@dataclass(frozen=True)
class ScannerAllocation(Request):
    """Beside a TunerAllocation, asks for a tuner that can scan, and says within what bounds.

    Args:
        min_freq: in Hz, the lowest frequency of any scan
        max_freq: in Hz, the highest; 0 sets no bound
        mode: "SPAN_SCAN", "DISCRETE_SCAN" or "MANUAL_SCAN"
        control_mode: "TIME_BASED" or "SAMPLE_BASED", which is the unit of `control_limit`
        control_limit: the shortest stay on one frequency, in seconds (settling included) or in
            samples
    """

    property_id = "FRONTEND::scanner_allocation"

    min_freq: float = 0.0
    max_freq: float = 0.0
    mode: str = "SPAN_SCAN"
    control_mode: str = "TIME_BASED"
    control_limit: float = 0.0


@dataclass(frozen=True)
class TransmitterAllocation(Request):
    """Beside a TunerAllocation, sets bounds on what a transmitter will send. -1 sets no bound.

    Args:
        min_freq: in Hz, the lowest centre frequency
        max_freq: in Hz, the highest centre frequency
        control_limit: in seconds, the shortest time from one hop to the next, settling included
        max_power: in dBm at full scale. It needs a radio with UHD's power calibration
    """

    property_id = "FRONTEND::transmitter_allocation"

    min_freq: float = -1.0
    max_freq: float = -1.0
    control_limit: float = -1.0
    max_power: float = -1.0


@dataclass(frozen=True)
class StreamId(Request):
    """Beside a TunerAllocation, names the tuner's stream.

    Args:
        requested_stream_id: the stream's id, in place of the allocation id
    """

    property_id = "FRONTEND::stream_id"

    requested_stream_id: str


@dataclass(frozen=True)
class Snapshot(Request):
    """Beside a TunerAllocation, asks for a channel's samples between two times (an SRDC).

    Args:
        start: the Time of the first sample. One in the past needs a radio with `history`
        stop: the Time at which the samples end, itself left out
    """

    property_id = "FRONTEND::snapshot"

    start: Time
    stop: Time


@dataclass(frozen=True)
class Delay(Request):
    """Beside a TunerAllocation, asks for a channel that begins in the radio's history (a DRDC).

    Args:
        time: seconds to stay behind the radio, or a Time to start from and then catch up
    """

    property_id = "FRONTEND::delay"

    time: Time | float


@dataclass(frozen=True)
class DataFormat(Request):
    """Beside a TunerAllocation, chooses the type of the samples.

    Args:
        bulkio_type: "float", "double", "short" or "char"
        complex: False gives real samples, at twice the rate
    """

    property_id = "FRONTEND::data_format"

    bulkio_type: str = "float"
    complex: bool = True

    @property
    def data_type(self) -> str:
        """The type's plain name, even if it was given as IDL:BULKIO/dataShort:1.0 or the like."""
        return self.bulkio_type.removeprefix("IDL:BULKIO/data").removesuffix(":1.0").lower()


@dataclass(frozen=True)
class PayloadFormat(Request):
    """Beside a TunerAllocation, chooses the type of the samples in SDDS or VITA 49 packets.

    Args:
        native_type: "short", "char", "float", "ushort" or "octet"
        endian: True for big-endian, False for little-endian
    """

    property_id = "FRONTEND::payload_format"

    native_type: str = "short"
    endian: bool = True


@dataclass(frozen=True)
class Upstream(Request):
    """Beside a TunerAllocation, accepts only a tuner whose signal comes through a given device.

    Args:
        device_id: that device's id, such as an antenna's
    """

    property_id = "FRONTEND::upstream"

    device_id: str


@dataclass(frozen=True)
class CoherentFeeds(Request):
    """Beside a TunerAllocation, asks for one tuner on each of several antenna feeds, all in step.

    Args:
        rf_flow_ids: the name of each feed; an empty name takes any feed
    """

    property_id = "FRONTEND::coherent_feeds"

    rf_flow_ids: Sequence[str]


@dataclass(frozen=True)
class DriverProperties(Request):
    """Only a tuner whose driver grants these, which it lists in its `allocation_properties`.

    Args:
        values: by property id, none of which begins with "FRONTEND::"
    """

    property_id = "a driver's own properties"

    values: Mapping[str, Any]
