# SPDX-License-Identifier: GPL-3.0-or-later
"""The control ports: AnalogTuner, DigitalTuner and ScanningTuner, as properties."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from numbers import Real
from typing import TYPE_CHECKING, Any, Generic, TypeVar, cast

from ..model.errors import BadParameterException, FrontendException, NotSupportedException
from ..model.scan import ScanStatus, ScanStrategy
from ..model.status import TunerStatus
from ..model.time import Time
from .matching import Rejection

if TYPE_CHECKING:
    from .allocation import Allocation
    from .tuner import Tuner

_Value = TypeVar("_Value")


class Setting(Generic[_Value]):
    """Reads a status field, and is set through the tuner's method `set_` + that field."""

    def __init__(self, field: str, kind: Callable[[Any], _Value], signed: bool = False) -> None:
        self._field, self._kind, self._signed = field, kind, signed

    def __get__(self, port: AnalogTuner | None, owner: type) -> _Value:
        if port is None:  # as help() asks
            return cast(_Value, self)
        status = port.status
        value: _Value | None = getattr(status, self._field)
        if value is None:
            raise NotSupportedException(f"{status.tuner_type} has no {self._field}")
        return value

    def __set__(self, port: AnalogTuner, value: _Value) -> None:
        port._change(self._field, value, self._checked)

    def _checked(self, value: Any) -> _Value:
        if self._kind is float:
            finite = isinstance(value, Real) and math.isfinite(value)
            valid = finite and (self._signed or value > 0)
        else:
            valid = value in (0, 1)
        if not valid:
            raise BadParameterException(f"{self._field} cannot be {value!r}")
        return self._kind(value)


class AnalogTuner:
    """A tuner's settings, in Hz and dB. On a member of an array, a change moves all of them.

    Raises:
        BadParameterException: the value is invalid or out of range
        NotSupportedException: the tuner has no such setting
        FrontendException: the allocation only listens, or is gone
    """

    __slots__ = ("_allocation",)  # so that a misspelt setting is an error

    center_frequency = Setting("center_frequency", float, signed=True)
    bandwidth = Setting("bandwidth", float)
    gain = Setting("gain", float, signed=True)
    agc_enable = Setting("agc", bool)
    reference_source = Setting("reference_source", int)  # 0 internal, 1 external
    enable = Setting("enabled", bool)

    def __init__(self, allocation: Allocation) -> None:
        self._allocation = allocation

    @property
    def status(self) -> TunerStatus:
        with self._tuner() as tuner:
            return tuner.status

    @property
    def tuner_type(self) -> str:
        return self.status.tuner_type

    @property
    def group_id(self) -> str:
        return self.status.group_id

    @property
    def rf_flow_id(self) -> str:
        return self.status.rf_flow_id

    @property
    def device_control(self) -> bool:
        with self._tuner():
            return self._allocation.controls

    @property
    def scan_status(self) -> ScanStatus:
        with self._tuner() as tuner:
            return tuner.scan_status()

    def set_scan_strategy(self, strategy: ScanStrategy) -> None:
        """Give the plan. It runs from the start time; a MANUAL_SCAN tunes at once."""
        self._change("scan_strategy", strategy, _of_type(ScanStrategy))

    def set_scan_start_time(self, time: Time) -> None:
        """Zero or a time past starts the scan now. A time that is not `valid` stops it."""
        self._change("scan_start_time", time, _of_type(Time))

    def _change(self, setting: str, value: object, check: Callable[[Any], object]) -> None:
        """Set one thing on the tuner, or on its whole array: on all of them or on none."""
        with self._tuner(to_change=True) as tuner:
            if not hasattr(tuner, f"set_{setting}"):
                raise NotSupportedException(f"{tuner.tuner_type} cannot set its {setting}")
            value = check(value)
            members = [each.device for each in tuner.table.allocations[self._allocation.alloc_id]]
            try:
                for member in members:
                    member.check_setting(setting, value)
                with tuner.table.together():
                    for member in members:
                        getattr(member, f"set_{setting}")(value)
            except Rejection as refusal:
                raise BadParameterException(f"{tuner.device_id}: {refusal}") from None

    @contextmanager
    def _tuner(self, to_change: bool = False) -> Iterator[Tuner]:
        allocation = self._allocation
        with allocation.device.table.lock:
            if not allocation.active:
                raise FrontendException(f"{allocation.alloc_id!r} is no longer allocated")
            if to_change and not allocation.controls:
                raise FrontendException(f"{allocation.alloc_id!r} only listens to this tuner")
            if to_change and allocation.device.fault:
                raise FrontendException(allocation.device.fault)
            yield allocation.device


class DigitalTuner(AnalogTuner):
    __slots__ = ()

    output_sample_rate = Setting("sample_rate", float)


def _of_type(kind: type) -> Callable[[Any], object]:
    def check(value: object) -> object:
        if not isinstance(value, kind):
            raise BadParameterException(f"expected a fei.{kind.__name__}, not {value!r}")
        return value

    return check
