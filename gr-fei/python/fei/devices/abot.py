"""ABOT: a bank of tuners on one channel of a radio."""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import Any

from ..allocation.allocation import Allocation
from ..allocation.matching import Refusal
from ..bulkio.sri import KeywordValue, StreamSRI, to_native
from ..model.requests import TunerAllocation
from ..model.units import format_hertz
from .bank import Bank
from .channels import RDC
from .feed_tuner import FeedTuner
from .feeds import FLAT_FRACTION, Feed

_DC_CLEARANCE = 0.02  # of the rate, between 0 Hz and the edge of the channel that tunes the radio


class ABOT(FeedTuner, Bank):
    """Its channels need no allocation of the ABOT itself, which only adds the right to move it."""

    tuner_type = "ABOT"

    def __init__(self, device_id: str, model: str, feed: Feed, **options: Any) -> None:
        self._expected = _sri(feed)
        self._info = feed.info
        self._enabled = True
        Bank.__init__(self, device_id, model, self._expected, **options)
        feed.output.connect(self.engine)

    def users(self) -> Iterator[Allocation]:
        yield from super().users()
        for channel in self.channels:
            yield from channel.allocations[:1]

    def describe(self) -> dict[str, Any]:
        in_use = bool(self.allocations or self.channels)
        return super().describe() | {"enabled": in_use and self._enabled}

    def feed_changed(self) -> None:
        super().feed_changed()
        if (sri := _sri(self.source)) != self._expected:
            self._expected = sri
            self.engine.expect(to_native(sri))
        if self._info is not self.source.info:
            self._info = self.source.info
            self.refresh_channels()

    def keywords_at(self, frequency: float) -> dict[str, KeywordValue]:
        return {**self.source.info.keywords_at(frequency)}

    def set_enabled(self, enabled: bool) -> None:
        """Disabling it ends the streams of all its channels."""
        if enabled and not self._enabled:
            self.source.output.connect(self.engine)
        elif not enabled:
            self.source.output.disconnect(self.engine, end_stream=True)
        self._enabled = enabled

    def release(self) -> None:
        self.set_enabled(True)
        super().release()

    def prepare_for(self, request: TunerAllocation) -> None:
        self.check_not_scanning()
        feed, feeds, hertz = self.source, self.source.feeds, request.center_frequency
        low, high = feed.info.band
        if hertz and feed.info.rf_center_freq and not low <= hertz <= high:
            band = f"{format_hertz(low)} to {format_hertz(high)}"
            raise Refusal(f"{format_hertz(hertz)} is outside its RF feed, {band}")
        if feeds.radio.streaming and feed.is_used():
            return
        with feeds.changing():
            if not feed.is_used():
                self._make_room(request)
            feeds.wanted = True

    def channel_refused(self) -> None:
        self.source.feeds.abandon()

    def channel_closed(self, channel: RDC) -> None:
        super().channel_closed(channel)
        self.source.feeds.abandon()

    def _make_room(self, request: TunerAllocation) -> None:
        """The first channel tunes the radio, unless the user has said where that is to be."""
        feed, feeds, hertz = self.source, self.source.feeds, request.center_frequency
        width = request.bandwidth or FLAT_FRACTION * request.sample_rate
        if feed.asked_bandwidth:  # by a holder who has gone
            feed.set_bandwidth(0)
        needed = max(request.sample_rate, width / FLAT_FRACTION)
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


def _sri(feed: Feed) -> StreamSRI:
    keywords = {"CHAN_RF": feed.frequency, "FRONTEND::BANDWIDTH": feed.bandwidth}
    return StreamSRI("", feed.feeds.radio.sample_rate, True, keywords)
