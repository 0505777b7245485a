# SPDX-License-Identifier: GPL-3.0-or-later
"""The transmit backend of a Driver whose transmitters take their samples through `write`."""

from __future__ import annotations

import contextlib
import threading
import time
from collections import deque
from collections.abc import Callable, Sequence
from functools import partial

import numpy as np
from numpy.typing import NDArray

from ..model.errors import Error, FrontendException
from ..model.time import Time
from .base import Frontend
from .guard import Guard, describe

_LONGEST_WAIT = 1.0  # seconds: more than any lead, in case the clock is set meanwhile
_MOST_BEHIND = 0.1  # seconds of samples that a slow `write` may keep waiting


class PythonTransmitter:
    """C++ calls its public methods, as those of a tx_backend. It times what the radio cannot.

    That is done on a thread of its own, since the caller must stay a lead ahead. Its queue
    therefore holds a lead of samples, and _MOST_BEHIND more.
    """

    def __init__(self, guard: Guard, frontends: Sequence[Frontend]) -> None:
        self._guard, self._frontends = guard, frontends
        self._has_clock = guard.driver.has("now")
        self.is_timed = self._has_clock and all(f.has("set_frequency_at") for f in frontends)
        self._rate = 1.0
        self._sent_until = Time()  # the end of the samples that it has been given
        # When each may begin, by when it should have, and what it is. The first is under way.
        self._steps: deque[tuple[Time | None, Time, Callable[[], object]]] = deque()
        self._changed = threading.Condition()

    def now(self) -> Time:
        if self._guard.failure:  # which makes the scheduler drop and report what it has
            raise FrontendException(self._guard.failure)
        return self._guard.radio_time()

    def send(
        self, rows: Sequence[NDArray[np.complex64]], start: Time | None, ends_burst: bool
    ) -> None:
        begins = start or self._sent_until
        self._sent_until = begins + len(rows[0]) / self._rate
        if self._has_clock:
            self._write(rows, start, ends_burst)
        else:
            self._queue(start, begins, partial(self._write, rows, start, ends_burst))

    def set_rate(self, hertz: float) -> float:
        self.finish()
        taken = [self._guard.call(each.set_sample_rate, hertz) for each in self._frontends]
        self._rate = self._guard.taken(taken[0], hertz, "sample rate")
        return self._rate

    def tune(self, hertz: float, at: Time | None) -> float:
        if not (self.is_timed and at):
            self.finish()
            self._wait_until(at and min(at, self._sent_until))
        timed = at if self.is_timed else None
        return [self._guard.set_frequency(each, hertz, timed) for each in self._frontends][0]  # noqa: RUF015

    def set_gain(self, channel: int, decibels: float, at: Time | None) -> None:
        """As soon as the samples before it have left."""
        step = partial(self._guard.call, self._frontends[channel].set_gain, decibels)
        moment = at and min(at, self._sent_until)
        if moment and (self._steps or moment > self.now()):
            self._queue(moment, moment, step)
        else:
            step()

    def finish(self) -> None:
        """Wait for the steps that are queued, unless the driver is stuck."""
        with self._changed:
            self._changed.wait_for(lambda: not self._steps, _LONGEST_WAIT)

    def _write(
        self, rows: Sequence[NDArray[np.complex64]], start: Time | None, ends_burst: bool
    ) -> None:
        if self._guard.is_closed or (self._guard.failure and start):
            return
        try:
            for frontend, samples in zip(self._frontends, rows, strict=True):
                frontend.write(samples, start, ends_burst)
        except BaseException as error:
            raise self._guard.fail(describe(error, "write")) from None

    def _queue(self, moment: Time | None, due: Time, step: Callable[[], object]) -> None:
        with self._changed:
            # Held up so, the scheduler falls behind, and reports the underflow.
            while self._steps and self.now() - self._steps[0][1] > _MOST_BEHIND:
                if not self._changed.wait(_LONGEST_WAIT):
                    raise self._guard.fail("the driver's write() does not return")
            self._steps.append((moment, due, step))
            if len(self._steps) == 1:
                threading.Thread(target=self._work, name="fei driver", daemon=True).start()

    def _work(self) -> None:
        while True:
            moment, _, step = self._steps[0]
            with contextlib.suppress(Error):  # `now` passes a failure on
                if not self._guard.failure:
                    self._wait_until(moment)
                    self._take(step)
            with self._changed:
                self._steps.popleft()
                self._changed.notify_all()
                if not self._steps:
                    return

    def _take(self, step: Callable[[], object]) -> None:
        try:
            step()
        except Error as error:  # too late to refuse it: the next samples would leave wrongly
            self._guard.fail(str(error))

    def _wait_until(self, moment: Time | None) -> None:
        if moment:
            time.sleep(min(max(moment - self.now(), 0), _LONGEST_WAIT))
