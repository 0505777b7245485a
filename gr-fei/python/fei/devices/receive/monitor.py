# SPDX-License-Identifier: GPL-3.0-or-later
"""Watches a live radio, and tells its users what befalls it."""

from __future__ import annotations

import contextlib
import logging
import math
import threading
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass

from ...allocation.allocation import Allocation
from ...allocation.device import Device
from ...drivers.radio import Radio
from ...model.errors import Error
from ...model.status import ReceiveStatus
from ...model.time import Time
from ...model.transmit import DeviceStatus
from .channels import RDC
from .rx_channel import RxChannel

_INTERVAL = 0.05  # seconds
_LOG_INTERVAL = 5.0  # seconds before the same warning is logged again
_LEAST_OVERLOAD = 10  # values at full scale: fewer are a click, and spoil nothing
_log = logging.getLogger("gnuradio.fei")


_Callback = Callable[[ReceiveStatus], object]


@dataclass
class _Overload:
    total: int = 0  # values at full scale, up to the last look
    reported_at: float = -math.inf
    is_on: bool = False


class RadioMonitor:
    """Callbacks run on its thread, with no lock held."""

    def __init__(self, owner: Device, radio: Radio, channels: Sequence[RxChannel]) -> None:
        self._owner, self._radio, self._channels = owner, radio, channels
        self._subscribers: list[tuple[RxChannel, Allocation, _Callback]] = []
        self._overloads = {each: _Overload() for each in channels}
        self._last_time = Time()
        self._overflows = self._queue_overflows = 0
        self._logged: dict[str, float] = {}
        self._paused: set[Allocation] = set()
        self._looked_at: object = None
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
        self._looked_at = None
        self._subscribers = []  # a callback keeps its program's globals, flowgraphs among them

    def now(self) -> Time:
        """The radio's clock or, once the radio is gone, its last reading."""
        with contextlib.suppress(Error):  # the watch reports it
            self._last_time = self._radio.now()
        return self._last_time

    def subscribe(self, channel: RxChannel, allocation: Allocation, callback: _Callback) -> None:
        with self._owner.table.lock:
            live = [each for each in self._subscribers if each[1].active]
            self._subscribers = [*live, (channel, allocation, callback)]

    def _run(self) -> None:
        while not self._closing.wait(_INTERVAL):
            try:
                self._look()
                failure = self._radio.why_failed()
            except Error as error:
                failure = self._radio.why_failed() or str(error)
            if failure and not self._closing.is_set():
                self._fail(failure)
                return

    def _look(self) -> None:
        radio, channels = self._radio, self._channels
        if (overflows := radio.overflows()) != self._overflows:
            self._overflows = overflows
            message = "samples were lost: the host did not keep up with the radio"
            if (unprocessed := radio.queue_overflows()) != self._queue_overflows:
                self._queue_overflows = unprocessed
                message += (
                    ", for want of CPU to process its channels. Use fewer or narrower channels, "
                    "or a lower sample rate"
                )
            else:
                message += ". Lower the sample rate, or check the USB or network link"
            self._report(channels, DeviceStatus.DEV_OVERFLOW, message)
        for _ in range(len(radio.refused_retunes)):
            message = radio.refused_retunes.popleft()
            self._report(channels, DeviceStatus.DEV_INVALID_HARDWARE_STATE, message)
        if radio.driver.has("reference_locked"):
            locked = radio.call(radio.driver.reference_locked)
            self._note_lock(channels, "the external reference", locked)
        for channel in channels:
            state = radio.state(channel.number)
            self._note_lock([channel], f"LO {channel.number}", state.locked)
            self._note_clipping(channel, state.clipped)
        self._note_pauses()

    def _note_pauses(self) -> None:
        """Tell a channel's subscribers when the radio has moved away from it, and back."""
        bands = [(each.frequency, each.bandwidth) for each in self._channels]
        if (looked_at := (bands, self._subscribers)) == self._looked_at:
            return
        self._looked_at, was_paused = looked_at, self._paused
        below = [each for each in self._subscribers if each[1].device not in each[0].tuners]
        self._paused = {a for _, a, _ in below if a.active and not a.device.status.valid}
        for _, allocation, callback in below:
            if allocation in self._paused and allocation not in was_paused:
                cause = "its stream has paused: the radio was moved away from this channel"
                self._tell(allocation, callback, DeviceStatus.DEV_INVALID_HARDWARE_STATE, cause)
            elif allocation in was_paused and allocation not in self._paused:
                self._tell(allocation, callback, DeviceStatus.DEV_OK, "its stream has resumed")

    def _note_clipping(self, channel: RxChannel, total: int) -> None:
        """At most one report in each interval, and one more when a whole interval was clean."""
        overload, now = self._overloads[channel], time.monotonic()
        if now - overload.reported_at < _LOG_INTERVAL:
            return
        count, overload.total = total - overload.total, total
        if count >= _LEAST_OVERLOAD:
            overload.reported_at, overload.is_on = now, True
            cause = f"{count:,} values were at full scale"
            message = f"receiver {channel.number} is overloaded ({cause}): lower its gain"
            self._report([channel], DeviceStatus.DEV_INVALID_HARDWARE_STATE, message)
        elif overload.is_on:
            overload.is_on = False
            self._report(
                [channel], DeviceStatus.DEV_OK, f"receiver {channel.number} is no longer overloaded"
            )

    def _note_lock(self, channels: Sequence[RxChannel], name: str, locked: bool) -> None:
        if locked and name in self._unlocked:
            self._unlocked.remove(name)
            self._report(channels, DeviceStatus.DEV_OK, f"{name} is locked again")
        elif not locked and name not in self._unlocked:
            self._unlocked.add(name)
            self._report(channels, DeviceStatus.DEV_INVALID_HARDWARE_STATE, f"{name} is not locked")

    def _fail(self, cause: str) -> None:
        # In this order, so that whoever sees a stream end can already learn why.
        self._owner.fail(f"{self._owner.device_id} has failed (DEV_HARDWARE_FAILURE): {cause}")
        self._report(self._channels, DeviceStatus.DEV_HARDWARE_FAILURE, cause)
        for channel in self._channels:
            channel.is_over = True
            channel.input.end()
        # A reader with no stream under way, to be ended, would wait for ever.
        with self._owner.table.lock:
            for user in (user for channel in self._channels for user in channel.users()):
                if user.data_port is not None and not _may_replay(user.device):
                    for each in user.device.allocations:
                        each.data_port.close()

    def _report(self, channels: Sequence[RxChannel], status: DeviceStatus, message: str) -> None:
        if time.monotonic() - self._logged.get(message, -math.inf) > _LOG_INTERVAL:
            recent = time.monotonic() - _LOG_INTERVAL
            self._logged = {text: at for text, at in self._logged.items() if at > recent}
            self._logged[message] = time.monotonic()
            _log.warning("%s: %s", self._owner.device_id, message)
        for channel, allocation, callback in self._subscribers:
            if channel in channels:
                self._tell(allocation, callback, status, message)

    def _tell(self, to: Allocation, callback: _Callback, status: DeviceStatus, text: str) -> None:
        try:
            if to.active:
                callback(ReceiveStatus(to.alloc_id, self.now(), status, text))
        except BaseException:  # even sys.exit(), which would end only this thread
            _log.exception("a status callback of %s failed", to.alloc_id)


def _may_replay(tuner: Device) -> bool:
    """A snapshot or a delayed channel may still be owed samples from the history."""
    if not isinstance(tuner, RDC) or tuner.tuner_type == RDC.tuner_type:
        return False
    return tuner.bank.engine.input().now is not None
