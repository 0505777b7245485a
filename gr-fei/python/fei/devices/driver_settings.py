# SPDX-License-Identifier: GPL-3.0-or-later
"""The settings that a driver takes, for one channel of a radio or for the radio as a whole."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from functools import partial
from numbers import Real
from typing import Any

from ..allocation import settings
from ..allocation.device import Device
from ..allocation.matching import Rejection, check_range
from ..allocation.settings import SETTINGS, Setting
from ..drivers.base import Frontend
from ..drivers.radio import Radio

OF_A_CHANNEL = [each for each in SETTINGS if each.setter and hasattr(Frontend, each.setter)]
OF_A_RADIO = [each for each in SETTINGS if each.setter and each not in OF_A_CHANNEL]


class DriverSettings:
    """Checks each against the driver's limits, and keeps its value so that status asks no radio."""

    def __init__(self, owner: Device, radio: Radio, target: Frontend, own: list[Setting]) -> None:
        self._owner, self._radio, self.target, self._own = owner, radio, target, own
        self._values: dict[Setting, Any] = {each: each.default for each in own}
        self._values[settings.GAIN] = target.gain_range[0]
        self._values[settings.ANTENNA] = next(iter(target.antennas), "")
        self.refresh()

    def __getitem__(self, setting: Setting) -> Any:
        value = self._values[setting]
        return dict(value) if isinstance(value, Mapping) else value

    def supports(self, setting: Setting) -> bool:
        return setting in self._own and self.target.has(setting.setter)

    def check(self, setting: Setting, value: Any) -> None:
        limits = getattr(self.target, setting.limits) if setting.limits else None
        if isinstance(limits, Mapping):
            for key, each in value.items():
                if key not in limits:
                    raise Rejection(f"its {setting.words} are {', '.join(limits)}, not {key!r}")
                check_range(f"{key} gain", each, limits[key], setting.unit)
        elif isinstance(limits, Real):
            check_range(setting.words, value, (-float(limits), float(limits)), setting.unit)
        elif limits is not None and isinstance(value, str):
            if value not in limits:
                raise Rejection(f"its {setting.words}s are {', '.join(limits)}, not {value!r}")
        elif limits is not None:
            check_range(setting.words, value, limits, setting.unit)

    def apply(self, setting: Setting, value: Any) -> None:
        """What could not be undone, as its old value is unknown, waits for the commit."""
        before = self._values[setting]
        if isinstance(value, Mapping):
            known = before or {}
            before = {key: known[key] for key in value} if value.keys() <= known.keys() else None
        if before is None and not (setting.getter and self.target.has(setting.getter)):
            self._owner.table.at_end(self._set, setting, value)
            return
        self._set(setting, value)
        if before is not None:
            self._owner.table.on_rollback(self.apply, setting, before)

    def _set(self, setting: Setting, value: Any) -> None:
        taken = self._radio.call(getattr(self.target, setting.setter), value)
        if isinstance(value, Mapping):  # the other keys keep their values
            value = {**(self._values[setting] or {}), **value}
        elif setting.kind.is_number and taken is not None:
            if isinstance(taken, bool) or not isinstance(taken, Real) or not math.isfinite(taken):
                raise self._radio.fail(f"the driver gave {taken!r} as its {setting.words}")
            value = float(taken)
        self._values[setting] = value
        self.refresh()

    def refresh(self) -> None:
        """One setting may change another, as a stage's gain does the whole."""
        for setting in self._own:
            if setting.getter and self.target.has(setting.getter):
                value = self._radio.call(getattr(self.target, setting.getter))
                self._values[setting] = self._values[setting] if value is None else value

    def sensors(self) -> dict[str, Callable[[], str]]:
        """A channel's, and its radio's."""
        return {
            name: partial(self._read_sensor, source, name)
            for source in (self._radio.driver, self.target)
            for name in source.sensor_names
        }

    def _read_sensor(self, source: Frontend, name: str) -> str:
        return str(self._radio.call(source.read_sensor, name))


def from_normalized(share: float, gain_range: tuple[float, float]) -> float:
    least, most = gain_range
    return min(least + share * (most - least), most)


def to_normalized(decibels: float, gain_range: tuple[float, float]) -> float:
    least, most = gain_range
    return (decibels - least) / (most - least or 1)
