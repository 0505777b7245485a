# SPDX-License-Identifier: GPL-3.0-or-later
"""Sends a few short bursts, where the user has said that it may, and listens for them."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from ..bulkio.data_block import DataBlock
from ..model.requests import TunerAllocation
from ..model.time import Time
from ..model.transmit import TransmitStatus
from ..model.units import format_hertz
from .bench import Bench, covers, optional
from .findings import Finding, Verdict, format_seconds
from .receiver import Receiver, end_of, label_of
from .timing import measure

_RATE, _AMPLITUDE = 100e3, 0.3
_BURSTS = 3
# In seconds.
_LENGTH, _RAMP, _PERIOD, _NOTICE = 0.02, 1e-3, 0.2, 0.5
_STEP, _ON_TIME = 1e-4, 2e-3


def check_transmit(bench: Bench) -> Finding:
    if not (frequency := bench.transmit):
        return Finding(Verdict.SKIP, "nothing was sent: that needs --transmit HZ")
    request = TunerAllocation("TDC", center_frequency=frequency, sample_rate=_RATE)
    reports: list[TransmitStatus] = []
    with bench.receiver() as receiver:
        beside = frequency - receiver.rate / 4
        if can_listen := covers(bench.capabilities.freq_range, beside):
            receiver.tune(beside)
        with bench.radio.acquire(request) as tdc:
            tdc.subscribe(reports.append)
            times, blocks, sent = _send(bench, tdc, receiver)
        after = measure(receiver, 0.3)
    if problems := {f"{each.status.name}: {each.message}" for each in reports if each.message}:
        return Finding(Verdict.FAIL, "\n".join(sorted(problems)))
    if sent != _BURSTS:
        return Finding(Verdict.FAIL, f"{sent} of {_BURSTS} bursts were sent")
    if fault := after.stamp_fault():
        return Finding(Verdict.FAIL, f"after transmitting, {fault}")
    text = f"{sent} bursts of {format_seconds(_LENGTH)} sent at {format_hertz(frequency)}"
    delays = [_delay(blocks, frequency, each) if can_listen else None for each in times]
    if not (heard := [each for each in delays if each is not None]):
        return Finding(Verdict.SKIP, f"{text}; the receiver did not hear them, to time them")
    worst = max(heard, key=abs)
    is_right = len(heard) == sent and abs(worst) < _ON_TIME
    side = "late" if worst >= 0 else "early"
    text += f"; {len(heard)} heard, at most {format_seconds(abs(worst))} {side}"
    return Finding(Verdict.OK if is_right else Verdict.WARN, text)


def _send(bench: Bench, tdc: Any, receiver: Receiver) -> tuple[list[Time], list[DataBlock], int]:
    """At the least gain. Gives their times, what was received meanwhile, and how many left."""
    control = tdc.control_port
    gain = control.gain
    if optional(control, "normalized_gain"):
        control.normalized_gain = 0
    age = np.arange(round(_LENGTH * _RATE)) / _RATE
    edge = np.clip(np.minimum(age, _LENGTH - age) / _RAMP, 0, 1)
    burst = (_AMPLITUDE * np.sin(np.pi / 2 * edge) ** 2).astype(np.complex64)
    receiver.catch_up()
    start = bench.radio.now() + _NOTICE
    times = [start + number * _PERIOD for number in range(_BURSTS)]
    stream = tdc.data_port.create_stream("check")
    for each in times:
        stream.write(burst, each, [(len(burst) - 1, "tx_eob", True)])
    heard = receiver.blocks(_NOTICE + _BURSTS * _PERIOD)
    blocks = [each for each in heard if end_of(each) > start - _PERIOD]
    if control.wait_until_sent(1.0) and control.gain != gain:
        control.gain = gain
    return times, blocks, sum(each.total_packets for each in control.transmit_status)


def _delay(blocks: Sequence[DataBlock], frequency: float, due: Time) -> float | None:
    """Seconds by which the middle of a burst came late. None if it was not heard."""
    times, levels = [], []
    for block in blocks:
        rate = block.sri.sample_rate
        size = max(round(_STEP * rate), 1)
        rows = block.samples[: len(block.samples) // size * size].reshape(-1, size)
        carrier = np.exp(-2j * np.pi * (frequency - label_of(block)) / rate * np.arange(size))
        levels.append(abs(rows @ carrier))
        times.append(block.time - due - _LENGTH / 2 + (np.arange(len(rows)) + 0.5) * size / rate)
    if not times:
        return None
    at, level = np.concatenate(times), np.concatenate(levels)
    at, level = at[abs(at) < _PERIOD / 2], level[abs(at) < _PERIOD / 2]
    if not at.size:
        return None
    top = np.percentile(level, 95)
    on = at[level > top / 2]
    if top < 5 * np.median(level) or not 0.8 < len(on) * _STEP / _LENGTH < 1.2:
        return None
    return float(np.median(on))
