# SPDX-License-Identifier: GPL-3.0-or-later
"""The GPS stamps that a KiwiSDR's WAV file has before each few hundred samples."""

from __future__ import annotations

import struct
from array import array
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from ...model.time import Time
from ..file_names import rough_utc
from ..recording import Capture, joined
from .source import Source

_STAMP = struct.Struct("<BxII")  # the age of the fix; seconds of the GPS week; nanoseconds
_NO_FIX = 255
_WEEK = 7 * 86400
_WEEK_START = 315_964_800 - 18  # a GPS week began then, by UTC's offset since 2017
_JUMP = 2.0  # samples: a resampled file's stamps are out by one
_CLOCK_ERROR = 1e-3  # by which the true rate may differ from the header's
_STEADY = 3  # stamps in step with each other are believed


class KiwiStamps:
    """Gathers the stamps of one file. It is true if there were any."""

    def __init__(self) -> None:
        self._count = 0
        self._offsets, self._nanoseconds = array("q"), array("q")

    def __bool__(self) -> bool:
        return self._count > 0

    def add(self, chunk: bytes, offset: int) -> None:
        """Take a `kiwi` chunk, which comes after `offset` bytes of samples."""
        self._count += 1
        age, seconds, nanoseconds = _STAMP.unpack_from(chunk)
        is_new = not self._offsets or offset > self._offsets[-1]
        if is_new and age != _NO_FIX and (seconds or nanoseconds):
            self._offsets.append(offset)
            self._nanoseconds.append(seconds % _WEEK * 10**9 + nanoseconds)

    def captures(
        self, source: Source, samples: int, frame: int, rate: float
    ) -> tuple[float, list[Capture]]:
        """The true rate in Hz, and a capture for each stretch between losses.

        Args:
            source: the file, whose name gives the week
            samples: how many it has
            frame: the size of each, in bytes
            rate: the header's, which is rounded to a whole number of Hz
        """
        index = np.asarray(self._offsets) // frame
        counts = np.asarray(self._nanoseconds)
        seconds = np.unwrap((counts - counts[:1]) / 1e9, period=_WEEK)
        believed = _believed(index, seconds, rate) & (index < samples)
        if not believed.any():
            source.warn("its receiver had no steady GPS time, so it has no time and a rounded rate")
            return rate, [Capture(0, samples)]
        index, seconds = index[believed], seconds[believed]
        runs = _runs(index, seconds, rate)
        rate = _fitted_rate(index, seconds, runs) or rate
        leads = seconds - index / rate  # the time at which each stamp puts sample 0
        means = [float(leads[run].mean()) for run in runs]
        error = max(np.abs(leads[run] - mean).max() for run, mean in zip(runs, means, strict=True))
        if error > _JUMP / rate:
            source.warn(f"its clock wanders: times are up to {error * 1e3:.2f} ms from its stamps")
        origin = Time(int(counts[0]) // 10**9, int(counts[0]) % 10**9 / 1e9)
        origin += _week(source, origin + means[0])
        starts = [0, *(int(index[run.start]) for run in runs[1:]), samples]
        captures = (
            Capture(start * frame, end - start, None, origin + (mean + start / rate))
            for (start, end), mean in zip(pairwise(starts), means, strict=True)
        )
        return rate, joined(captures, frame)


def _runs(index: NDArray[np.int64], seconds: NDArray[np.float64], rate: float) -> list[slice]:
    """The stamps, cut wherever time and the count of samples disagree."""
    steps = np.diff(index)
    jumps = np.abs(np.diff(seconds) * rate - steps) > _JUMP + _CLOCK_ERROR * steps
    edges = [0, *(np.flatnonzero(jumps) + 1).tolist(), len(index)]
    return [slice(*pair) for pair in pairwise(edges)]


def _believed(
    index: NDArray[np.int64], seconds: NDArray[np.float64], rate: float
) -> NDArray[np.bool_]:
    """The first stamp or two are left from an earlier listener, and others may be strays.

    A few between two steady runs are true if time only goes forward, as it does between losses.
    """
    believed = np.zeros(len(index), bool)
    steady = [run for run in _runs(index, seconds, rate) if run.stop - run.start >= _STEADY]
    for run in steady:
        believed[run] = True
    ends = [*(run.start + 1 for run in steady[1:]), len(index)]
    for run, end in zip(steady, ends, strict=False):
        between = slice(run.stop - 1, end)
        if np.all(np.diff(seconds[between]) * rate > np.diff(index[between]) - _JUMP):
            believed[between] = True
    return believed


def _fitted_rate(
    index: NDArray[np.int64], seconds: NDArray[np.float64], runs: list[slice]
) -> float | None:
    """By least squares, with one slope for all the runs."""
    spread = product = 0.0
    for run in runs:
        centred = index[run] - index[run].mean()
        spread += float(centred @ centred)
        product += float(centred @ (seconds[run] - seconds[run].mean()))
    return spread / product if product > 0 else None


def _week(source: Source, time_of_week: Time) -> int:
    """Seconds from 1970 to the start of the GPS week, which only the file's name can give."""
    if not (named := rough_utc(source.path.name)):
        source.warn("its name has no date, so its times are seconds of the GPS week")
        return 0
    start = _WEEK_START + round((named - time_of_week - _WEEK_START) / _WEEK) * _WEEK
    if abs(error := time_of_week + start - named) > 600:
        source.warn(f"its GPS time is used, which is {error:+.0f} s from the time in its name")
    return start
