# SPDX-License-Identifier: GPL-3.0-or-later
"""The receive backend of a Driver that gives its samples through `read`."""

from __future__ import annotations

import math
import threading
import time
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..model.errors import Error
from ..model.time import Time
from .guard import Guard, describe

_UNTUNED = -1.0  # Hz: out of every range, so that the radio is tuned before it is used
_STOP_WAIT = 0.25  # seconds for a read to return, before `stop` and again after it
_MAX_AHEAD = 0.1  # seconds by which a driver that does not wait may outrun the host's clock
_FASTEST_CRYSTAL = 1.001


class PythonReceiver:
    """C++ calls its public methods, as those of an rx_backend. Its thread reads the driver."""

    def __init__(
        self, guard: Guard, put: Callable[[NDArray[np.complex64], Time | None, bool], None]
    ) -> None:
        self._put = put
        self._guard, self._driver = guard, guard.driver
        self._has_clock = self._driver.has("now")
        self._frontends = guard.receivers
        self.is_timed = self._has_clock and all(f.has("set_frequency_at") for f in self._frontends)
        self._frequencies = [guard.call(each.get_frequency) or _UNTUNED for each in self._frontends]
        self._stopping = threading.Event()
        self._thread: threading.Thread | None = None

    def now(self) -> Time | None:
        return self._guard.radio_time() if self._has_clock else None

    def frequency(self, channel: int) -> float:
        return self._frequencies[channel]

    def tune(self, wanted: Mapping[int, float], at: Time | None) -> None:
        for moved, (channel, hertz) in enumerate(wanted.items()):
            frontend = self._frontends[channel]
            try:
                taken = self._guard.set_frequency(frontend, hertz, at)
            except Error as error:
                if moved:  # the others can no longer be labelled truly
                    raise self._guard.fail(
                        f"channel {channel} refused {hertz:g} Hz: {error}"
                    ) from None
                if self._guard.failure or self._guard.tuning_thread == threading.get_ident():
                    self._guard.refusal = error
                    raise
                # Nobody waits for the answer. The samples keep the label of where it still is.
                self._guard.refused_retunes.append(
                    f"a retune to {hertz:.0f} Hz was refused: {error}"
                )
                return
            for number, other in enumerate(self._frontends):
                shares = other.lo_group is not None and other.lo_group == frontend.lo_group
                if other is frontend or shares:
                    self._frequencies[number] = taken

    def start(self, rate: float) -> None:
        try:
            self._guard.call(self._driver.start)
        except Error as error:
            self._guard.refusal = error
            raise
        self._stopping = threading.Event()
        arguments = rate, self._stopping, self._thread
        self._thread = threading.Thread(None, self._run, "fei driver", arguments, daemon=True)
        self._thread.start()

    def stop(self) -> None:
        assert self._thread
        self._stopping.set()
        self._thread.join(_STOP_WAIT)
        self._guard.call(self._driver.stop)  # which may be what ends a read
        self._thread.join(_STOP_WAIT)

    def _run(self, rate: float, stopping: threading.Event, last: threading.Thread | None) -> None:
        if last:  # a read that outlasted `stop`
            last.join()
        due = time.monotonic()
        try:
            while not stopping.is_set():
                rows, stamp = _as_rows(self._driver.read, len(self._frontends), self._has_clock)
                overflow, self._driver._overflowed = self._driver._overflowed, False
                due = max(due + rows.shape[1] / rate / _FASTEST_CRYSTAL, time.monotonic() - 1)
                early = 0 if self._has_clock else due - _MAX_AHEAD - time.monotonic()
                if not stopping.wait(max(early, 0 if rows.size else 0.001)):
                    self._put(rows, stamp, overflow)
        except BaseException as error:  # even sys.exit(), which would end only this thread
            if not stopping.is_set():
                self._guard.fail(describe(error, "read"))


def _as_rows(
    read: Callable[[], Any], channels: int, has_clock: bool
) -> tuple[NDArray[np.complex64], Time | None]:
    samples, stamp = read(), None
    if isinstance(samples, tuple) and len(samples) == 2 and isinstance(samples[1], Time):
        samples, stamp = samples
    rows = np.atleast_2d([] if samples is None else samples)
    if not rows.size:
        return np.empty((channels, 0), np.complex64), None
    if rows.dtype.kind != "c":
        raise TypeError(f"it gave {rows.dtype} values, not complex ones with 1.0 as full scale")
    if rows.shape[:-1] != (channels,):
        raise ValueError(f"it gave samples of shape {rows.shape}, for {channels} channel(s)")
    if has_clock != (stamp is not None):
        raise TypeError(
            "a driver with now() must give a fei.Time with each read, and one without must give "
            "none"
        )
    if not math.isfinite(abs(rows.sum())):
        raise ValueError("it gave samples that are not finite")
    return np.ascontiguousarray(rows, np.complex64), stamp
