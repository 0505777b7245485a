# SPDX-License-Identifier: GPL-3.0-or-later
"""Whether tuning one receive channel moves another."""

from __future__ import annotations

import time
from typing import Any

from ..model.errors import BadParameterException
from ..model.requests import TunerAllocation
from .bench import Bench, covers
from .findings import Finding, Verdict


def check_shared_los(bench: Bench) -> Finding:
    """Each channel listens to the signal, while each later one is tuned away."""
    usable = [
        each
        for each in bench.channels
        if all(covers(bench.reach(each), hertz) for hertz in (bench.center, bench.far))
    ]
    if len(usable) < 2:
        return Finding(Verdict.SKIP, "there is only one receiver for this band")
    pairs: dict[str, list[str]] = {text: [] for text in _VERDICTS}
    for place, tuner in enumerate(usable[:-1]):
        for other, outcome in _outcomes(bench, tuner, usable[place + 1 :]):
            pairs[outcome].append(f"{tuner.status.tuner_number} and {other.status.tuner_number}")
    found = {text: each for text, each in pairs.items() if each}
    lines = (f"{', '.join(each)}: {text}" for text, each in found.items())
    return Finding(max(_VERDICTS[text] for text in found), "\n".join(lines))


_APART = "each has its own LO"
_SHARED = "one LO, which is not moved under the other's user"
_UNHEARD = "said to have their own LOs, with no signal to measure that by"
_UNTRIED = "not tried, for lack of time"
_HIDDEN = "tuning the second moved the first, which kept its old label"
_VERDICTS = {
    _APART: Verdict.OK,
    _SHARED: Verdict.OK,
    _UNHEARD: Verdict.SKIP,
    _UNTRIED: Verdict.SKIP,
    _HIDDEN: Verdict.FAIL,
}


def _outcomes(bench: Bench, tuner: Any, others: list[Any]) -> list[tuple[Any, str]]:
    """The others are held as RX, so only one channel is streamed."""
    analog = {each.status.tuner_number: each for each in bench.tuners("RX")}
    signal, found = bench.landmark and bench.landmark.signal, []
    for other in others:
        if time.monotonic() > bench.deadline:
            found.append((other, _UNTRIED))
            continue
        with (
            bench.receiver(tuner=tuner) as receiver,
            analog[other.status.tuner_number].acquire(TunerAllocation("RX")) as held,
        ):
            before = signal and bench.spectrum(receiver, 0.05).strongest(signal)
            home = held.control_port.center_frequency
            try:
                held.control_port.center_frequency = bench.far
            except BadParameterException:  # it is within its range, so the LO is the reason
                found.append((other, _SHARED))
                continue
            after = before and bench.spectrum(receiver, 0.05).strongest(before)
            if not before:
                found.append((other, _UNHEARD))
            elif after and after.level > before.level - 10:
                found.append((other, _APART))
            else:
                found.append((other, _HIDDEN))
                receiver.tune(bench.far)  # or it would never be told to go back
            if covers(bench.reach(other), home):
                held.control_port.center_frequency = home
    return found
