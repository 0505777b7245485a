# SPDX-License-Identifier: GPL-3.0-or-later
"""Finds a steady signal in whatever is on the air, and tells when it is there."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..bulkio.data_block import DataBlock
from .receiver import label_of

_BINS, _SMOOTHING, _PARTS = 1024, 5, 8
_LEAST_SNR = 15.0  # dB
_WINDOW = 1e-4  # seconds, at least: the resolution of what is said of settling
_GOOD_RUN = 8  # windows in a row, so that no chance level passes for the signal


def decibels(power: Any) -> Any:
    return 10 * np.log10(np.maximum(power, 1e-20))


def _spectra(samples: NDArray[Any], size: int, starts: NDArray[Any]) -> NDArray[Any]:
    """A row for each start, in rising frequency. A carrier's bins add up to its power."""
    window = np.hanning(size).astype(np.float32)
    rows = np.fft.fft(samples[starts[:, None] + np.arange(size)] * window)
    return np.fft.fftshift(np.abs(rows) ** 2 / (size * np.sum(window**2)), axes=1)


def _offsets(size: int, rate: float) -> NDArray[Any]:
    return np.fft.fftshift(np.fft.fftfreq(size, 1 / rate))


@dataclass(frozen=True)
class Signal:
    frequency: float  # Hz, at RF
    width: float  # Hz
    level: float  # dBFS


class Spectrum:
    """Of some tenths of a second. `lo_offset` says where the radio's DC spike is."""

    def __init__(self, samples: NDArray[Any], rate: float, center: float, lo_offset: float) -> None:
        rows = min(max(len(samples) // _BINS // _PARTS, 1), 64) * _PARTS
        samples = np.pad(samples, (0, max(_BINS - len(samples), 0)))
        spectra = _spectra(samples, _BINS, np.linspace(0, len(samples) - _BINS, rows, dtype=int))
        parts = spectra.reshape(_PARTS, -1, _BINS).mean(axis=1)
        offsets, self._bin = _offsets(_BINS, rate), rate / _BINS
        self._usable = (abs(offsets) < 0.38 * rate) & (abs(offsets - lo_offset) > 8 * self._bin)
        self._frequencies, self._mean = center + offsets, parts.mean(axis=0)
        kernel = np.ones(_SMOOTHING) / _SMOOTHING
        smooth = np.array([np.convolve(each, kernel, "same") for each in parts])
        self._steady, self._smooth = smooth.min(axis=0), smooth.mean(axis=0)
        self._floor = np.percentile(self._smooth[self._usable], 20)

    def strongest(self, near: Signal | None = None) -> Signal | None:
        """Of the signals that are there all the time; or of those where `near` was."""
        allowed = self._usable
        if near:
            allowed = allowed & (abs(self._frequencies - near.frequency) <= near.width / 2)
        peak = int(np.argmax(self._steady * allowed))
        if not allowed[peak] or decibels(self._steady[peak]) - decibels(self._floor) < _LEAST_SNR:
            return None
        is_part = self._smooth > max(4 * self._floor, self._smooth[peak] / 100)
        is_part &= self._usable & (abs(np.arange(_BINS) - peak) < _BINS / 10)
        # Across the narrow dips between the lines of a modulated signal.
        joined = np.convolve(is_part, np.ones(_SMOOTHING), "same") > 0
        breaks = np.flatnonzero(~joined)
        band = slice(breaks[breaks < peak].max(initial=0) + 1, breaks[breaks > peak].min())
        power, frequencies = self._mean[band], self._frequencies[band]
        center = float(np.average(frequencies, weights=power))
        return Signal(center, len(power) * self._bin, float(decibels(power.sum())))


class Landmark:
    """A signal, as short windows of samples show it while the radio is settled at `tuning`."""

    def __init__(self, signal: Signal, tuning: float, settled: Sequence[DataBlock]) -> None:
        self.signal, self.tuning = signal, tuning
        levels = self._levels(settled)[2]
        self._level = np.median(levels)
        self._tolerance = max(3.0, 1.5 * np.percentile(abs(levels - self._level), 99))

    def absent_at_start(self, blocks: Sequence[DataBlock]) -> float:
        """Seconds from the first of these samples until it is there."""
        starts, ends, levels = self._levels(blocks)
        count = self._count_absent(levels)
        return float(ends[count - 1] - starts[0]) if count else 0.0

    def absent_at_end(self, blocks: Sequence[DataBlock]) -> float:
        """Seconds for which it has been gone, by the last of these samples."""
        starts, ends, levels = self._levels(blocks)
        count = self._count_absent(levels[::-1])
        return float(ends[-1] - starts[-count]) if count else 0.0

    def _count_absent(self, levels: NDArray[Any]) -> int:
        is_there, run = abs(levels - self._level) <= self._tolerance, min(_GOOD_RUN, len(levels))
        if not run:
            return 0
        runs = np.flatnonzero(np.convolve(is_there, np.ones(run), "valid") == run)
        return int(runs[0]) if runs.size else len(levels)

    def _levels(self, blocks: Sequence[DataBlock]) -> NDArray[Any]:
        """Three rows: when each window starts and ends, and the dBFS in the signal's band."""
        found = [np.empty((3, 0))]
        for block in blocks:
            rate, count = block.sri.sample_rate, len(block.samples)
            size = max(1 << math.ceil(math.log2(_WINDOW * rate)), 64)
            if count < size:
                continue
            starts = np.linspace(0, count - size, -(-count // size), dtype=int)
            distances = abs(_offsets(size, rate) + label_of(block) - self.signal.frequency)
            in_band = distances <= self.signal.width / 2 + 2 * rate / size
            levels = decibels(_spectra(block.samples, size, starts)[:, in_band].sum(axis=1))
            times = block.time - blocks[0].time + starts / rate
            found.append(np.array([times, times + size / rate, levels]))
        return np.hstack(found)
