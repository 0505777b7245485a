# SPDX-License-Identifier: GPL-3.0-or-later
"""A remote allocation's status reports, on their way to its subscribers and the log."""

from __future__ import annotations

import logging
import queue
import threading
import time
from collections import deque
from collections.abc import Callable
from typing import Any

from ...model.status import ReceiveStatus
from ...model.time import Time
from ...model.transmit import DeviceStatus, TransmitStatus
from .handle import Handle

_MAX_REPORTS = 65536  # waiting for one subscriber
_LOG_LINES_A_SECOND = 10
_log = logging.getLogger("gnuradio.fei")


class Reports:
    """Each subscriber has a thread of its own, so that it may call the server."""

    def __init__(self, handle: Handle) -> None:
        self._handle = handle
        self._queues: list[queue.Queue[Any]] = []
        self._logged: deque[float] = deque(maxlen=_LOG_LINES_A_SECOND)  # when

    def subscribe(self, callback: Callable[[Any], object]) -> None:
        reports: queue.Queue[Any] = queue.Queue()
        self._queues.append(reports)
        try:
            if self._handle.ended or not self._handle.away:  # or else its renewal does
                self._handle.call("ALLOCATION", "subscribe")
        except BaseException:
            self._queues.remove(reports)
            raise
        self._handle.connection.run(self._deliver, reports, callback)

    @property
    def has_subscribers(self) -> bool:
        return bool(self._queues)

    def publish(self, status: object) -> None:
        for reports in self._queues:
            if reports.qsize() < _MAX_REPORTS:
                reports.put(status)
            else:
                alloc_id = self._handle.alloc_id
                _log.warning("a slow status callback of %r has missed a report", alloc_id)

    def log(self, device_id: str, status: TransmitStatus) -> None:
        now, logged = time.monotonic(), self._logged
        if len(logged) < _LOG_LINES_A_SECOND or now - logged[0] > 1:
            logged.append(now)
            cause = f"{status.status.name}: {status.message}" if status.status else status.message
            level = logging.ERROR if status.status else logging.WARNING
            _log.log(level, "%s: %s", device_id, cause)

    def close(self) -> None:
        for reports in self._queues:
            reports.put(None)

    def _deliver(self, reports: queue.Queue[Any], callback: Callable[[Any], object]) -> None:
        threading.current_thread().name = f"fei status of {self._handle.alloc_id}"
        for status in iter(reports.get, None):
            try:
                callback(status)
            except Exception:
                _log.exception("a status callback of %r failed", self._handle.alloc_id)


def lost_receiver(alloc_id: str, cause: str) -> ReceiveStatus:
    """The report for a server that is gone. Its clock went with it."""
    return ReceiveStatus(alloc_id, Time(valid=False), DeviceStatus.DEV_HARDWARE_FAILURE, cause)


def lost_transmitter(alloc_id: str, cause: str) -> TransmitStatus:
    """Likewise, and its counts too."""
    failure = DeviceStatus.DEV_HARDWARE_FAILURE
    return TransmitStatus("", alloc_id, Time(valid=False), 0, 0, False, failure, 0, 0, cause)
