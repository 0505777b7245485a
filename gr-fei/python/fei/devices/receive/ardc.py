# SPDX-License-Identifier: GPL-3.0-or-later
"""ARDC: the whole band of one channel of a radio, which it can scan."""

from __future__ import annotations

from contextlib import suppress
from typing import Any

from ...allocation.allocation import Allocation
from ...allocation.matching import Rejection
from ...bindings.radio import relabeller, stream_label
from ...bindings.receive import rate_doubler
from ...drivers.base import ScanPlan
from ...model.allocation_request import AllocationRequest
from ...model.errors import FrontendException, NotSupportedException
from ...model.requests import DataFormat, PayloadFormat, ScannerAllocation, StreamId
from ...model.scan import ScanStatus, ScanStrategy
from ...model.time import Time
from .output import ReceivePort, StreamOutput
from .radio_tuner import FeedTuner
from .receiver_block import receiver_block
from .scanning import Scan


class ARDC(FeedTuner):
    """The radio's own samples, unfiltered. A scan moves its LO, and leaves out the settling."""

    tuner_type = "ARDC"
    supported = frozenset({StreamId, DataFormat, PayloadFormat, ScannerAllocation})

    output: StreamOutput | None = None
    _gate: relabeller | None = None  # none while it is disabled
    _scan = Scan()
    _rest = 0.0  # Hz: where it returns after a scan

    def describe(self) -> dict[str, Any]:
        return super().describe() | {
            "enabled": self._gate is not None and not self.is_over,
            "supports_scan": self.source.feeds.radio.timed,
            "scan_mode_enabled": self._scan.is_set_to_run and self.scan_status().started,
            "complex": not self.output or self.output.format.complex,
            "output_format": self.output.digraph if self.output else None,
            "decimation": 1,
        }

    def feed_changed(self) -> None:
        super().feed_changed()
        if self.output:
            self.output.fit(self.source.feeds.radio.sample_rate)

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
        self._scan, self._rest = Scan(bounds), self.source.frequency
        self.output = StreamOutput(data_format, self.source.feeds.radio.sample_rate)
        self.output.is_over = lambda: self.is_over
        self.set_enabled(True)

    def release(self) -> None:
        self.set_enabled(False)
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

    def check_setting(self, setting: str, value: Any) -> None:
        retunes = setting in ("center_frequency", "timed_frequency", "sample_rate")
        if retunes and self._scan.is_set_to_run:
            raise FrontendException("a scan is running: stop it before retuning")
        super().check_setting(setting, value)
        if setting == "scan_strategy":
            self._check_plan(value)
        elif setting == "scan_start_time" and self._scan.starting(value).is_set_to_run:
            assert self._scan.strategy
            self._check_plan(self._scan.strategy)

    def set_enabled(self, enabled: bool) -> None:
        feed = self.source
        if enabled and not self._gate:
            assert self.output
            sink = self.output.sink
            self._gate = relabeller(sink if self.output.format.complex else rate_doubler(sink))
            feed.output.connect(self._gate)
            with feed.feeds.changing():
                feed.feeds.openings[self._gate] = self._label
        elif self._gate and not enabled:
            feed.feeds.openings.pop(self._gate, None)
            feed.output.disconnect(self._gate)
            self._gate.end()
            self._gate = None

    def set_scan_strategy(self, strategy: ScanStrategy) -> None:
        radio = self.source.feeds.radio
        self._follow(self._scan.following(strategy, radio.sample_rate, radio.settling))
        if strategy.scan_mode == "MANUAL_SCAN":
            self.set_center_frequency(*strategy.frequencies())

    def set_scan_start_time(self, time: Time) -> None:
        self._follow(self._scan.starting(time))

    def scan_status(self) -> ScanStatus:
        if not self.source.feeds.radio.timed:
            raise NotSupportedException("this radio has no timed retunes to scan with")
        began = self.source.feeds.radio.state(self.source.number).scan_start
        return self._scan.status(self.source.frequency, began, self.now())

    def _follow(self, scan: Scan) -> None:
        feed, feeds = self.source, self.source.feeds
        was_running, self._scan = self._scan.is_set_to_run, scan
        if not was_running:
            self._rest = feed.frequency
        if self.fault:
            return
        with feeds.changing():
            if scan.is_set_to_run and scan.strategy:
                frequencies = [feed.info.to_if(each) for each in scan.strategy.frequencies()]
                dwell = max(round(scan.strategy.dwell_samples(feeds.radio.sample_rate)), 1)
                feeds.scans[feed.number] = ScanPlan(feed.number, frequencies, dwell, scan.start)
            elif was_running:
                feeds.scans[feed.number] = ScanPlan(feed.number)
                feeds.tune(feed, self._rest)

    def _check_scanner(self, bounds: ScannerAllocation, alloc_id: str) -> None:
        feed, radio = self.source, self.source.feeds.radio
        if not radio.timed:
            raise Rejection("this radio has no timed retunes to scan with")
        if feed.is_used():
            raise Rejection("a scan would move its radio channel, which is in use")
        feed.check_move(alloc_id)
        # With no max_freq, min_freq is only a floor for plans.
        if bounds.max_freq or bounds.min_freq > feed.frequency_range[1]:
            for edge in filter(None, (bounds.min_freq, bounds.max_freq)):
                feed.check_frequency(edge)
        if bounds.control_mode == "TIME_BASED" and 0 < bounds.control_limit <= radio.settling:
            raise Rejection(f"it settles in {radio.settling:g} s, which control_limit must exceed")

    def _check_plan(self, strategy: ScanStrategy) -> None:
        radio = self.source.feeds.radio
        self._scan.following(strategy, radio.sample_rate, radio.settling)
        frequencies = strategy.frequencies()
        for edge in min(frequencies), max(frequencies):
            self.source.check_frequency(edge)
        self.source.check_move(self.allocations[0].alloc_id)
