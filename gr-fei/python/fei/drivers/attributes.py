# SPDX-License-Identifier: GPL-3.0-or-later
"""Checks what a user's Driver says of itself, so that a slip is named as the radio is opened."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from typing import Any

from ..model.errors import SourceError
from .base import Driver, Frontend

_Rules = Mapping[str, tuple[str, Callable[[Any], object]]]


def _is_range(value: Any) -> bool:
    low, high = value
    return bool(-math.inf < low <= high < math.inf)


def _list_of(kind: type) -> Callable[[Any], bool]:
    return lambda value: not isinstance(value, str) and all(isinstance(v, kind) for v in value)


_RANGE = "(lowest, highest)", _is_range
_NAMES = "a list of names", _list_of(str)
_OF_A_FRONTEND: _Rules = {
    "frequency_range": ("(lowest, highest) in Hz", lambda r: _is_range(r) and r[0] >= 0 and r[1]),
    "gain_range": _RANGE,
    "bandwidth_range": _RANGE,
    "gain_stages": ("{name: (lowest, highest)}", lambda s: all(map(_is_range, s.values()))),
    "antennas": _NAMES,
    "sensor_names": _NAMES,
    "max_lo_offset": ("a number of Hz", lambda hertz: hertz >= 0),
}
_OF_A_DRIVER: _Rules = {
    "settling": ("a number of seconds", lambda seconds: 0 <= seconds < math.inf),
    "receivers": ("a list of Frontend objects", lambda r: r is None or _list_of(Frontend)(r)),
    "transmitters": ("a list of Frontend objects", _list_of(Frontend)),
    "clock_sources": _NAMES,
    "time_sources": _NAMES,
}


def check_driver(driver: Driver) -> None:
    _check(driver, _OF_A_DRIVER)


def check_frontend(frontend: Frontend) -> None:
    _check(frontend, _OF_A_FRONTEND)


def _check(part: Frontend, rules: _Rules) -> None:
    for name, (wanted, holds) in rules.items():
        value = getattr(part, name)
        try:
            if holds(value):
                continue
        except (AttributeError, TypeError, ValueError):
            pass
        raise SourceError(f"the {name} of {type(part).__name__} cannot be {value!r}: give {wanted}")
