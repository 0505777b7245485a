# SPDX-License-Identifier: GPL-3.0-or-later
"""ABOT: a bank of tuners on one channel of a radio."""

from __future__ import annotations

import functools
import math
from collections.abc import Iterator
from contextlib import suppress
from typing import Any

from ...allocation.allocation import Allocation
from ...allocation.matching import Rejection
from ...bindings.radio import relabeller, stream_label
from ...bindings.receive import channel_bank, input_band
from ...bulkio.sri import KeywordValue, StreamSRI, to_native
from ...model.allocation_request import AllocationRequest
from ...model.errors import FrontendException
from ...model.requests import CoherentFeeds, TunerAllocation
from ...model.time import Time
from ...model.units import format_hertz
from .bank import Bank
from .channels import RDC
from .radio_tuner import FeedTuner
from .shared_radio import FLAT_FRACTION, Feed

_DC_CLEARANCE = 0.02  # of the rate, between 0 Hz and the edge of the channel that tunes the radio


class ABOT(FeedTuner, Bank):
    """Its channels need no allocation of the ABOT itself, which only adds the right to move it."""

    tuner_type = "ABOT"

    def __init__(self, device_id: str, model: str, feed: Feed, **options: Any) -> None:
        self._expected = _sri(*feed.tuning)
        self.source, self._info = feed, feed.info
        self._gate: relabeller | None = None  # none while it is disabled
        Bank.__init__(self, device_id, model, self._expected, **options)
        self._open_gate(feed)

    @property
    def band(self) -> input_band:
        """As the radio has been told. Samples of the last band may still be on their way."""
        return _band(*self.source.tuning)

    @property
    def is_enabled(self) -> bool:
        return self._gate is not None

    def users(self) -> Iterator[Allocation]:
        yield from super().users()
        for channel in self.channels:
            yield from channel.allocations[:1]

    def describe(self) -> dict[str, Any]:
        in_use = bool(self.allocations or self.channels)
        return super().describe() | {"enabled": in_use and self.is_enabled}

    def feed_changed(self) -> None:
        super().feed_changed()
        if (sri := _sri(*self.source.tuning)) != self._expected:
            self._expected = sri
            self.engine.expect(to_native(sri))
        if self._info is not self.source.info:
            self._info = self.source.info
            self.refresh_channels()

    def first_sample_time(self) -> Time:
        return self.now()

    def keywords_at(self, frequency: float) -> dict[str, KeywordValue]:
        return {**self.source.info.keywords_at(frequency)}

    def set_enabled(self, enabled: bool) -> None:
        """Disabling it ends the streams of all its channels."""
        if enabled == (self._gate is None):
            self.source.feeds.interrupt([self.source])
            self._close_gate()
            if enabled:
                self._open_gate(self.source)

    def release(self) -> None:
        with suppress(FrontendException):  # a radio that was just lost
            self.set_enabled(True)
        super().release()

    def prepare_for(self, request: AllocationRequest) -> None:
        self.check_not_scanning(request.allocation_id)
        feed, feeds, hertz = self.source, self.source.feeds, request.tuner.center_frequency
        low, high = feed.info.band
        if hertz and feed.info.rf_center_freq and not low <= hertz <= high:
            band = f"{format_hertz(low)} to {format_hertz(high)}"
            raise Rejection(f"{format_hertz(hertz)} is outside its RF feed, {band}")
        coherent = feeds.radio.streaming and request.get(CoherentFeeds)
        if feeds.radio.streaming and feed.is_used() and not (coherent or feeds.openings):
            return
        with feeds.changing():
            if not feed.is_used():
                self._make_room(request.tuner)
            if coherent:
                self._fall_in_step(request.allocation_id)
            feeds.wanted = True

    def channel_refused(self) -> None:
        self.source.feeds.abandon()

    def channel_closed(self, channel: RDC) -> None:
        super().channel_closed(channel)
        self.source.feeds.abandon()

    def _open_gate(self, feed: Feed) -> None:
        self._gate = relabeller(self.engine)
        feed.output.connect(self._gate)
        with feed.feeds.changing():
            feed.feeds.openings[self._gate] = stream_label(self.device_id, {})

    def _close_gate(self) -> None:
        if self._gate:
            self.source.feeds.openings.pop(self._gate, None)
            self.source.output.disconnect(self._gate)
            self._gate.end()
        self._gate = None

    def _fall_in_step(self, alloc_id: str) -> None:
        """Banks that were retuned apart begin afresh together, if none has a channel to lose."""
        feeds = self.source.feeds
        if feeds.restarted:
            return
        banks = [each for feed in feeds.all for each in feed.tuners if isinstance(each, ABOT)]
        members = [
            bank
            for bank in banks
            if bank is self or any(each.alloc_id == alloc_id for each in bank.users())
        ]
        if not any(bank.channels for bank in banks):
            places = {(bank.source.step, bank.source.frequency) for bank in banks}
            if len(places) > 1:
                for bank in banks:
                    bank._restart()
        elif len({(m.source.step, feeds.is_about_to_move(m.source)) for m in members}) > 1:
            raise Rejection("it was retuned apart from the other feeds, and a bank is in use")

    def _restart(self) -> None:
        if self._gate:
            self._close_gate()
            self.engine = channel_bank(to_native(self._expected), self.history)
            self._open_gate(self.source)
            self.source.feeds.restarted.append(self.source)

    def _make_room(self, wanted: TunerAllocation) -> None:
        """The first channel tunes the radio, unless the user has said where that is to be."""
        feed, feeds, hertz = self.source, self.source.feeds, wanted.center_frequency
        width = wanted.bandwidth or FLAT_FRACTION * wanted.sample_rate
        if feed.asked_bandwidth:  # by a holder who has gone
            feed.set_bandwidth(0)
        needed = max(wanted.sample_rate, width / FLAT_FRACTION)
        may_set_rate = not feeds.rate_is_chosen and not any(each.is_used() for each in feeds.all)
        if needed > feeds.radio.sample_rate and may_set_rate:
            feeds.set_sample_rate(min(needed, feeds.rate_range[1]))
        room = (feed.bandwidth - width) / 2
        # Once it runs, a move would throw its history away.
        settled = feed.home is not None or feeds.radio.streaming
        if not hertz or room < 0 or (settled and abs(hertz - feed.frequency) <= room):
            return
        if feeds.radio.shares_lo and any(each.is_used() for each in feeds.all):
            return
        if feed.home is not None:
            feeds.tune(feed, feed.home)
            return
        offset = width / 2 + _DC_CLEARANCE * feeds.radio.sample_rate
        # Whole kilohertz read better, and need no fine tuning on most radios.
        center = max(math.floor((hertz - offset) / 1e3) * 1e3, hertz - room)
        low, high = feed.frequency_range
        if center < low:
            center = 2 * hertz - center
        center = min(max(center, low), high)
        if abs(hertz - center) > room * (1 + 1e-9):
            feed.check_frequency(hertz)
        feeds.tune(feed, center)
        # The other feeds start out there too, so that their banks are in step with this one.
        for other in [] if feeds.radio.streaming else feeds.all:
            low, high = other.frequency_range
            if low <= center <= high and not other.is_used():
                feeds.tune(other, center)


def _sri(center: float, bandwidth: float, rate: float) -> StreamSRI:
    return StreamSRI("", rate, True, {"CHAN_RF": center, "FRONTEND::BANDWIDTH": bandwidth})


@functools.lru_cache(maxsize=16)
def _band(center: float, bandwidth: float, rate: float) -> input_band:
    return input_band(to_native(_sri(center, bandwidth, rate)))
