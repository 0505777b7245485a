# SPDX-License-Identifier: GPL-3.0-or-later
"""One receive or transmit channel of a USRP."""

from __future__ import annotations

import contextlib
from collections.abc import Callable, Mapping

from ..bindings.uhd import frontend, usrp
from .base import Frontend, Range, Rates


class UsrpFrontend(Frontend):
    def __init__(self, device: Callable[[], usrp], number: int, transmits: bool) -> None:
        """The device is asked for each time, so that a closed radio is let go."""
        self._device, self._number, self._transmits = device, number, transmits
        own, traits = self._own, device().traits
        self.name, self.lo_group = own.name(), own.lo_group()
        self.frequency_range, self.gain_range = own.frequency_range(), own.gain_range()
        self.bandwidth_range = own.bandwidth_range()
        self.antennas, self.sensor_names = own.antennas(), own.sensor_names()
        self.gain_stages = _settable_stages(own)
        self.leaks_lo = traits.leaks_lo
        self._corrects_dc = self._corrects_iq = True  # as UHD starts them; it cannot be asked
        has_agc = traits.has_agc if traits.is_listed else device().has_agc()
        self._lacks = {
            "set_agc": transmits or not has_agc,
            "set_bandwidth": traits.bandwidth_restarts,
            "get_power": not own.has_power(),
        }
        for name, lacking in [
            ("dc_correction", transmits or not traits.has_dc_correction),
            ("iq_correction", transmits or not traits.has_iq_correction),
            ("stage_gains", not self.gain_stages),
        ]:
            self._lacks[f"set_{name}"] = self._lacks[f"get_{name}"] = lacking
        self.read_rates()

    @property
    def _own(self) -> frontend:
        device = self._device()
        return device.tx(self._number) if self._transmits else device.rx(self._number)

    def read_rates(self) -> None:
        """Again after a change of its rate or the master clock."""
        own, clock = self._own, self._device().master_clock_rate()
        self.sample_rates: Rates = own.rates()
        self._clock = clock
        # A transmitter's rate is not known until it is used, and its filter starts wide open.
        passed = min(self.bandwidth_range[1] or clock, clock)
        self.max_lo_offset = passed / 4 if self._transmits else max(passed - own.rate(), 0) / 2

    def has(self, method: str) -> bool:
        return super().has(method) and not self._lacks.get(method)

    def lo_offset_room(self, sample_rate: float) -> float:
        return max(self._clock - sample_rate, 0) / 2

    def get_frequency(self) -> float:
        return self._own.frequency()

    def get_sample_rate(self) -> float:
        return self._own.rate()

    def set_lo_offset(self, hertz: float) -> None:
        self._own.set_lo_offset(hertz)

    def set_gain(self, decibels: float) -> None:
        self._own.set_gain(decibels)
        self._device().await_commands()

    def get_gain(self) -> float:
        return self._own.gain()

    def set_stage_gains(self, decibels: Mapping[str, float]) -> None:
        for name, each in decibels.items():
            self._own.set_stage_gain(name, each)
        self._device().await_commands()

    def get_stage_gains(self) -> dict[str, float]:
        return {name: self._own.stage_gain(name) for name in self.gain_stages}

    def set_agc(self, on: bool) -> None:
        self._own.set_agc(on)
        if not on:  # the AGC has left the gain anywhere, and UHD reports the last one set
            self._own.set_gain(self._own.gain())

    def set_dc_correction(self, on: bool) -> None:
        self._own.set_dc_correction(on)
        self._corrects_dc = on

    def get_dc_correction(self) -> bool:
        return self._corrects_dc

    def set_iq_correction(self, on: bool) -> None:
        self._own.set_iq_correction(on)
        self._corrects_iq = on

    def get_iq_correction(self) -> bool:
        return self._corrects_iq

    def set_antenna(self, name: str) -> None:
        self._own.set_antenna(name)

    def get_antenna(self) -> str:
        return self._own.antenna()

    def set_bandwidth(self, hertz: float) -> None:
        self._own.set_bandwidth(hertz)

    def get_bandwidth(self) -> float:
        return self._own.bandwidth()

    def read_sensor(self, name: str) -> str:
        return self._own.sensor(name)

    def get_power(self) -> float:
        return self._own.power()

    def get_power_range(self) -> Range:
        return self._own.power_range()


def _settable_stages(own: frontend) -> dict[str, Range]:
    """An N310 also lists stages that only another gain profile can set, with no range."""
    stages = {}
    for name in own.gain_stages():
        with contextlib.suppress(RuntimeError):
            low, high = own.stage_gain_range(name)
            if low < high and name != "all":
                stages[name] = low, high
    return stages
