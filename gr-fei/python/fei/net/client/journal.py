# SPDX-License-Identifier: GPL-3.0-or-later
"""What a program has set on one allocation, kept so that it can be set again."""

from __future__ import annotations

import heapq
import itertools
import threading
from collections.abc import Callable, Hashable, Iterator, Mapping
from typing import Any, NamedTuple

from ...allocation import settings
from ...allocation.settings import OF_ONE_CHANNEL, SETTINGS, Changes, Setting
from ...model.time import Time
from ...model.transmit import TransmitParameters

_FREQUENCY, _DRIFT = settings.CENTER_FREQUENCY, settings.DRIFT
_CAN_WAIT = (_FREQUENCY, _DRIFT, settings.GAIN)  # the rest of a timed command acts at once
_WHOLE_GAINS = (settings.GAIN, settings.NORMALIZED_GAIN)
OF_A_SCAN = (settings.SCAN_STRATEGY, settings.SCAN_START_TIME)


class Entry(NamedTuple):
    """`chan` is the member of an array that took it, or None for all.

    For a scan it is the member that was given it, whom those with no plan of their own follow.
    """

    setting: Setting
    value: Any
    chan: int | None = None


class Timed(NamedTuple):
    time: Time
    number: int  # of two for one time, the later counts
    changes: Changes
    chan: int | None


class Journal:
    """The latest value of each setting, the changes that wait for their time, and the holds.

    It grows no further than the tuner's own queue of timed changes and its table of streams.

    Args:
        now: gives the radio's time, roughly
        frequency: Hz, as granted
        retune_empties_queue: whether a plain retune cancels the timed ones, as on a channel
    """

    def __init__(
        self, now: Callable[[], Time], frequency: float, retune_empties_queue: bool
    ) -> None:
        self._now, self._frequency, self._empties = now, frequency, retune_empties_queue
        self._entries: dict[Hashable, Entry | TransmitParameters] = {}  # the latest last
        self._timed: list[Timed] = []  # a heap
        self._drift: tuple[Time, float] | None = None  # since when, and Hz a second
        self._holds: set[str] = set()
        self._numbers = itertools.count()
        self._lock = threading.RLock()

    def change(
        self, changes: Changes, time: Time | None = None, chan: int | None = None, member: int = 0
    ) -> None:
        """One that the tuner has taken, by way of this member of its array."""
        values = {each: each.checked(changes[each]) for each in SETTINGS if each in changes}
        with self._lock:
            self._settle()
            if time is not None:
                if later := {each: values.pop(each) for each in _CAN_WAIT if each in values}:
                    time = self._now() if time == Time(0) else time
                    heapq.heappush(self._timed, Timed(time, next(self._numbers), later, chan))
            elif self._empties and (_FREQUENCY in values or _starts_scan(values)):
                self.forget_timed()
            scan = {each: values.pop(each) for each in OF_A_SCAN if each in values}
            self._enter(values, None, chan)
            for setting, value in scan.items():
                self._keep(Entry(setting, value, member))

    def follow_bandwidth(self, hertz: float) -> None:
        """A new rate may have taken the place of a bandwidth that was set before it."""
        with self._lock:
            order = [each.setting for each in self._settings()]
            rate, width = settings.SAMPLE_RATE, settings.BANDWIDTH
            if rate in order and width in order[: order.index(rate)]:
                self._keep(Entry(width, hertz))

    def forget_timed(self) -> None:
        with self._lock:
            self._timed, self._drift = [], None

    def hold(self, stream_id: str) -> None:
        with self._lock:
            self._holds.add(stream_id)

    def allow(self, stream_id: str) -> None:
        with self._lock:
            self._holds.discard(stream_id)

    def set_transmit_parameters(self, parameters: TransmitParameters) -> None:
        with self._lock:
            if not parameters.stream_id:  # it is for every stream
                self._drop(lambda each: isinstance(each, TransmitParameters))
            self._entries.pop(parameters.stream_id, None)
            self._entries[parameters.stream_id] = parameters

    # As things stand now.

    def entries(self) -> list[Entry | TransmitParameters]:
        with self._lock:
            self._settle()
            return list(self._entries.values())

    def holds(self) -> list[str]:
        with self._lock:
            return sorted(self._holds)

    def timed(self) -> list[Timed]:
        """In order of time. A drift that is under way comes first, as from now."""
        with self._lock:
            self._settle()
            if not self._drift:
                return sorted(self._timed)
            now = self._now()
            course = {_FREQUENCY: self._frequency_at(now), _DRIFT: self._drift[1]}
            return sorted([Timed(now, -1, course, None), *self._timed])

    def _settle(self) -> None:
        """Changes whose time has come are ordinary settings."""
        while self._timed and self._timed[0].time <= self._now():
            time, _, changes, chan = heapq.heappop(self._timed)
            self._enter(changes, time, chan)

    def _enter(self, changes: Changes, time: Time | None, chan: int | None) -> None:
        values = dict(changes)
        if _DRIFT in values:
            time = time or self._now()
            values.setdefault(_FREQUENCY, self._frequency_at(time))
        if _FREQUENCY in values:
            drift = values.pop(_DRIFT, 0.0)
            self._frequency = values[_FREQUENCY]
            self._drift = (time, drift) if drift and time else None
        for setting, value in values.items():
            own = chan if setting in OF_ONE_CHANNEL else None
            parts = [{k: v} for k, v in value.items()] if isinstance(value, Mapping) else [value]
            for part in parts:
                self._keep(Entry(setting, part, own))

    def _keep(self, entry: Entry) -> None:
        setting, value, chan = entry
        if setting in _WHOLE_GAINS:
            gains = *_WHOLE_GAINS, settings.STAGE_GAINS
            self._drop(
                lambda e: isinstance(e, Entry) and e.setting in gains and chan in (None, e.chan)
            )
        key = setting, chan, *(value if isinstance(value, Mapping) else ())
        self._entries.pop(key, None)
        self._entries[key] = entry
        if setting is settings.SCAN_STRATEGY:  # a start is refused until there is a plan
            for start in [e for e in self._settings() if e.setting is settings.SCAN_START_TIME]:
                self._keep(start)

    def _drop(self, is_void: Callable[[Entry | TransmitParameters], bool]) -> None:
        self._entries = {key: each for key, each in self._entries.items() if not is_void(each)}

    def _settings(self) -> Iterator[Entry]:
        return (each for each in self._entries.values() if isinstance(each, Entry))

    def _frequency_at(self, time: Time) -> float:
        since, drift = self._drift or (time, 0.0)
        return self._frequency + drift * (time - since)


def _starts_scan(values: Changes) -> bool:
    return bool((start := values.get(settings.SCAN_START_TIME)) and start.valid)
