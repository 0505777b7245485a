# SPDX-License-Identifier: GPL-3.0-or-later
"""Watches a live radio, and tells its users what befalls it."""

from __future__ import annotations

import contextlib
import logging
import math
import threading
import time
from collections.abc import Callable, Sequence

from ...allocation.allocation import Allocation
from ...allocation.device import Device
from ...model.status import ReceiveStatus
from ...model.time import Time
from ...model.transmit import DeviceStatus
from .shared_radio import Feed, Feeds

_INTERVAL = 0.05  # seconds
_LOG_INTERVAL = 5.0  # seconds before the same warning is logged again
_log = logging.getLogger("gnuradio.fei")


_Callback = Callable[[ReceiveStatus], object]


class RadioMonitor:
    """Callbacks run on its thread, with no lock held."""

    def __init__(self, feeds: Feeds, owner: Device) -> None:
        self._feeds, self._owner = feeds, owner
        self._subscribers: list[tuple[Feed, Allocation, _Callback]] = []
        self._last_time = Time()
        self._overflows = 0
        self._logged: dict[str, float] = {}
        self._unlocked: set[str] = set()
        self._closing = threading.Event()
        self._thread = threading.Thread(target=self._run, name="fei radio", daemon=True)

    def start(self) -> None:
        self.now()
        self._thread.start()

    def stop(self) -> None:
        self._closing.set()
        if self._thread.is_alive() and self._thread is not threading.current_thread():
            self._thread.join(0.2)  # a callback may never return
        self._subscribers = []  # a callback keeps its program's globals, flowgraphs among them

    def now(self) -> Time:
        """The radio's clock or, once the radio is gone, its last reading."""
        with contextlib.suppress(RuntimeError):  # the watch reports it
            self._last_time = self._feeds.radio.now()
        return self._last_time

    def subscribe(self, feed: Feed, allocation: Allocation, callback: _Callback) -> None:
        with self._owner.table.lock:
            live = [each for each in self._subscribers if each[1].active]
            self._subscribers = [*live, (feed, allocation, callback)]

    def _run(self) -> None:
        while not self._closing.wait(_INTERVAL):
            try:
                self._look()
                failure = self._feeds.radio.failure()
            except RuntimeError as error:
                failure = str(error)
            if failure and not self._closing.is_set():
                self._fail(failure)
                return

    def _look(self) -> None:
        radio, feeds = self._feeds.radio, self._feeds.all
        if (overflows := radio.overflows()) != self._overflows:
            self._overflows = overflows
            message = "samples were lost: the host did not keep up with the radio"
            self._report(feeds, DeviceStatus.DEV_OVERFLOW, message)
        self._note_lock(feeds, "the external reference", radio.reference_locked())
        for feed in feeds:
            self._note_lock([feed], f"LO {feed.number}", radio.state(feed.number).locked)

    def _note_lock(self, feeds: Sequence[Feed], name: str, locked: bool) -> None:
        if locked and name in self._unlocked:
            self._unlocked.remove(name)
            self._report(feeds, DeviceStatus.DEV_OK, f"{name} is locked again")
        elif not locked and name not in self._unlocked:
            self._unlocked.add(name)
            self._report(feeds, DeviceStatus.DEV_INVALID_HARDWARE_STATE, f"{name} is not locked")

    def _fail(self, cause: str) -> None:
        # In this order, so that whoever sees a stream end can already learn why.
        self._owner.fail(f"{self._owner.device_id} has failed (DEV_HARDWARE_FAILURE): {cause}")
        self._report(self._feeds.all, DeviceStatus.DEV_HARDWARE_FAILURE, cause)
        for feed in self._feeds.all:
            feed.input.end()
            for tuner in feed.tuners:
                tuner.is_over = True

    def _report(self, feeds: Sequence[Feed], status: DeviceStatus, message: str) -> None:
        if time.monotonic() - self._logged.get(message, -math.inf) > _LOG_INTERVAL:
            self._logged[message] = time.monotonic()
            _log.warning("%s: %s", self._owner.device_id, message)
        for feed, allocation, callback in self._subscribers:
            if feed in feeds and allocation.active:
                try:
                    callback(ReceiveStatus(allocation.alloc_id, self.now(), status, message))
                except BaseException:  # even sys.exit(), which would end only this thread
                    _log.exception("a status callback of %s failed", allocation.alloc_id)
