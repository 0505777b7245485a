# SPDX-License-Identifier: GPL-3.0-or-later
"""One channel of a SoapySDR radio."""

from __future__ import annotations

import math
import time
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING

from ..bindings import soapy as native
from .base import Frontend, Range, Rates

if TYPE_CHECKING:
    from .soapy_driver import SoapyDriver

_LONGEST_BUFFER = 1.0  # seconds, with the longest lead


class SoapyFrontend(Frontend):
    def __init__(
        self, radio: SoapyDriver, direction: int, number: int, steps: Mapping[str, float]
    ) -> None:
        self._radio, self._direction, self._number = radio, direction, number
        own = self.own
        self.gain_range, self.bandwidth_range = own.gain_range()[:2], ends(own.bandwidths())
        self.gain_stages = {name: own.stage_range(name)[:2] for name in own.stages()}
        self.antennas, self.sensor_names = own.antennas(), own.sensors()
        components = own.components()
        if "BB" in components and not radio.traits.ignores_lo_offset:
            self.max_lo_offset = ends(own.component_ranges("BB"))[1]
        self._lacks = {
            "set_agc": not own.has_agc(),
            "set_dc_correction": not own.has_dc_correction(),
            "set_iq_correction": not own.has_iq_correction(),
            "set_lo_offset": not self.max_lo_offset,
            "set_bandwidth": not self.bandwidth_range[1],
        }
        self.frequency_range = self.listed_range()
        self._steps = steps if steps.keys() >= self.gain_stages.keys() else {}
        # A driver whose stages have steps reports gains that it has never given the radio.
        self._gains = {name: own.stage_gain(name) for name in self.gain_stages if self._steps}
        self.restore_gains()

    @property
    def own(self) -> native.frontend:
        """Asked for each time, so that a closed radio is let go."""
        return self._radio.device.frontend(self._direction, self._number)

    def listed_range(self) -> Range:
        own = self.own
        # SoapyRTLSDR lists its ppm as a part of the frequency, which widens the range by 1 kHz.
        corrects = "CORR" in own.components()
        return ends(own.component_ranges("RF") if corrects else own.frequency_ranges())

    def rates(self, least: float = 0.0) -> Rates:
        listed = [each for each in self.own.rates() if each[1] >= least]
        return [ends(listed)] if self._radio.traits.rates_have_no_steps else listed

    def has(self, method: str) -> bool:
        return super().has(method) and not self._lacks.get(method.replace("get_", "set_", 1))

    def get_frequency(self) -> float | None:
        return self.own.frequency() or None

    def set_gain(self, decibels: float) -> None:
        if self._steps:
            self.set_stage_gains(share_gain(decibels, self.gain_stages, self._steps))
        else:
            self.own.set_gain(decibels)

    def get_gain(self) -> float:
        if not self._steps:
            return self.own.gain()
        return sum(self._gains[name] - low for name, (low, _) in self.gain_stages.items())

    def set_stage_gains(self, decibels: Mapping[str, float]) -> None:
        for name, value in decibels.items():
            if self._steps:
                value = _nearest_step(value, self.gain_stages[name], self._steps[name])
                self._gains[name] = value
            self.own.set_stage_gain(name, value)

    def get_stage_gains(self) -> Mapping[str, float]:
        return dict(self._gains) or {name: self.own.stage_gain(name) for name in self.gain_stages}

    def restore_gains(self) -> None:
        for name, value in self._gains.items():
            self.own.set_stage_gain(name, value)

    def set_agc(self, on: bool) -> None:
        self.own.set_agc(on)
        if not on:  # the radio may have stayed where the AGC left it, or gone to zero
            self.restore_gains()

    def get_agc(self) -> bool:
        return self.own.agc()

    def set_antenna(self, name: str) -> None:
        self.own.set_antenna(name)

    def get_antenna(self) -> str:
        return self.own.antenna()

    def set_bandwidth(self, hertz: float) -> None:
        self.own.set_bandwidth(hertz)

    def get_bandwidth(self) -> float | None:
        # A half duplex radio's may be waiting for its turn.
        return None if self._radio.half_duplex else self.own.bandwidth() or None

    def set_lo_offset(self, hertz: float) -> None:
        self.own.set_lo_offset(hertz)

    def set_dc_correction(self, on: bool) -> None:
        self.own.set_dc_correction(on)

    def get_dc_correction(self) -> bool:
        return self.own.dc_correction()

    def set_iq_correction(self, on: bool) -> None:
        self.own.set_iq_correction(on)

    def get_iq_correction(self) -> bool:
        return self.own.iq_correction()

    def read_sensor(self, name: str) -> str:
        return self.own.read_sensor(name)


class SoapyTransmitter(SoapyFrontend):
    @property
    def sample_rates(self) -> Rates:  # type: ignore[override]
        traits = self._radio.traits
        if traits.shares_rate:
            return [self._radio.receivers[0].own.rate()]
        return self.rates(traits.min_tx_rate)

    def get_sample_rate(self) -> float | None:
        return self.own.rate() or None

    def set_gain(self, decibels: float) -> None:
        if not self._steps:  # or else it is set by stage
            self._await_buffers()
        super().set_gain(decibels)

    def set_stage_gains(self, decibels: Mapping[str, float]) -> None:
        self._await_buffers()
        super().set_stage_gains(decibels)

    def set_antenna(self, name: str) -> None:
        self._await_buffers()
        super().set_antenna(name)

    def _await_buffers(self) -> None:
        """A burst that is reported as sent may still be in them."""
        time.sleep(min(max(self._radio.device.on_air_until() - time.time(), 0), _LONGEST_BUFFER))


def ends(ranges: Sequence[tuple[float, float, float]]) -> Range:
    lows, highs, _ = zip(*ranges or [(0.0, 0.0, 0.0)], strict=True)
    return min(lows), max(highs)


def share_gain(
    decibels: float, stages: Mapping[str, Range], steps: Mapping[str, float]
) -> dict[str, float]:
    """In proportion, coarsest first. A stage that is only on or off is on only if it must be."""
    spans = {name: high - low for name, (low, high) in stages.items()}
    gains = {}
    for name in sorted(stages, key=lambda name: -steps[name]):
        span, low = spans.pop(name), stages[name][0]
        rest = sum(spans.values())
        share = span * (decibels > rest) if span == steps[name] else decibels * span / (span + rest)
        gains[name] = _nearest_step(low + share, stages[name], steps[name])
        decibels -= gains[name] - low
    return gains


def _nearest_step(decibels: float, limits: Range, step: float) -> float:
    low, high = math.ceil(limits[0] / step), math.floor(limits[1] / step)
    return float(step * min(max(round(decibels / step), low), high))
