# SPDX-License-Identifier: GPL-3.0-or-later
"""The transmit backend of a Driver whose transmitters take their samples through `write`."""

from __future__ import annotations

import time
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from ..model.time import Time
from .base import Frontend
from .guard import Guard, describe

_LONGEST_WAIT = 1.0  # seconds: more than any lead, in case the clock is set meanwhile


class PythonTransmitter:
    """C++ calls its public methods, as those of a tx_backend. It times what the radio cannot."""

    def __init__(self, guard: Guard, frontends: Sequence[Frontend]) -> None:
        self._guard, self._frontends = guard, frontends
        self._has_clock = guard.driver.has("now")
        self.is_timed = self._has_clock and all(f.has("set_frequency_at") for f in frontends)

    def now(self) -> Time:
        return self._guard.radio_time()

    def send(
        self, rows: Sequence[NDArray[np.complex64]], start: Time | None, ends_burst: bool
    ) -> None:
        if not self._has_clock:
            self._wait_until(start)
        try:
            for frontend, samples in zip(self._frontends, rows, strict=True):
                frontend.write(samples, start, ends_burst)
        except BaseException as error:
            raise self._guard.fail(describe(error, "write")) from None

    def set_rate(self, hertz: float) -> float:
        taken = [self._guard.call(each.set_sample_rate, hertz) for each in self._frontends]
        return float(taken[0] or hertz)

    def tune(self, hertz: float, at: Time | None) -> float:
        if not self.is_timed:
            self._wait_until(at)
        timed = at if self.is_timed else None
        return [self._guard.set_frequency(each, hertz, timed) for each in self._frontends][0]  # noqa: RUF015

    def set_gain(self, channel: int, decibels: float, at: Time | None) -> None:
        self._wait_until(at)
        self._guard.call(self._frontends[channel].set_gain, decibels)

    def _wait_until(self, moment: Time | None) -> None:
        if moment:
            time.sleep(min(max(moment - self.now(), 0), _LONGEST_WAIT))
