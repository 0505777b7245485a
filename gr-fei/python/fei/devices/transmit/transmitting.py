# SPDX-License-Identifier: GPL-3.0-or-later
"""What TDC, TX and TX_ARRAY share."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from typing import Any

from ...allocation import settings
from ...allocation.allocation import Allocation
from ...allocation.matching import Rejection
from ...allocation.settings import Setting
from ...allocation.tuner import Setters, Tuner
from ...model.errors import FrontendException
from ...model.requests import TransmitterAllocation
from ...model.status import format_range
from ...model.time import Time
from ...model.transmit import power_or_none
from ..driver_settings import from_normalized, to_normalized
from .claim import Claim
from .control import TransmitControl
from .reports import Subscription
from .tx_channel import TxChannel

ANALOG = (settings.ANTENNA, settings.ANALOG_BANDWIDTH, settings.LO_OFFSET)


class Transmitting(Tuner):
    """Control and reports reach every TDC here and below. The analog side is `tx_channel`'s."""

    control_type = TransmitControl

    def __init__(
        self, device_id: str, model: str, tx_channel: TxChannel, rf_flow_id: str | None = None
    ) -> None:
        super().__init__(device_id, model, tx_channel.options.group_id, rf_flow_id)
        self.tx_channel = tx_channel
        self._callbacks: list[tuple[Allocation, Callable[[Any], object]]] = []
        self._subscriptions: list[tuple[Allocation, Claim, Subscription]] = []
        self._ended: list[Subscription] = []

    def claims(self) -> list[Claim]:
        """Of the TDCs that run, here and below."""
        return [each for each in self.tx_channel.claims if each.is_running]

    def now(self) -> Time:
        return self.tx_channel.options.now()

    def describe(self) -> dict[str, Any]:
        channel = self.tx_channel
        return {
            "center_frequency": channel.band.center_frequency,
            "bandwidth": channel.band.sample_rate,
            "sample_rate": channel.band.sample_rate,
            "enabled": bool(self.allocations or channel.claims),
            "gain": channel.gain,
            "tuner_number": channel.number,
            "settling_time": channel.settling_time,
            "available_frequency": format_range(*channel.frontend.frequency_range),
            "available_gain": format_range(*self.gain_range),
            "available_sample_rate": format_range(*channel.rate_range),
        }

    def shut_down(self) -> None:
        """Wait a moment for the last reports to be delivered."""
        for subscription in self._ended:
            subscription.finish(0.3 / len(self._ended))

    # Reports.

    def subscribe(self, allocation: Allocation, callback: Callable[[Any], object]) -> None:
        with self.table.lock:
            if not allocation.active:
                raise FrontendException(f"{allocation.alloc_id!r} is no longer allocated")
            self._callbacks.append((allocation, callback))
            for claim in self.claims():
                self._report(claim, allocation, callback)

    def report_on(self, claim: Claim) -> None:
        """A TDC here or below has begun to run."""
        for allocation, callback in self._callbacks:
            self._report(claim, allocation, callback)

    def end_reports(self, gone: Allocation | Claim) -> None:
        ending = [each for *owners, each in self._subscriptions if gone in owners]
        self._subscriptions = [each for each in self._subscriptions if gone not in each]
        self._ended = [each for each in self._ended if each.is_alive()] + ending
        for subscription in ending:
            subscription.cancel()

    def detach(self, allocation: Allocation) -> None:
        self._callbacks = [each for each in self._callbacks if each[0] is not allocation]
        self.end_reports(allocation)

    def _report(
        self, claim: Claim, allocation: Allocation, callback: Callable[[Any], object]
    ) -> None:
        subscription = Subscription(claim.queue, claim.allocation_id, callback)
        self._subscriptions.append((allocation, claim, subscription))

    # Settings. What would be heard on the air waits until the whole command has been accepted.

    @property
    def lo_offset(self) -> float:
        return self.tx_channel.asked_lo_offset or 0.0

    @property
    def gain_range(self) -> tuple[float, float]:
        return self.tx_channel.frontend.gain_range

    def sensors(self) -> Mapping[str, Callable[[], str]]:
        return self.tx_channel.values.sensors()

    def setters(self) -> Setters:
        channel, at_end = self.tx_channel, self.table.at_end
        values = channel.values
        found: dict[Setting, Callable[[Any], object]] = {
            settings.GAIN: lambda decibels: at_end(self.set_gain, decibels),
            settings.STAGE_GAINS: lambda gains: at_end(
                channel.set_level, settings.STAGE_GAINS, gains
            ),
            settings.ANTENNA: lambda name: at_end(values.apply, settings.ANTENNA, name),
            settings.ANALOG_BANDWIDTH: lambda hertz: at_end(channel.set_bandwidth, hertz),
            settings.LO_OFFSET: self._set_lo_offset,
        }
        found = {setting: setter for setting, setter in found.items() if values.supports(setting)}
        if set_gain := found.get(settings.GAIN):
            found[settings.NORMALIZED_GAIN] = lambda share: set_gain(
                from_normalized(share, self.gain_range)
            )
        return found

    def value_of(self, setting: Setting) -> Any:
        if setting.status or setting not in self.setters():
            return super().value_of(setting)
        if setting is settings.NORMALIZED_GAIN:
            return to_normalized(self.value_of(settings.GAIN), self.gain_range)
        if setting is settings.LO_OFFSET:
            return self.tx_channel.band.lo_offset
        return self.tx_channel.values[setting]

    def check_setting(self, setting: Setting, value: Any) -> None:
        channel = self.tx_channel
        bounds = [TransmitterAllocation(), *(each.bounds for each in channel.claims)]
        if setting is settings.NORMALIZED_GAIN:
            setting, value = settings.GAIN, from_normalized(value, self.gain_range)
        if setting is settings.GAIN:
            low, high = self.gain_range[0], min(map(channel.highest_gain, bounds))
            if not low <= value <= high:
                raise Rejection(f"its gain may be {low:g} to {high:g} dB, not {value:g}")
        elif setting.setter:
            channel.values.check(setting, value)
        if setting is settings.STAGE_GAINS and any(
            power_or_none(b.max_power) is not None for b in bounds
        ):
            raise Rejection("it must keep to a max_power: set its gain as a whole")
        if setting is settings.LO_OFFSET:
            channel.check_move(channel.band._replace(lo_offset=value))

    def set_gain(self, decibels: float) -> None:
        self.tx_channel.set_level(settings.GAIN, decibels)

    def _set_lo_offset(self, hertz: float) -> None:
        self.table.assign(self.tx_channel, asked_lo_offset=hertz)
        self.tx_channel.move_to(self.tx_channel.band._replace(lo_offset=hertz))
