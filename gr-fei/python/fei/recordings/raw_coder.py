# SPDX-License-Identifier: GPL-3.0-or-later
"""Complex samples as the bytes that other programs read."""

from __future__ import annotations

import logging
import math
import time
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .raw import FORMATS

MAX_GAIN = 120.0  # dB, either way
_MOST_AUTOMATIC_GAIN = 40.0  # dB: more would only make noise look like a signal
_HEADROOM = 0.9  # of full scale
_RECOVERY = 1.0  # dB a second: slow, so that a decoder's own thresholds keep up
_FAINT = 8  # steps of an integer: a peak below this is mostly rounding
_WARNING_INTERVAL = 5.0  # seconds
_log = logging.getLogger("gnuradio.fei")


class RawCoder:
    """Rounds and clips to an integer format, in which cu8's zero is 128.

    Args:
        sample_format: one of FORMATS
        gain: in dB. With None it drops at once to fit each peak, and recovers slowly
        step: in dB, for an automatic gain that is to change seldom

    Attributes:
        applied: the gain that the last samples got
        clipped: how many values were beyond full scale
        peak: the largest I or Q so far, before the gain
    """

    def __init__(self, sample_format: str, gain: float | None = 0.0, step: float = 0.0) -> None:
        self.element = np.dtype(FORMATS[sample_format])
        self.gain, self._step = gain, step
        self.applied = math.inf if gain is None else float(gain)
        self.clipped, self.peak = 0, 0.0
        self._automatic = _MOST_AUTOMATIC_GAIN

    def code(self, samples: NDArray[np.complex64], sample_rate: float) -> NDArray[Any]:
        values = samples.view(np.float32)
        if self.gain == 0 and self.element.kind == "f":
            return values
        peak = float(np.abs(values).max(initial=0))
        self.peak = max(self.peak, peak)
        if self.gain is None:
            self._follow(peak, len(samples) / sample_rate)
        else:
            self.applied = float(self.gain)  # it may have been changed
        gain = self.applied
        if self.element.kind == "f":
            return values * np.float32(10 ** (gain / 20))
        full_scale = 1 << (8 * self.element.itemsize - 1)
        steps = np.rint(values * np.float32(10 ** (gain / 20) * full_scale))
        if not peak * 10 ** (gain / 20) * full_scale < full_scale - 1:  # or not a number
            self.clipped += int(np.count_nonzero(~(np.abs(steps) <= full_scale)))
            steps = np.nan_to_num(steps).clip(-full_scale, full_scale - 1)
        return np.asarray(steps + full_scale if self.element.kind == "u" else steps, self.element)

    def _follow(self, peak: float, seconds: float) -> None:
        fits = 20 * math.log10(_HEADROOM / peak) if 0 < peak < math.inf else math.inf
        self._automatic = min(self._automatic + _RECOVERY * seconds, fits, _MOST_AUTOMATIC_GAIN)
        if not self._step:
            self.applied = self._automatic
        elif not 0 <= self._automatic - self.applied < 2 * self._step:
            self.applied = self._automatic // self._step * self._step


class LevelWarnings:
    """Logs that a coder clips, every five seconds at most, or that its samples are faint.

    The latter is said at the end, and once after five seconds, since a stream may have no end.
    """

    def __init__(self, coder: RawCoder, prefix: str = "", advice: str = "--out-gain") -> None:
        self._coder, self._prefix, self._advice = coder, prefix, advice
        self._clipped, self._due = 0, 0.0
        self._faint_at: float | None = None  # when to look, on the monotonic clock

    def check(self) -> None:
        now = time.monotonic()
        if now >= self._due:
            self._warn_of_clipping()
        if self._faint_at is None:
            self._faint_at = now + _WARNING_INTERVAL if self._coder.peak else None
        elif now >= self._faint_at:
            self._faint_at = math.inf
            self._warn_if_faint("the samples have been faint so far")

    def finish(self) -> None:
        self._warn_of_clipping()
        self._warn_if_faint("the samples were faint")

    def _warn_if_faint(self, fault: str) -> None:
        coder = self._coder
        if coder.element.kind != "f" and coder.gain is not None and coder.peak:
            steps = coder.peak * 10 ** (coder.gain / 20) * 2 ** (8 * coder.element.itemsize - 1)
            if steps < _FAINT:
                self._warn(fault)

    def _warn_of_clipping(self) -> None:
        if count := self._coder.clipped - self._clipped:
            self._warn(f"{count} values were clipped")
            self._clipped, self._due = self._coder.clipped, time.monotonic() + _WARNING_INTERVAL

    def _warn(self, fault: str) -> None:
        peak = self._coder.peak
        best = math.floor(-20 * math.log10(peak) - 1) if 0 < peak < math.inf else 0
        _log.warning("%s%s: try %s %d", self._prefix, fault, self._advice, best)
