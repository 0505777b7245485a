# SPDX-License-Identifier: GPL-3.0-or-later
"""TX: one of a radio's transmitters, and who may tune it."""

from __future__ import annotations

import itertools
import math
import threading
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from typing import Any

from ...allocation.allocation import Allocation
from ...allocation.device import Device
from ...allocation.granting import tuners_wanted
from ...allocation.matching import Rejection, check_tolerances
from ...allocation.tuner import Tuner
from ...bindings import transmit as native
from ...model.allocation_request import AllocationRequest
from ...model.errors import NotSupportedException
from ...model.requests import TransmitterAllocation
from ...model.rf_info import RFInfoPkt
from ...model.status import format_range
from ...model.time import Time
from ...model.transmit import power_or_none
from ...model.units import format_hertz
from ..info_ports import InfoOutput, RFInfoInput
from .hardware import (
    BUSY,
    MAX_INTERPOLATION,
    Band,
    Frontend,
    RadioFrontend,
    TransmitHardware,
    check_frequency,
    lowest_rate_from,
)
from .tdc import TDC, Transmitting

MAX_TDCS = 256  # on one TX


class TX(Transmitting):
    """One transmitter. It lists its TDCs that are allocated, and a free one.

    Whoever holds it sets its band. Failing that, its first TDC does, and may hop anywhere while it
    is alone. A later TDC never moves it.
    """

    tuner_type = "TX"

    def __init__(self, device_id: str, hardware: TransmitHardware, number: int) -> None:
        frontend = hardware.frontend(number)
        super().__init__(device_id, frontend.name(), hardware.group_id, f"tx{number}")
        self.hardware, self.number = hardware, number
        self.tdcs: list[TDC] = []
        self.engine: native.transmitter | None = None  # while it, or its array, has a TDC
        self.peers = [self]  # those that share the engine, a feed each
        self.band = self._start = Band(
            hardware.center_frequency or frontend.frequency(),
            hardware.sample_rate or frontend.rate(),
        )
        rates = frontend.rates()
        self.rate_range = min(each[0] for each in rates), max(each[1] for each in rates)
        self.gain = frontend.gain()
        self._ranges = {
            "available_frequency": format_range(*frontend.frequency_range()),
            "available_gain": format_range(*frontend.gain_range()),
            "available_sample_rate": format_range(*self.rate_range),
        }
        self._threads: list[threading.Thread] = []
        self.rfinfo_in = RFInfoInput(RFInfoPkt(self.rf_flow_id), self._take_rf_info)
        self.rfinfo_out = InfoOutput(self, self.rfinfo_in.value)
        self._spare = self.add_child(TDC(self, 0))
        self._adopt(self.band)

    @property
    def is_held(self) -> bool:
        """Whether it, or its array, is allocated."""
        return any(isinstance(each, Transmitting) and each.allocations for each in self.lineage())

    @property
    def frontend(self) -> Frontend:
        return self.hardware.frontend(self.number)

    @property
    def radio_frontend(self) -> RadioFrontend:
        if not isinstance(frontend := self.frontend, RadioFrontend):
            raise NotSupportedException(f"{self.device_id} has no analog side")
        return frontend

    @property
    def fault(self) -> str:
        engine = self.engine
        return super().fault or (engine and engine.failure()) or ""

    @property
    def devices(self) -> list[Device]:
        with self.table.lock:
            return [*self.tdcs, *([self._spare] if len(self.tdcs) < MAX_TDCS else [])]

    def candidates(self, tuner_type: str) -> Iterator[Tuner]:
        if tuner_type in ("TX", "TDC"):
            yield self if tuner_type == "TX" else self._spare

    def now(self) -> Time:
        return self.hardware.now()

    def describe(self) -> dict[str, Any]:
        return self._ranges | {
            "center_frequency": self.band.center_frequency,
            "bandwidth": self.band.sample_rate,
            "sample_rate": self.band.sample_rate,
            "enabled": bool(self.allocations or self.tdcs),
            "gain": self.gain,
            "tuner_number": self.number,
            "settling_time": self.hardware.settling_time,
        }

    def shut_down(self) -> None:
        for thread in self._threads:
            if thread is not threading.current_thread():
                thread.join(0.3 / len(self._threads))

    # As a tuner that is allocated.

    def open(self, request: AllocationRequest) -> None:
        if self.is_held:
            raise Rejection("its array is allocated")
        self._move_for_request(self.band_ordered(request))

    def band_ordered(self, request: AllocationRequest) -> Band:
        wanted = request.tuner
        rate = max(wanted.sample_rate, wanted.bandwidth) or self.band.sample_rate
        band = Band(
            wanted.center_frequency or self.band.center_frequency,
            lowest_rate_from(self.frontend, rate),
        )
        check_frequency(self.frontend, band.center_frequency)
        # Its bandwidth is its rate, unless it is asked for less.
        check_tolerances(wanted, wanted.bandwidth or band.sample_rate, band.sample_rate)
        if self.engine and band != self.band:
            raise Rejection(f"it is in use, with {self.band}")
        self._check_nobody_roams()
        return band

    def admit(self, alloc_id: str, request: AllocationRequest, controls: bool) -> Allocation:
        allocation = super().admit(alloc_id, request, controls)
        self.refresh_limits()
        return allocation

    def release(self) -> None:
        self.refresh_limits()

    def check_setting(self, setting: str, value: Any) -> None:
        if setting == "gain":
            low, _ = self.frontend.gain_range()
            bounds = [TransmitterAllocation(), *(tdc.bounds for tdc in self.tdcs)]
            high = min(map(self.highest_gain, bounds))
            if not low <= value <= high:
                raise Rejection(f"its gain may be {low:g} to {high:g} dB, not {value:g}")
        elif setting == "center_frequency":
            check_frequency(self.frontend, value)
            self._check_can_move(Band(value, self.band.sample_rate))
        elif setting == "sample_rate":
            rate = lowest_rate_from(self.frontend, value)
            self._check_can_move(Band(self.band.center_frequency, rate))

    def set_center_frequency(self, hertz: float) -> None:
        self.move_to(Band(hertz, self.band.sample_rate))

    def set_sample_rate(self, hertz: float) -> None:
        self.move_to(Band(self.band.center_frequency, lowest_rate_from(self.frontend, hertz)))

    def set_gain(self, decibels: float) -> None:
        self.frontend.set_gain(decibels)
        self.gain = self.frontend.gain()
        if self.engine:  # for it to return to, after packets with a gain of their own
            self.engine.set_gain(self.peers.index(self), self.gain, False)

    def move_to(self, band: Band) -> None:
        if band == self.band:
            return
        if self.engine:
            if not self.engine.reconfigure(band.sample_rate, band.center_frequency):
                raise Rejection(BUSY)
            band = Band(band.center_frequency, self.engine.sample_rate())
        for each in self.peers:
            each._adopt(band)

    def _move_for_request(self, band: Band) -> None:
        """It goes back if the request fails, as an array's does when a later feed refuses."""

        def go_back(before: Band = self.band) -> None:
            with suppress(Rejection):  # it has been given packets meanwhile
                self.move_to(before)

        self.move_to(band)
        self.table.undo_steps.append(go_back)

    def _adopt(self, band: Band) -> None:
        self.band = band
        self._take_rf_info(self.rfinfo_in.value)

    def _take_rf_info(self, info: RFInfoPkt) -> None:
        """It names the flow, and goes on to the antenna with the band that is transmitted."""
        with self.table.lock:
            self._rf_flow_id = info.rf_flow_id or self._rf_flow_id
            frequency, width = self.band
            self.rfinfo_out.push(
                replace(
                    info, rf_flow_id=self.rf_flow_id, rf_center_freq=frequency, rf_bandwidth=width
                )
            )
            for tdc in self.running_tdcs():
                tdc.publish_rf_info()

    def _check_can_move(self, band: Band) -> None:
        if self.engine and band != self.band and not self.engine.idle():
            raise Rejection(BUSY)

    # For its TDCs.

    def is_alone(self, tdc: TDC) -> bool:
        return self.tdcs == [tdc] and self.peers == [self] and not self.is_held

    def highest_gain(self, bounds: TransmitterAllocation) -> float:
        low, high = self.frontend.gain_range()
        if (most := power_or_none(bounds.max_power)) is None:
            return high
        if not self.frontend.has_power():
            raise Rejection("it has no power calibration, so it cannot keep to a max_power")
        gain = most - (self.radio_frontend.power() - self.frontend.gain())
        if gain < low:
            raise Rejection(f"its lowest power is {most + low - gain:g} dBm")
        # Whole decibels, since the radio may round any other gain up.
        return min(max(math.floor(gain + 1e-9), low), high)

    def band_with(
        self, signal: native.signal, bounds: TransmitterAllocation, request: AllocationRequest
    ) -> Band:
        """The band once it has this new TDC too. Raises Rejection if there is none."""
        in_array = tuners_wanted(request) > 1
        shared = bool(self.engine) or self.is_held
        if len(self.tdcs) >= MAX_TDCS:
            raise Rejection(f"it already has {MAX_TDCS} TDCs")
        if in_array and self.engine and len(self.peers) == 1:
            raise Rejection("it is transmitting on its own, out of step with the others")
        if self.highest_gain(bounds) < self.gain and (self.tdcs or self.is_held):
            raise Rejection("its gain is set for more than that max_power")
        self._check_nobody_roams()

        edges = [each for each in (bounds.min_freq, bounds.max_freq) if each > 0]
        must_hold = [signal.frequency, *(edges if shared or in_array else [])]
        band = self.band if shared else self._first_band(signal)
        needed = max(band.width_needed(each, signal.bandwidth) for each in must_hold)
        needed = max(needed, signal.sample_rate)
        if needed > band.sample_rate + 1e-3 and self._may_widen() and needed <= self.rate_range[1]:
            band = Band(band.center_frequency, lowest_rate_from(self.frontend, needed))
        if needed > band.sample_rate + 1e-3:
            raise Rejection(f"it runs {band}, and would need {format_hertz(needed, 'S/s')}")
        self._check_slowest(band, signal)
        return band

    def band_after_change(self, tdc: TDC, signal: native.signal) -> Band:
        """The band once a TDC has this signal. A lone one that is busy hops there instead."""
        band = self.band
        owners = {each.allocation_id for peer in self.peers for each in peer.tdcs}
        owned = owners == {tdc.allocation_id} and not any(each.is_held for each in self.peers)
        fits = signal.sample_rate <= band.sample_rate
        idle = bool(self.engine and self.engine.idle())
        if owned and idle:
            moved = self._first_band(signal)
            if moved.sample_rate == band.sample_rate and band.holds(
                signal.frequency, signal.bandwidth
            ):
                moved = band
            band = moved
        elif not fits or not (band.holds(signal.frequency, signal.bandwidth) or self.is_alone(tdc)):
            lowest_rate_from(self.frontend, signal.sample_rate)  # no wait would cure that refusal
            raise Rejection(BUSY if owned else f"it shares {self.device_id}, which runs {band}")
        self._check_slowest(band, signal)
        return band

    def speed_up(self, sample_rate: float) -> None:
        if not any(each.is_held for each in self.peers):
            with suppress(Rejection):
                self.set_sample_rate(min(sample_rate, self.rate_range[1]))

    def admit_tdc(self, tdc: TDC, band: Band) -> None:
        self._move_for_request(band)
        self.tdcs.append(tdc)
        numbers = {each.number for each in self.tdcs}
        self._spare = self.add_child(
            TDC(self, next(n for n in itertools.count() if n not in numbers))
        )
        self.refresh_limits()
        self.table.defer(_start_together, tdc)

    def release_tdc(self, tdc: TDC) -> None:
        """It becomes the free one, so whoever kept it can allocate it again."""
        self.tdcs.remove(tdc)
        surplus, self._spare = self._spare, tdc
        surplus.fail(f"{surplus.device_id} is no longer listed: ask {self.device_id}")
        del self._children[surplus]
        if not any(peer.tdcs for peer in self.peers):
            if self.engine:
                if failure := self.engine.failure():
                    self.fail(failure)
                self.engine.close()
                with suppress(RuntimeError):  # a radio that has failed
                    for peer in self.peers:
                        peer.frontend.set_gain(peer.gain)  # a packet may have changed it
            for peer in list(self.peers):
                peer.engine, peer.peers = None, [peer]
        self.refresh_limits()

    def refresh_limits(self) -> None:
        for tdc in self.running_tdcs():
            permitted = tdc.channel.permitted()
            permitted.may_retune = self.is_alone(tdc)
            tdc.channel.permit(permitted)

    def watch(self, thread: threading.Thread) -> None:
        """Wait for this thread at the end, so that the last reports are delivered."""
        self._threads = [*filter(threading.Thread.is_alive, self._threads), thread]

    def _first_band(self, signal: native.signal) -> Band:
        """Where the radio was opened, if the signal fits there, and else around the signal."""
        opened = min(self.hardware.sample_rate or 0, self.rate_range[1])
        rate = lowest_rate_from(self.frontend, max(signal.sample_rate, opened))
        start = Band(self._start.center_frequency, rate)
        if self.hardware.center_frequency and start.holds(signal.frequency, signal.bandwidth):
            return start
        return Band(signal.frequency, rate)

    def _may_widen(self) -> bool:
        chosen = self.hardware.sample_rate or any(each.is_held for each in self.peers)
        return not chosen and (not self.engine or self.engine.idle())

    def _check_slowest(self, band: Band, signal: native.signal) -> None:
        signals = [signal, *(each.signal for peer in self.peers for each in peer.tdcs)]
        slowest = band.sample_rate / MAX_INTERPOLATION
        if any(each.sample_rate < slowest for each in signals):
            raise Rejection(f"with {band}, a TDC needs {format_hertz(slowest, 'S/s')} or more")

    def _check_nobody_roams(self) -> None:
        for tdc in self.running_tdcs():
            if not self.is_alone(tdc):
                continue
            signal, bounds = tdc.channel.defaults(), tdc.bounds
            wanted = [
                each for each in (signal.frequency, bounds.min_freq, bounds.max_freq) if each > 0
            ]
            if tdc.channel.roams() or not all(self.band.holds(f, signal.bandwidth) for f in wanted):
                raise Rejection(f"{tdc.allocation_id!r} retunes it as it hops")
            if tdc.sets_power or tdc.channel.sets_level():
                raise Rejection(f"{tdc.allocation_id!r} sets its power")


def _start_together(opened: list[TDC]) -> None:
    """Set the TDCs of one request running: on one streamer, so that they stay in step."""
    tdcs = [tdc for tdc in dict.fromkeys(opened) if tdc.allocations and not tdc.running]
    if not tdcs:
        return
    txs = [tdc.tx for tdc in tdcs]
    first = txs[0]
    if any(tx.engine is not first.engine or tx.band != first.band for tx in txs):
        raise Rejection("these transmitters are in use apart, or on different bands")
    try:
        engine = first.engine or _make_engine(txs)
        for tdc in tdcs:
            tx = tdc.tx
            if tx.gain > (highest := tx.highest_gain(tdc.bounds)):
                tx.set_gain(highest)
            tdc.run_on(engine, tx.peers.index(tx))
    except RuntimeError as error:  # from the radio
        raise Rejection(str(error)) from None


def _make_engine(txs: list[TX]) -> native.transmitter:
    hardware, band = txs[0].hardware, txs[0].band
    engine = native.transmitter(
        hardware.open_outlet([tx.number for tx in txs]),
        band.sample_rate,
        band.center_frequency,
        hardware.lead,
        hardware.threaded,
    )
    for feed, tx in enumerate(txs):
        engine.set_gain(feed, tx.gain, True)
        tx.engine, tx.peers = engine, txs
        tx._adopt(Band(band.center_frequency, engine.sample_rate()))
    return engine
