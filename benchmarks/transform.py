# SPDX-License-Identifier: GPL-3.0-or-later
"""Our forward transform against FFTW's with a measured plan, which is slow to make."""

from statistics import median

import numpy as np
from gnuradio.fei.bindings.receive import wide_fft

from .bank import ROUNDS
from .measure import BareFft, Report, cpu_seconds

BLOCK = 0.01  # seconds


def run(report: Report) -> None:
    for rate in 240e3, 1.024e6, 2.4e6, 10e6, 20e6, 30.72e6:  # beyond, planning takes minutes
        name = f"{round(rate * BLOCK):,} points, for {rate / 1e6:g} MS/s"
        report.figure(name, against_fftw(report, round(rate * BLOCK)), "x FFTW")


def against_fftw(report: Report, size: int) -> float:
    """Both work on the same two buffers."""
    fftw, ours = BareFft(report, size, 1, BareFft.MEASURE), wide_fft(size)
    expected, count = fftw.bins.copy(), 5_000_000 // size
    fftw.bins[:] = 0
    ours(fftw.samples, fftw.bins)
    report.check(np.allclose(fftw.bins, expected, atol=size / 1e6), "the two agree")

    def seconds() -> float:
        return cpu_seconds(lambda: [ours(fftw.samples, fftw.bins) for _ in range(count)]) / count

    return median(seconds() / fftw.cores(count) for _ in range(ROUNDS))
