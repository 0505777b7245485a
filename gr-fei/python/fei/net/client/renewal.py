# SPDX-License-Identifier: GPL-3.0-or-later
"""What it takes to make an allocation again, as it was when its radio or server was lost."""

from __future__ import annotations

import logging
import math
import threading
import time
from collections.abc import Callable, Hashable, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Any

from ...allocation import settings
from ...allocation.commands import Command, parse_command
from ...allocation.settings import Setting
from ...allocation.tuner import Tuner
from ...model.allocation_request import AllocationRequest
from ...model.errors import Error, FrontendException
from ...model.requests import Delay, Snapshot, TunerAllocation
from ...model.status import TunerStatus
from ...model.time import Time
from ...model.transmit import TransmitParameters
from .journal import OF_A_SCAN, Entry, Journal

CUT = "this is the rest of a burst that was cut when the radio was lost"
CHANNELS = ("RDC", "DRDC", "SRDC")
QUEUE_CALLS = ("hold", "allow", "set_transmit_parameters")
MAX_DEFERRED = 4096  # commands that wait for a radio's return
_CLOCK_INTERVAL = 1.0  # seconds between readings of the radio's clock
# A receiver waits until it can have these. It goes on without any other, and says so.
_VITAL = (
    settings.CENTER_FREQUENCY, settings.SAMPLE_RATE, settings.BANDWIDTH, settings.CONVERTER,
    *OF_A_SCAN,
)  # fmt: skip
_SET_BY = {
    "set_scan_strategy": settings.SCAN_STRATEGY,
    "set_scan_start_time": settings.SCAN_START_TIME,
}
_log = logging.getLogger("gnuradio.fei")

Call = Callable[..., Any]  # as Handle.call


def can_be_renewed(request: AllocationRequest) -> bool:
    """Not one for a stretch of time, which the new radio has not heard."""
    delay = request.get(Delay)
    return not (request.get(Snapshot) or (delay and isinstance(delay.time, Time)))


def command_of(
    method: str, arguments: Sequence[Any], keywords: Mapping[str, Any]
) -> dict[str, Any]:
    """The command that does what this call of a control port does, if there is one."""
    if method == "tune_at":
        names = "freq", "time", "drift"
        named = {"freq" if "freq" in key else key: value for key, value in keywords.items()}
        return dict(zip(names, arguments, strict=False)) | named
    setting = _SET_BY.get(method)
    return {setting.name: next(iter((*arguments, *keywords.values())))} if setting else {}


def common_feed(tuners: Sequence[Tuner]) -> str:
    """The id of the lowest device that is the feed of them all, or stands above their feeds."""
    lineages = [list(each.feed.lineage()) for each in tuners]
    return next(d for d in lineages[0] if all(d in each for each in lineages)).device_id


class Renewal:
    """The request, and all that was set since. An array's members share one.

    Args:
        scope: the id of the device to ask
        request: as it was made
        granted: what that gave
        now: asks for the radio's time

    Attributes:
        lock: held from setting it up again until it is no longer away
        retunes: how many the program has asked for, with no time
    """

    def __init__(
        self,
        scope: str,
        request: AllocationRequest,
        granted: TunerAllocation,
        now: Callable[[], Time],
    ) -> None:
        if isinstance(request.main, TunerAllocation):
            request = request.with_tuner(allocation_id=granted.allocation_id)
        elif hasattr(request.main, "listener_allocation_id"):
            main: Any = request.main
            request = replace(
                request, main=replace(main, listener_allocation_id=granted.allocation_id)
            )
        self.scope, self.lock = scope, threading.RLock()
        self.retunes = 0
        self._request, self._granted, self._ask_time = request, granted, now
        self._moved: dict[str, float] = {}
        self._clock = Time.now(), time.monotonic()  # a reading, and when it was taken
        self._next_reading = -math.inf
        self._deferred: dict[Hashable, tuple[Mapping[str, Any], int]] = {}  # with its member
        is_channel = granted.tuner_type in CHANNELS
        self.journal = Journal(self._now, granted.center_frequency, is_channel)

    def requests(self) -> list[AllocationRequest]:
        """To try in turn: for where it now is, since the radio may not reach where it began."""
        if not isinstance(self._request.main, TunerAllocation):
            return [self._request]
        moved = dict(self._moved)
        for each in self.journal.entries():
            if isinstance(each, Entry) and each.setting is settings.CENTER_FREQUENCY:
                moved["center_frequency"] = each.value
        return [self._request.with_tuner(**moved), self._request] if moved else [self._request]

    def follow(self, status: TunerStatus) -> None:
        now = {name: getattr(status, name) for name in ("sample_rate", "bandwidth")}
        self._moved = {name: v for name, v in now.items() if v != getattr(self._granted, name)}
        self.journal.follow_bandwidth(status.bandwidth)

    def note(self, command: Mapping[str, Any], member: int) -> None:
        """One that has succeeded, on this member of the array."""
        self._count(self._enter(command, member))

    def note_queue_call(self, name: str, argument: Any) -> None:
        """One of QUEUE_CALLS."""
        if name == "hold":
            self.journal.hold(argument)
        elif name == "allow":
            self.journal.allow(argument)
        else:
            self.journal.set_transmit_parameters(argument)

    def defer(self, command: Mapping[str, Any], member: int) -> None:
        """One that was given while the radio is away. It takes the place of its like."""
        changes, when = parsed = parse_command(command, self._granted.tuner_type)
        values = {each: each.checked(value) for each, value in changes.items()}
        parts = frozenset(k for v in values.values() if isinstance(v, Mapping) for k in v)
        kind = frozenset(values), parts, when, str(command.get("chan")), member
        with self.lock:
            self._deferred.pop(kind, None)
            if len(self._deferred) >= MAX_DEFERRED:
                raise FrontendException(
                    f"{MAX_DEFERRED} commands are waiting for the radio: give the rest later"
                )
            self._deferred[kind] = dict(command), member
            self._count(parsed)

    def restore(self, calls: Sequence[Call]) -> None:
        """Set up each member that takes an old one's place. Raises if it would not be the same."""
        call = calls[0]
        for stream_id in self.journal.holds():
            call("CONTROL_PORT", "hold", stream_id)
        # One may need another that was set later, as a frequency needs its converter.
        for entry in [each for each in self.journal.entries() if _refusal(calls, each)]:
            if error := _refusal(calls, entry):
                is_receiver = not self._granted.tuner_type.startswith("T")
                if not (is_receiver and isinstance(entry, Entry)) or entry.setting in _VITAL:
                    raise error
                self._warn(f"without its {entry.setting.words}: {error}")
        if not all(each.time.dated for each in self.journal.timed()):
            self._warn("without its timed changes: they were for a clock that was never set")
            self.journal.forget_timed()
        for when, _, changes, chan in self.journal.timed():
            call("ALLOCATION", "carry_out", _command(changes, chan) | {"time": when})

    def apply_deferred(self, calls: Sequence[Call], is_lost: Callable[[], object]) -> None:
        for kind, (command, member) in list(self._deferred.items()):
            try:
                calls[member]("ALLOCATION", "carry_out", command)
                self._enter(command, member)
            except Error as error:
                if is_lost():
                    raise
                _log.error(
                    "%r has refused a command that waited for its radio: %s",
                    self._granted.allocation_id,
                    error,
                )
            del self._deferred[kind]

    def _enter(self, command: Mapping[str, Any], member: int) -> Command:
        changes, when = parsed = parse_command(command, self._granted.tuner_type)
        if when or settings.DRIFT in changes:
            self._read_clock()
        chan = command.get("chan")
        self.journal.change(changes, when, None if chan in (None, -1) else chan, member)
        return parsed

    def _count(self, command: Command) -> None:
        self.retunes += settings.CENTER_FREQUENCY in command.changes and not command.time

    def _warn(self, how: str) -> None:
        _log.warning("%r is back %s", self._granted.allocation_id, how)

    def _read_clock(self) -> None:
        if time.monotonic() > self._next_reading:
            with suppress(Error):
                self._clock = self._ask_time(), time.monotonic()
                self._next_reading = time.monotonic() + _CLOCK_INTERVAL

    def _now(self) -> Time:
        reading, taken = self._clock
        return reading + (time.monotonic() - taken)


def _command(changes: Mapping[Setting, Any], chan: int | None) -> dict[str, Any]:
    command = {each.name: value for each, value in changes.items()}
    return command if chan is None else command | {"chan": chan}


def _refusal(calls: Sequence[Call], entry: Entry | TransmitParameters) -> Error | None:
    call = calls[0]
    try:
        if isinstance(entry, TransmitParameters):
            call("CONTROL_PORT", "set_transmit_parameters", entry)
        else:
            call = calls[entry.chan or 0] if entry.setting in OF_A_SCAN else call
            call("ALLOCATION", "carry_out", _command({entry.setting: entry.value}, entry.chan))
    except Error as error:
        return None if isinstance(entry, Entry) and _has_already(call, entry) else error
    return None


def _has_already(call: Call, entry: Entry) -> bool:
    """As a TDC has, whose gain the holder of its TX has set."""
    try:
        present = call("CONTROL_PORT", entry.setting.name)
    except (Error, AttributeError):
        return False
    if isinstance(present, Mapping):
        return bool(entry.value.items() <= present.items())
    return bool(present == entry.value)


class OpenBursts:
    """Keeps the rest of a burst that a loss has cut from leaving by itself, at another time."""

    def __init__(self) -> None:
        self._begun: dict[str, int] = {}  # by stream: how many losses there had been

    def admits(self, stream_id: str, losses: int, begins: bool | None, ends: bool) -> bool:
        """`begins` is None for a packet that follows on, and False where no time was given."""
        if begins:
            self._begun[stream_id] = losses
        elif begins is not None:
            self._begun.pop(stream_id, None)
        whole = self._begun.get(stream_id, losses) == losses
        if ends:
            self._begun.pop(stream_id, None)
        return whole

    def cut(self, stream_id: str) -> None:
        if stream_id in self._begun:
            self._begun[stream_id] = -1
