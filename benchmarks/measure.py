# SPDX-License-Identifier: GPL-3.0-or-later
"""What the benchmarks share: clocks, a test signal, the FFT floor and the report."""

import ctypes
import ctypes.util
import os
import resource
import time
from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

RATE = 20e6
CENTER = 100e6
CHANNEL_RATE = 25e3


class Report:
    def figure(
        self,
        name: str,
        value: float,
        unit: str,
        *,
        at_most: float | None = None,
        at_least: float | None = None,
    ) -> None:
        """A missed target is printed, and is no error: the machine may be busy."""
        verdict = ""
        if at_most is not None:
            verdict = f"at most {at_most:g}: {'met' if value <= at_most else 'MISSED'}"
        if at_least is not None:
            verdict = f"at least {at_least:g}: {'met' if value >= at_least else 'MISSED'}"
        print(f"  {name:<58}{value:>10.4g} {unit:<12}{verdict}".rstrip(), flush=True)

    def check(self, held: object, claim: str) -> None:
        """That the work was really done. Without that, no figure means anything."""
        if not held:
            raise SystemExit(f"  check failed: {claim}")


def cpu_seconds(work: Callable[[], object]) -> float:
    """Of all this process's threads, and of the children that it waits for."""

    def used() -> float:
        children = resource.getrusage(resource.RUSAGE_CHILDREN)
        return time.process_time() + children.ru_utime + children.ru_stime

    before = used()
    work()
    return used() - before


def resident_megabytes() -> float:
    with open("/proc/self/statm") as file:
        return int(file.read().split()[1]) * os.sysconf("SC_PAGE_SIZE") / 1e6


def channel_offsets(count: int, rate: float = RATE) -> list[float]:
    """Arbitrary frequencies across the band. The first holds the tone of `wideband`."""
    spread = np.random.default_rng(0).uniform(-0.45 * rate, 0.45 * rate, count - 1)
    return [rate / 16 + 1234.5, *np.round(spread, 1).tolist()]


def wideband(count: int = 1 << 18) -> NDArray[np.complex64]:
    """Faint noise, and a tone of amplitude 0.5 at a 16th of the rate. It can be looped."""
    # No matrix product: BLAS's threads would spin on after it, and be counted in the next figure.
    noise = 0.01 * np.random.default_rng(1).standard_normal(2 * count).view(complex)
    return (noise + 0.5 * np.exp(2j * np.pi * np.arange(count) / 16)).astype(np.complex64)


def holds_the_tone(samples: NDArray[np.complex64]) -> bool:
    return len(samples) > 200 and bool(np.allclose(np.abs(samples[100:-100]), 0.5, atol=0.01))


class BareFft:
    """An FFTW forward transform of `size` points, for each `interval` seconds of signal."""

    MEASURE, ESTIMATE = 0, 1 << 6

    def __init__(self, report: Report, size: int, interval: float, planning: int) -> None:
        self._interval = interval
        self._fftw = fftw = ctypes.CDLL(ctypes.util.find_library("fftw3f"))
        fftw.fftwf_malloc.restype = fftw.fftwf_plan_dft_1d.restype = ctypes.c_void_p
        buffers = [ctypes.c_void_p(fftw.fftwf_malloc(8 * size)) for _ in range(2)]
        self._plan = ctypes.c_void_p(fftw.fftwf_plan_dft_1d(size, *buffers, -1, planning))
        self.samples, self.bins = samples, bins = tuple(
            np.frombuffer((ctypes.c_float * (2 * size)).from_address(each.value or 0), "c8")
            for each in buffers
        )
        samples[:] = wideband(size)
        fftw.fftwf_execute(self._plan)
        report.check(np.allclose(bins, np.fft.fft(samples), atol=size / 1.28e6), "it is an FFT")

    def cores(self, transforms: int = 50) -> float:
        used = cpu_seconds(
            lambda: [self._fftw.fftwf_execute(self._plan) for _ in range(transforms)]
        )
        return used / (transforms * self._interval)


class Floor(BareFft):
    """A bare 128,000-point FFTW_ESTIMATE forward transform at 20% overlap, for 20 MS/s."""

    def __init__(self, report: Report) -> None:
        super().__init__(report, 128_000, 102_400 / RATE, self.ESTIMATE)
