# SPDX-License-Identifier: GPL-3.0-or-later
"""`fei scan`."""

from __future__ import annotations

import argparse
import errno
import math
import os
from collections import deque
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..allocation.allocation import Allocation
from ..allocation.allocator import Allocator
from ..model.errors import AllocationRefused, Error, SourceError
from ..model.requests import ScannerAllocation, TunerAllocation
from ..model.scan import MAX_FREQUENCIES, ScanStrategy
from ..model.time import Time
from ..model.units import format_hertz
from ..opening import is_radio, is_remote
from .arguments import UsageError, add_source, hertz, open_from, seconds
from .spectra import Values, decibels, draw_spectrum, new_figure, power_spectra

_MAX_SAMPLES = 1 << 24  # in a dwell
_MAX_BINS = 1 << 24  # in a sweep
_PICTURE_COLUMNS, _PICTURE_ROWS = 800, 1000  # the waterfall keeps the latest sweeps
_SAME_FREQUENCY = 0.25  # of a hop


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_source(parser)
    parser.add_argument("span", type=_span, metavar="START:STOP[:BIN]", help="such as 88M:108M:10k")
    parser.add_argument(
        "--dwell", type=seconds, default=0.01, metavar="S", help="seconds at each hop (0.01)"
    )
    parser.add_argument(
        "--sweeps", type=int, default=1, metavar="N", help="how many (1); 0 runs until Ctrl-C"
    )
    parser.add_argument(
        "--out",
        type=Path,
        default=Path("scan.csv"),
        metavar="PATH",
        help="a folder for scan.csv and scan.png, or a name for one of them; by default here",
    )


@dataclass(frozen=True)
class Sweep:
    """Hops whose kept bins abut, from `start` up. Frequencies are in Hz."""

    start: float
    bins: int
    bin_width: float
    fft_size: int
    hop_bins: int
    dwell: int  # samples

    @classmethod
    def covering(cls, span: Sequence[float], rate: float, bandwidth: float, dwell: float) -> Sweep:
        start, stop, widest_bin = span
        size = max(math.ceil(rate / widest_bin), 8)
        bins, hop_bins = math.ceil((stop - start) * size / rate), int(size * bandwidth / rate)
        samples = size * max(round(dwell * rate / size), 1)
        if samples > _MAX_SAMPLES or bins > min(_MAX_BINS, MAX_FREQUENCIES * hop_bins):
            raise Error("that is too much to hold: widen the bins, or shorten the dwell or range")
        return cls(start, bins, rate / size, size, min(hop_bins, bins), samples)

    @property
    def centers(self) -> list[float]:
        firsts = range(0, self.bins, self.hop_bins)
        return [self.start + (first + self._below(first)) * self.bin_width for first in firsts]

    def levels(self, hop: int, samples: NDArray[Any]) -> Values:
        first = hop * self.hop_bins
        kept = power_spectra(samples, self.fft_size).mean(axis=0)
        return decibels(kept[self.fft_size // 2 - self._below(first) :][: self._count(first)])

    def csv_row(self, hop: int, time: Time, levels: Values) -> str:
        """rtl_power's: date, time, lowest Hz, highest Hz, bin width, samples, then each bin."""
        low = self.start + hop * self.hop_bins * self.bin_width
        stamp = time.isoformat()
        edges = f"{low:.0f}", f"{low + len(levels) * self.bin_width:.0f}"
        head = stamp[:10], stamp[11:19], *edges, f"{self.bin_width:.2f}", str(self.dwell)
        return ", ".join([*head, *(f"{level:.2f}" for level in levels)]) + "\n"

    def _count(self, first: int) -> int:
        return min(self.hop_bins, self.bins - first)

    def _below(self, first: int) -> int:
        return self._count(first) // 2


def run(options: argparse.Namespace) -> int:
    is_file = options.out.suffix in (".csv", ".png") and not options.out.is_dir()
    table = options.out.with_suffix(".csv") if is_file else options.out / "scan.csv"
    picture = table.with_suffix(".png")
    for path in table, picture:
        if os.path.lexists(path):
            raise FileExistsError(errno.EEXIST, "it exists: choose another --out", str(path))
    if not (is_radio(options.source) or is_remote(options.source)):
        raise Error("a scan retunes its source, which must be a radio: such as virtual or uhd:")
    if options.sweeps < 0:
        raise UsageError(
            f"--sweeps cannot be {options.sweeps}: give a count, or 0 to run until Ctrl-C"
        )
    figure = new_figure(3.6 if options.sweeps == 1 else 6.5)
    with open_from(options) as radio:
        tuner = _allocate(radio, *options.span[:2])
        actual = tuner.allocated
        sweep = Sweep.covering(options.span, actual.sample_rate, actual.bandwidth, options.dwell)
        table.parent.mkdir(parents=True, exist_ok=True)
        history = _History(sweep)
        interrupted = False
        try:
            with table.open("x", buffering=1) as file:
                for hop, time, samples in _dwells(tuner, sweep):
                    if hop == 0:  # plotters take rows with one time as one line
                        sweep_began = time
                    levels = sweep.levels(hop, samples)
                    file.write(sweep.csv_row(hop, sweep_began, levels))
                    history.add(hop, levels)
                    if history.sweeps == options.sweeps > 0:
                        break
        except KeyboardInterrupt:
            interrupted = True
    history.draw(figure, f"{radio.device_model}: peak level")
    figure.savefig(picture)
    print(f"{len(sweep.centers)} hops, {sweep.bins} bins of {format_hertz(sweep.bin_width)}")
    print(f"Strongest: {history.strongest()}\nWrote {table} and {picture}")
    return 130 if interrupted else 0


def _span(text: str) -> list[float]:
    parts = [hertz(part) for part in text.split(":")]
    if len(parts) not in (2, 3) or min(parts) <= 0 or parts[0] >= parts[1]:
        raise argparse.ArgumentTypeError(f"{text!r} is not a rising START:STOP[:BIN], as 88M:108M")
    return [*parts, min(10e3, (parts[1] - parts[0]) / 100)][:3]


def _allocate(radio: Allocator, start: float, stop: float) -> Allocation:
    reasons: list[str] = []
    for ardc in radio.candidates("ARDC"):
        scanner = [ScannerAllocation(start, stop)] if ardc.status.supports_scan else []
        try:
            return ardc.acquire(TunerAllocation("ARDC", center_frequency=start), scanner)
        except AllocationRefused as refusal:
            reasons += refusal.reasons.values()
    causes = "; ".join(dict.fromkeys(reasons)) or "the source has no tuner that can sweep"
    raise Error(f"cannot scan that range: {causes}")


def _dwells(tuner: Allocation, sweep: Sweep) -> Iterator[tuple[int, Time, NDArray[Any]]]:
    """Each hop's number, time and samples, in order, for ever. One with a gap is taken again."""
    control, centers = tuner.control_port, sweep.centers
    hops = control.status.supports_scan and len(centers) > 1
    hop = 0
    while True:
        if hops:
            plan = centers[hop:] + centers[:hop]
            control.set_scan_strategy(
                ScanStrategy("DISCRETE_SCAN", plan, "SAMPLE_BASED", sweep.dwell)
            )
            control.set_scan_start_time(Time())
        else:
            control.center_frequency = centers[hop]
        begun = False
        while True:
            data = tuner.data_port.read(sweep.dwell)
            if data is None:
                raise SourceError(tuner.device.fault or "the radio's stream has ended")
            error = abs(data.sri.keywords["CHAN_RF"] - centers[hop])
            if (
                len(data.samples) == sweep.dwell
                and error < _SAME_FREQUENCY * sweep.hop_bins * sweep.bin_width
            ):
                yield hop, data.time, data.samples
                hop, begun = (hop + 1) % len(centers), True
                if not hops and len(centers) > 1:
                    break
            elif hops and (begun or data.input_queue_flushed):
                break


class _History:
    """The peak of every bin, and a coarser row for each of the latest sweeps."""

    def __init__(self, sweep: Sweep) -> None:
        self.sweeps = 0
        self._sweep = sweep
        self._frequencies = sweep.start + sweep.bin_width * np.arange(sweep.bins, dtype=float)
        self._latest, self._peak = np.full((2, sweep.bins), -np.inf)
        self._columns = np.arange(0, sweep.bins, math.ceil(sweep.bins / _PICTURE_COLUMNS))
        self._rows: deque[Values] = deque(maxlen=_PICTURE_ROWS)

    def add(self, hop: int, levels: Values) -> None:
        first = hop * self._sweep.hop_bins
        place = slice(first, first + len(levels))
        self._latest[place] = levels
        self._peak[place] = np.maximum(self._peak[place], levels)
        if place.stop == self._sweep.bins:
            self._rows.append(np.maximum.reduceat(self._latest, self._columns))
            self.sweeps += 1

    def strongest(self) -> str:
        place = self._peak.argmax()
        return f"{self._peak[place]:.1f} dBFS at {format_hertz(round(self._frequencies[place]))}"

    def draw(self, figure: Any, title: str) -> None:
        panels = figure.subplots(1 + (self.sweeps > 1), sharex=True, squeeze=False)[:, 0]
        peaks = np.maximum.reduceat(self._peak, self._columns)
        draw_spectrum(panels[0], self._frequencies[self._columns], peaks, title)
        if self.sweeps > 1:
            edges = self._frequencies[[0, -1]] / 1e6
            extent = *edges, self.sweeps + 0.5, self.sweeps - len(self._rows) + 0.5
            image = panels[1].imshow(self._rows, aspect="auto", extent=extent, interpolation="none")
            panels[1].set(xlabel="Frequency (MHz)", ylabel="Sweep")
            panels[0].set_xlabel("")
            figure.colorbar(image, label="Level (dBFS)")
