# SPDX-License-Identifier: GPL-3.0-or-later
"""A transmit block's way into a TDC on a server."""

from __future__ import annotations

import itertools
import math
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace
from typing import Any

from ...bindings import transmit as native_transmit
from ...bindings import transmit_relay as relay
from ...model.errors import Error, FrontendException
from .handle import Handle
from .renewal import CUT, QUEUE_CALLS, OpenBursts
from .reports import lost_transmitter

_REPORT_INTERVAL = 0.02  # seconds
_STAMPED, _FOLLOWS = 1, 2  # of Timing, in frontend.proto


class RemoteQueue:
    """What the transmit block's C++ calls in place of a local queue. See frontend.proto."""

    def __init__(self, handle: Handle) -> None:
        self._handle = handle
        self._numbers = itertools.count(time.monotonic_ns())  # above an earlier block's
        self._state, self._state_after = (0.0, 0), -1
        self._listener: native_transmit.report_queue | None = None
        self._taking = threading.Lock()

    def state(self) -> tuple[float, int]:
        if self._state_after != (changes := self._handle.changes):
            self._state, self._state_after = self.call("state"), changes
        return self._state

    def wait_for(self, name: str, *arguments: Any) -> Any:
        number = next(self._numbers)
        return self._handle.call(
            "TRANSMIT_QUEUE",
            name,
            number,
            *arguments,
            while_waiting=lambda: relay.stop_requested() and self.call("interrupt", number),
        )

    def subscribe(self, listener: native_transmit.report_queue) -> None:
        self.call("listen", True)
        self._listener = listener
        self._handle.connection.run(self._keep_polling, listener)

    def unsubscribe(self) -> None:
        if self._listener:
            self.poll()
            self._listener = None
            with suppress(Error):
                self.call("listen", False)

    def poll(self) -> None:
        with self._taking:
            if listener := self._listener:
                try:
                    reports = self.call("reports")
                except Error as error:
                    reports, gone = None, self._handle
                    if not gone.connection.closing and (gone.connection.fault or not gone.ended):
                        relay.add_reports(listener, [lost_transmitter(gone.alloc_id, str(error))])
                if reports is None:
                    self._listener = None
                    listener.close()
                else:
                    relay.add_reports(listener, reports)

    def _keep_polling(self, listener: native_transmit.report_queue) -> None:
        while self._listener is listener:
            self.poll()
            time.sleep(_REPORT_INTERVAL)

    def call(self, name: str, *arguments: Any) -> Any:
        return self._handle.call("TRANSMIT_QUEUE", name, *arguments)


class RenewedQueue(RemoteQueue):
    """Of a TDC that outlives a loss. Meanwhile packets are dropped and reported, at their pace."""

    def __init__(self, handle: Handle) -> None:
        super().__init__(handle)
        self._bursts = OpenBursts()
        self._listens_after = self._submitted_after = handle.losses
        self._is_reported = False

    def state(self) -> tuple[float, int]:
        """A new queue's count would be taken for a retune, which overrules frequency tags."""
        assert self._handle.renewal
        with self._unless_lost():
            super().state()
        return self._state[0], self._handle.renewal.retunes

    def wait_for(self, name: str, *arguments: Any) -> Any:
        if name == "submit":
            return self._submit(*arguments)
        with self._unless_lost():
            return super().wait_for(name, *arguments)

    def call(self, name: str, *arguments: Any) -> Any:
        if name not in ("refuse", "notify", "listen", "hold", "allow"):
            return super().call(name, *arguments)
        assert self._handle.renewal
        with self._handle.renewal.lock:
            if name in QUEUE_CALLS:  # even while the radio is away: a hold must not lapse
                self._handle.renewal.note_queue_call(name, *arguments)
            with self._unless_lost():
                return super().call(name, *arguments)
        return False

    def poll(self) -> None:
        if self._handle.ended:
            super().poll()
            return
        with self._taking, self._unless_lost():
            if listener := self._listener:
                if self._listens_after != (losses := self._handle.losses):
                    super().call("listen", True)
                    self._listens_after = losses
                relay.add_reports(listener, super().call("reports") or [])
                self._is_reported = False

    def _submit(self, burst: dict[str, Any], when_full: int) -> bool:
        stream, when, losses = burst["stream_id"], burst["when"], self._handle.losses
        begins = None if when > _STAMPED else when == _STAMPED or not burst["continuous"]
        cause = CUT
        if self._bursts.admits(stream, losses, begins, burst["ends_burst"] or burst["ends_stream"]):
            if self._submitted_after != losses:  # the new queue has no packet to add a part to
                burst = burst | {"when": min(when, _FOLLOWS)}
            with self._unless_lost():
                taken = bool(super().wait_for("submit", burst, when_full))
                self._submitted_after = losses
                return taken
            cause = "a packet was dropped while the radio is away"
        self._bursts.cut(stream)
        if begins is not None:
            self._report(cause, stream)
        if when_full:
            rate = burst["sample_rate"] or self._state[0] or math.inf
            time.sleep(min(len(burst["samples"]) / 8 / rate, 0.2))
        return False

    @contextmanager
    def _unless_lost(self) -> Iterator[None]:
        try:
            yield
        except FrontendException as error:
            if self._handle.ended or type(error) is not FrontendException:
                raise
            if not self._is_reported:
                self._is_reported = True
                self._report(str(error))

    def _report(self, cause: str, stream_id: str = "") -> None:
        if listener := self._listener:
            status = replace(lost_transmitter(self._handle.alloc_id, cause), stream_id=stream_id)
            relay.add_reports(listener, [status])
