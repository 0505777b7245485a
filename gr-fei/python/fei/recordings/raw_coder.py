# SPDX-License-Identifier: GPL-3.0-or-later
"""Complex samples as the bytes that other programs read."""

from __future__ import annotations

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .raw import FORMATS

_MOST_AUTOMATIC_GAIN = 40.0  # dB: more would only make noise look like a signal
_HEADROOM = 0.9  # of full scale
_RECOVERY = 1.0  # dB a second: slow, so that a decoder's own thresholds keep up


class RawCoder:
    """Rounds and clips to an integer format, in which cu8's zero is 128.

    Args:
        sample_format: one of FORMATS
        gain: in dB. With None it drops at once to fit each peak, and recovers slowly

    Attributes:
        clipped: how many values were beyond full scale
        peak: the largest I or Q so far, before the gain
    """

    def __init__(self, sample_format: str, gain: float | None = 0.0) -> None:
        self.element = np.dtype(FORMATS[sample_format])
        self.gain = gain
        self.clipped, self.peak = 0, 0.0
        self._automatic = _MOST_AUTOMATIC_GAIN

    def code(self, samples: NDArray[np.complex64], sample_rate: float) -> NDArray[Any]:
        values = samples.view(np.float32)
        if self.gain == 0 and self.element.kind == "f":
            return values
        peak = float(np.abs(values).max(initial=0))
        self.peak = max(self.peak, peak)
        gain = self._follow(peak, len(samples) / sample_rate) if self.gain is None else self.gain
        if self.element.kind == "f":
            return values * np.float32(10 ** (gain / 20))
        full_scale = 1 << (8 * self.element.itemsize - 1)
        steps = np.rint(values * np.float32(10 ** (gain / 20) * full_scale))
        if not peak * 10 ** (gain / 20) * full_scale < full_scale - 1:  # or not a number
            self.clipped += int(np.count_nonzero(~(np.abs(steps) <= full_scale)))
            steps = np.nan_to_num(steps).clip(-full_scale, full_scale - 1)
        return np.asarray(steps + full_scale if self.element.kind == "u" else steps, self.element)

    def _follow(self, peak: float, seconds: float) -> float:
        fits = 20 * math.log10(_HEADROOM / peak) if 0 < peak < math.inf else math.inf
        self._automatic = min(self._automatic + _RECOVERY * seconds, fits, _MOST_AUTOMATIC_GAIN)
        return self._automatic
