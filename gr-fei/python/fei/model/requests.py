# SPDX-License-Identifier: GPL-3.0-or-later
"""What a program asks for. Frequencies and rates are in Hz, and 0 means any."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass
from typing import ClassVar

from .time import Time

TUNER_TYPES = (
    "ANTENNA", "RX", "RX_ARRAY", "DBOT", "ABOT", "ARDC", "RDC", "SRDC", "DRDC",
    "TX", "TX_ARRAY", "TDC",
)  # fmt: skip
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
    """A tuner. It may give up to the tolerance, in percent, more bandwidth or rate.

    Without `device_control` it listens to a tuner that somebody has already set up this way.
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
    """A copy of another allocation's stream, with no control over it."""

    property_id = "FRONTEND::listener_allocation"

    existing_allocation_id: str
    listener_allocation_id: str = ""


@dataclass(frozen=True)
class RFSourceAllocation(Request):
    """Switches an antenna to one RF flow, and keeps it there."""

    property_id = "FRONTEND::RFSource"

    rf_flow_id: str


@dataclass(frozen=True)
class ScannerAllocation(Request):
    """The bounds of the scans that a tuner will be given. A `max_freq` of 0 sets none.

    `control_limit` is the shortest dwell: seconds (settling included) or samples.
    """

    property_id = "FRONTEND::scanner_allocation"

    min_freq: float = 0.0
    max_freq: float = 0.0
    mode: str = "SPAN_SCAN"
    control_mode: str = "TIME_BASED"
    control_limit: float = 0.0


@dataclass(frozen=True)
class TransmitterAllocation(Request):
    """The bounds of what a transmitter will send. -1 sets none.

    `control_limit` is settling time plus the shortest dwell, in seconds; `max_power` is in dBm.
    """

    property_id = "FRONTEND::transmitter_allocation"

    min_freq: float = -1.0
    max_freq: float = -1.0
    control_limit: float = -1.0
    max_power: float = -1.0


@dataclass(frozen=True)
class StreamId(Request):
    """The id of the tuner's stream, which is otherwise the allocation id."""

    property_id = "FRONTEND::stream_id"

    requested_stream_id: str


@dataclass(frozen=True)
class Snapshot(Request):
    """Only the samples from `start` up to, and not including, `stop`. Asks for an SRDC."""

    property_id = "FRONTEND::snapshot"

    start: Time
    stop: Time


@dataclass(frozen=True)
class Delay(Request):
    """Run this many seconds behind, or start from this Time and catch up. Asks for a DRDC."""

    property_id = "FRONTEND::delay"

    time: Time | float


@dataclass(frozen=True)
class DataFormat(Request):
    """Samples as "float", "double", "short" or "char". Real ones come at twice the rate."""

    property_id = "FRONTEND::data_format"

    bulkio_type: str = "float"
    complex: bool = True

    @property
    def data_type(self) -> str:
        """`bulkio_type` may also be a repository id, such as IDL:BULKIO/dataShort:1.0."""
        return self.bulkio_type.removeprefix("IDL:BULKIO/data").removesuffix(":1.0").lower()


@dataclass(frozen=True)
class PayloadFormat(Request):
    """The samples in SDDS or VITA 49 packets. `endian` is True for big-endian."""

    property_id = "FRONTEND::payload_format"

    native_type: str = "short"
    endian: bool = True


@dataclass(frozen=True)
class Upstream(Request):
    """Only a tuner that this device feeds."""

    property_id = "FRONTEND::upstream"

    device_id: str


@dataclass(frozen=True)
class CoherentFeeds(Request):
    """One tuner on each of these RF flows of one array, all in step. A blank id is any flow."""

    property_id = "FRONTEND::coherent_feeds"

    rf_flow_ids: Sequence[str]
