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
    """A range of values.

    Args:
        min_val: the lowest, in Hz or, for a gain, in dB
        max_val: the highest, in Hz or dB
        values: the only ones that are possible, if the range is not continuous
    """

    min_val: float = 0.0
    max_val: float = 0.0
    values: Sequence[float] = ()

    def __post_init__(self) -> None:
        if any(map(math.isnan, (self.min_val, self.max_val, *self.values))):
            raise BadParameterException("a range cannot hold NaN")


@dataclass(frozen=True)
class RFCapabilities:
    """What the receiver behind an antenna feed can do.

    Args:
        freq_range: its centre frequencies, in Hz
        bw_range: its bandwidths, in Hz
        sample_rate_range: its sample rates, in Hz
        gain_range: its gains, in dB
    """

    freq_range: FreqRange = FreqRange()
    bw_range: FreqRange = FreqRange()
    sample_rate_range: FreqRange = FreqRange()
    gain_range: FreqRange = FreqRange()


@dataclass(frozen=True)
class AntennaInfo:
    """A description of an antenna. gr-fei only passes it on.

    Args:
        name: what it is called
        type: its kind, such as "dish"
        size: its size, in words
        description: anything more
    """

    name: str = ""
    type: str = ""
    size: str = ""
    description: str = ""


@dataclass(frozen=True)
class FeedInfo:
    """A description of an antenna's feed.

    Args:
        name: what it is called. The name of one of a radio's ports ties the feed to that port
        polarization: in words, such as "vertical"
        freq_range: the frequencies that it passes, in Hz
    """

    name: str = ""
    polarization: str = ""
    freq_range: FreqRange = FreqRange()


@dataclass(frozen=True)
class SensorInfo:
    """A description of the equipment that a signal comes from. gr-fei only passes it on.

    Args:
        mission: the name of the job that it does
        collector: the name of the site or platform
        rx: the name of the receiver
        antenna: its antenna
        feed: that antenna's feed
    """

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
    """A description of what is connected to a radio's antenna port.

    Each list of pairs is a curve over frequency, whose points are joined by straight lines.

    Args:
        rf_flow_id: the feed's name, which requests may ask for
        rf_center_freq: in Hz, the centre of the band that the feed passes
        rf_bandwidth: in Hz, the width of that band. Tuners are centred only within it; 0 sets no
            bound
        if_center_freq: in Hz, where a converter ahead of the radio puts `rf_center_freq`; 0 if
            there is no converter
        spectrum_inverted: whether that converter mirrors the spectrum
        sensor: a description of the equipment
        ext_path_delays: (Hz, nanoseconds) pairs: the delay ahead of the radio
        tdoa_sigma: (Hz, seconds) pairs: the standard deviation of a time of arrival
        fdoa_sigma: (Hz, Hz) pairs: the standard deviation of a frequency of arrival
        capabilities: what the receiver can do
        additional_info: further values, by name
    """

    rf_flow_id: str = ""
    rf_center_freq: float = 0.0
    rf_bandwidth: float = 0.0
    if_center_freq: float = 0.0
    spectrum_inverted: bool = False
    sensor: SensorInfo = SensorInfo()
    ext_path_delays: Sequence[tuple[float, float]] = ()
    tdoa_sigma: Sequence[tuple[float, float]] = ()
    fdoa_sigma: Sequence[tuple[float, float]] = ()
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
        """Hz: RF is this plus the radio's frequency or, if the spectrum is inverted, less it."""
        return self.rf_center_freq - self._sign * (self.if_center_freq or self.rf_center_freq)

    def to_rf(self, radio_frequency: float) -> float:
        """The frequency at the antenna that the radio sees at `radio_frequency`, both in Hz."""
        return self.frequency_offset + self._sign * radio_frequency

    def to_if(self, rf: float) -> float:
        """The frequency at which the radio sees `rf`, both in Hz."""
        return self._sign * (rf - self.frequency_offset)

    @property
    def band(self) -> tuple[float, float]:
        """The lowest and highest frequency that the feed passes, in Hz."""
        if not self.rf_bandwidth:
            return 0.0, math.inf
        half = self.rf_bandwidth / 2
        return self.rf_center_freq - half, self.rf_center_freq + half

    def curves(self) -> dict[str, list[tuple[float, float]]]:
        """Internal: the SRI keywords that depend on frequency, in seconds and Hz."""
        curves = {
            "FRONTEND::PATHDELAY": [(freq, delay / 1e9) for freq, delay in self.ext_path_delays],
            "FRONTEND::TDOA_SIGMA": list(self.tdoa_sigma),
            "FRONTEND::FDOA_SIGMA": list(self.fdoa_sigma),
        }
        return {name: points for name, points in curves.items() if points}

    def keywords_at(self, rf: float) -> dict[str, float]:
        """Internal: the values of `curves` at one frequency."""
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
