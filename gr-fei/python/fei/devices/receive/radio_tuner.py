# SPDX-License-Identifier: GPL-3.0-or-later
"""What RX, ABOT and ARDC share: each is a way to hold one receive channel of a radio."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import Any, ClassVar

from ...allocation import settings
from ...allocation.allocation import Allocation
from ...allocation.control import AnalogReceiverControl, AnalogTuner, DigitalReceiverControl
from ...allocation.matching import Rejection, check_range, check_tolerances, within_tolerance
from ...allocation.settings import Setting, Where, settings_of
from ...allocation.tuner import Setters, Tuner
from ...bindings.receive import USABLE_FRACTION
from ...drivers.radio import ScanPlan
from ...model.allocation_request import AllocationRequest
from ...model.errors import FrontendException, NotSupportedException
from ...model.requests import ScannerAllocation, TunerAllocation
from ...model.rf_info import RFInfoPkt
from ...model.status import format_range
from ...model.time import Time
from ...model.units import format_hertz
from ..driver_settings import from_normalized, to_normalized
from ..info_ports import InfoOutput, RFInfoInput
from .antenna import ANTENNA
from .monitor import RadioMonitor
from .rx_channel import RxChannel
from .shared_radio import SAME_FREQUENCY, SharedRadio

_FOR_THE_DRIVER = [each for each in settings_of(Where.TUNER | Where.RECEIVER) if each.setter]


class RadioTuner(Tuner):
    """An allocation never moves a channel that is in use. Its holder's control port may."""

    control_type: type[AnalogTuner] = DigitalReceiverControl
    digital: ClassVar[bool] = True

    def __init__(
        self, device_id: str, shared: SharedRadio, antenna: ANTENNA, monitor: RadioMonitor
    ) -> None:
        super().__init__(device_id, antenna.device_model, antenna.group_id)
        self.shared, self.channel = shared, antenna.channel
        self._antenna, self._monitor = antenna, monitor
        self._retunes_until: Time | None = None  # the last of its timed ones
        self.rfinfo_in = RFInfoInput(RFInfoPkt(), self._take_info)
        self.rfinfo_out = InfoOutput(self, RFInfoPkt())

    @property
    def rf_flow_id(self) -> str:
        return self.channel.info.rf_flow_id

    @property
    def rfinfo_pkt(self) -> RFInfoPkt:
        return self.rfinfo_out.value

    @property
    def bandwidth(self) -> float:
        return self.channel.bandwidth

    @property
    def gain_range(self) -> tuple[float, float]:
        return self.channel.frontend.gain_range

    @property
    def lo_offset(self) -> float:
        return self.channel.asked_lo_offset or 0.0

    def sensors(self) -> Mapping[str, Callable[[], str]]:
        return self.channel.values.sensors()

    def now(self) -> Time:
        return self._monitor.now()

    def start(self) -> None:
        """A channel in use is streaming already."""

    def upstream_ids(self) -> set[str]:
        found, ports = super().upstream_ids(), [self.rfinfo_in]
        while ports:
            for device, _ in ports.pop().upstreams:
                if device.device_id not in found and hasattr(device, "rfinfo_in"):
                    ports.append(device.rfinfo_in)
                found.add(device.device_id)
        return found

    def channel_changed(self) -> None:
        self.rfinfo_out.push(self.channel.tuned_info(self.bandwidth))

    def subscribe(self, allocation: Allocation, callback: Callable[[Any], object]) -> None:
        self._monitor.subscribe(self.channel, allocation, callback)

    def describe(self) -> dict[str, Any]:
        channel, radio, values = self.channel, self.shared.radio, self.channel.values
        is_external = self.shared.values[settings.CLOCK_SOURCE] == "external"
        fields = {
            "tuner_number": channel.number,
            "center_frequency": channel.frequency,
            "bandwidth": self.bandwidth,
            "gain": values[settings.GAIN],
            "agc": values[settings.AGC] if values.supports(settings.AGC) else None,
            "valid": radio.state(channel.number).locked and not channel.is_over,
            "reference_source": int(is_external) if self._has_external_reference else None,
            "settling_time": radio.driver.settling,
            "available_frequency": format_range(*channel.frequency_range),
            "available_bandwidth": format_range(*channel.frontend.bandwidth_range),
            "available_gain": format_range(*self.gain_range),
        }
        if not self.digital:
            return fields
        (slowest, fastest), (narrowest, widest) = (
            self.shared.rate_range,
            channel.frontend.bandwidth_range,
        )
        bandwidths = (
            min(USABLE_FRACTION * slowest, narrowest or math.inf),
            min(fastest, widest or math.inf),
        )
        return fields | {
            "available_bandwidth": format_range(*bandwidths),
            "sample_rate": radio.sample_rate,
            "complex": True,
            "available_sample_rate": format_range(*self.shared.rate_range),
        }

    def open(self, request: AllocationRequest) -> None:
        wanted, channel, shared = request.tuner, self.channel, self.shared
        self.check_lo_stays(request.allocation_id)
        if wanted.center_frequency:
            channel.check_frequency(wanted.center_frequency)
        hertz = wanted.center_frequency or channel.frequency
        moves = abs(hertz - channel.frequency) > SAME_FREQUENCY
        if not channel.is_used():
            self._set_up(wanted)
            if moves:
                shared.check_move(channel, request.allocation_id)
                shared.tune(channel, hertz)
        elif moves:
            raise Rejection(
                f"its radio channel is in use at {format_hertz(channel.frequency)}: ask for that "
                "frequency, and then retune by the control port"
            )
        # A crystal's error is no reason to refuse the rate that the radio calls by that name.
        check_tolerances(
            wanted, self.bandwidth, shared.radio.nominal_rate if self.digital else None
        )
        shared.need([channel] if self.digital else [])

    def release(self) -> None:
        with suppress(FrontendException):  # a radio that was just lost
            if self._retunes_until:  # they must not move the next user
                for each in self.shared.sharing_lo(self.channel):
                    self.shared.scan(ScanPlan(each.number))
            self.shared.commit()
        self._retunes_until = None

    def check_lo_stays(self, alloc_id: str) -> None:
        for channel in self.shared.sharing_lo(self.channel):
            for user in channel.users("ARDC"):
                if user.request.get(ScannerAllocation) and user.alloc_id != alloc_id:
                    raise Rejection(f"its LO is held by a scanner, {user.device.device_id}")
            for planner in self._planners(channel) if channel is not self.channel else ():
                if planner.allocations[0].alloc_id != alloc_id:
                    raise Rejection(
                        f"{planner.device_id} has planned to move the LO that it shares"
                    )

    def _planners(self, channel: RxChannel) -> list[RadioTuner]:
        """Those whose timed retunes are still to come."""
        tuners = (each for each in channel.tuners if isinstance(each, RadioTuner))
        return [each for each in tuners if each._retunes_until and each._retunes_until > self.now()]

    def leave_defaults(self) -> None:
        """Undo what an earlier user of the channel chose for itself."""
        channel, shared = self.channel, self.shared
        if any(each.asked_bandwidth for each in shared.sharing_lo(channel)):
            shared.set_bandwidth(channel, 0)
        is_free = not any(each.is_used() for each in shared.sharing_lo(channel))
        if is_free and channel.asked_lo_offset is None:
            shared.set_lo_offset(channel, 0.0)

    # Settings.

    def setters(self) -> Setters:
        channel, shared = self.channel, self.shared
        found: dict[Setting, Callable[[Any], object]] = {
            each: partial(shared.set_value, channel, each)
            for each in _FOR_THE_DRIVER
            if shared.values_of(channel, each).supports(each)
        }
        found |= {
            settings.CENTER_FREQUENCY: partial(shared.tune, channel),
            settings.BANDWIDTH: partial(shared.set_bandwidth, channel),
            settings.ANTENNA: self._antenna.switch_to,
            settings.CONVERTER: partial(shared.set_converter, channel),
            settings.PPM: shared.set_ppm,
        }
        if self.digital:
            found[settings.SAMPLE_RATE] = self._set_sample_rate
        if settings.GAIN in found:
            found[settings.NORMALIZED_GAIN] = self._set_normalized_gain
        if settings.LO_OFFSET in found:
            found[settings.LO_OFFSET] = self._set_lo_offset
        if self._has_external_reference:
            found[settings.REFERENCE_SOURCE] = self._set_reference_source
        return found

    def value_of(self, setting: Setting) -> Any:
        channel = self.channel
        derived = {
            settings.ANTENNA: self._antenna.port,
            settings.CONVERTER: channel.converter,
            settings.PPM: self.shared.radio.ppm,
            settings.NORMALIZED_GAIN: to_normalized(channel.values[settings.GAIN], self.gain_range),
        }
        if setting in derived:
            return derived[setting]
        if not setting.status and setting in self.setters():
            return self.shared.values_of(channel, setting)[setting]
        return super().value_of(setting)

    def check_setting(self, setting: Setting, value: Any) -> None:
        channel, shared, radio = self.channel, self.shared, self.shared.radio
        alloc_id = self.allocations[0].alloc_id if self.allocations else ""
        if setting is settings.ANTENNA:
            self._antenna.check_port(value)
        elif setting.setter:
            shared.values_of(channel, setting).check(setting, value)
        if setting is settings.CENTER_FREQUENCY:
            channel.check_frequency(value)
        if setting in (settings.CENTER_FREQUENCY, settings.LO_OFFSET, settings.CONVERTER):
            shared.check_move(channel, alloc_id)
        is_correction = setting in (settings.CONVERTER, settings.PPM)
        if is_correction and value != self.value_of(setting):
            affected = shared.channels if setting is settings.PPM else shared.sharing_lo(channel)
            if any(map(self._planners, affected)):
                raise Rejection(
                    f"timed retunes are waiting, which were planned with the old {setting.words}: "
                    "let them pass"
                )
        if setting is settings.CONVERTER:
            if channel.frontend.frequency_range[1] * radio.ratio <= value:
                raise Rejection(f"a converter that adds {format_hertz(value)} leaves it no range")
        elif setting is settings.LO_OFFSET:
            widest, needed = channel.frontend.bandwidth_range[1], self.bandwidth + 2 * abs(value)
            if self.digital and 0 < widest < needed:
                raise Rejection(
                    f"its analog filter passes {format_hertz(widest)}, "
                    f"and that LO offset needs {format_hertz(needed)}"
                )
        elif setting is settings.SAMPLE_RATE and value not in (
            radio.nominal_rate,
            radio.sample_rate,
        ):
            shared.check_others_idle(channel, alloc_id, "sample rate")
            check_range("sample rate", value, shared.rate_range, "S/s")
        elif setting is settings.PPM and value != radio.ppm:
            shared.check_others_idle(channel, alloc_id, "crystal")
            shared.check_not_transmitting("crystal")
        elif setting is settings.BANDWIDTH:
            widest = radio.nominal_rate if self.digital else channel.frontend.bandwidth_range[1]
            check_range("bandwidth", value, (0, widest), "Hz")
        elif setting in settings.GAINS and channel.values[settings.AGC]:
            raise FrontendException("the AGC sets the gain: turn that off first")

    def change_at(self, changes: dict[Setting, Any], time: Time) -> dict[Setting, Any]:
        if changes.keys() != {settings.CENTER_FREQUENCY}:
            raise NotSupportedException("a receiver can change only its frequency at a given time")
        hertz = changes[settings.CENTER_FREQUENCY]
        self.check_setting(settings.CENTER_FREQUENCY, hertz)
        self.table.assign(self, _retunes_until=max(time, self._retunes_until or time))
        self.shared.tune(self.channel, hertz, time)
        return {}

    @property
    def _has_external_reference(self) -> bool:
        sources = self.shared.radio.driver.clock_sources
        can_switch = self.shared.values.supports(settings.CLOCK_SOURCE)
        return can_switch and "external" in sources and len(sources) > 1

    def _set_sample_rate(self, hertz: float) -> None:
        if hertz != self.shared.radio.sample_rate:  # which is corrected, and no rate of the radio's
            self.shared.set_sample_rate(hertz)
        self.shared.set_bandwidth(self.channel, 0)

    def _set_normalized_gain(self, share: float) -> None:
        self.shared.set_value(self.channel, settings.GAIN, from_normalized(share, self.gain_range))

    def _set_lo_offset(self, hertz: float) -> None:
        for each in self.shared.sharing_lo(self.channel):
            self.table.assign(each, asked_lo_offset=hertz)
        self.shared.set_lo_offset(self.channel, hertz)

    def _set_reference_source(self, source: int) -> None:
        shared = self.shared
        if (present := shared.values[settings.CLOCK_SOURCE]) not in (None, "external"):
            shared.own_reference = present
        name = "external" if source else shared.own_reference
        shared.set_value(self.channel, settings.CLOCK_SOURCE, name)

    def _set_up(self, wanted: TunerAllocation) -> None:
        """The rate and filter of a channel that nobody uses."""
        channel, shared = self.channel, self.shared
        rate, percent = wanted.sample_rate, wanted.sample_rate_tolerance
        if not rate:
            rate, percent = wanted.bandwidth / USABLE_FRACTION, wanted.bandwidth_tolerance
        suits = within_tolerance(rate, percent, shared.radio.nominal_rate)
        if self.digital and not suits and (wanted.sample_rate or not shared.is_used):
            shared.check_others_idle(channel, "", "sample rate")
            # Beforehand too, so that a rejection interrupts no stream.
            check_tolerances(replace(wanted, bandwidth=0), 0, shared.rate_from(rate))
            shared.set_sample_rate(rate)
        self.leave_defaults()
        if wanted.bandwidth:
            shared.set_bandwidth(channel, wanted.bandwidth)

    def _take_info(self, info: RFInfoPkt) -> None:
        with self.table.lock:
            own = (
                each.rfinfo_out.value
                for each in self.channel.tuners
                if isinstance(each, RadioTuner)
            )
            if not any(info is each for each in own) and info != self.channel.info:
                self.shared.set_info(self.channel, info)


class RX(RadioTuner):
    """The analog side alone: it tunes, and has no samples."""

    tuner_type = "RX"
    control_type = AnalogReceiverControl
    digital = False

    @property
    def bandwidth(self) -> float:
        analog = self.channel.analog_bandwidth
        return analog if analog < math.inf else self.channel.bandwidth
