# SPDX-License-Identifier: GPL-3.0-or-later
"""Our forward transform against FFTW's with a measured plan, which is slow to make."""

from statistics import median

from .bank import ROUNDS, FedBank
from .measure import BareFft, Report

BLOCK, HOP = 0.01, 0.0075  # seconds


def run(report: Report) -> None:
    """Ours is a whole bank with one channel, so it also copies its input."""
    for rate in 2.4e6, 20e6:  # beyond these, planning takes minutes
        fed, fftw = FedBank(1, rate), BareFft(report, round(rate * BLOCK), HOP, BareFft.MEASURE)
        ratios = []
        for _ in range(ROUNDS):
            ratios.append(fed.cores() / fftw.cores(30))
            fed.drain_and_check(report)
        report.figure(f"one channel of {rate / 1e6:g} MS/s", median(ratios), "x FFTW")
        fed.bank.close()
