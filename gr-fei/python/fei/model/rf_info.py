# SPDX-License-Identifier: GPL-3.0-or-later
"""RFInfo: what is on the wire between an antenna and a tuner. Frequencies are in Hz."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from numbers import Real
from typing import Any, NamedTuple

import numpy as np

from .errors import BadParameterException


@dataclass(frozen=True)
class FreqRange:
    min_val: float = 0.0
    max_val: float = 0.0
    values: Sequence[float] = ()  # the only ones, if the range is not continuous

    def __post_init__(self) -> None:
        if any(map(math.isnan, (self.min_val, self.max_val, *self.values))):
            raise BadParameterException("a range cannot hold NaN")


@dataclass(frozen=True)
class RFCapabilities:
    freq_range: FreqRange = FreqRange()
    bw_range: FreqRange = FreqRange()
    sample_rate_range: FreqRange = FreqRange()
    gain_range: FreqRange = FreqRange()  # dB


@dataclass(frozen=True)
class AntennaInfo:
    name: str = ""
    type: str = ""
    size: str = ""
    description: str = ""


@dataclass(frozen=True)
class FeedInfo:
    name: str = ""
    polarization: str = ""
    freq_range: FreqRange = FreqRange()


@dataclass(frozen=True)
class SensorInfo:
    mission: str = ""
    collector: str = ""
    rx: str = ""
    antenna: AntennaInfo = AntennaInfo()
    feed: FeedInfo = FeedInfo()


class PathDelay(NamedTuple):
    freq: float
    delay_ns: float


class FreqDependentDeviation(NamedTuple):
    freq: float
    sigma: float  # seconds for TDOA, Hz for FDOA


@dataclass(frozen=True)
class RFInfoPkt:
    """An RF feed. With an `rf_bandwidth`, tuners are centred only within that band.

    A converter ahead of the radio brings `rf_center_freq` to `if_center_freq`, mirrored if
    `spectrum_inverted`. Delays and sigmas are (frequency, value) pairs, joined by straight lines.
    """

    rf_flow_id: str = ""
    rf_center_freq: float = 0.0
    rf_bandwidth: float = 0.0
    if_center_freq: float = 0.0  # 0: no conversion
    spectrum_inverted: bool = False
    sensor: SensorInfo = SensorInfo()
    ext_path_delays: Sequence[tuple[float, float]] = ()  # nanoseconds
    tdoa_sigma: Sequence[tuple[float, float]] = ()  # seconds
    fdoa_sigma: Sequence[tuple[float, float]] = ()  # Hz
    capabilities: RFCapabilities = RFCapabilities()
    additional_info: Mapping[str, Any] = field(default_factory=dict)

    def __post_init__(self) -> None:
        if not isinstance(self.rf_flow_id, str):
            raise BadParameterException(f"rf_flow_id must be a string, not {self.rf_flow_id!r}")
        for name in "rf_center_freq", "rf_bandwidth", "if_center_freq":
            _check(name, getattr(self, name))
        if (self.if_center_freq or self.spectrum_inverted) and not self.rf_center_freq:
            raise BadParameterException("a converted or inverted feed needs its rf_center_freq")
        for name, kind in (
            ("ext_path_delays", PathDelay),
            ("tdoa_sigma", FreqDependentDeviation),
            ("fdoa_sigma", FreqDependentDeviation),
        ):
            try:
                points = [kind(_check(name, x), _check(name, y)) for x, y in getattr(self, name)]
            except (TypeError, ValueError) as error:
                raise BadParameterException(f"{name} takes (Hz, value) pairs: {error}") from None
            object.__setattr__(self, name, tuple(sorted(points)))

    @property
    def frequency_offset(self) -> float:
        """RF is this plus the radio's frequency or, if the spectrum is inverted, less it."""
        return self.rf_center_freq - self._sign * (self.if_center_freq or self.rf_center_freq)

    def to_rf(self, radio_frequency: float) -> float:
        return self.frequency_offset + self._sign * radio_frequency

    def to_if(self, rf: float) -> float:
        return self._sign * (rf - self.frequency_offset)

    @property
    def band(self) -> tuple[float, float]:
        if not self.rf_bandwidth:
            return 0.0, math.inf
        half = self.rf_bandwidth / 2
        return self.rf_center_freq - half, self.rf_center_freq + half

    def curves(self) -> dict[str, list[tuple[float, float]]]:
        """The SRI keywords that depend on frequency, in seconds and Hz."""
        curves = {
            "FRONTEND::PATHDELAY": [(freq, delay / 1e9) for freq, delay in self.ext_path_delays],
            "FRONTEND::TDOA_SIGMA": list(self.tdoa_sigma),
            "FRONTEND::FDOA_SIGMA": list(self.fdoa_sigma),
        }
        return {name: points for name, points in curves.items() if points}

    def keywords_at(self, rf: float) -> dict[str, float]:
        return {
            name: float(np.interp(rf, [x for x, _ in points], [y for _, y in points]))
            for name, points in self.curves().items()
        }

    @property
    def _sign(self) -> int:
        return -1 if self.spectrum_inverted else 1


def _check(name: str, value: object) -> float:
    if not isinstance(value, Real) or not 0 <= float(value) < math.inf:
        raise BadParameterException(f"{name} cannot be {value!r}")
    return float(value)
