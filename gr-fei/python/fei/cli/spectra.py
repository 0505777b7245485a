# SPDX-License-Identifier: GPL-3.0-or-later
"""Power spectra, and pictures of them."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..model.errors import Error

Values = NDArray[np.float64]

TRACE, MARK, INK, GRID = "#2a66b0", "#d9822b", "#333333", "#e3e3e3"


def power_spectra(samples: NDArray[Any], size: int) -> Values:
    """A row for each `size` samples, low frequencies first. A full-scale carrier reads 1."""
    window = np.blackman(size + 1)[:-1]
    rows = samples[: len(samples) // size * size].reshape(-1, size)
    spectra = np.fft.fftshift(np.fft.fft(rows * (window / window.sum())), axes=1)
    return np.asarray(spectra.real**2 + spectra.imag**2)


def decibels(power: Values) -> Values:
    return np.asarray(10 * np.log10(np.maximum(power, 1e-20)))


def new_figure(height: float) -> Any:
    """Matplotlib's, with no display."""
    try:
        from matplotlib.figure import Figure
    except ImportError:
        raise Error("drawing needs Matplotlib: install python3-matplotlib") from None
    return Figure(figsize=(10, height), dpi=100, layout="constrained")


def draw_spectrum(axes: Any, frequencies: Values, levels: Values, title: str) -> None:
    axes.plot(frequencies / 1e6, levels, color=TRACE, linewidth=0.9)
    axes.set_title(title, loc="left", color=INK)
    axes.set(xlabel="Frequency (MHz)", ylabel="Level (dBFS)")
    axes.margins(x=0)
    axes.ticklabel_format(useOffset=False)
    axes.grid(color=GRID)
    axes.set_axisbelow(True)
    axes.spines[["top", "right"]].set_visible(False)
