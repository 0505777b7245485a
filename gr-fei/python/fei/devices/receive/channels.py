# SPDX-License-Identifier: GPL-3.0-or-later
"""A bank's children: RDC, SRDC and DRDC."""

from __future__ import annotations

import logging
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

from ...allocation import settings
from ...allocation.allocation import Allocation
from ...allocation.control import ChannelControl
from ...allocation.matching import Rejection
from ...allocation.settings import Setting
from ...allocation.tuner import Setters, Tuner
from ...bindings import receive as native
from ...model.allocation_request import AllocationRequest
from ...model.errors import FrontendException, NotSupportedException
from ...model.requests import (
    DataFormat,
    Delay,
    PayloadFormat,
    ScannerAllocation,
    Snapshot,
    StreamId,
)
from ...model.rf_info import RFInfoPkt
from ...model.scan import ScanStatus, ScanStrategy
from ...model.status import format_range
from ...model.time import Time
from ...model.units import format_hertz
from .bank import Bank
from .channel_tuning import Tuning
from .course import Course, Retune, check_drift, check_overlap
from .output import ReceivePort, StreamOutput
from .receiver_block import receiver_block
from .scanning import Scan

_MAX_GAIN = 120.0  # dB, either way
_RECENT = 0.1  # seconds: a new channel may reach back a block or so, far less than this
_LAG = 3.0  # seconds: no channel works further than this behind the history
_log = logging.getLogger("gnuradio.fei")


class RDC(Tuner):
    """A continuous channel. Its gain is digital, for filling an integer format."""

    tuner_type = "RDC"
    control_type = ChannelControl
    supported = frozenset({StreamId, DataFormat, PayloadFormat, ScannerAllocation})

    def __init__(self, bank: Bank, number: int) -> None:
        super().__init__(
            f"{bank.owner.device_id}/{self.tuner_type.lower()}_{number}", "channel bank"
        )
        self.bank = bank
        self.number = number
        self._forget()

    def _forget(self) -> None:
        self.output: StreamOutput | None = None
        self._tuning = Tuning()  # its frequency holds until the course's first retune
        self._course = Course()
        self._gain = 0.0
        self._scan = Scan()
        self._alloc_id = self._stream_id = ""
        self._start: Time | None = None  # of a snapshot or a delayed channel
        self._delay = 0.0  # seconds that it runs behind the input
        self._channel: native.channel | None = None  # none while it is disabled

    @property
    def feed(self) -> Tuner:
        return self.bank.owner

    @property
    def reaches_below_zero(self) -> bool:
        return self.feed.tuner_type == "DBOT" and self.bank.band.low < 0  # a radio is at RF

    @property
    def rfinfo_pkt(self) -> RFInfoPkt:
        return self.bank.rfinfo_pkt

    @property
    def _present_tuning(self) -> Tuning:
        if not self._course.retunes:
            return self._tuning
        frequency = self._course.frequency_at(self.now(), self._tuning.center_frequency)
        return replace(self._tuning, center_frequency=frequency)

    def now(self) -> Time:
        return self.bank.now()

    def start(self) -> None:
        self.feed.start()

    def describe(self) -> dict[str, Any]:
        band = self.bank.band
        fields: dict[str, Any] = {
            "tuner_number": self.number,
            "supports_scan": True,
            "complex": True,
            "gain": self._gain,
            "settling_time": 0.0,
            "available_frequency": format_range(band.low, band.high),
            "available_bandwidth": format_range(0, band.high - band.low),
            "available_sample_rate": format_range(native.LOWEST_RATE, band.sample_rate),
            "available_gain": format_range(-_MAX_GAIN, _MAX_GAIN),
        }
        if self.output is None:
            return fields
        tuning, channel = self._present_tuning, self._channel
        scanning = self._scan.is_set_to_run and self.scan_status().started
        lags = self._course.retunes and (self._start is not None or self._delay)
        if (scanning or lags) and channel and channel.frequency is not None:
            tuning = replace(tuning, center_frequency=channel.frequency)
        return fields | {
            "center_frequency": tuning.center_frequency,
            "bandwidth": tuning.bandwidth,
            "sample_rate": tuning.sample_rate,
            "enabled": channel is not None and not channel.finished and self.bank.is_enabled,
            "valid": tuning.fits(band),
            "scan_mode_enabled": scanning,
            "complex": self.output.format.complex,
            "output_format": self.output.digraph,
            "decimation": round(band.sample_rate / tuning.sample_rate),
        }

    def open(self, request: AllocationRequest) -> None:
        bank, stream = self.bank, request.get(StreamId)
        if bank.channels.is_full:
            raise Rejection(
                f"all {bank.channels.limit} channels of its bank are in use: free one, or raise "
                "max_channels"
            )
        bank.prepare_for(request)
        self.table.on_rollback(self._forget)
        self._tuning = Tuning.meeting(request.tuner, bank.band, bank.later_bands)
        if bounds := request.get(ScannerAllocation):
            self._check_bounds(bounds)
            self._scan = Scan(bounds)
        self._alloc_id = request.allocation_id
        self._stream_id = stream.requested_stream_id if stream else request.allocation_id
        self.output = StreamOutput(
            request.get(DataFormat),
            self._tuning.sample_rate,
            bank.first_read,
            len(bank.channels.in_use),
        )
        self._begin(request)
        bank.channels.take(self.tuner_type)

    def release(self) -> None:
        self._end()
        self._forget()
        self.bank.channels.give_back(self.tuner_type, self)
        self.bank.channel_closed()

    def attach(self, allocation: Allocation) -> ReceivePort:
        assert self.output
        port = self.output.open_port(allocation.alloc_id)
        port.restarts = self.bank.input_block is not None and self.tuner_type != "SRDC"
        port._writer = self.bank.input_block if port.restarts else None
        is_past = self._start is not None and self._start < self.now()
        replays = self.bank.history and allocation.controls and is_past
        if self._is_over() and not replays:
            _log.warning("%r gets no samples: its stream has already ended", allocation.alloc_id)
            port.close()
        return port

    def detach(self, allocation: Allocation) -> None:
        assert self.output
        self.output.close_port(allocation.data_port)

    def make_block(self, allocation: Allocation) -> receiver_block:
        return receiver_block.of(allocation, self.tuner_type.lower())

    def subscribe(self, allocation: Allocation, callback: Callable[[Any], object]) -> None:
        self.feed.subscribe(allocation, callback)

    def setters(self) -> Setters:
        return {
            settings.CENTER_FREQUENCY: self._set_frequency,
            settings.DRIFT: lambda drift: self.change_at(
                {settings.DRIFT: drift}, self.now() - self._delay
            ),
            settings.BANDWIDTH: partial(self._retune, settings.BANDWIDTH),
            settings.SAMPLE_RATE: partial(self._retune, settings.SAMPLE_RATE),
            settings.GAIN: lambda decibels: self._change(_gain=decibels),
            settings.ENABLE: self._set_enabled,
            settings.SCAN_STRATEGY: self._set_scan_strategy,
            settings.SCAN_START_TIME: lambda time: self._set_scan(self._scan.starting(time)),
        }

    def check_setting(self, setting: Setting, value: Any) -> None:
        if setting in (settings.CENTER_FREQUENCY, settings.BANDWIDTH, settings.SAMPLE_RATE):
            if setting is settings.CENTER_FREQUENCY and self._scan.is_set_to_run:
                raise FrontendException("a scan is running: stop it before retuning")
            if value < 0 and not self.reaches_below_zero:
                raise Rejection(f"{setting.name} cannot be {value}")
            tuning = self._present_tuning.changed(setting, value)
            tuning.check(self.bank.band)
            check_drift(self._course.max_drift, tuning.reach)
            if self._scan.strategy:
                self._check_plan(self._scan.strategy, tuning)
        elif setting is settings.GAIN and abs(value) > _MAX_GAIN:
            raise Rejection(
                f"its gain is from -{_MAX_GAIN:g} dB to {_MAX_GAIN:g} dB, not {value:g} dB"
            )
        elif setting is settings.SCAN_STRATEGY:
            self._check_plan(value, self._tuning)

    def change_at(self, changes: dict[Setting, Any], time: Time) -> dict[Setting, Any]:
        if changes.keys() - {settings.CENTER_FREQUENCY, settings.DRIFT}:
            raise NotSupportedException("a channel can change only its frequency at a given time")
        course, now = self._course, self.now()
        # In a recording with no date, a replay may begin at that very time.
        if time == Time(0) and (self._start is None or self._start > time):
            time = now - self._delay
        unchanged = course.frequency_at(time, self._tuning.center_frequency)
        frequency = changes.get(settings.CENTER_FREQUENCY, unchanged)
        self.check_setting(settings.CENTER_FREQUENCY, frequency)
        retune = Retune(time, frequency, changes.get(settings.DRIFT, 0.0))
        course.forget_before(now - (self.bank.history + _LAG))
        self.table.assign(course, max_drift=course.max_drift)
        course.add(retune, now, self._tuning.reach)
        self.table.on_rollback(course.remove, retune)
        self.commit(retune)
        return {}

    def _change(self, **attributes: Any) -> None:
        self.table.assign(self, **attributes)
        self.commit()

    def _set_frequency(self, hertz: float) -> None:
        self._change(_tuning=replace(self._tuning, center_frequency=hertz), _course=Course())

    def _retune(self, setting: Setting, value: float) -> None:
        assert self.output
        self._change(_tuning=self._tuning.changed(setting, value))
        self.output.fit(self._tuning.sample_rate)

    def _set_enabled(self, enabled: bool) -> None:
        if not enabled:
            self._end()
        elif self._channel is None:
            self._begin(self.request)

    def _set_scan_strategy(self, strategy: ScanStrategy) -> None:
        if strategy.scan_mode == "MANUAL_SCAN":
            self._set_frequency(*strategy.frequencies())
        self._set_scan(self._scan.following(strategy, self._tuning.sample_rate))

    def _set_scan(self, scan: Scan) -> None:
        if scan.is_set_to_run:
            self.table.assign(self, _tuning=self._present_tuning, _course=Course())
        self._change(_scan=scan)

    def scan_status(self) -> ScanStatus:
        began = self._channel.scan_start if self._channel else None
        return self._scan.status(self._present_tuning.center_frequency, began, self.now())

    def commit(self, added: Retune | None = None) -> None:
        """Hand the settings to the bank, along with those of the rest of an array."""
        if self._channel:
            self.table.defer(native.configure, (self._channel, self._settings(added)))
            self.table.defer(_note_tunings, self)

    def _span(self, request: AllocationRequest) -> native.channel_span:
        return native.channel_span(self._earliest())

    def _earliest(self) -> Time | None:
        """When it may start, if the radio has only just been told to stream its input."""
        if (whole_from := self.bank.whole_from) is None:
            return None
        start, now = whole_from + self._tuning.reach, self.bank.engine.input().now
        return None if now and now - start > _RECENT else start

    def _begin(self, request: AllocationRequest) -> None:
        assert self.output
        self._channel = self.bank.engine.add_channel(self.output.sink, self._span(request))
        self.table.on_rollback(self._end)
        self.output.is_over = self._is_over
        self.commit()

    def _is_over(self) -> bool:
        channel = self._channel
        return self.bank.is_over or (channel is not None and channel.finished)

    def _end(self) -> None:
        if self._channel:
            self._channel.close()
        self._channel = None

    def _settings(self, added: Retune | None) -> native.channel_settings:
        """With only the retune that was `added`, or else with the whole course."""
        assert self.output
        tuning, scan = self._tuning, self._scan
        oversampling = 1 if self.output.format.complex else 2
        plan = None
        if scan.is_set_to_run and scan.strategy:
            dwell = max(scan.strategy.dwell_samples(tuning.sample_rate), 1) * oversampling
            hops = scan.strategy.frequencies()
            own = {hertz: found for hertz in hops if (found := self.bank.keywords_at(hertz))}
            plan = native.scan_plan(hops, dwell, scan.start, own)
        keywords = self.bank.keywords_at(tuning.center_frequency) | {
            # The bank fills a blank one in from its input.
            "FRONTEND::RF_FLOW_ID": getattr(self.feed, "stated_flow_id", self.rf_flow_id),
            "FRONTEND::DEVICE_ID": self.device_id,
            "FRONTEND::ALLOCATION_ID": self._alloc_id,
        }
        return native.channel_settings(
            tuning.center_frequency,
            tuning.bandwidth,
            tuning.sample_rate,
            self._gain,
            oversampling,
            self._stream_id,
            keywords,
            plan,
            [
                native.timed_tuning(*each, self.bank.keywords_at(each.frequency))
                for each in ([added] if added else self._course.retunes)
            ],
            added is not None,
            self._course.max_drift,
        )

    def _check_bounds(self, bounds: ScannerAllocation) -> None:
        """With no max_freq, min_freq is only a floor for plans: it need not be within reach."""
        band = self.bank.band
        if bounds.max_freq:
            for edge in bounds.min_freq or bounds.max_freq, bounds.max_freq:
                self._tuning.changed(settings.CENTER_FREQUENCY, edge).check(band)
        elif bounds.min_freq > band.high:
            raise Rejection(f"its band ends at {format_hertz(band.high)}, below min_freq")

    def _check_plan(self, strategy: ScanStrategy, tuning: Tuning) -> None:
        self._scan.following(strategy, tuning.sample_rate)
        if strategy.scan_mode != "MANUAL_SCAN":
            dwell = max(strategy.dwell_samples(tuning.sample_rate), 1) / tuning.sample_rate
            check_overlap(2 * tuning.reach / dwell, tuning.reach)
        frequencies = strategy.frequencies()
        for edge in min(frequencies), max(frequencies):
            tuning.changed(settings.CENTER_FREQUENCY, edge).check(self.bank.band)

    def _check_start(self, start: Time) -> None:
        """The bank must still hold that time, and the filter's reach before it."""
        state = self.bank.engine.input()
        if (earliest := self._earliest()) and start < earliest:
            raise Rejection(f"{start} is too early: it can start from {earliest}")
        oldest = state.oldest or self.bank.first_sample_time()
        if oldest is None:
            return
        if state.now and self.bank.history:
            if state.held_before is not None:
                oldest += max(self._tuning.reach - state.held_before, 0)
            available = f"the history holds {oldest} to {state.now}"
        else:
            oldest += self._tuning.reach if state.now else 0
            available = f"it can start from {oldest}"
            available += ", or sooner if the source is opened with a history" if state.now else ""
        # Half an input sample forgives the rounding of a time that was worked out.
        if start - oldest < -0.5 / state.band.sample_rate:
            raise Rejection(f"{start} is too early: {available}")


class SRDC(RDC):
    """A channel that gives the samples between two times, past or future, and then ends."""

    tuner_type = "SRDC"
    supported = RDC.supported | {Snapshot}

    def _span(self, request: AllocationRequest) -> native.channel_span:
        snapshot = request.get(Snapshot)
        assert snapshot and self.output
        self._check_start(snapshot.start)
        self._start = snapshot.start
        self.output.fit(self._tuning.sample_rate, seconds=snapshot.stop - snapshot.start)
        return native.channel_span(snapshot.start, snapshot.stop, reach=self._tuning.reach)


class DRDC(RDC):
    """A channel that runs behind the input, or starts in the past and catches up."""

    tuner_type = "DRDC"
    supported = RDC.supported | {Delay}

    def _span(self, request: AllocationRequest) -> native.channel_span:
        delay = request.get(Delay)
        assert delay
        if isinstance(delay.time, Time):
            self._check_start(delay.time)
            self._start = delay.time
            return native.channel_span(delay.time, reach=self._tuning.reach)
        if delay.time > self.bank.history:
            raise Rejection(
                f"it keeps {self.bank.history:g} s of history, not {delay.time:g} s: open the "
                "source with a longer history"
            )
        now, self._delay = self.bank.engine.input().now, delay.time
        self._start = now - delay.time if now and delay.time else None
        # The input moves on while an array is made, so its first member settles the start.
        for member in self.table.allocations.get(request.allocation_id, []):
            if isinstance(member.device, DRDC) and member.device._channel:
                self._start = member.device._start
        start = self._start or self._earliest()
        return native.channel_span(start, delay=delay.time, reach=self._tuning.reach)


def offer_channels(bank: Bank) -> None:
    for kind in RDC, SRDC, DRDC:
        bank.channels.offer(kind.tuner_type, partial(kind, bank))


def _note_tunings(channels: list[RDC]) -> None:
    for each in channels:
        each.bank.note_tuning(each._tuning.center_frequency, each._tuning.bandwidth)
