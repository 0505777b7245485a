# SPDX-License-Identifier: GPL-3.0-or-later
"""Rates, stamps and losses, against the host's clock."""

from __future__ import annotations

import itertools
import math
import time
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..model.errors import BadParameterException
from ..model.time import Time
from ..model.transmit import DeviceStatus
from ..model.units import format_hertz
from .bench import Bench, optional
from .findings import Finding, Verdict, format_seconds
from .receiver import Receiver, end_of

_RATES = (250e3, 1e6, 2e6, 5e6, 10e6, 20e6, 50e6, 100e6)
_PARTS, _PROMPT_PARTS = 12, 7  # of a stretch of samples; a busy host may delay all of some parts
_WRONG_RATE = 0.005  # as a fraction: far more than any crystal is out
_LEAST_PPM = 2.0  # that is worth correcting, by a clock no better than the host's
_NEAR_UTC, _FAR_FROM_UTC = 0.1, 1.0  # seconds


@dataclass(frozen=True)
class Timing:
    """Of a stretch of a stream."""

    gaps: int  # that were flagged
    lost: float  # seconds, in those gaps
    jump: float  # seconds: the largest step in the stamps that was backwards, or not flagged
    age: float  # seconds: the least by which the host's UTC was past a sample's stamp, on arrival
    speed: float  # how much faster than the host's clock the samples came, as a fraction
    uncertainty: float  # of `speed`

    def stamp_fault(self) -> str:
        if self.jump:
            return f"the stamps jumped by {format_seconds(self.jump)}"
        return describe_age(self.age) if abs(self.age) > _FAR_FROM_UTC else ""

    def rate_fault(self) -> str:
        if self.gaps:
            return f"{format_seconds(self.lost)} lost in {self.gaps} gap{'s' * (self.gaps != 1)}"
        if abs(self.speed) > _WRONG_RATE + self.uncertainty:
            return f"by the host's clock the samples come at {1 + self.speed:.1%} of that rate"
        return ""


def describe_age(age: float) -> str:
    side = "behind" if age >= 0 else "ahead of"
    return f"the stamps are {format_seconds(abs(age))} {side} the host's UTC"


def measure(receiver: Receiver, seconds: float) -> Timing:
    receiver.catch_up()
    last, rate = end_of(receiver.read(as_they_come=True)), receiver.rate
    arrivals: list[float] = []
    counts, ages, gaps, jumps = [], [], [], [0.0]
    start = time.monotonic()
    while len(arrivals) < _PARTS or arrivals[-1] < seconds:
        block = receiver.read(as_they_come=True)
        arrivals.append(time.monotonic() - start)
        ages.append(Time.now() - end_of(block))
        counts.append(len(block.samples))
        step, last = block.time - last, end_of(block)
        if block.input_queue_flushed and step > -0.5 / rate:
            gaps.append(step)
        elif abs(step) > 0.5 / rate:
            jumps.append(step)
    slope, uncertainty = fit_arrivals(np.cumsum(counts) / rate, np.array(arrivals))
    speed = 1 / max(slope, 1e-3) - 1
    return Timing(len(gaps), sum(gaps), max(jumps, key=abs), min(ages), speed, uncertainty)


def fit_arrivals(due: NDArray[Any], arrivals: NDArray[Any]) -> tuple[float, float]:
    """The host's seconds for each second of samples, and how far that may be out, 99 times in 100.

    A sample may be held up on its way but never hurried, so only the promptest tell the time.
    """
    parts, slope = np.array_split(np.arange(len(due)), _PARTS), 1.0
    for _ in range(3):  # which are the promptest depends on the slope
        chosen = [part[np.argmin((arrivals - slope * due)[part])] for part in parts]
        x, y = due[chosen], arrivals[chosen]
        slopes = [
            (y[j] - y[i]) / (x[j] - x[i]) for i, j in itertools.combinations(range(_PARTS), 2)
        ]
        # Of the lines that lie under them all, the nearest to them.
        slope = min(slopes, key=lambda each: np.mean(y - each * x) - np.min(y - each * x))
    nearest = np.argsort(y - slope * x)[:_PROMPT_PARTS]
    (slope, _), covariance = np.polyfit(x[nearest], y[nearest], 1, cov=True)
    # Not 3, since these points were chosen for lying near a line.
    return slope, 6 * float(np.sqrt(covariance[0, 0]))


def check_stamps(bench: Bench) -> Finding:
    with bench.receiver() as receiver:
        timing = measure(receiver, bench.time_for_each_rate)
        newest = end_of(receiver.read(as_they_come=True))
        behind = bench.radio.now() - newest
    if fault := timing.stamp_fault():
        return Finding(Verdict.FAIL, fault)
    if not -_NEAR_UTC < behind < _FAR_FROM_UTC:
        text = f"the radio's clock is {format_seconds(behind)} past the newest sample's stamp"
        return Finding(Verdict.FAIL, text)
    verdict = Verdict.OK if abs(timing.age) < _NEAR_UTC else Verdict.WARN
    return Finding(verdict, f"they follow on exactly; on arrival {describe_age(timing.age)}")


def check_crystal(bench: Bench) -> Finding:
    with bench.receiver() as receiver:
        timing = measure(receiver, min(bench.steady_time, bench.deadline - time.monotonic()))
        corrected = optional(receiver.control, "ppm") or 0.0
    if fault := timing.rate_fault():
        return Finding(Verdict.SKIP, fault)
    ppm, uncertainty = timing.speed * 1e6, timing.uncertainty * 1e6
    text = f"{ppm:+.1f} ppm, give or take {uncertainty:.1f}, if the host's clock is right"
    if abs(ppm) < 1.5 * uncertainty + _LEAST_PPM:
        return Finding(Verdict.OK, text)
    return Finding(Verdict.WARN, text, {"ppm": round(corrected + ppm, 1)})


def check_rates(bench: Bench) -> Finding:
    """From the lowest up, until one loses samples or is not kept."""
    reach = bench.capabilities.sample_rate_range
    wanted = sorted({bench.rate, *np.clip(_RATES, reach.min_val, reach.max_val).tolist()})
    lines, verdict, taken, good, options = [], Verdict.OK, 0.0, 0.0, {}
    with bench.receiver() as receiver:
        for rate in wanted:
            if rate <= taken * 1.001:
                continue
            if time.monotonic() > bench.deadline:
                lines.append("there was no time for higher rates")
                break
            try:
                receiver.set_rate(rate)
            except BadParameterException as error:
                lines.append(f"{format_hertz(rate, 'S/s')}: {error}")
                break
            taken, overflows = receiver.rate, bench.overflows
            timing = measure(receiver, bench.time_for_each_rate)
            name = format_hertz(round(taken), "S/s")
            if fault := timing.stamp_fault():
                lines.append(f"{name}: {fault}")
                verdict = Verdict.FAIL
            elif fault := timing.rate_fault():
                if timing.gaps:
                    fault += ", at the radio" if bench.overflows > overflows else ", on the way"
                lines.append(f"{name}: {fault}")
                # A host that cannot keep up makes samples late, but never early.
                is_limit = rate > bench.rate and (timing.gaps or timing.speed < 0)
                verdict = max(verdict, Verdict.WARN if is_limit else Verdict.FAIL)
                options = {"rate": good} if good else {}
                break
            elif timing.uncertainty > 4 * _WRONG_RATE:
                lines.append(f"{name}: no loss, but the samples come too unevenly to time them")
                verdict, good = max(verdict, Verdict.SKIP), rate
            else:
                lines.append(f"{name}: no loss, and right to {_bound(timing):.2%}")
                good = rate
    return Finding(verdict, "\n".join(lines), options)


def _bound(timing: Timing) -> float:
    return math.ceil((abs(timing.speed) + timing.uncertainty) * 1e4) / 1e4


def check_reports(bench: Bench) -> Finding:
    """What the radio said meanwhile."""
    lines = [
        f"{status.name}: {message}" + (f" ({count} times)" if count > 1 else "")
        for (status, message), count in bench.reports.items()
        if status != DeviceStatus.DEV_OK
    ]
    if lines:
        return Finding(Verdict.WARN, "\n".join(lines))
    return Finding(Verdict.OK, "no overflow, overload or loss of lock")
