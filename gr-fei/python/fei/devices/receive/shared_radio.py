# SPDX-License-Identifier: GPL-3.0-or-later
"""A live radio's receive channels, as the tuners on each of them share it."""

from __future__ import annotations

import itertools
import math
from collections import defaultdict
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import TYPE_CHECKING, NamedTuple

from ...allocation.device import Device
from ...allocation.matching import Rejection
from ...bindings.bulkio import fanout
from ...bindings.radio import relabeller, stream_label
from ...drivers.base import Frontend, Radio, ScanPlan, least_from
from ...model.errors import FrontendException
from ...model.rf_info import FreqRange, RFCapabilities, RFInfoPkt
from ...model.time import Time
from ...model.units import format_hertz

if TYPE_CHECKING:
    from ...allocation.allocation import Allocation
    from .radio_tuner import FeedTuner

FLAT_FRACTION = 0.8  # of a radio's sample rate
SAME_FREQUENCY = 0.5  # Hz: more than a synthesizer's rounding


@contextmanager
def driver_errors() -> Iterator[None]:
    try:
        yield
    except (RuntimeError, ValueError) as error:
        raise FrontendException(f"the radio failed: {error}") from None


class Feed:
    """One receive channel. Its frequencies are at RF, ahead of any converter."""

    def __init__(self, feeds: Feeds, number: int) -> None:
        self.feeds, self.number = feeds, number
        self.tuners: list[FeedTuner] = []
        self.output = fanout()
        self.input = relabeller(self.output)
        self.info = RFInfoPkt()
        self.home: float | None = None  # where `fei.open` put it
        self.asked_bandwidth = 0.0  # 0: it follows the rate
        self.analog_bandwidth = math.inf
        self.agc = False
        # Banks are in step only if the same retunes have cut their input. Those share a number.
        self.step = 0
        frontend = self.frontend
        self.gain, self.gain_range = frontend.gain(), frontend.gain_range()
        self.bandwidth_range = frontend.bandwidth_range()
        self._radio_range = frontend.frequency_range()

    @property
    def frontend(self) -> Frontend:
        return self.feeds.radio.frontend(self.number)

    @property
    def frequency(self) -> float:
        return self.info.to_rf(self.feeds.radio_frequency(self.number))

    @property
    def frequency_range(self) -> tuple[float, float]:
        low, high = sorted(map(self.info.to_rf, self._radio_range))
        return max(low, self.info.band[0], 0.0), min(high, self.info.band[1])

    @property
    def bandwidth(self) -> float:
        """Of the samples: their flat part, or more if that was asked, within the analog filter."""
        rate = self.feeds.radio.sample_rate
        digital = min(max(FLAT_FRACTION * rate, self.asked_bandwidth), rate)
        return min(digital, self.analog_bandwidth)

    @property
    def tuning(self) -> tuple[float, float, float]:
        return self.frequency, self.bandwidth, self.feeds.radio.sample_rate

    @property
    def capabilities(self) -> RFCapabilities:
        ranges = self.frequency_range, self.bandwidth_range, self.feeds.rate_range, self.gain_range
        return RFCapabilities(*(FreqRange(*each) for each in ranges))

    def tuned_info(self, bandwidth: float) -> RFInfoPkt:
        """What a tuner passes on: any conversion is undone by then."""
        center = max(self.frequency, 0.0)
        return replace(
            self.info,
            rf_center_freq=center,
            rf_bandwidth=bandwidth,
            if_center_freq=center,
            spectrum_inverted=False,
            capabilities=self.capabilities,
        )

    def users(self) -> Iterator[Allocation]:
        for tuner in self.tuners:
            yield from tuner.users()

    def is_used(self) -> bool:
        return any(self.users())

    def check_frequency(self, hertz: float) -> None:
        low, high = self.frequency_range
        if not low <= hertz <= high:
            reach = f"{format_hertz(low)} to {format_hertz(high)}"
            raise Rejection(f"it tunes from {reach}, not to {format_hertz(hertz)}")

    def check_move(self, alloc_id: str) -> None:
        if self.feeds.radio.shares_lo:
            self.feeds.check_others_idle(self, alloc_id, "LO")

    def set_bandwidth(self, hertz: float) -> None:
        """With 0, the analog filter is as wide as the rate."""
        low, high = self.bandwidth_range
        with driver_errors():
            if low < high:
                wanted = hertz or self.feeds.radio.sample_rate
                self.frontend.set_bandwidth(min(max(wanted, low), high))
            self.analog_bandwidth = self.frontend.bandwidth() or math.inf
        self.asked_bandwidth = hertz

    def label(self) -> stream_label:
        info = self.info
        keywords: dict[str, str | float] = {
            "FRONTEND::RF_FLOW_ID": info.rf_flow_id,
            "FRONTEND::BANDWIDTH": self.bandwidth,
        }
        offset, inverted = info.frequency_offset, bool(info.spectrum_inverted)
        return stream_label(f"feed_{self.number}", keywords, offset, inverted, info.curves())


class _Snapshot(NamedTuple):
    sample_rate: float
    frequencies: list[float]
    bandwidths: list[float]


class Feeds:
    """All of a radio's feeds, which share its rate and its clock.

    Changes are made within `changing()`. Retunes of a running radio, and new labels, wait for the
    end of the table's transaction, so that an array moves as one and a refusal disturbs nobody.
    """

    def __init__(self, radio: Radio, owner: Device) -> None:
        self.radio, self._owner = radio, owner
        self._rates = radio.rates()
        self.rate_range = min(r[0] for r in self._rates), max(r[1] for r in self._rates)
        self.rate_is_chosen = False  # by the user, so that no channel changes it
        self.all = [Feed(self, number) for number in range(radio.channels)]
        radio.connect([feed.input for feed in self.all])
        self.wanted = False  # to stream
        self.scans: dict[int, ScanPlan] = {}
        self.openings: dict[relabeller, stream_label] = {}  # streams that are about to begin
        self.restarted: list[Feed] = []  # whose banks begin afresh, together, with the openings
        self._steps = itertools.count(1)
        self._retunes: dict[int, float] = {}
        self._retune_time: Time | None = None
        self._last_retune: Time | None = None
        self._before: _Snapshot | None = None

    def radio_frequency(self, number: int) -> float:
        if number in self._retunes and not self._retune_time:
            return self._retunes[number]
        return self.radio.state(number).frequency

    def is_about_to_move(self, feed: Feed) -> bool:
        return feed.number in self._retunes

    def interrupt(self, feeds: Iterable[Feed]) -> None:
        """These are cut at one time, which the others are not."""
        steps = defaultdict[int, int](lambda: next(self._steps))
        for feed in feeds:
            feed.step = steps[feed.step]

    @contextmanager
    def changing(self) -> Iterator[None]:
        table = self._owner.table
        with table.together():
            self._before = self._before or _Snapshot(
                self.radio.sample_rate,
                [self.radio_frequency(feed.number) for feed in self.all],
                [feed.asked_bandwidth for feed in self.all],
            )
            table.defer(self._commit, None)
            try:
                yield
            except BaseException:
                self.abandon()
                raise
            self._tell_tuners()

    def abandon(self) -> None:
        """Put back, on the feeds that nobody uses, what an unfinished transaction changed."""
        before = self._before
        if not before or self._owner.fault:
            return
        idle = [feed for feed in self.all if not feed.is_used()]
        if idle == self.all:
            self._apply_rate(before.sample_rate)
            self.wanted = False
        for feed in idle:
            self._move(feed.number, before.frequencies[feed.number])
            if feed.asked_bandwidth != before.bandwidths[feed.number]:
                feed.set_bandwidth(before.bandwidths[feed.number])
        self._tell_tuners()

    def check_others_idle(self, feed: Feed, alloc_id: str, shared: str) -> None:
        """Whoever holds another feed too, as an array's holder does, may move its channels."""
        for other in self.all:
            holders = {each.alloc_id for tuner in other.tuners for each in tuner.allocations[:1]}
            if other is not feed and other.is_used() and alloc_id not in holders:
                raise Rejection(
                    f"it shares its {shared} with channel {other.number}, which is in use"
                )

    def rate_from(self, hertz: float) -> float:
        """The lowest rate that is no less than this."""
        rate = least_from(hertz, self._rates)
        if rate is None:
            most = format_hertz(self.rate_range[1], "S/s")
            raise Rejection(f"it gives up to {most}, not {format_hertz(hertz, 'S/s')}")
        return rate

    def set_sample_rate(self, hertz: float, force: bool = False) -> None:
        """That rate or, failing that, the next above it."""
        rate = self.rate_from(hertz)
        self._apply_rate(rate, force)
        if self.radio.sample_rate < hertz * (1 - 1e-12):  # a synthesized clock fell just short
            self._apply_rate(rate * (1 + 1e-6))

    def tune(self, feed: Feed, hertz: float, at: Time | None = None) -> None:
        moved = self.all if self.radio.shares_lo else [feed]
        self._retune_time = at
        for each in moved:
            self._move(each.number, feed.info.to_if(hertz))

    def _apply_rate(self, hertz: float, force: bool = False) -> None:
        if force or hertz != self.radio.sample_rate:
            with driver_errors():
                self.radio.set_sample_rate(hertz)
                self._last_retune = None
            for feed in self.all:
                feed.set_bandwidth(feed.asked_bandwidth)

    def _move(self, number: int, hertz: float) -> None:
        self._retunes.pop(number, None)
        there = abs(self.radio.state(number).frequency - hertz) < SAME_FREQUENCY / 10
        if self._retune_time or number in self.scans or (self.radio.streaming and not there):
            self._retunes[number] = hertz
        elif not there:
            with driver_errors():
                self.radio.tune({number: hertz})

    def _commit(self, _: list[None]) -> None:
        retunes, scans, openings, at = self._retunes, self.scans, self.openings, self._retune_time
        self._retunes, self.scans, self.openings = {}, {}, {}
        self._before = self._retune_time = None
        restarted, self.restarted = self.restarted, []
        self.interrupt(self.all[number] for number in {*retunes, *scans})
        step = next(self._steps)
        for feed in restarted:
            feed.step = step
        if self._owner.fault:
            return
        with driver_errors():
            if stops := [plan for plan in scans.values() if not plan.frequencies]:
                self.radio.scan(stops)
            moment = self.radio.tune(retunes, at) if retunes else None
            if retunes and not at:
                self._last_retune = moment
            elif self.radio.streaming:  # no new stream may begin on a frequency that is being left
                moment = max(self.radio.now(), self._last_retune or Time())
            if not at:
                labels = {feed.input: feed.label() for feed in self.all}
                relabeller.set_together(labels, moment)
            relabeller.set_together(openings, moment)
            self._tell_tuners()
            if self.wanted:
                self.radio.start()
            if starts := [plan for plan in scans.values() if plan.frequencies]:
                self.radio.scan(starts)

    def _tell_tuners(self) -> None:
        for feed in self.all:
            for tuner in feed.tuners:
                tuner.feed_changed()
