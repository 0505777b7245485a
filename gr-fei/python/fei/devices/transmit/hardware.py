# SPDX-License-Identifier: GPL-3.0-or-later
"""What the transmit devices need of a radio."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple, Protocol, runtime_checkable

from ...allocation.matching import Rejection
from ...bindings import transmit as native
from ...model.errors import BadParameterException
from ...model.time import Time
from ...model.units import format_hertz

DEFAULT_LEAD = 0.04  # seconds: enough to ride out a busy computer's pauses
MAX_INTERPOLATION = 20_000  # the radio's rate over a stream's
BUSY = "it cannot be retuned while packets are queued: wait until they are sent, or reset"


class Frontend(Protocol):
    """One transmitter's analog side, in Hz, dB and dBm."""

    def name(self) -> str: ...
    def frequency(self) -> float: ...
    def frequency_range(self) -> tuple[float, float]: ...
    def rate(self) -> float: ...
    def rates(self) -> list[tuple[float, float, float]]: ...  # start, stop, step
    def gain(self) -> float: ...
    def gain_range(self) -> tuple[float, float]: ...
    def set_gain(self, decibels: float, /) -> None: ...
    def has_power(self) -> bool: ...


@runtime_checkable
class RadioFrontend(Frontend, Protocol):
    """What a real one has besides. The power calls need `has_power`."""

    def set_bandwidth(self, hertz: float, /) -> None: ...
    def bandwidth_range(self) -> tuple[float, float]: ...
    def antennas(self) -> list[str]: ...
    def set_antenna(self, name: str, /) -> None: ...
    def power(self) -> float: ...
    def power_range(self) -> tuple[float, float]: ...


@dataclass(frozen=True)
class TransmitHardware:
    """A radio's transmitters. `center_frequency` and `sample_rate` say where they start."""

    channels: int
    frontend: Callable[[int], Frontend]  # asked each time, so that a closed radio is let go
    open_outlet: Callable[[list[int]], native.outlet]  # for these channels, in step
    now: Callable[[], Time]
    settling_time: float  # seconds
    center_frequency: float | None = None
    sample_rate: float | None = None
    lead: float = DEFAULT_LEAD
    threaded: bool = True  # False where the owner steps the clock
    group_id: str = ""

    def __post_init__(self) -> None:
        if not 1e-4 <= self.lead <= 0.5:
            raise BadParameterException(f"the lead is 0.0001 to 0.5 s, not {self.lead}")


class Band(NamedTuple):
    center_frequency: float
    sample_rate: float

    def width_needed(self, frequency: float, bandwidth: float) -> float:
        return 2 * abs(frequency - self.center_frequency) + bandwidth

    def holds(self, frequency: float, bandwidth: float) -> bool:
        return self.width_needed(frequency, bandwidth) <= self.sample_rate + 1e-3

    def __str__(self) -> str:
        rate = format_hertz(self.sample_rate, "S/s")
        return f"{rate} at {format_hertz(self.center_frequency)}"


def lowest_rate_from(frontend: Frontend, wanted: float) -> float:
    """The lowest rate that the hardware has and that is not below `wanted`."""
    rates = []
    for start, stop, step in frontend.rates():
        if wanted <= stop * (1 + 1e-9):
            above = max(wanted - start, 0)
            rates.append(
                min(stop, start + (step * math.ceil(above / step - 1e-9) if step else above))
            )
    if not rates:
        highest = max(stop for _, stop, _ in frontend.rates())
        raise Rejection(f"it transmits at most {format_hertz(highest, 'S/s')}")
    return min(rates)


def check_frequency(frontend: Frontend, hertz: float) -> None:
    low, high = frontend.frequency_range()
    if not low <= hertz <= high:
        raise Rejection(
            f"it tunes from {format_hertz(low)} to {format_hertz(high)}, "
            f"not to {format_hertz(hertz)}"
        )
