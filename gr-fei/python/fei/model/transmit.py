# SPDX-License-Identifier: GPL-3.0-or-later
"""What a transmitter is told, and what it reports."""

from __future__ import annotations

import enum
import math
from dataclasses import dataclass

from .errors import BadParameterException
from .time import Time


class DeviceStatus(enum.IntEnum):
    """CF::DeviceStatusCodeType."""

    DEV_OK = 0
    DEV_UNDERFLOW = 1
    DEV_OVERFLOW = 2
    DEV_INSUFFICIENT_SETTLING_TIME = 3
    DEV_MISSED_TRANSMIT_WINDOW = 4
    DEV_INVALID_TRANSMIT_TIME_OVERLAP = 5
    DEV_INVALID_HARDWARE_STATE = 6
    DEV_HARDWARE_FAILURE = 7


@dataclass(frozen=True, slots=True)
class TransmitStatus:
    """FRONTEND::TransmitStatusType. Samples are counted at the stream's own rate."""

    stream_id: str
    allocation_id: str
    timestamp: Time  # on the radio's clock
    total_samples: int  # on the air since the last reset
    total_packets: int
    transmitting: bool
    status: DeviceStatus
    settling_time: float  # seconds
    queued_packets: int
    message: str = ""  # empty when only a count or `transmitting` changed
    dropped_samples: int = 0  # never to be sent; no reset clears these two
    dropped_packets: int = 0


def power_or_none(dbm: float) -> float | None:
    """The specification ignores a power of -1, and one of -1000 or less."""
    return None if dbm == -1 or dbm <= -1000 else dbm


@dataclass(frozen=True)
class TransmitParameters:
    """FRONTEND::TransmitParameters, for one stream or, with no id, for all."""

    stream_id: str = ""
    ignore_timestamp: bool = False
    ignore_error: bool = False
    tx_power: float = -1  # dBm at full scale; -1 leaves it to the gain
    max_timing_error: float = -1  # seconds; -1 sends a late packet however late it is

    def __post_init__(self) -> None:
        if not isinstance(self.stream_id, str):
            raise BadParameterException(f"a stream id must be a string, not {self.stream_id!r}")
        if not math.isfinite(self.tx_power):
            raise BadParameterException(f"tx_power must be finite, not {self.tx_power}")
        if not (self.max_timing_error == -1 or 0 <= self.max_timing_error < math.inf):
            raise BadParameterException(
                f"max_timing_error must be -1, or finite and not negative, "
                f"not {self.max_timing_error}"
            )
