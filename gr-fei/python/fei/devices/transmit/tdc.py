# SPDX-License-Identifier: GPL-3.0-or-later
"""TDC: one transmit queue, at its own frequency and rate."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

from numpy.typing import NDArray

from ...allocation import settings
from ...allocation.allocation import Allocation
from ...allocation.device import Device
from ...allocation.matching import Rejection, check_tolerances
from ...allocation.settings import GAINS, Setting
from ...allocation.tuner import Setters
from ...bindings import transmit as native
from ...bindings.receive import USABLE_FRACTION
from ...bulkio.data_block import Tag
from ...bulkio.out_port import OutPort, TdcPort
from ...bulkio.sri import StreamSRI
from ...model.allocation_request import AllocationRequest
from ...model.errors import FrontendException, NotSupportedException
from ...model.requests import TransmitterAllocation
from ...model.rf_info import RFInfoPkt
from ...model.status import format_range
from ...model.time import Time
from ...model.transmit import power_or_none
from ...model.units import format_hertz
from ..info_ports import InfoOutput
from .claim import Claim
from .transmit_block import as_block_command, transmit_block
from .transmitting import ANALOG, Transmitting
from .tx_channel import MAX_INTERPOLATION

_SIGNAL = (settings.SAMPLE_RATE, settings.BANDWIDTH, settings.CENTER_FREQUENCY)
_TIMED = (settings.CENTER_FREQUENCY, settings.DRIFT, settings.GAIN)
_OLDEST_DRIFT = 3600.0  # seconds. One from another clock could end up on any frequency


class TransmitPort(TdcPort):
    """A TDC's data port. A stream faster than the radio first asks the radio to speed up."""

    def __init__(self, tdc: TDC, sample_rate: float) -> None:
        super().__init__(sample_rate)
        self._tdc = tdc

    def _send(
        self, sri: StreamSRI, data: NDArray[Any], time: Time | None, eos: bool, tags: list[Tag]
    ) -> None:
        if len(data):
            self.make_way_for(sri.sample_rate)
        super()._send(sri, data, time, eos, tags)

    def make_way_for(self, sample_rate: float) -> None:
        if sample_rate > self._tdc.tx_channel.band.sample_rate:
            self._tdc.try_to_carry(sample_rate, self)


class _Queue:
    """A channel as the destination of a port."""

    def __init__(self, channel: native.channel) -> None:
        self.sink = channel


class TDC(Transmitting):
    """Its allocation is planned in `open`, and starts when the whole request has been met."""

    tuner_type = "TDC"
    supported = frozenset({TransmitterAllocation})

    def __init__(self, tx: Transmitting, number: int) -> None:
        super().__init__(f"{tx.device_id}/tdc{number}", tx.device_model, tx.tx_channel)
        self._tx, self.number = tx, number
        self._claim: Claim | None = None
        self._enabled = True
        self.rfinfo_out = InfoOutput(self, RFInfoPkt(tx.rf_flow_id))

    @property
    def claim(self) -> Claim:
        assert self._claim
        return self._claim

    @property
    def feed(self) -> Device:
        return self._tx

    @property
    def fault(self) -> str:
        return self._fault or self._tx.fault

    def claims(self) -> list[Claim]:
        claim = self._claim
        return [claim] if claim and claim.is_running else []

    def describe(self) -> dict[str, Any]:
        channel, signal = self.tx_channel, native.signal(0, 0, 0)
        if claim := self._claim:
            signal = claim.queue.defaults() if claim.is_running else claim.signal
        return super().describe() | {
            "center_frequency": signal.frequency,
            "bandwidth": signal.bandwidth,
            "sample_rate": signal.sample_rate,
            "gain": channel.gain if signal.gain is None else signal.gain,
            "enabled": bool(self.allocations) and self._enabled,
            "complex": True,
            "tuner_number": self.number,
            "available_sample_rate": format_range(
                channel.band.sample_rate / MAX_INTERPOLATION, channel.rate_range[1]
            ),
        }

    def open(self, request: AllocationRequest) -> None:
        wanted, channel, siblings = request.tuner, self.tx_channel, self._tx.on_demand
        assert siblings
        if siblings.is_full:
            raise Rejection(f"it already has {siblings.limit} TDCs")
        rate = wanted.sample_rate or wanted.bandwidth / USABLE_FRACTION or channel.band.sample_rate
        bandwidth = wanted.bandwidth or USABLE_FRACTION * rate
        if bandwidth > rate:
            raise Rejection(
                f"a rate of {format_hertz(rate, 'S/s')} cannot carry that bandwidth: raise the "
                "rate, or narrow the bandwidth"
            )
        check_tolerances(wanted, bandwidth, rate)
        frequency = wanted.center_frequency or channel.band.center_frequency
        signal = native.signal(rate, frequency, bandwidth)
        bounds = request.get(TransmitterAllocation) or TransmitterAllocation()
        self._check_bounds(bounds, frequency)
        band = channel.band_with(signal, bounds, request.tuners_wanted > 1)
        claim = Claim(
            self.device_id, request.allocation_id, signal, bounds, self._start, self._check_power
        )
        channel.admit(claim, band)
        self._claim, self._enabled = claim, True
        siblings.take(self.tuner_type)

    def attach(self, allocation: Allocation) -> OutPort | None:
        return TransmitPort(self, self.claim.signal.sample_rate) if allocation.controls else None

    def detach(self, allocation: Allocation) -> None:
        if allocation.controls and self.claim.is_running:
            self.claim.queue.close()  # first, so that subscribers hear what that drops
        super().detach(allocation)

    def release(self) -> None:
        assert self._tx.on_demand
        claim, self._claim = self.claim, None
        for device in self._above():
            device.end_reports(claim)
        if failure := self.tx_channel.failure:
            self._tx.fail(failure)
        self._tx.on_demand.give_back(self.tuner_type, self)
        self.tx_channel.release(claim)

    def publish_rf_info(self) -> None:
        for claim in self.claims():
            signal = claim.signal
            self.rfinfo_out.push(RFInfoPkt(self.rf_flow_id, signal.frequency, signal.bandwidth))

    def make_block(self, allocation: Allocation) -> transmit_block:
        if not allocation.controls:
            raise FrontendException(
                f"{allocation.alloc_id!r} only listens to this tuner, so it cannot transmit"
            )
        return transmit_block("tdc", allocation)

    def block_ends(
        self, allocation: Allocation
    ) -> tuple[Callable[[dict[str, Any]], None], native.tx_queue]:
        """Where a block's commands and its bursts go."""
        return lambda command: allocation.apply_command(as_block_command(command)), self.claim.queue

    def try_to_carry(self, sample_rate: float, port: OutPort) -> None:
        """If the radio cannot be sped up now, the scheduler reports DEV_OVERFLOW."""
        with self.table.lock:
            if self.claims() and self.allocations[0].data_port is port:
                self.tx_channel.speed_up(sample_rate)

    def _above(self) -> list[Transmitting]:
        return [each for each in self.lineage() if isinstance(each, Transmitting)]

    def _start(self) -> None:
        self.publish_rf_info()
        self.allocations[0].data_port.connect(_Queue(self.claim.queue))
        for device in self._above():
            device.report_on(self.claim)

    def _check_bounds(self, bounds: TransmitterAllocation, frequency: float) -> None:
        low, high = self.tx_channel.frequency_range(bounds)
        for hertz in (frequency, low, high):
            self.tx_channel.check_frequency(hertz)
        if not low <= frequency <= high:
            raise Rejection(
                f"{format_hertz(frequency)} is outside its transmitter allocation, "
                f"{format_hertz(low)} to {format_hertz(high)}"
            )
        if 0 < bounds.control_limit < (settling := self.tx_channel.settling_time):
            raise Rejection(f"it takes {settling:g} s to settle, which is over the control_limit")

    def _check_reach(self, frequency: float, hops: bool) -> None:
        """Refuse now a timed retune that the scheduler would refuse at its time."""
        claim, channel = self.claim, self.tx_channel
        limits, half_rate = claim.queue.permitted(), claim.signal.sample_rate / 2
        if not limits.lowest_edge + half_rate <= frequency <= limits.highest_edge - half_rate:
            raise Rejection(f"at {format_hertz(frequency)} it would leave the transmit range")
        if hops and not channel.may_hop(claim):
            raise Rejection(f"at a given time it can move only within its band, {channel.band}")

    def _check_power(self, dbm: float | None) -> None:
        if dbm is None:
            return
        if not self.tx_channel.frontend.has("get_power"):
            raise NotSupportedException(
                f"{self._tx.device_id} has no power calibration: set its gain instead"
            )
        self._check_owns("gain")
        low, high = self.tx_channel.power_range()
        if (most := power_or_none(self.claim.bounds.max_power)) is not None:
            high = min(high, most)
        if not low <= dbm <= high:
            raise Rejection(f"its power may be {low:g} to {high:g} dBm, not {dbm:g}")

    def _check_owns(self, shared: str) -> None:
        if self.tx_channel.is_held or len(self.tx_channel.claims) > 1:
            raise Rejection(f"it shares the {shared} of {self._tx.device_id}: set it there")

    # Settings. They hold for packets written from now on.

    def setters(self) -> Setters:
        at_end = self.table.at_end
        return {
            **super().setters(),
            **{each: partial(self._change_signal, each) for each in _SIGNAL},
            settings.DRIFT: partial(at_end, self._drift_from_now),
            settings.TX_POWER: partial(at_end, self._set_power),
            settings.ENABLE: partial(at_end, self._set_enabled),
        }

    def check_setting(self, setting: Setting, value: Any) -> None:
        if setting in _SIGNAL:
            self.tx_channel.band_after_change(self.claim, self._changed(setting, value))
        elif setting is settings.TX_POWER:
            self._check_power(power_or_none(value))
        elif setting in (*GAINS, *ANALOG):
            self._check_owns("gain" if setting in GAINS else setting.words)
            super().check_setting(setting, value)
            if self._would_affect_queue(setting, value):
                self.tx_channel.check_idle(setting.words)

    def _would_affect_queue(self, setting: Setting, value: Any) -> bool:
        """Whether it is a change that no radio can time."""
        channel = self.tx_channel
        if setting is settings.STAGE_GAINS:
            return not value.items() <= (channel.values[setting] or {}).items()
        if setting is settings.ANALOG_BANDWIDTH:
            return bool(value != channel.asked_bandwidth)
        return setting is settings.ANTENNA and value != channel.values[setting]

    def change_at(self, changes: dict[Setting, Any], time: Time) -> dict[Setting, Any]:
        """As in gr-uhd, only the frequency and the gain wait for the time."""
        rest, claim, at_end = dict(changes), self.claim, self.table.at_end
        frequency, drift, gain = (rest.pop(each, None) for each in _TIMED)
        for setting in changes.keys() - rest.keys():
            self.check_setting(setting, changes[setting])
        if len(rest) < len(changes) and not claim.queue.has_room_for_change():
            raise Rejection(f"{claim.queue.max_timed_changes} timed changes are already waiting")
        if drift is not None and frequency is None:
            raise Rejection("a drift at a given time needs the frequency that it starts from")
        start = self.now() if time == Time(0) else time
        if drift and self.now() - start > _OLDEST_DRIFT:
            raise Rejection(
                f"a drift from {time} is over an hour old: its clock reads {self.now()}"
            )
        band, width = self.tx_channel.band, claim.signal.bandwidth
        hops = frequency is not None and not band.holds(frequency, width)
        if frequency is not None and drift is not None:
            self._check_reach(frequency, hops)
        # A command that retunes the radio leaves queued packets where they were written for.
        exact = frequency is not None and (drift is not None or not hops)
        if gain is not None or (hops and not exact):
            at_end(claim.queue.change_at, time, None if exact else frequency, gain)
        if exact:
            at_end(claim.queue.tune_at, start, frequency, drift or 0.0)
        return rest

    def set_gain(self, decibels: float) -> None:
        queue = self.claim.queue
        if queue.change_gain_after_queue(decibels):
            self.tx_channel.gain = decibels
        else:
            super().set_gain(decibels)
        signal = queue.defaults()
        signal.gain = None  # that of an earlier timed command
        queue.set_defaults(signal)

    def _drift_from_now(self, drift: float) -> None:
        queue = self.claim.queue
        queue.tune_at(self.now(), queue.defaults().frequency, drift)

    def _set_power(self, dbm: float) -> None:
        self.claim.set_parameters(replace(self.claim.get_parameters(), tx_power=dbm))

    def _set_enabled(self, enabled: bool) -> None:
        self.claim.queue.set_enabled(enabled)
        self._enabled = enabled

    def _changed(self, setting: Setting, value: float) -> native.signal:
        signal = self.claim.queue.defaults()
        if setting is settings.CENTER_FREQUENCY:
            self._check_bounds(self.claim.bounds, value)
            signal.frequency = value
        elif setting is settings.SAMPLE_RATE:
            signal.sample_rate, signal.bandwidth = value, USABLE_FRACTION * value
        elif value > signal.sample_rate:
            raise Rejection("its bandwidth cannot be above its rate")
        else:
            signal.bandwidth = value
        return signal

    def _change_signal(self, setting: Setting, value: float) -> None:
        claim, signal = self.claim, self._changed(setting, value)
        self.tx_channel.move_to(self.tx_channel.band_after_change(claim, signal))
        self.table.on_rollback(self._adopt, claim.queue.defaults())
        self._adopt(signal)
        if setting is settings.CENTER_FREQUENCY:
            self.table.on_rollback(claim.queue.set_frequency, claim.queue.set_frequency(value))
            self.table.at_end(claim.queue.retuned)
        elif setting is settings.SAMPLE_RATE:
            self.table.at_end(self.allocations[0].data_port.follow_rate, value)

    def _adopt(self, signal: native.signal) -> None:
        self.claim.queue.set_defaults(signal)
        self.claim.signal = signal
        self.publish_rf_info()
