# SPDX-License-Identifier: GPL-3.0-or-later
"""Overload, and whether the gain does what it says."""

from __future__ import annotations

import numpy as np

from .bench import Bench, optional
from .findings import Finding, Verdict
from .receiver import Receiver
from .signals import decibels

_STEP = 10.0  # dB
_CLIPS, _ROOM_TO_SPARE = 0.99, 0.1  # of full scale
NO_SIGNAL = "there is no steady signal to measure it by"


def check_level(bench: Bench) -> Finding:
    """Leaves the radio at a gain that suits the other checks."""
    with bench.receiver() as receiver:
        given = receiver.control.gain
        overloaded = _peak(receiver) >= _CLIPS
        peak = fit_gain(bench, receiver, may_raise=not bench.keeps_gain)
        samples, gain = receiver.samples(0.1), receiver.control.gain
    if not np.isfinite(samples).all():
        return Finding(Verdict.FAIL, "some samples are not numbers")
    if np.all(samples == samples[0]):
        return Finding(Verdict.FAIL, f"every sample is {samples[0]:g}")
    level, offset = decibels(np.mean(abs(samples) ** 2)), decibels(abs(np.mean(samples)) ** 2)
    text = f"{level:.0f} dBFS at a gain of {gain:g} dB, with {offset:.0f} dBFS at DC"
    if peak >= _CLIPS:
        return Finding(Verdict.WARN, f"{text}; it clips, and needs an attenuator")
    options = {"gain": gain} if gain != given else {}
    if overloaded:
        return Finding(Verdict.WARN, f"it clips at a gain of {given:g} dB; {text}", options)
    return Finding(Verdict.OK, text, options)


def fit_gain(bench: Bench, receiver: Receiver, may_raise: bool = False) -> float:
    """Lower it until nothing clips. Gives the samples' peak."""
    control, gains = receiver.control, bench.capabilities.gain_range
    peak = _peak(receiver)
    if not _can_set_gain(bench, receiver):
        return peak
    gain = control.gain
    highest = gains.min_val + 0.7 * (gains.max_val - gains.min_val)  # above it, amplifiers distort
    while may_raise and peak < _ROOM_TO_SPARE and gain + _STEP <= highest:
        control.gain = gain = gain + _STEP
        peak = _peak(receiver)
    while peak >= _CLIPS and gain > gains.min_val:
        control.gain = gain = max(gain - _STEP, gains.min_val)
        peak = _peak(receiver)
    return peak


def check_gain(bench: Bench) -> Finding:
    if not bench.landmark:
        return Finding(Verdict.SKIP, NO_SIGNAL)
    gains, signal, readings = bench.capabilities.gain_range, bench.landmark.signal, []
    with bench.receiver() as receiver:
        if not _can_set_gain(bench, receiver):
            return Finding(Verdict.SKIP, "the gain is fixed or automatic")
        control = receiver.control
        present = control.gain
        other = present - 6 if present - 6 >= gains.min_val else min(present + 6, gains.max_val)
        for gain in other, present:
            control.gain = gain
            readings.append((control.gain, bench.spectrum(receiver).strongest(signal)))
    (first_gain, first), (second_gain, second) = readings
    if not (first and second):
        return Finding(Verdict.SKIP, "the signal is too weak to measure it by")
    asked, measured = first_gain - second_gain, first.level - second.level
    text = f"a change of {asked:+.1f} dB changed the signal by {measured:+.1f} dB"
    return Finding(Verdict.OK if abs(measured - asked) <= 3 else Verdict.WARN, text)


def _can_set_gain(bench: Bench, receiver: Receiver) -> bool:
    gains = bench.capabilities.gain_range
    return gains.min_val < gains.max_val and not optional(receiver.control, "agc_enable")


def _peak(receiver: Receiver) -> float:
    """Of I and Q, but for the odd click."""
    receiver.catch_up(0.06)
    return float(np.percentile(abs(receiver.samples(0.06).view(np.float32)), 99.99))
