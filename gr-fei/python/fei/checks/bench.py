# SPDX-License-Identifier: GPL-3.0-or-later
"""The radio under test, and what the checks have learned of it."""

from __future__ import annotations

import time
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any

import numpy as np

from ..allocation.device import Device
from ..model.errors import BadParameterException, Error, InvalidState, NotSupportedException
from ..model.requests import Request, TunerAllocation
from ..model.rf_info import FreqRange
from ..model.status import ReceiveStatus
from ..model.transmit import DeviceStatus
from ..model.units import format_hertz
from .receiver import Receiver
from .signals import Landmark, Spectrum

BROADCAST_FM = 100e6  # Hz: where most places have a strong and steady signal
_DEFAULT_RATE = 2e6
_TIME_ALLOWED = 45.0  # seconds in which a check may begin


def optional(control: Any, setting: str) -> Any:
    """None if the radio, or an older server, has no such setting."""
    with suppress(NotSupportedException, AttributeError):
        return getattr(control, setting)
    return None


def covers(reach: FreqRange, value: float) -> bool:
    return reach.min_val <= value <= reach.max_val


class Bench:
    """Takes the source's first live radio. Leaving a `with` block puts its tuning back.

    Args:
        source: from `fei.open`
        center: where to listen, in Hz; by default, wherever broadcast FM is found
        rate: for all checks but the sweep of rates; by default 2 MS/s, or what is nearest
        transmit: where a few short bursts may be sent, in Hz; None sends nothing
        keeps_gain: the user has chosen it
    """

    steady_time = 8.0  # seconds of samples that the crystal is measured on
    time_for_each_rate = 1.5

    def __init__(
        self,
        source: Device,
        center: float | None = None,
        rate: float | None = None,
        transmit: float | None = None,
        keeps_gain: bool = False,
    ) -> None:
        self.deadline = time.monotonic() + _TIME_ALLOWED
        self.radio = _first_radio(source)
        if any(each.allocation_id_csv for each in self.radio.frontend_tuner_status):
            raise InvalidState(f"{self.radio.device_id} is in use, and a check would retune it")
        self.channels = [each for each in self.tuners("ARDC") if self.reach(each).max_val > 0]
        self.capabilities = self.channels[0].rfinfo_pkt.capabilities
        self.center_is_given, self.transmit, self.keeps_gain = bool(center), transmit, keeps_gain
        band, rates = self.capabilities.freq_range, self.capabilities.sample_rate_range
        self.rate = _within("rate", rate, rates, _DEFAULT_RATE, 0)
        self.center = _within("centre", center, band, BROADCAST_FM, 5 * self.rate)
        self.landmark: Landmark | None = None
        self.reports: Counter[tuple[DeviceStatus, str]] = Counter()
        self._found_as = [each.status for each in self.channels]

    def __enter__(self) -> Bench:
        return self

    def __exit__(self, *exception: object) -> None:
        for tuner, was in zip(self.channels, self._found_as, strict=True):
            if (now := tuner.status) == was:
                continue
            with suppress(Error), tuner.acquire(TunerAllocation("ARDC")) as held:
                if now.gain != was.gain and not now.agc:
                    held.control_port.gain = was.gain
                held.control_port.output_sample_rate = was.sample_rate
                held.control_port.center_frequency = was.center_frequency

    def tuners(self, tuner_type: str) -> list[Any]:
        return [each for each in _below(self.radio) if _type_of(each) == tuner_type]

    @staticmethod
    def reach(tuner: Any) -> FreqRange:
        band: FreqRange = tuner.rfinfo_pkt.capabilities.freq_range
        return band

    @contextmanager
    def receiver(self, *extensions: Request, tuner: Any = None) -> Iterator[Receiver]:
        """At the bench's rate and centre: on the first channel, unless another is given."""
        request = TunerAllocation("ARDC", center_frequency=self.center)
        with (tuner or self.channels[0]).acquire(request, *extensions) as allocation:
            allocation.subscribe(self._note)
            receiver = Receiver(allocation)
            receiver.set_rate(self.rate)
            yield receiver

    def spectrum(self, receiver: Receiver, seconds: float = 0.1) -> Spectrum:
        """Of samples that are yet to come."""
        receiver.catch_up()
        center, lo_offset = (
            optional(receiver.control, n) for n in ("center_frequency", "lo_offset")
        )
        return Spectrum(receiver.samples(seconds), receiver.rate, center, lo_offset or 0.0)

    @property
    def overflows(self) -> int:
        """How many the radio has reported."""
        counts = list(self.reports.items())
        return sum(n for (status, _), n in counts if status == DeviceStatus.DEV_OVERFLOW)

    @property
    def far(self) -> float:
        """A long way from the centre: some radios calibrate after a move of 100 MHz."""
        band = self.capabilities.freq_range
        ends = np.clip([self.center + 150e6, self.center - 150e6], band.min_val, band.max_val)
        return float(max(ends, key=lambda each: abs(each - self.center)))

    def describe(self) -> dict[str, str]:
        """What the radio says of itself. Of its sensors, none that gives a place or waits."""
        band, rates = self.capabilities.freq_range, self.capabilities.sample_rate_range
        gains = self.capabilities.gain_range
        facts = {
            "Radio": f"{self.radio.device_model}; receivers: {len(self.channels)}, "
            f"transmitters: {len(self.tuners('TX'))}",
            "Ranges": f"{format_hertz(band.min_val)} to {format_hertz(band.max_val)}, "
            f"{format_hertz(rates.min_val, 'S/s')} to {format_hertz(rates.max_val, 'S/s')}, "
            f"{gains.min_val:g} to {gains.max_val:g} dB",
        }
        with suppress(Error), self.tuners("RX")[0].acquire(TunerAllocation("RX")) as held:
            control = held.control_port
            names = optional(control, "sensor_names") or ()
            wanted = [each for each in names if "locked" in each or "temp" in each]
            if readings := [f"{each}={control.read_sensor(each)}" for each in wanted]:
                facts["Sensors"] = ", ".join(readings)
        return facts

    def _note(self, report: ReceiveStatus) -> None:
        self.reports[report.status, report.message] += 1


def _within(name: str, asked: float | None, reach: FreqRange, default: float, room: float) -> float:
    if asked is None:
        room = min(room, (reach.max_val - reach.min_val) / 2)
        return min(max(default, reach.min_val + room), reach.max_val - room)
    if not covers(reach, asked):
        low, high, wanted = map(format_hertz, (reach.min_val, reach.max_val, asked))
        raise BadParameterException(f"the radio's {name} is from {low} to {high}, not {wanted}")
    return asked


def _type_of(device: Device) -> str:
    return getattr(device, "tuner_type", "")


def _below(device: Device) -> Iterator[Device]:
    for child in device.devices:
        yield child
        yield from _below(child)


def _first_radio(source: Device) -> Device:
    for tuner in _below(source):
        if _type_of(tuner) == "ARDC":
            return next(each for each in tuner.lineage() if "/" not in each.device_id)
    raise BadParameterException("the source has no live receiver to check")
