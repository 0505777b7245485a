# SPDX-License-Identifier: GPL-3.0-or-later
"""Whether the samples are of the frequency that they are labelled with, about each retune."""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field

from ..bulkio.data_block import DataBlock
from ..model.requests import ScannerAllocation
from ..model.scan import ScanStrategy
from ..model.time import Time
from ..model.units import format_hertz
from .bench import BROADCAST_FM, Bench, covers
from .findings import Finding, Verdict, format_seconds
from .levels import NO_SIGNAL, fit_gain
from .receiver import Receiver, end_of, label_of
from .signals import Landmark, Signal

_HOPS = 3  # there and back
_STEADY_TIME = 0.3  # seconds for which a signal must stay, and the longest settling that is seen
_NOTICE = 0.15  # seconds ahead that a timed retune is asked for
_DWELL = 0.02  # seconds


def check_retune(bench: Bench) -> Finding:
    """Finds the signal that later checks go by, and moves the radio a little under it."""
    advice = "attach an antenna, or give a --center near a steady signal"
    best = Finding(Verdict.SKIP, f"no signal was heard: {advice}")
    with bench.receiver() as receiver:
        for center in _places_to_look(bench, receiver.rate):
            receiver.tune(center)
            if not (signal := bench.spectrum(receiver, _STEADY_TIME).strongest()):
                continue
            finding = _follow(bench, receiver, signal, center)
            if bench.landmark:
                return finding
            if finding.verdict > best.verdict:  # but it may be a spur, so look on
                best = finding
    return best


def _follow(bench: Bench, receiver: Receiver, signal: Signal, center: float) -> Finding:
    """If the signal stays where it was, it becomes the bench's landmark."""
    offset = signal.frequency - center
    # It is to end well clear of DC and of the band's edges, and well away from where it is.
    place = receiver.rate * (0.15 if abs(offset) > 0.225 * receiver.rate else 0.3)
    tuning = round(signal.frequency - math.copysign(place, offset), -3)
    if not covers(bench.capabilities.freq_range, tuning):
        return Finding(Verdict.SKIP, "the signal lies too near the end of the radio's range")
    receiver.tune(tuning)
    receiver.catch_up(_STEADY_TIME)
    spectrum = bench.spectrum(receiver)
    heard = f"a signal of {signal.level:.0f} dBFS at {_rounded(signal.frequency)}"
    moved = f"a retune of {_rounded(tuning - center)}"
    found = spectrum.strongest(signal)
    if not found or found.level < signal.level - 10:
        fate = _fate(signal, spectrum.strongest(), tuning - center)
        return Finding(Verdict.FAIL, f"after {moved}, {heard} {fate}")
    fit_gain(bench, receiver)
    bench.landmark = Landmark(found, tuning, list(receiver.blocks(_STEADY_TIME)))
    bench.center = tuning
    error = _rounded(abs(found.frequency - signal.frequency))
    return Finding(Verdict.OK, f"{heard} kept its frequency, to {error}, through {moved}")


def _places_to_look(bench: Bench, rate: float) -> Iterator[float]:
    yield bench.center
    if bench.center == BROADCAST_FM and not bench.center_is_given:
        for step in range(1, 5):
            for place in (bench.center + side * step * 0.75 * rate for side in (-1, 1)):
                if covers(bench.capabilities.freq_range, place):
                    yield place


def _fate(signal: Signal, strongest: Signal | None, step: float) -> str:
    if not strongest or abs(strongest.level - signal.level) > 6:
        return "was gone"
    shift = strongest.frequency - signal.frequency
    if abs(shift - step) < signal.width:
        return "moved with the label: the radio did not tune, or hears only its own spurs"
    if abs(shift - 2 * step) < signal.width:
        return "moved the wrong way: the spectrum is inverted, or I and Q are swapped"
    return f"was at {_rounded(strongest.frequency)}"


def _rounded(hertz: float) -> str:
    return format_hertz(round(hertz, -2) + 0.0)


@dataclass
class _Hops:
    """Seconds, for each of several retunes."""

    landmark: Landmark | None
    gaps: list[float] = field(default_factory=list)  # left out
    early: list[float] = field(default_factory=list)  # of the old label, after the radio had left
    late: list[float] = field(default_factory=list)  # of the new label, before it had settled

    def add(self, old: Sequence[DataBlock], new: Sequence[DataBlock], is_return: bool) -> None:
        if old:
            self.gaps.append(new[0].time - end_of(old[-1]))
        if self.landmark and is_return:
            self.late.append(self.landmark.absent_at_start(new))
        elif self.landmark:
            self.early.append(self.landmark.absent_at_end(old))

    def finding(self, stated_settling: float, text: str = "") -> Finding:
        """One odd retune is passed over, since the signal itself may have faded."""
        early, late = (sorted([0, 0, *each])[-2] for each in (self.early, self.late))
        shortest, longest = (format_seconds(end(self.gaps)) for end in (min, max))
        span = shortest if shortest == longest else f"{shortest} to {longest}"
        lines, arguments = [f"{text}{span} left out at each of {len(self.gaps)} hops"], {}
        if early:
            lines.append(f"the radio left {format_seconds(early)} before the old label ended")
            arguments["timed_tuning"] = 0.0
        if late:
            lines.append(f"it settled {format_seconds(late)} after the new label began")
            arguments["settling"] = float(f"{1.5 * (stated_settling + late):.2g}")
        if arguments:
            return Finding(Verdict.FAIL, "\n".join(lines), driver_arguments=arguments)
        if not self.landmark:
            return Finding(Verdict.SKIP, f"{lines[0]}; {NO_SIGNAL}")
        return Finding(Verdict.OK, f"{lines[0]}; the samples on both sides are settled")


def _stated_settling(receiver: Receiver) -> float:
    return receiver.control.status.settling_time or 0.0


def _round_trips(bench: Bench) -> list[tuple[float, bool]]:
    return [(bench.far, False), (bench.center, True)] * _HOPS


def check_settling(bench: Bench) -> Finding:
    if not _has_room_to_hop(bench):
        return Finding(Verdict.SKIP, "the radio cannot tune away")
    hops = _Hops(bench.landmark)
    with bench.receiver() as receiver:
        recent = list(receiver.blocks(_STEADY_TIME))
        for frequency, is_return in _round_trips(bench):
            old = recent + receiver.tune(frequency)
            recent = list(receiver.blocks(_STEADY_TIME))
            hops.add(old, recent, is_return)
        return hops.finding(_stated_settling(receiver))


def check_timed_retune(bench: Bench) -> Finding:
    if not _has_room_to_hop(bench):
        return Finding(Verdict.SKIP, "the radio cannot tune away")
    hops, errors = _Hops(bench.landmark), []
    with bench.receiver() as receiver:
        recent = list(receiver.blocks(_NOTICE))
        for frequency, is_return in _round_trips(bench):
            when, overflows = bench.radio.now() + _NOTICE, bench.overflows
            receiver.control.tune_at(frequency, when)
            old = recent + receiver.await_frequency(frequency)
            recent = list(receiver.blocks(_NOTICE))
            hops.add(old, recent, is_return)
            if bench.overflows == overflows:  # which cut the old samples short
                errors.append(abs(end_of(old[-1]) - when))
        settling, sample = _stated_settling(receiver), 1 / receiver.rate
    if not errors:
        return Finding(Verdict.FAIL, "samples were lost at every one")
    if (error := sorted(errors)[len(errors) // 2]) > 1.5 * sample:
        text = f"the old frequency ended {format_seconds(error)} from the time that was asked"
        return Finding(Verdict.FAIL, text)
    return hops.finding(settling, "on time to a sample; ")


def check_scan(bench: Bench) -> Finding:
    if not (_has_room_to_hop(bench) and bench.channels[0].status.supports_scan):
        return Finding(Verdict.SKIP, "the radio cannot scan")
    hops, plan = _Hops(bench.landmark), [bench.far, bench.center]
    with bench.receiver(ScannerAllocation()) as receiver:
        control, count = receiver.control, round(_DWELL * receiver.rate)
        control.set_scan_strategy(ScanStrategy("DISCRETE_SCAN", plan, "SAMPLE_BASED", count))
        control.set_scan_start_time(Time())
        receiver.await_frequency(plan[0])
        blocks = list(receiver.blocks((2 * _HOPS + 2) * _DWELL))
        settling = _stated_settling(receiver)
    dwells = [list(each) for _, each in itertools.groupby(blocks, label_of)][: 2 * _HOPS + 1]
    lengths = [sum(len(block.samples) for block in each) for each in dwells]
    if lengths != [count] * (2 * _HOPS + 1):
        return Finding(Verdict.FAIL, f"dwells of {count} samples came as {lengths}")
    for number, (old, new) in enumerate(itertools.pairwise(dwells)):
        hops.add(old, new, is_return=number % 2 == 0)
    return hops.finding(settling, "whole dwells; ")


def _has_room_to_hop(bench: Bench) -> bool:
    return abs(bench.far - bench.center) > bench.rate
