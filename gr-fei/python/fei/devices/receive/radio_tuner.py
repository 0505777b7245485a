# SPDX-License-Identifier: GPL-3.0-or-later
"""What RX, ABOT and ARDC share: each is a way to hold one receive channel of a radio."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import replace
from typing import TYPE_CHECKING, Any, ClassVar

from ...allocation.allocation import Allocation
from ...allocation.control import AnalogTuner, DigitalTuner
from ...allocation.matching import Rejection, check_tolerances, within_tolerance
from ...allocation.tuner import Tuner
from ...drivers.base import ScanPlan
from ...model.allocation_request import AllocationRequest
from ...model.errors import BadParameterException, FrontendException, NotSupportedException
from ...model.requests import ScannerAllocation, TunerAllocation
from ...model.rf_info import RFInfoPkt
from ...model.status import format_range
from ...model.time import Time
from ...model.units import format_hertz
from ..info_ports import InfoOutput, RFInfoInput
from .shared_radio import FLAT_FRACTION, SAME_FREQUENCY, Feed, driver_errors

if TYPE_CHECKING:
    from .antenna import ANTENNA
    from .monitor import RadioMonitor


class AnalogRadioTuner(AnalogTuner):
    """With what a radio adds to the specification's settings."""

    __slots__ = ()

    @property
    def antenna(self) -> str:
        """The name of the radio's port, such as RX2."""
        with self._tuner() as tuner:
            assert isinstance(tuner, FeedTuner)
            return tuner.antenna.port

    @antenna.setter
    def antenna(self, name: str) -> None:
        self._change("antenna", name, str)

    def tune_at(self, center_frequency: float, time: Time) -> None:
        """Retune at this time on the radio's clock, or at once if that has passed."""
        if not isinstance(time, Time) or not time.valid or time.whole < 0:
            raise BadParameterException(f"expected a valid fei.Time, not {time!r}")
        check = vars(AnalogTuner)["center_frequency"]._checked
        self._change("timed_frequency", center_frequency, lambda hertz: (check(hertz), time))


class DigitalRadioTuner(AnalogRadioTuner, DigitalTuner):
    __slots__ = ()


class FeedTuner(Tuner):
    """An allocation never moves a feed that is in use. Its holder's control port may."""

    control_type: ClassVar[type[AnalogTuner]] = DigitalRadioTuner
    digital: ClassVar[bool] = True
    is_over = False  # the radio has failed
    _has_timed_retunes = False

    def join(self, feed: Feed, antenna: ANTENNA, monitor: RadioMonitor) -> None:
        self.source, self.antenna, self._monitor = feed, antenna, monitor
        self.rfinfo_in = RFInfoInput(RFInfoPkt(), self._take_info)
        self.rfinfo_out = InfoOutput(self, RFInfoPkt())
        feed.tuners.append(self)

    @property
    def rf_flow_id(self) -> str:
        return self.source.info.rf_flow_id

    @property
    def rfinfo_pkt(self) -> RFInfoPkt:
        return self.rfinfo_out.value

    @property
    def bandwidth(self) -> float:
        return self.source.bandwidth

    def now(self) -> Time:
        return self._monitor.now()

    def upstream_ids(self) -> set[str]:
        found, ports = super().upstream_ids(), [self.rfinfo_in]
        while ports:
            for device, _ in ports.pop().upstreams:
                if device.device_id not in found and hasattr(device, "rfinfo_in"):
                    ports.append(device.rfinfo_in)
                found.add(device.device_id)
        return found

    def users(self) -> Iterator[Allocation]:
        """The controlling allocations that depend on the feed through this tuner."""
        yield from self.allocations[:1]

    def feed_changed(self) -> None:
        self.rfinfo_out.push(self.source.tuned_info(self.bandwidth))

    def subscribe(self, allocation: Allocation, callback: Callable[[Any], object]) -> None:
        self._monitor.subscribe(self.source, allocation, callback)

    def describe(self) -> dict[str, Any]:
        feed, radio = self.source, self.source.feeds.radio
        fields = {
            "tuner_number": feed.number,
            "center_frequency": feed.frequency,
            "bandwidth": self.bandwidth,
            "gain": feed.gain,
            "agc": feed.agc if radio.has_agc else None,
            "valid": radio.state(feed.number).locked and not self.is_over,
            "reference_source": radio.reference_source,
            "settling_time": radio.settling,
            "available_frequency": format_range(*feed.frequency_range),
            "available_bandwidth": format_range(*feed.bandwidth_range),
            "available_gain": format_range(*feed.gain_range),
        }
        if not self.digital:
            return fields
        return fields | {
            "sample_rate": radio.sample_rate,
            "complex": True,
            "available_sample_rate": format_range(*feed.feeds.rate_range),
        }

    def open(self, request: AllocationRequest) -> None:
        wanted, feed, feeds = request.tuner, self.source, self.source.feeds
        self.check_not_scanning(request.allocation_id)
        if wanted.center_frequency:
            feed.check_frequency(wanted.center_frequency)
        hertz = wanted.center_frequency or feed.frequency
        moves = abs(hertz - feed.frequency) > SAME_FREQUENCY
        with feeds.changing():
            if not feed.is_used():
                self._set_up(wanted)
                if moves:
                    feed.check_move(request.allocation_id)
                    feeds.tune(feed, hertz)
            elif moves:
                raise Rejection(f"its radio channel is in use at {format_hertz(feed.frequency)}")
            rate = feeds.radio.sample_rate if self.digital else None
            check_tolerances(wanted, self.bandwidth, rate)
            feeds.wanted = True

    def release(self) -> None:
        feed = self.source
        if self._has_timed_retunes and not self.fault:  # they must not move the next user
            with suppress(RuntimeError):  # a radio that was just lost
                feed.feeds.radio.scan([ScanPlan(feed.number)])
        self._has_timed_retunes = False
        feed.feeds.abandon()

    def check_not_scanning(self, alloc_id: str) -> None:
        feeds = self.source.feeds
        for feed in feeds.all if feeds.radio.shares_lo else [self.source]:
            ardcs = (tuner for tuner in feed.tuners if tuner.tuner_type == "ARDC")
            for user in (each for ardc in ardcs for each in ardc.users()):
                if user.request.get(ScannerAllocation) and user.alloc_id != alloc_id:
                    raise Rejection(f"its LO is held by a scanner, {user.device.device_id}")

    def check_setting(self, setting: str, value: Any) -> None:
        feed, radio = self.source, self.source.feeds.radio
        alloc_id = self.allocations[0].alloc_id
        lacking = {
            "agc": not radio.has_agc,
            "reference_source": radio.reference_source is None,
            "timed_frequency": not radio.timed,
            "sample_rate": not self.digital,
        }
        if lacking.get(setting):
            raise NotSupportedException(f"{self.device_id} cannot set its {setting}")
        if setting in ("center_frequency", "timed_frequency"):
            feed.check_frequency(value[0] if setting == "timed_frequency" else value)
            feed.check_move(alloc_id)
        elif setting == "sample_rate" and value != radio.sample_rate:
            feed.feeds.check_others_idle(feed, alloc_id, "sample rate")
            _check_range("sample rate", value, feed.feeds.rate_range, "S/s")
        elif setting == "bandwidth":
            widest = radio.sample_rate if self.digital else feed.bandwidth_range[1]
            _check_range("bandwidth", value, (0, widest), "Hz")
        elif setting == "gain":
            self.check_gain(value)
        elif setting == "antenna":
            self.antenna.check_port(value)

    def check_gain(self, decibels: float) -> None:
        _check_range("gain", decibels, self.source.gain_range, "dB")
        if self.source.agc:
            raise FrontendException("the AGC sets the gain: turn that off first")

    def set_center_frequency(self, hertz: float) -> None:
        with self.source.feeds.changing():
            self.source.feeds.tune(self.source, hertz)

    def set_timed_frequency(self, retune: tuple[float, Time]) -> None:
        self._has_timed_retunes = True
        with self.source.feeds.changing():
            self.source.feeds.tune(self.source, *retune)

    def set_bandwidth(self, hertz: float) -> None:
        with self.source.feeds.changing():
            self.source.set_bandwidth(hertz)

    def set_sample_rate(self, hertz: float) -> None:
        with self.source.feeds.changing():
            self.source.feeds.set_sample_rate(hertz)
            self.source.set_bandwidth(0)

    def set_gain(self, decibels: float) -> None:
        with driver_errors():
            self.source.frontend.set_gain(decibels)
            self.source.gain = self.source.frontend.gain()

    def set_agc(self, on: bool) -> None:
        with driver_errors():
            self.source.frontend.set_agc(on)
            self.source.agc, self.source.gain = on, self.source.frontend.gain()

    def set_reference_source(self, source: int) -> None:
        with driver_errors():
            self.source.feeds.radio.set_reference_source(source)

    def set_antenna(self, name: str) -> None:
        self.antenna.switch_to(name)

    def _set_up(self, wanted: TunerAllocation) -> None:
        """The rate and filter of a feed that nobody uses."""
        feed, feeds = self.source, self.source.feeds
        rate, percent = wanted.sample_rate, wanted.sample_rate_tolerance
        if not rate:
            rate, percent = wanted.bandwidth / FLAT_FRACTION, wanted.bandwidth_tolerance
        suits = within_tolerance(rate, percent, feeds.radio.sample_rate)
        must_or_may = wanted.sample_rate or not any(each.is_used() for each in feeds.all)
        if self.digital and must_or_may and not suits:
            feeds.check_others_idle(feed, "", "sample rate")
            # Beforehand too, so that a refusal interrupts no stream.
            check_tolerances(replace(wanted, bandwidth=0), 0, feeds.rate_from(rate))
            feeds.set_sample_rate(rate)
        if wanted.bandwidth != feed.asked_bandwidth:
            feed.set_bandwidth(wanted.bandwidth)

    def _take_info(self, info: RFInfoPkt) -> None:
        with self.table.lock:
            passed_on = any(info is tuner.rfinfo_out.value for tuner in self.source.tuners)
            if not passed_on and info != self.source.info:
                with self.source.feeds.changing():
                    self.source.info = info


class RX(FeedTuner):
    """The analog side alone: it tunes, and has no samples."""

    tuner_type = "RX"
    control_type = AnalogRadioTuner
    digital = False

    @property
    def bandwidth(self) -> float:
        analog = self.source.analog_bandwidth
        return analog if analog < float("inf") else self.source.bandwidth


def _check_range(name: str, value: float, ends: tuple[float, float], unit: str) -> None:
    if not ends[0] <= value <= ends[1]:
        low, high, given = (format_hertz(each, unit) for each in (*ends, value))
        raise Rejection(f"its {name} is from {low} to {high}, not {given}")
