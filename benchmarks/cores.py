# SPDX-License-Identifier: GPL-3.0-or-later
"""How much faster a heavy load runs on two cores than on one. It needs an idle machine."""

import os
import time
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from statistics import median

from .bank import FedBank
from .measure import Report


def speed(cores: list[int]) -> float:
    """Seconds of signal for each second by the wall clock. The workers are counted once, so this
    needs a new process."""
    os.sched_setaffinity(0, cores)
    fed, speeds = FedBank(4096, channel_rate=48e3), []
    for _ in range(9):
        began = time.perf_counter()
        speeds.append(fed.feed(0.25) / (time.perf_counter() - began))
        fed.drain_and_check(Report())
    fed.bank.close()
    return median(speeds[2:])  # by when the ports have their memory


def run(report: Report) -> None:
    cores, speeds = sorted(os.sched_getaffinity(0)), {1: list[float](), 2: list[float]()}
    report.check(len(cores) > 1, "there are two cores")
    for count in (1, 2) * 3:
        with ProcessPoolExecutor(1, get_context("spawn")) as process:
            speeds[count].append(process.submit(speed, cores[:count]).result())
    one, two = median(speeds[1]), median(speeds[2])
    report.figure("4,096 channels of 48 kS/s on one core", one, "x real time")
    report.figure("the same on two", two / one, "x as fast", at_least=1.6)
