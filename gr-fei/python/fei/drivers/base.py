# SPDX-License-Identifier: GPL-3.0-or-later
"""What the devices ask of a live radio. Frequencies are the radio's own, in Hz."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple, Protocol

from ..bindings.bulkio import packet_sink
from ..model.errors import SourceError
from ..model.time import Time
from ..positioning.fix import FixSource


class Frontend(Protocol):
    """One channel's analog side. Setters take the nearest value that the hardware has."""

    def frequency_range(self) -> tuple[float, float]: ...
    def gain(self) -> float: ...
    def gain_range(self) -> tuple[float, float]: ...
    def set_gain(self, decibels: float, /) -> None: ...
    def set_agc(self, on: bool, /) -> None: ...
    def bandwidth(self) -> float: ...  # 0 if it cannot tell
    def bandwidth_range(self) -> tuple[float, float]: ...
    def set_bandwidth(self, hertz: float, /) -> None: ...
    def antenna(self) -> str: ...
    def antennas(self) -> list[str]: ...
    def set_antenna(self, name: str, /) -> None: ...


class ChannelState(NamedTuple):
    frequency: float
    locked: bool = True
    scan_start: Time | None = None


class ScanPlan(NamedTuple):
    """No frequencies stops a scan."""

    channel: int
    frequencies: Sequence[float] = ()
    dwell: int = 0  # samples
    start: Time | None = None


class Radio(Protocol):
    """Receive channels that share one rate and one clock. A driver's error is a RuntimeError.

    Each channel's packets go to its sink, with the radio's time and its frequency as CHAN_RF.
    """

    model: str
    channels: int
    sample_rate: float
    default_rate: float  # for a user who names none
    settling: float  # seconds left out after a retune
    shares_lo: bool  # retuning one channel moves the others
    timed: bool  # it can retune at a given time, and scan
    has_agc: bool
    reference_source: int | None  # 0 internal, 1 external, None if it has no choice
    streaming: bool

    def frontend(self, channel: int) -> Frontend: ...
    def rates(self) -> list[tuple[float, float, float]]: ...  # start, stop, step
    def connect(self, sinks: Sequence[packet_sink]) -> None: ...
    def start(self) -> None: ...
    def now(self) -> Time: ...
    def set_sample_rate(self, hertz: float) -> None: ...
    def set_reference_source(self, source: int) -> None: ...
    def scan(self, plans: Sequence[ScanPlan]) -> None: ...
    def overflows(self) -> int: ...
    def reference_locked(self) -> bool: ...
    def gpsdo(self) -> FixSource | None: ...
    def close(self) -> None: ...

    def tune(self, frequencies: Mapping[int, float], at: Time | None = None) -> Time | None:
        """Retune channels together. Returns when their samples resume, if it knows yet."""

    def state(self, channel: int) -> ChannelState:
        """It answers without the hardware, and also once that is gone."""

    def failure(self) -> str:
        """Why its samples have stopped for good, or else empty."""


def parse_arguments(text: str) -> dict[str, str]:
    """`key=value,key=value`, as UHD and SoapySDR write them."""
    pairs = (each.partition("=") for each in text.split(",") if each.strip())
    return {key.strip(): value.strip() for key, _, value in pairs}


def join_arguments(arguments: Mapping[str, str]) -> str:
    return ",".join(f"{key}={value}" for key, value in arguments.items())


def number_argument(arguments: Mapping[str, str], key: str, usual: float, most: float) -> float:
    try:
        if 0 <= (value := float(arguments.get(key, usual))) <= most:
            return value
    except ValueError:
        pass
    raise SourceError(f"{key} must be a number from 0 to {most:g}, not {arguments[key]!r}")


def least_from(wanted: float, ranges: Iterable[tuple[float, float, float]]) -> float | None:
    """The lowest value in the (start, stop, step) ranges that is no less than `wanted`."""
    found = []
    for start, stop, step in ranges:
        value = max(start, wanted)
        if step:
            value = start + step * math.ceil((value - start) / step - 1e-9)
        if value <= stop * (1 + 1e-12):
            found.append(min(value, stop))
    return min(found, default=None)
