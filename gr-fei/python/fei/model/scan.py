# SPDX-License-Identifier: GPL-3.0-or-later
"""Scan plans."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

from .errors import BadParameterException
from .requests import ScannerAllocation
from .time import Time
from .units import format_hertz

MAX_FREQUENCIES = 100_000  # in one plan


class ScanSpanRange(NamedTuple):
    """Centre frequencies from begin to end, both included, in steps. All in Hz."""

    begin_frequency: float
    end_frequency: float
    step: float


@dataclass(frozen=True)
class ScanStrategy:
    """A scan's plan: where a tuner goes, round and round, and how long it stays each time.

    Args:
        scan_mode: "DISCRETE_SCAN", "SPAN_SCAN" or "MANUAL_SCAN"
        scan_definition: in Hz. A list of frequencies for DISCRETE_SCAN, a list of (begin, end,
            step) for SPAN_SCAN, and one frequency for MANUAL_SCAN
        control_mode: "TIME_BASED" or "SAMPLE_BASED", which is the unit of `control_value`
        control_value: the stay on each frequency (the dwell), in seconds or in samples
    """

    scan_mode: str
    scan_definition: float | Sequence[float] | Sequence[tuple[float, float, float]]
    control_mode: str = "TIME_BASED"
    control_value: float = 0.0

    def frequencies(self) -> list[float]:
        """The centre frequencies of one round, in Hz."""
        try:
            frequencies = self._expand()
        except (TypeError, ValueError) as error:
            raise BadParameterException(f"malformed {self.scan_mode}: {error}") from None
        if not 0 < len(frequencies) <= MAX_FREQUENCIES or not all(map(math.isfinite, frequencies)):
            raise BadParameterException(f"a scan takes 1 to {MAX_FREQUENCIES} finite frequencies")
        return frequencies

    def dwell_samples(self, sample_rate: float) -> float:
        """Internal: the dwell in samples, whatever its unit."""
        return self.control_value * (sample_rate if self.control_mode == "TIME_BASED" else 1)

    def check(self, bounds: ScannerAllocation, sample_rate: float, settling: float = 0.0) -> None:
        """Internal: raise BadParameterException unless the plan keeps within the bounds."""
        for frequency in self.frequencies():
            if not (bounds.min_freq or -math.inf) <= frequency <= (bounds.max_freq or math.inf):
                raise BadParameterException(
                    f"{format_hertz(frequency)} is outside the scanner allocation's "
                    f"{format_hertz(bounds.min_freq)} to {format_hertz(bounds.max_freq)}"
                )
        if self.scan_mode == "MANUAL_SCAN":
            return
        if self.control_mode not in ("TIME_BASED", "SAMPLE_BASED"):
            raise BadParameterException(
                f"unknown control mode {self.control_mode!r}: choose TIME_BASED or SAMPLE_BASED"
            )
        dwell = self.dwell_samples(sample_rate)
        if not 1 - 1e-9 <= dwell < 1e15 or (self.control_mode == "SAMPLE_BASED" and dwell % 1):
            raise BadParameterException(
                f"a dwell of {dwell:g} samples is not possible: give a whole number, from 1 up"
            )
        in_seconds = bounds.control_mode == "TIME_BASED"
        hop = dwell / sample_rate + settling if in_seconds else dwell
        if hop < bounds.control_limit * (1 - 1e-9):
            raise BadParameterException(
                f"a hop every {hop:g} {'s' if in_seconds else 'samples'} is faster than the "
                f"scanner allocation's control_limit, {bounds.control_limit:g}"
            )

    def _expand(self) -> list[float]:
        definition: object = self.scan_definition
        if self.scan_mode == "MANUAL_SCAN":
            return [float(definition)]  # type: ignore[arg-type]
        entries = list(definition)  # type: ignore[call-overload]
        if self.scan_mode == "DISCRETE_SCAN":
            return [float(entry) for entry in entries]
        if self.scan_mode != "SPAN_SCAN":
            raise ValueError("the modes are MANUAL_SCAN, SPAN_SCAN and DISCRETE_SCAN")
        frequencies: list[float] = []
        for begin, end, step in entries:
            room = MAX_FREQUENCIES - len(frequencies)
            if not (step > 0 and 0 <= (end - begin) / step < room):
                raise ValueError(
                    f"cannot go from {begin} to {end} in {room} steps of {step}: a span must rise, "
                    f"and a scan takes at most {MAX_FREQUENCIES} frequencies"
                )
            frequencies += (begin + step * i for i in range(int((end - begin) / step + 1e-9) + 1))
        return frequencies


@dataclass(frozen=True)
class ScanStatus:
    """How a tuner's scan stands.

    Args:
        strategy: its plan
        start_time: the Time at which it starts; not `valid` while no scan is set to run
        center_tune_frequencies: those of one round, in Hz
        started: whether it is running
    """

    strategy: ScanStrategy
    start_time: Time
    center_tune_frequencies: list[float]
    started: bool
