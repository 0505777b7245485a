# SPDX-License-Identifier: GPL-3.0-or-later
"""What a transmitter is told, and what it reports."""

from __future__ import annotations

import enum
import math
from dataclasses import dataclass

from .errors import BadParameterException
from .time import Time


class DeviceStatus(enum.IntEnum):
    """The kind of event in a tuner's report. docs/transmit-rules.md gives the cause of each."""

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
    """A report on one transmit stream. Samples are counted at the stream's own rate.

    Args:
        stream_id: the stream that it concerns
        allocation_id: the allocation of the stream's TDC
        timestamp: the Time of the report, on the radio's clock
        total_samples: how many have been on the air since the last reset
        total_packets: how many packets have been, likewise
        transmitting: whether the stream is on the air now
        status: DEV_OK, or the kind of error
        settling_time: seconds that the radio needs after a retune
        queued_packets: how many are waiting to be sent
        message: what happened, in words; empty when only a count or `transmitting` changed
        dropped_samples: how many will never be sent. No reset clears this
        dropped_packets: how many packets will never be sent. No reset clears this
    """

    stream_id: str
    allocation_id: str
    timestamp: Time
    total_samples: int
    total_packets: int
    transmitting: bool
    status: DeviceStatus
    settling_time: float
    queued_packets: int
    message: str = ""
    dropped_samples: int = 0
    dropped_packets: int = 0


def power_or_none(dbm: float) -> float | None:
    """The specification ignores a power of -1, and one of -1000 or less."""
    return None if dbm == -1 or dbm <= -1000 else dbm


@dataclass(frozen=True)
class TransmitParameters:
    """How a transmitter treats time stamps and errors, for `set_transmit_parameters`.

    Args:
        stream_id: the stream that these are for; empty for every stream
        ignore_timestamp: send packets in turn, whatever their times say
        ignore_error: report an error and go on. Otherwise an error stops its stream until `reset`
        tx_power: in dBm at full scale, on a calibrated radio; -1 leaves it to the gain
        max_timing_error: seconds by which a packet may be late; -1 sends it however late it is
    """

    stream_id: str = ""
    ignore_timestamp: bool = False
    ignore_error: bool = False
    tx_power: float = -1
    max_timing_error: float = -1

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
