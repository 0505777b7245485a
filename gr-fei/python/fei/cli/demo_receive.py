# SPDX-License-Identifier: GPL-3.0-or-later
"""The receive half of `fei demo`: finds the signals on the air, and records each."""

from __future__ import annotations

from pathlib import Path
from typing import Any

import numpy as np

from ..allocation.allocation import Allocation
from ..allocation.allocator import Allocator
from ..bindings.receive import USABLE_FRACTION
from ..model.errors import SourceError
from ..model.requests import TunerAllocation
from ..model.units import format_hertz
from ..opening import open as open_source
from ..recordings.sigmf_writer import SigmfWriter
from .recorder import Track, record
from .spectra import INK, MARK, Values, decibels, draw_spectrum, new_figure, power_spectra
from .tables import format_table, format_tree

_CENTER, _RATE = 100e6, 10e6
_FFT_SIZE = 4000  # bins of 2.5 kHz
_LOOKS, _LOOK = 30, 100_000  # 0.3 s in all, which catches every burst
_THRESHOLD = 25.0  # dB above the noise
_CHANNEL_RATES = 25e3, 62.5e3, 250e3, 1e6
_DURATION = 1.0  # seconds


def run(folder: Path) -> None:
    figure = new_figure(3.8)
    with open_source("virtual", center_frequency=_CENTER, sample_rate=_RATE) as radio:
        print(f"Listening to {format_hertz(_CENTER)} at {format_hertz(_RATE, 'S/s')} through UHD\n")
        frequencies, levels = _survey(radio)
        tracks = []
        for number, (center, width) in enumerate(find_signals(frequencies, levels), start=1):
            request = TunerAllocation(
                allocation_id=f"signal_{number}",
                center_frequency=center,
                sample_rate=next(
                    rate for rate in _CHANNEL_RATES if USABLE_FRACTION * rate >= width
                ),
            )
            tracks.append(Track(radio.acquire(request), SigmfWriter(folder / f"{center:.0f}Hz")))
        print(format_tree(radio), end="\n\n")
        record(tracks, _DURATION)

    rows = [("Signal", "Centre", "Level", "Samples", "Gaps", "File")]
    for track in tracks:
        actual, writer = track.allocation.allocated, track.writer
        counts = f"{writer.level:.1f} dBFS", str(writer.samples), str(writer.gaps)
        place = actual.allocation_id, format_hertz(actual.center_frequency)
        rows.append((*place, *counts, str(writer.meta_path)))
    print(format_table(rows))

    axes = figure.subplots()
    title = f"{len(tracks)} channels allocated from one running radio"
    draw_spectrum(axes, frequencies, levels, title)
    axes.set_ylim(top=levels.max() + 25)
    for place_in_turn, track in enumerate(tracks):
        _mark(axes, track.allocation, height=0.97 - 0.11 * (place_in_turn % 2))
    figure.savefig(folder / "spectrum.png")
    print(f"\nThe spectrum is drawn in {folder / 'spectrum.png'}")


def _survey(radio: Allocator) -> tuple[Values, Values]:
    """The highest level of each bin in the radio's band."""
    with radio.acquire(TunerAllocation("ARDC")) as wideband:
        looks = [wideband.data_port.read(_LOOK, timeout=10) for _ in range(_LOOKS)]
        half_band = wideband.allocated.bandwidth / 2
    if None in looks:
        raise SourceError(radio.fault or "the radio gave no samples")
    whole = [look.samples for look in looks if len(look.samples) == _LOOK]
    peak = np.max([power_spectra(each, _FFT_SIZE).mean(axis=0) for each in whole], axis=0)
    offsets = np.fft.fftshift(np.fft.fftfreq(_FFT_SIZE, 1 / _RATE))
    in_band = abs(offsets) <= half_band
    return _CENTER + offsets[in_band], decibels(peak[in_band])


def find_signals(frequencies: Values, levels: Values) -> list[tuple[float, float]]:
    """The centre, to 10 kHz, and the width of each run of bins that stands out of the noise."""
    strong = np.flatnonzero(levels > np.median(levels) + _THRESHOLD)
    signals = []
    for run in np.split(strong, np.flatnonzero(np.diff(strong) > 8) + 1) if len(strong) else []:
        low, high = frequencies[run[levels[run] > levels[run].max() - 20][[0, -1]]]
        signals.append((round((low + high) / 2, -4), high - low))
    return signals


def _mark(axes: Any, allocation: Allocation, height: float) -> None:
    actual = allocation.allocated
    center, half = actual.center_frequency / 1e6, actual.bandwidth / 2e6
    axes.axvspan(center - half, center + half, ymax=0.76, color=MARK, alpha=0.3)
    text = f"{center:g} MHz\n{format_hertz(actual.sample_rate, 'S/s')}"
    place = axes.get_xaxis_transform()
    axes.text(center, height, text, transform=place, ha="center", va="top", size=8, color=INK)
