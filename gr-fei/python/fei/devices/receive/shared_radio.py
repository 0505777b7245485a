# SPDX-License-Identifier: GPL-3.0-or-later
"""The one owner of a live radio's receive side, which all its tuners share."""

from __future__ import annotations

import itertools
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from typing import Any, NamedTuple

from ...allocation import settings
from ...allocation.device import Device
from ...allocation.matching import Rejection
from ...allocation.settings import Setting
from ...bindings.bulkio import packet_sink
from ...bindings.radio import sri_rewriter, stream_label
from ...drivers.radio import Radio, ScanPlan
from ...model.errors import BadParameterException, Error
from ...model.rf_info import RFInfoPkt
from ...model.time import Time
from ...model.units import format_hertz
from ..driver_settings import OF_A_CHANNEL, DriverSettings
from .rx_channel import RxChannel

SAME_FREQUENCY = 0.5  # Hz: more than a synthesizer's rounding
# An AD9361 has one of each for both its channels, as it has one LO and one analog filter.
_OF_A_CHIP = (settings.DC_CORRECTION, settings.IQ_CORRECTION)


class _TimedRetune(NamedTuple):
    channel: int
    hertz: float
    at: Time


class _Opening(NamedTuple):
    """A stream that is about to begin."""

    gate: sri_rewriter
    label: stream_label


class SharedRadio:
    """Its channels share one rate and one clock, and some share an LO.

    Each method that changes something joins the table's transaction. Retunes of a running radio,
    scans and new labels wait for its end, so that an array moves as one and a rejection disturbs
    nobody.
    """

    def __init__(
        self, owner: Device, radio: Radio, values: DriverSettings, numbers: Sequence[int]
    ) -> None:
        self._owner, self.radio, self.values = owner, radio, values
        self.channels = [
            RxChannel(radio, n, DriverSettings(owner, radio, radio.receivers[n], OF_A_CHANNEL))
            for n in numbers
        ]
        self.rate_is_chosen = False  # by the user, so that no channel changes it
        self.keeps_history = False  # of every channel, so that all are streamed
        self.streams_whole_from: Time | None = None  # before it, a channel that was added has zeros
        self.own_reference = "internal"  # the clock source to go back to, from an external one
        self._own_rate = 0.0  # from before a transmitter asked for another
        self._steps = itertools.count(1)
        self._last_retune: Time | None = None
        radio.connect({each.number: each.input for each in self.channels})

    @property
    def is_streaming(self) -> bool:
        return bool(self.radio.streamed)

    @property
    def is_used(self) -> bool:
        return any(each.is_used() for each in self.channels)

    @property
    def rate_range(self) -> tuple[float, float]:
        return self.radio.rates().range

    def sharing_lo(self, channel: RxChannel) -> list[RxChannel]:
        """It, and those that move with it."""
        group = channel.frontend.lo_group
        if group is None:
            return [channel]
        return [each for each in self.channels if each.frontend.lo_group == group]

    def check_move(self, channel: RxChannel, alloc_id: str) -> None:
        self._check_idle(self.sharing_lo(channel), channel, alloc_id, "LO")

    def check_others_idle(self, channel: RxChannel, alloc_id: str, shared: str) -> None:
        self._check_idle(self.channels, channel, alloc_id, shared)

    def check_not_transmitting(self, shared: str) -> None:
        if self.radio.driver.transmitter_in_use():
            raise Rejection(f"it shares its {shared} with a transmitter, which is in use")

    def rate_from(self, hertz: float) -> float:
        """The lowest rate that is no less than this."""
        rate = self.radio.rates().lowest_from(hertz)
        if rate is None:
            most = format_hertz(self.rate_range[1], "S/s")
            raise Rejection(f"it gives up to {most}, not {format_hertz(hertz, 'S/s')}")
        return rate

    def is_beginning(self) -> bool:
        """Whether a stream begins as this transaction ends."""
        return any(isinstance(each, _Opening) for each in self._pending)

    def has_restarted(self) -> bool:
        return any(isinstance(each, RxChannel) for each in self._pending)

    # Changes.

    @contextmanager
    def changing(self, *pending: object) -> Iterator[None]:
        table = self._owner.table
        with table.transaction():
            table.on_rollback(self._tell_listeners)
            table.on_rollback(table.defer, self._commit, None)
            for item in pending or [None]:
                table.defer(self._commit, item)
            yield
            self._tell_listeners()

    def commit(self, *pending: object) -> None:
        """As the transaction ends, stream the channels that are then in use."""
        with self.changing(*pending):
            pass

    def start(self) -> None:
        with self.changing():
            self._owner.table.at_end(self._start)

    def need(self, channels: Iterable[RxChannel]) -> None:
        """These are about to be used. On a running radio, that sets `streams_whole_from`."""
        with self.changing():
            needed = {each.number for each in channels}
            if needed - set(self.radio.streamed) and self.is_streaming:
                try:
                    self._stream(needed | self._numbers_in_use())
                except Error as error:
                    raise Rejection(str(error)) from None

    def open_stream(
        self, channel: RxChannel, sink: packet_sink, label: stream_label
    ) -> sri_rewriter:
        gate = sri_rewriter(sink)
        with self.changing(_Opening(gate, label)):
            channel.output.connect(gate)
            self._owner.table.on_rollback(channel.output.disconnect, gate)
        return gate

    def close_stream(self, channel: RxChannel, gate: sri_rewriter) -> None:
        channel.output.disconnect(gate)
        gate.end()

    def interrupt(self, channels: Iterable[RxChannel]) -> None:
        """These are cut at one time, which the others are not."""
        steps = defaultdict[int, int](lambda: next(self._steps))
        for channel in channels:
            channel.step = steps[channel.step]

    def note_restart(self, channel: RxChannel) -> None:
        """Its bank begins afresh, in step with any other that does."""
        self.commit(channel)

    def set_sample_rate(self, hertz: float) -> None:
        """That rate or, failing that, the next above it."""
        with self.changing():
            rate = self.rate_from(hertz)
            self._owner.table.assign(self, _own_rate=0.0)
            self._apply_rate(rate)
            if self.radio.nominal_rate < hertz * (1 - 1e-12):  # a synthesized clock fell just short
                self._apply_rate(self.radio.rates().lowest_from(rate * (1 + 1e-6)) or rate)

    def suit_transmitter(self, hertz: float) -> None:
        """Where a transmitter's rates follow the receive rate, and nobody depends on that."""
        driver = self.radio.driver
        is_fixed = self.rate_is_chosen or self.keeps_history or self.is_used
        if driver.rates_are_tied and not (is_fixed or driver.transmitter_in_use()):
            own = self._own_rate or self.radio.nominal_rate
            self.set_sample_rate(min(hertz / self.radio.ratio, self.rate_range[1]))
            self._owner.table.assign(self, _own_rate=own)

    def return_to_own_rate(self) -> None:
        """From one that suited a transmitter, as far as any that is still in use allows."""
        if self._own_rate and not self.is_used:
            with suppress(BadParameterException):
                self.set_sample_rate(self._own_rate)

    def set_bandwidth(self, channel: RxChannel, hertz: float) -> None:
        """With 0, the analog filter is as wide as the rate."""
        with self.changing():
            self._owner.table.assign(channel, asked_bandwidth=hertz)
            self._fit_filter(channel, is_user=True)

    def set_lo_offset(self, channel: RxChannel, hertz: float) -> None:
        with self.changing():
            if hertz != channel.values[settings.LO_OFFSET]:
                for each in self.sharing_lo(channel):
                    each.values.apply(settings.LO_OFFSET, hertz)
                self._fit_filter(channel)
                for each in self.sharing_lo(channel):
                    self._retune_in_place(each, each.frequency)

    def set_ppm(self, ppm: float) -> None:
        with self.changing():
            if ppm != self.radio.ppm:
                places = [(each, each.frequency) for each in self.channels]
                self._owner.table.on_rollback(self.radio.set_ppm, self.radio.ppm)
                self.radio.set_ppm(ppm)
                self._last_retune = None
                for place in places:
                    self._retune_in_place(*place)

    def clock_was_set(self) -> None:
        """Forget the times that were read from the old clock."""
        self._last_retune = self.streams_whole_from = None
        sri_rewriter.set_together({each.input: each.label() for each in self.channels}, None)

    def set_converter(self, channel: RxChannel, hertz: float) -> None:
        """It stays on its RF frequency. While that is out of reach, it waits at the nearest."""
        with self.changing():
            table, rf = self._owner.table, channel.unreached or channel.frequency
            was_tuned = channel.reaches(channel.frequency)
            for each in self.sharing_lo(channel):  # or the second would move the first again
                table.assign(each, converter=hertz)
            if was_tuned:
                low, high = channel.frequency_range
                self.tune(channel, min(max(rf, low), high))
                for each in self.sharing_lo(channel):
                    table.assign(each, unreached=None if channel.reaches(rf) else rf)

    def set_info(self, channel: RxChannel, info: RFInfoPkt) -> None:
        with self.changing():
            self._owner.table.assign(channel, info=info)

    def set_value(self, channel: RxChannel, setting: Setting, value: Any) -> None:
        """One that the driver simply takes."""
        with self.changing():
            for each in self.sharing_lo(channel) if setting in _OF_A_CHIP else [channel]:
                self.values_of(each, setting).apply(setting, value)
            if setting in (settings.GAIN, settings.STAGE_GAINS, settings.AGC):
                self._owner.table.assign(channel, gain_was_set=True)

    def values_of(self, channel: RxChannel, setting: Setting) -> DriverSettings:
        return channel.values if setting in OF_A_CHANNEL else self.values

    def tune(self, channel: RxChannel, hertz: float, at: Time | None = None) -> None:
        target = channel.to_radio(hertz)
        with self.changing():
            for each in self.sharing_lo(channel):
                self._owner.table.assign(each, unreached=None)
                if at:
                    self.commit(_TimedRetune(each.number, target, at))
                else:
                    self._move(each, target)

    def scan(self, plan: ScanPlan) -> None:
        """No frequencies stops a scan, and forgets the retunes that wait for their time."""
        self.commit(plan)

    @property
    def _pending(self) -> list[Any]:
        return self._owner.table.deferred(self._commit)

    def _apply_rate(self, hertz: float) -> None:
        if hertz != (before := self.radio.nominal_rate):
            self.radio.set_sample_rate(hertz)
            self._last_retune = self.streams_whole_from = None
            if before:
                self._owner.table.on_rollback(self._apply_rate, before)
            for channel in self.channels:
                if channel.asked_lo_offset is None and channel.lo_offset_is_too_far:
                    self.set_lo_offset(channel, 0.0)
                if channel is self.sharing_lo(channel)[0]:
                    self._fit_filter(channel)

    def _fit_filter(self, channel: RxChannel, is_user: bool = False) -> None:
        """Channels that share an LO may share a filter, so it suits all of them that are in use."""
        group = self.sharing_lo(channel)
        users = [each for each in group if each.is_used() or (is_user and each is channel)]
        width = max(each.asked_bandwidth or self.radio.nominal_rate for each in users or group)
        width += 2 * abs(channel.values[settings.LO_OFFSET])
        for each in group:
            low, high = each.frontend.bandwidth_range
            if low < high and each.values.supports(settings.ANALOG_BANDWIDTH):
                each.values.apply(settings.ANALOG_BANDWIDTH, min(max(width, low), high))
            else:
                each.values.refresh()

    def _retune_in_place(self, channel: RxChannel, hertz: float) -> None:
        if channel.reaches(hertz):  # as one that was never tuned does not
            self._move(channel, channel.to_radio(hertz), even_if_there=True)

    def _move(self, channel: RxChannel, hertz: float, even_if_there: bool = False) -> None:
        table, present = self._owner.table, self.radio.state(channel.number).frequency
        scans = any(isinstance(p, ScanPlan) and p.channel == channel.number for p in self._pending)
        must = even_if_there or scans or channel.moving_to is not None
        if not must and abs(present - hertz) < SAME_FREQUENCY / 10:
            return
        if self.is_streaming:
            table.assign(channel, moving_to=hertz)
        else:
            self.radio.tune({channel.number: hertz})
            if present > 0:
                table.on_rollback(self.radio.tune, {channel.number: present})

    def _numbers_in_use(self) -> set[int]:
        wanted = (c for c in self.channels if self.keeps_history or any(c.users("ABOT", "ARDC")))
        return {each.number for each in wanted}

    def _stream(self, numbers: set[int]) -> None:
        if begins := self.radio.stream(sorted(numbers)):
            self.streams_whole_from = begins

    def _start(self) -> None:
        """A radio that has started runs until it is closed, on one channel at least."""
        used = [each.number for each in self.channels if each.is_used()]
        spare = [*used, *self.radio.streamed, self.channels[0].number][0]
        self._stream(self._numbers_in_use() or {spare})

    def _commit(self, pending: list[Any]) -> None:
        radio = self.radio
        for channel in self.channels:  # only now, since one command may change both
            channel.check_lo_offset()
        retunes = {c.number: c.moving_to for c in self.channels if c.moving_to is not None}
        timed = [each for each in pending if isinstance(each, _TimedRetune)]
        scans = {each.channel: each for each in pending if isinstance(each, ScanPlan)}
        moved = {*retunes, *scans, *(each.channel for each in timed)}
        self.interrupt(each for each in self.channels if each.number in moved)
        step = next(self._steps)
        for channel in self.channels:
            channel.moving_to = None
            channel.step = step if any(each is channel for each in pending) else channel.step
        if self._owner.fault:
            return
        if stops := [plan for plan in scans.values() if not plan.frequencies]:
            radio.scan(stops)
        moment = None
        if retunes:
            moment = self._last_retune = radio.tune(retunes)
        elif self.is_streaming:  # no new stream may begin on a frequency that is being left
            moment = max(radio.now(), self._last_retune or Time())
        for channel in self.channels:  # a radio may have less gain in some bands
            if channel.gain_was_set and (channel.number in retunes or not self.is_streaming):
                channel.values.refresh()
        if timed:
            radio.tune({each.channel: each.hertz for each in timed}, timed[0].at)
        sri_rewriter.set_together({each.input: each.label() for each in self.channels}, moment)
        if moment and self.streams_whole_from:
            moment = max(moment, self.streams_whole_from)
        openings = dict(each for each in pending if isinstance(each, _Opening))
        sri_rewriter.set_together(openings, moment)
        self._tell_listeners()
        if self.is_streaming or self.is_used:
            self._start()
        if starts := [plan for plan in scans.values() if plan.frequencies]:
            radio.scan(starts)

    def _tell_listeners(self) -> None:
        for channel in self.channels:
            for listener in channel.listeners:
                listener()

    def _check_idle(self, group: list[RxChannel], own: RxChannel, alloc_id: str, what: str) -> None:
        """Whoever holds another channel too, as an array's holder does, may move what is on it."""
        acting = {alloc_id, *self._owner.table.acting_together}
        for other in group:
            holders = {each.alloc_id for tuner in other.tuners for each in tuner.allocations[:1]}
            if other is not own and other.is_used() and not holders & acting:
                raise Rejection(
                    f"it shares its {what} with channel {other.number}, which is in use"
                )
