# SPDX-License-Identifier: GPL-3.0-or-later
"""The control ports: AnalogTuner, DigitalTuner and ScanningTuner, with settings as properties."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any

from ..model.errors import BadParameterException, FrontendException
from ..model.scan import ScanStatus, ScanStrategy
from ..model.status import TunerStatus
from ..model.time import Time
from . import settings
from .allocation import ON_THE_CONTROL_PORT, Allocation
from .settings import Setting, Where, settings_of

if TYPE_CHECKING:
    from .tuner import Tuner


def _property(setting: Setting) -> property:
    def read(port: ControlPort) -> Any:
        with port._tuner() as tuner:
            return tuner.value_of(setting)

    def write(port: ControlPort, value: Any) -> None:
        port._allocation.change({setting: value})

    return property(read, write, doc=f"{setting.help[0].upper()}{setting.help[1:]}.")


class StrictNames:
    """A misspelt setting is an error, which gives the name that was probably meant."""

    __slots__ = ()

    if not TYPE_CHECKING:  # or a type checker would allow any name

        def __getattr__(self, name: str) -> Any:
            self._refuse_other_spelling(name)
            return object.__getattribute__(self, name)

        def __setattr__(self, name: str, value: object) -> None:
            self._refuse_other_spelling(name)
            object.__setattr__(self, name, value)

    def _refuse_other_spelling(self, name: str) -> None:
        meant = ON_THE_CONTROL_PORT.get(name, name)
        if not hasattr(type(self), name) and hasattr(type(self), meant):
            raise AttributeError(f"a control port has no {name}: write {meant}")


class ControlPort(StrictNames):
    """A subclass names a part of the table of settings, and has those as properties."""

    __slots__ = ("_allocation",)

    def __init_subclass__(cls, has: Where = Where.NOWHERE) -> None:
        for setting in settings_of(has):
            setattr(cls, setting.name, _property(setting))

    def __init__(self, allocation: Allocation) -> None:
        self._allocation = allocation

    @contextmanager
    def _tuner(self) -> Iterator[Tuner]:
        allocation = self._allocation
        with allocation.device.table.lock:
            if not allocation.active:
                raise FrontendException(f"{allocation.alloc_id!r} is no longer allocated")
            yield allocation.device


class AnalogTuner(ControlPort, has=Where.TUNER):
    """A tuner's settings, in Hz and dB. On a member of an array, a change moves all of them.

    Raises:
        BadParameterException: the value is invalid or out of range
        NotSupportedException: the tuner has no such setting
        FrontendException: the allocation only listens, or is gone
    """

    __slots__ = ()

    @property
    def status(self) -> TunerStatus:
        """All that the tuner says of itself, at one instant."""
        with self._tuner() as tuner:
            return tuner.status

    @property
    def tuner_type(self) -> str:
        """The tuner's type, such as "RDC"."""
        return self.status.tuner_type

    @property
    def group_id(self) -> str:
        """The group that requests for this tuner must name."""
        return self.status.group_id

    @property
    def rf_flow_id(self) -> str:
        """The name of the tuner's antenna feed."""
        return self.status.rf_flow_id

    @property
    def device_control(self) -> bool:
        """False if this allocation only listens."""
        with self._tuner():
            return self._allocation.controls

    @property
    def scan_status(self) -> ScanStatus:
        """The scan's plan, and whether it is running."""
        with self._tuner() as tuner:
            return tuner.scan_status()

    def set_scan_strategy(self, strategy: ScanStrategy) -> None:
        """Give a scan its `strategy`, to run from the start time. A MANUAL_SCAN tunes at once."""
        self._allocation.change({settings.SCAN_STRATEGY: strategy})

    def set_scan_start_time(self, time: Time) -> None:
        """Start the scan at this `time`: now for `Time(0)`. One that is not `valid` stops it."""
        self._allocation.change({settings.SCAN_START_TIME: time})


class DigitalTuner(AnalogTuner, has=Where.DIGITAL):
    """The settings of a tuner that has samples."""

    __slots__ = ()


class ChannelControl(DigitalTuner):
    """The control port of a channel, whose frequency is mixed in software."""

    __slots__ = ()

    def tune_at(self, frequency: float, time: Time, drift: float = 0.0) -> None:
        """Retune on the first sample at or after `time`, with no step in phase.

        Args:
            frequency: in Hz, at that time
            time: a Time on the clock of the samples
            drift: in Hz a second from then on, until the next retune
        """
        self._allocation.change(
            {settings.CENTER_FREQUENCY: frequency, settings.DRIFT: drift}, _required(time)
        )


class RadioControl(AnalogTuner):
    """What a tuner has that stands for one of a radio's own channels, either way."""

    __slots__ = ()

    @property
    def gain_range(self) -> tuple[float, float]:
        """The least and the most gain (dB)."""
        with self._tuner() as tuner:
            return tuner.gain_range

    @property
    def sensor_names(self) -> list[str]:
        """The sensors of the channel and of its radio."""
        with self._tuner() as tuner:
            return list(tuner.sensors())

    def read_sensor(self, name: str) -> str:
        """The present value of the sensor with this `name`, which is one of `sensor_names`."""
        with self._tuner() as tuner:
            sensors = tuner.sensors()
        if not isinstance(name, str) or name not in sensors:
            known = ", ".join(sensors) or "none"
            raise BadParameterException(f"there is no sensor {name!r}: the radio has {known}")
        return sensors[name]()  # with no lock held, since a GPS may take a second


class AnalogReceiverControl(RadioControl, has=Where.RECEIVER):
    """The control port of an RX: a receive channel of the radio itself."""

    __slots__ = ()

    def tune_at(self, center_frequency: float, time: Time) -> None:
        """Retune the radio at a given time, or at once if that has passed.

        Args:
            center_frequency: in Hz
            time: a Time on the radio's clock
        """
        self._allocation.change({settings.CENTER_FREQUENCY: center_frequency}, _required(time))


class DigitalReceiverControl(AnalogReceiverControl, DigitalTuner):
    """The control port of an ABOT, an ARDC or an RX_ARRAY, which moves the radio itself."""

    __slots__ = ()


def _required(time: object) -> Time:
    """None would mean at once."""
    if not isinstance(time, Time):
        raise BadParameterException(f"expected a valid fei.Time, not {time!r}")
    return time
