# SPDX-License-Identifier: GPL-3.0-or-later
"""The channel bank at the rates that radios give, so that no rate is a lucky one."""

from .bank import FedBank, against_floor
from .measure import Floor, Report

# The last is 2.4 MS/s from a crystal that is 50 ppm fast.
INPUTS = [2.048e6, 2.4e6, 10e6, 30.72e6, 61.44e6, 64.8e6, 2_400_120]
REAL = 64.8e6


def run(report: Report) -> None:
    floor = Floor(report)
    for rate in INPUTS:
        source = f"{rate / 1e6:g} MS/s{' real' * (rate == REAL)}"
        for count, channel_rate in (1, 25e3), (1024, 12e3), (1024, 25e3), (1024, 48e3):
            fed = FedBank(count, rate, channel_rate, real=rate == REAL)
            against_floor(report, floor, f"{source}: {count} of {channel_rate:g} S/s", fed, None)
