# SPDX-License-Identifier: GPL-3.0-or-later
"""Status reports, from a channel to Python callbacks."""

from __future__ import annotations

import logging
import threading
from collections.abc import Callable

from ...bindings import transmit as native
from ...model.transmit import DeviceStatus, TransmitStatus

_log = logging.getLogger("gnuradio.fei")
_CODES = list(DeviceStatus)


def to_status(report: native.report, allocation_id: str) -> TransmitStatus:
    return TransmitStatus(
        report.stream_id,
        allocation_id,
        report.timestamp,
        report.total_samples,
        report.total_packets,
        report.transmitting,
        _CODES[report.status],
        report.settling_time,
        report.queued_packets,
        report.message,
        report.dropped_samples,
        report.dropped_packets,
    )


class Subscription(threading.Thread):
    """Calls one callback, in order, on a thread of its own: a slow one delays nobody else."""

    def __init__(
        self,
        channel: native.channel,
        allocation_id: str,
        callback: Callable[[TransmitStatus], object],
    ) -> None:
        super().__init__(name=f"fei status of {allocation_id}", daemon=True)
        self._channel, self._allocation_id, self._callback = channel, allocation_id, callback
        self._queue = native.report_queue()
        channel.subscribe(self._queue)
        self.start()

    def cancel(self) -> None:
        """The reports so far are still delivered."""
        self._channel.unsubscribe(self._queue)
        self._queue.close()

    def finish(self, timeout: float) -> None:
        if self is not threading.current_thread():
            self.join(timeout)

    def run(self) -> None:
        while (reports := self._queue.take(3600)) is not None:
            for report in reports:
                try:
                    self._callback(to_status(report, self._allocation_id))
                except BaseException:  # even sys.exit(), which would end only this thread
                    _log.exception("a status callback of %r failed", self._allocation_id)
