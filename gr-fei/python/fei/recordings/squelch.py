# SPDX-License-Identifier: GPL-3.0-or-later
"""Picks the bursts out of a stream, with a margin on each side."""

from __future__ import annotations

import math
from collections import deque
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..bulkio.data_block import DataBlock, split

_WINDOW = 32  # samples, not seconds: noise is then as steady at any rate
_MARGIN = 0.01  # seconds


class Piece(NamedTuple):
    data: DataBlock
    begins: bool = False  # it does not follow on from the last
    in_burst: bool = False  # and not in a margin


class Squelch:
    """Where the mean power of a window reaches `threshold` dBFS, that window is in a burst.

    Bursts whose margins meet are one. The result does not depend on how the stream is cut into
    blocks. It holds two margins, a window and a block at most.

    Attributes:
        bursts: how many have begun
    """

    def __init__(self, threshold: float) -> None:
        self.bursts = 0
        self._least = _WINDOW * 10 ** (threshold / 10)  # energy
        self._most = 0.0
        self._tuning: tuple[object, float] | None = None
        self._margin = 0
        self._held: deque[DataBlock] = deque()
        self._powers = np.zeros(_WINDOW)  # of the last samples
        self._seen = self._done = 0  # counts of samples: those between are held
        self._end: int | None = None  # of the burst so far, while it may yet go on
        self._begins = False

    @property
    def loudest(self) -> float:
        """In dBFS. It is exact only below the threshold."""
        return 10 * math.log10(self._most / _WINDOW) if self._most else -math.inf

    def sift(self, data: DataBlock) -> Iterator[Piece]:
        """What is now known to be worth keeping. A gap or a retune ends a burst."""
        tuning = data.sri.keywords["CHAN_RF"], data.sri.sample_rate
        if data.input_queue_flushed or tuning != self._tuning:
            yield from self.finish()
            self._tuning = tuning
            self._margin = max(round(_MARGIN * data.sri.sample_rate), _WINDOW)
        loud = self._seen + self._loud_windows(data.samples)
        self._held.append(data)
        self._seen += len(data.samples)
        for start, end in self._bursts_among(loud):
            yield from self._end_if_quiet_until(start)
            if self._end is None:
                self._drop(start - self._margin)
                self.bursts, self._begins = self.bursts + 1, True
                yield from self._keep(start)
            yield from self._keep(end, in_burst=True)
            self._end = end
        next_window = self._seen - _WINDOW + 1
        yield from self._end_if_quiet_until(next_window)
        if self._end is None:
            self._drop(next_window - self._margin)

    def finish(self) -> Iterator[Piece]:
        """What is left when no more follows on."""
        yield from self._end_if_quiet_until(math.inf)
        self._drop(self._seen)
        self._powers = np.zeros(_WINDOW)

    def _loud_windows(self, samples: NDArray[np.complex64]) -> NDArray[np.intp]:
        """The index of each one's last sample."""
        powers = np.concatenate([self._powers, np.abs(samples)])
        new = powers[_WINDOW:]
        # The cap keeps a huge value, or a NaN, from spoiling the sums that come after it.
        np.fmin(np.square(new, out=new), 2 * self._least, out=new)
        self._powers = powers[-_WINDOW:].copy()
        sums = np.cumsum(powers, out=powers)
        energies = sums[_WINDOW:] - sums[:-_WINDOW]
        self._most = float(energies.max(initial=self._most))
        return np.flatnonzero(energies >= self._least)

    def _bursts_among(self, loud: NDArray[np.intp]) -> Iterator[tuple[int, int]]:
        if len(loud):
            for run in np.split(
                loud, 1 + np.flatnonzero(np.diff(loud) > 2 * self._margin + _WINDOW)
            ):
                yield int(run[0]) - _WINDOW + 1, int(run[-1]) + 1

    def _end_if_quiet_until(self, index: float) -> Iterator[Piece]:
        if self._end is not None and index - self._end > 2 * self._margin:
            yield from self._keep(self._end + self._margin)
            self._end = None

    def _keep(self, end: int, in_burst: bool = False) -> Iterator[Piece]:
        for data in self._take(end):
            begins, self._begins = self._begins, False
            yield Piece(data, begins, in_burst)

    def _drop(self, end: int) -> None:
        self._take(end)

    def _take(self, end: int) -> list[DataBlock]:
        taken = []
        while self._held and self._done < end:
            data = self._held.popleft()
            if len(data.samples) > end - self._done:
                data, rest = split(data, end - self._done)
                self._held.appendleft(rest)
            self._done += len(data.samples)
            taken.append(data)
        return taken
