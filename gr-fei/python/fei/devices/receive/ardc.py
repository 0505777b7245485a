# SPDX-License-Identifier: GPL-3.0-or-later
"""ARDC: the whole band of one channel of a radio, which it can scan."""

from __future__ import annotations

from contextlib import suppress
from typing import Any

from ...allocation import settings
from ...allocation.allocation import Allocation
from ...allocation.matching import Rejection
from ...allocation.settings import Setting
from ...allocation.tuner import Setters, Tuner
from ...bindings.radio import sri_rewriter, stream_label
from ...bindings.receive import rate_doubler
from ...drivers.radio import ScanPlan
from ...model.allocation_request import AllocationRequest
from ...model.errors import FrontendException
from ...model.requests import DataFormat, PayloadFormat, ScannerAllocation, StreamId
from ...model.scan import ScanStatus, ScanStrategy
from .output import ReceivePort, StreamOutput
from .radio_tuner import RadioTuner
from .receiver_block import receiver_block
from .scanning import Scan

_RETUNES = (
    settings.CENTER_FREQUENCY, settings.SAMPLE_RATE, settings.LO_OFFSET, settings.CONVERTER,
    settings.PPM,
)  # fmt: skip


class ARDC(RadioTuner):
    """The radio's own samples, unfiltered. A scan moves its LO, and leaves out the settling."""

    tuner_type = "ARDC"
    supported = frozenset({StreamId, DataFormat, PayloadFormat, ScannerAllocation})

    output: StreamOutput | None = None
    _gate: sri_rewriter | None = None  # none while it is disabled
    _scan = Scan()
    _rest = 0.0  # Hz: where it returns after a scan

    def describe(self) -> dict[str, Any]:
        return super().describe() | {
            "enabled": self._gate is not None and not self.channel.is_over,
            "supports_scan": True,
            "scan_mode_enabled": self._scan.is_set_to_run and self.scan_status().started,
            "complex": not self.output or self.output.format.complex,
            "output_format": self.output.digraph if self.output else None,
            "decimation": 1,
        }

    def channel_changed(self) -> None:
        super().channel_changed()
        if self.output:
            self.output.fit(self.shared.radio.sample_rate)

    def open(self, request: AllocationRequest) -> None:
        data_format, bounds = request.get(DataFormat), request.get(ScannerAllocation)
        if bounds:
            self._check_scanner(bounds, request.allocation_id)
        super().open(request)
        stream = request.get(StreamId)
        keywords = {
            "FRONTEND::DEVICE_ID": self.device_id,
            "FRONTEND::ALLOCATION_ID": request.allocation_id,
        }
        stream_id = stream.requested_stream_id if stream else request.allocation_id
        self._label = stream_label(stream_id, keywords)
        output = StreamOutput(data_format, self.shared.radio.sample_rate)
        output.is_over = lambda: self.channel.is_over
        self.table.assign(self, output=output, _scan=Scan(bounds))
        self._set_enabled(True)

    def release(self) -> None:
        self._set_enabled(False)
        if self._scan.is_set_to_run:
            with suppress(FrontendException):  # a radio that was just lost
                self._follow(Scan())
        self.output, self._scan = None, Scan()
        super().release()

    def attach(self, allocation: Allocation) -> ReceivePort:
        assert self.output
        return self.output.open_port(allocation.alloc_id)

    def detach(self, allocation: Allocation) -> None:
        assert self.output
        self.output.close_port(allocation.data_port)

    def make_block(self, allocation: Allocation) -> receiver_block:
        return receiver_block.of(allocation, "ardc")

    def setters(self) -> Setters:
        return {
            **super().setters(),
            settings.ENABLE: self._set_enabled,
            settings.SCAN_STRATEGY: self._set_scan_strategy,
            settings.SCAN_START_TIME: lambda time: self._follow(self._scan.starting(time)),
        }

    def check_setting(self, setting: Setting, value: Any) -> None:
        if setting in _RETUNES and self._scan.is_set_to_run:
            raise FrontendException("a scan is running: stop it before retuning")
        super().check_setting(setting, value)
        if setting is settings.SCAN_STRATEGY:
            self._check_plan(value)
        elif setting is settings.SCAN_START_TIME and self._scan.starting(value).is_set_to_run:
            assert self._scan.strategy
            self._check_plan(self._scan.strategy)

    def shares_scan_with(self, other: Tuner) -> bool:
        return isinstance(other, ARDC) and other.channel in self.shared.sharing_lo(self.channel)

    def scan_status(self) -> ScanStatus:
        began = self.shared.radio.state(self.channel.number).scan_start
        return self._scan.status(self.channel.frequency, began, self.now())

    def _set_enabled(self, enabled: bool) -> None:
        if enabled and not self._gate:
            assert self.output
            sink = (
                self.output.sink if self.output.format.complex else rate_doubler(self.output.sink)
            )
            self.table.assign(self, _gate=self.shared.open_stream(self.channel, sink, self._label))
        elif self._gate and not enabled:
            self.shared.close_stream(self.channel, self._gate)
            self._gate = None

    def _set_scan_strategy(self, strategy: ScanStrategy) -> None:
        self._follow(self._following(strategy))
        if strategy.scan_mode == "MANUAL_SCAN":
            self.shared.tune(self.channel, strategy.frequencies()[0])

    def _following(self, strategy: ScanStrategy) -> Scan:
        radio = self.shared.radio
        return self._scan.following(strategy, radio.sample_rate, radio.driver.settling)

    def _follow(self, scan: Scan) -> None:
        channel, shared, was_running = self.channel, self.shared, self._scan.is_set_to_run
        with self.table.transaction():
            self.table.assign(
                self, _scan=scan, _rest=self._rest if was_running else channel.frequency
            )
            if scan.is_set_to_run and scan.strategy:
                frequencies = [channel.to_radio(each) for each in scan.strategy.frequencies()]
                dwell = max(round(scan.strategy.dwell_samples(shared.radio.sample_rate)), 1)
                shared.scan(ScanPlan(channel.number, frequencies, dwell, scan.start))
            elif was_running and not self.fault:
                shared.scan(ScanPlan(channel.number))
                shared.tune(channel, self._rest)

    def _check_scanner(self, bounds: ScannerAllocation, alloc_id: str) -> None:
        channel, settling = self.channel, self.shared.radio.driver.settling
        if channel.is_used():
            raise Rejection("a scan would move its radio channel, which is in use")
        self.shared.check_move(channel, alloc_id)
        # With no max_freq, min_freq is only a floor for plans.
        if bounds.max_freq or bounds.min_freq > channel.frequency_range[1]:
            for edge in filter(None, (bounds.min_freq, bounds.max_freq)):
                channel.check_frequency(edge)
        if bounds.control_mode == "TIME_BASED" and 0 < bounds.control_limit <= settling:
            raise Rejection(f"it settles in {settling:g} s, which control_limit must exceed")

    def _check_plan(self, strategy: ScanStrategy) -> None:
        self._following(strategy)
        frequencies = strategy.frequencies()
        for edge in min(frequencies), max(frequencies):
            self.channel.check_frequency(edge)
        self.shared.check_move(self.channel, self.allocations[0].alloc_id)
