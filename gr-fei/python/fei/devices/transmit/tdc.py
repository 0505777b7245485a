# SPDX-License-Identifier: GPL-3.0-or-later
"""TDC: one transmit queue, at its own frequency and rate."""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING, Any

from numpy.typing import NDArray

from ...allocation.allocation import Allocation
from ...allocation.device import Device
from ...allocation.matching import Rejection, check_tolerances
from ...allocation.tuner import Tuner
from ...bindings import transmit as native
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
from .commands import Commands
from .control import TransmitControl
from .hardware import MAX_INTERPOLATION, check_frequency
from .reports import Subscription
from .transmit_block import transmit_block

if TYPE_CHECKING:
    from .tx import TX

USUAL_FILL = 0.8  # bandwidth over rate


class Transmitting(Tuner):
    """What TDC, TX and TX_ARRAY share: control and reports reach every TDC here and below."""

    control_type = TransmitControl

    def __init__(
        self, device_id: str, model: str, group_id: str | None = None, rf_flow_id: str | None = None
    ) -> None:
        super().__init__(device_id, model, group_id, rf_flow_id)
        self.callbacks: list[tuple[Allocation, Callable[[Any], object]]] = []

    def running_tdcs(self) -> list[TDC]:
        return [each for each in self.walk() if isinstance(each, TDC) and each.running]

    def subscribe(self, allocation: Allocation, callback: Callable[[Any], object]) -> None:
        with self.table.lock:
            if not allocation.active:
                raise FrontendException(f"{allocation.alloc_id!r} is no longer allocated")
            self.callbacks.append((allocation, callback))
            for tdc in self.running_tdcs():
                tdc.report_to(allocation, callback)

    def detach(self, allocation: Allocation) -> None:
        self.callbacks = [each for each in self.callbacks if each[0] is not allocation]
        for tdc in self.running_tdcs():
            for subscription in tdc.subscriptions.pop(allocation, []):
                subscription.cancel()


class TransmitPort(TdcPort):
    """A TDC's data port. A stream faster than the radio first asks the radio to speed up."""

    def __init__(self, tdc: TDC) -> None:
        super().__init__(tdc.signal.sample_rate)
        self._tdc = tdc

    def _send(
        self, sri: StreamSRI, data: NDArray[Any], time: Time | None, eos: bool, tags: list[Tag]
    ) -> None:
        if len(data):
            self.make_way_for(sri.sample_rate)
        super()._send(sri, data, time, eos, tags)

    def make_way_for(self, sample_rate: float) -> None:
        if sample_rate > self._tdc.tx.band.sample_rate:
            self._tdc.try_to_carry(sample_rate, self)


class _Queue:
    """A channel as the destination of a port."""

    def __init__(self, channel: native.channel) -> None:
        self.sink = channel


class TDC(Transmitting):
    """Its allocation is planned in `open`, and starts when the whole request has been met."""

    tuner_type = "TDC"
    supported = frozenset({TransmitterAllocation})

    channel: native.channel
    engine: native.transmitter

    def __init__(self, tx: TX, number: int) -> None:
        super().__init__(f"{tx.device_id}/tdc{number}", tx.device_model)
        self.tx, self.number = tx, number
        self.running = False
        self.allocation_id = ""
        self.signal = native.signal(0, 0, 0)
        self.bounds = TransmitterAllocation()
        self.sets_power = False
        self._enabled = True
        self.rfinfo_out = InfoOutput(self, RFInfoPkt(tx.rf_flow_id))
        self.subscriptions: dict[Allocation, list[Subscription]] = {}

    @property
    def feed(self) -> Device:
        return self.tx

    @property
    def fault(self) -> str:
        return self._fault or self.tx.fault

    def running_tdcs(self) -> list[TDC]:
        return [self] if self.running else []

    def now(self) -> Time:
        return self.tx.now()

    def describe(self) -> dict[str, Any]:
        signal = self.channel.defaults() if self.running else self.signal
        return self.tx.describe() | {
            "center_frequency": signal.frequency,
            "bandwidth": signal.bandwidth,
            "sample_rate": signal.sample_rate,
            "gain": self.tx.gain if signal.gain is None else signal.gain,
            "enabled": bool(self.allocations) and self._enabled,
            "complex": True,
            "tuner_number": self.number,
            "available_sample_rate": format_range(
                self.tx.band.sample_rate / MAX_INTERPOLATION, self.tx.rate_range[1]
            ),
        }

    def open(self, request: AllocationRequest) -> None:
        wanted, tx = request.tuner, self.tx
        rate = wanted.sample_rate or wanted.bandwidth / USUAL_FILL or tx.band.sample_rate
        bandwidth = wanted.bandwidth or USUAL_FILL * rate
        if bandwidth > rate:
            raise Rejection(f"a rate of {format_hertz(rate, 'S/s')} cannot carry that bandwidth")
        check_tolerances(wanted, bandwidth, rate)
        frequency = wanted.center_frequency or tx.band.center_frequency
        signal = native.signal(rate, frequency, bandwidth)
        bounds = request.get(TransmitterAllocation) or TransmitterAllocation()
        self._check_bounds(bounds, frequency)
        band = tx.band_with(signal, bounds, request)
        self.signal, self.bounds, self.allocation_id = signal, bounds, request.allocation_id
        self.sets_power, self._enabled = False, True
        tx.admit_tdc(self, band)

    def attach(self, allocation: Allocation) -> OutPort | None:
        return TransmitPort(self) if allocation.controls else None

    def run_on(self, engine: native.transmitter, feed: int) -> None:
        self.engine = engine
        self.channel = native.channel(engine, feed, self.device_id, self.signal, self.limits())
        self.running = True
        self.publish_rf_info()
        self.allocations[0].data_port.connect(_Queue(self.channel))
        for device in self.lineage():
            for allocation, callback in getattr(device, "callbacks", ()):
                self.report_to(allocation, callback)

    def publish_rf_info(self) -> None:
        self.rfinfo_out.push(
            RFInfoPkt(self.rf_flow_id, self.signal.frequency, self.signal.bandwidth)
        )

    def report_to(self, allocation: Allocation, callback: Callable[[Any], object]) -> None:
        subscription = Subscription(self.channel, self.allocation_id, callback)
        self.subscriptions.setdefault(allocation, []).append(subscription)
        self.tx.watch(subscription)

    def detach(self, allocation: Allocation) -> None:
        if allocation.controls and self.running:
            self.channel.close()  # first, so that subscribers hear what that drops
        super().detach(allocation)

    def release(self) -> None:
        self.running, self.signal = False, native.signal(0, 0, 0)
        self.subscriptions.clear()
        self.tx.release_tdc(self)

    def make_block(self, allocation: Allocation) -> transmit_block:
        if not allocation.controls:
            raise FrontendException(f"{allocation.alloc_id!r} only listens to this tuner")
        return transmit_block("tdc", allocation)

    def block_ends(self, allocation: Allocation) -> tuple[Commands, native.inlet]:
        """Where a block's commands and its bursts go."""
        return Commands(allocation), self.channel

    # The transmitter_allocation.

    def limits(self) -> native.limits:
        permitted = native.limits()
        permitted.min_frequency, permitted.max_frequency = self._frequency_range(self.bounds)
        permitted.control_limit = max(self.bounds.control_limit, 0)
        permitted.max_gain = self.tx.highest_gain(self.bounds)
        permitted.may_retune = self.tx.is_alone(self)
        return permitted

    def check_power(self, dbm: float | None) -> None:
        if dbm is None:
            return
        if not self.tx.frontend.has_power():
            raise NotSupportedException(f"{self.tx.device_id} has no power calibration")
        self._check_owns_gain()
        low, high = self.tx.radio_frontend.power_range()
        if (most := power_or_none(self.bounds.max_power)) is not None:
            high = min(high, most)
        if not low <= dbm <= high:
            raise Rejection(f"its power may be {low:g} to {high:g} dBm, not {dbm:g}")

    def _frequency_range(self, bounds: TransmitterAllocation) -> tuple[float, float]:
        low, high = self.tx.frontend.frequency_range()
        return (
            bounds.min_freq if bounds.min_freq > 0 else low,
            bounds.max_freq if bounds.max_freq > 0 else high,
        )

    def _check_bounds(self, bounds: TransmitterAllocation, frequency: float) -> None:
        low, high = self._frequency_range(bounds)
        for hertz in (frequency, low, high):
            check_frequency(self.tx.frontend, hertz)
        if not low <= frequency <= high:
            raise Rejection(
                f"{format_hertz(frequency)} is outside its transmitter allocation, "
                f"{format_hertz(low)} to {format_hertz(high)}"
            )
        settling = self.tx.hardware.settling_time
        if 0 < bounds.control_limit < settling:
            raise Rejection(f"it takes {settling:g} s to settle, which is over the control_limit")

    def _check_owns_gain(self) -> None:
        if self.tx.is_held or len(self.tx.tdcs) > 1:
            raise Rejection(f"it shares the gain of {self.tx.device_id}: set it there")

    # Settings. They hold for packets written from now on.

    def check_setting(self, setting: str, value: Any) -> None:
        if setting == "gain":
            self._check_owns_gain()
            self.tx.check_setting(setting, value)
        elif setting in ("center_frequency", "sample_rate", "bandwidth"):
            self.tx.band_after_change(self, self._changed(setting, value))

    def set_center_frequency(self, hertz: float) -> None:
        self._adopt(self._changed("center_frequency", hertz))
        self.channel.retuned()

    def set_bandwidth(self, hertz: float) -> None:
        self._adopt(self._changed("bandwidth", hertz))

    def set_sample_rate(self, hertz: float) -> None:
        self._adopt(self._changed("sample_rate", hertz))
        self.allocations[0].data_port.follow_rate(hertz)

    def set_gain(self, decibels: float) -> None:
        if self.channel.change_gain_after_queue(decibels):
            self.tx.gain = decibels
        else:
            self.tx.set_gain(decibels)
        signal = self.channel.defaults()
        signal.gain = None  # that of an earlier timed command
        self.channel.set_defaults(signal)

    def set_enabled(self, enabled: bool) -> None:
        self.channel.set_enabled(enabled)
        self._enabled = enabled

    def try_to_carry(self, sample_rate: float, port: OutPort) -> None:
        """If the radio cannot be sped up now, the scheduler reports DEV_OVERFLOW."""
        with self.table.lock:
            if self.running and self.allocations[0].data_port is port:
                self.tx.speed_up(sample_rate)

    def _changed(self, setting: str, value: float) -> native.signal:
        signal = self.channel.defaults()
        if setting == "center_frequency":
            self._check_bounds(self.bounds, value)
            signal.frequency = value
        elif setting == "sample_rate":
            signal.sample_rate, signal.bandwidth = value, USUAL_FILL * value
        elif value > signal.sample_rate:
            raise Rejection("its bandwidth cannot be above its rate")
        else:
            signal.bandwidth = value
        return signal

    def _adopt(self, signal: native.signal) -> None:
        self.tx.move_to(self.tx.band_after_change(self, signal))
        self.channel.set_defaults(signal)
        self.signal = signal
        self.publish_rf_info()
