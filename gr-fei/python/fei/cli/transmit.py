# SPDX-License-Identifier: GPL-3.0-or-later
"""`fei transmit`: sends a recording."""

from __future__ import annotations

import argparse
import itertools
import math
import queue
import time
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..allocation import settings
from ..allocation.allocation import Allocation
from ..bulkio.out_port import OutPort
from ..model.errors import FrontendException, SourceError
from ..model.requests import TunerAllocation
from ..model.time import Time
from ..model.transmit import TransmitParameters, TransmitStatus
from ..model.units import format_hertz
from ..opening import open as open_source
from ..recordings import open_recording
from ..recordings.playback import capture_sri, data_type, pieces
from ..recordings.recording import Capture, Recording
from .arguments import add_settings, hertz

_HEAD_START = 0.25  # seconds to fill the queue, when no start is given
_LEAD = 0.2  # seconds: nothing here needs a quick response, and a busy computer pauses
_QUEUED = 2.0  # seconds of the file to keep queued
_EARLIEST_WRITE = 60.0  # seconds before the start: a TDC drops what is over an hour ahead
_SHORTEST_WRITE = 1 << 16  # samples; a shorter file is repeated in memory
_OF_THE_RADIO = (
    settings.SUBDEVICE, settings.WIRE_FORMAT, settings.STREAM_ARGS, settings.DRIVER_SETTINGS,
    settings.CLOCK_SOURCE, settings.TIME_SOURCE, settings.PPM,
)  # fmt: skip
_OF_THE_TDC = (settings.ANTENNA, *settings.GAINS, settings.LO_OFFSET)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("source", metavar="SOURCE", help="a radio, such as virtual or uhd:ARGS")
    parser.add_argument("file", type=Path, metavar="FILE", help="a SigMF, WAV or raw recording")
    parser.add_argument(
        "--frequency", "--center", type=hertz, metavar="HZ", help="by default, what the file says"
    )
    parser.add_argument("--rate", type=hertz, metavar="HZ", help="the file's sample rate")
    parser.add_argument("--format", help="of a raw file: cu8, cs8, cs16, cf32 or a SigMF type")
    parser.add_argument(
        "--start",
        type=_start,
        metavar="WHEN",
        help="seconds from now, or a UTC time such as 2026-01-31T12:00:00.5Z",
    )
    parser.add_argument(
        "--repeat",
        type=_count,
        nargs="?",
        default=1,
        const=math.inf,
        metavar="N",
        help="send it N times with no gap; with no N, until Ctrl-C",
    )
    add_settings(parser, (*_OF_THE_TDC, *_OF_THE_RADIO))


def run(options: argparse.Namespace) -> int:
    recording = open_recording(options.file, options.frequency, options.rate, options.format)
    frequency, rate = recording.captures[0].center_frequency, recording.sample_rate
    if not frequency or not rate:
        raise SourceError(f"{options.file} does not state a frequency: give --frequency")
    if recording.feeds > 1:
        raise SourceError(
            f"{options.file} has {recording.feeds} channels, not one: give a recording with a "
            "single channel"
        )
    request = TunerAllocation("TDC", center_frequency=frequency, sample_rate=rate)
    of_radio, of_tdc = (
        {each.name: value for each in part if (value := getattr(options, each.name)) is not None}
        for part in (_OF_THE_RADIO, _OF_THE_TDC)
    )
    with (
        open_source(options.source, transmit_lead=_LEAD, **of_radio) as radio,
        radio.acquire(request) as tx,
    ):
        for name, value in of_tdc.items():
            setattr(tx.control_port, name, value)
        start = options.start
        if start is not None:  # otherwise a busy computer may as well begin late
            tx.control_port.set_transmit_parameters(TransmitParameters(max_timing_error=0))
        if not isinstance(start, Time):
            start = radio.now() + (_HEAD_START if start is None else max(start, _HEAD_START))
        print(
            f"Sending {options.file} on {format_hertz(frequency)} "
            f"at {format_hertz(rate, 'S/s')}, from {start}",
            flush=True,
        )
        try:
            while start - radio.now() > _EARLIEST_WRITE:
                time.sleep(0.05)
            sent = _send(tx, recording, options.file.name, start, options.repeat).total_samples
            outcome, code = "Sent", 0
        except KeyboardInterrupt:
            sent = _stop(tx, options.file.name)
            outcome, code = "Stopped after", 130
    print(f"{outcome} {sent:,} samples ({sent / rate:g} s)")
    return code


def _stop(tx: Allocation, name: str) -> int:
    """Drops what is queued. Returns the samples that were on the air."""
    port = tx.control_port
    port.hold(name)  # a reset alone would clear the count too
    played = tx.device.now() + 1.5 * _LEAD  # the radio has a lead's worth, perhaps not yet begun
    while tx.device.now() < played or any(each.transmitting for each in port.transmit_status):
        time.sleep(0.01)
    sent = sum(each.total_samples for each in port.transmit_status)
    port.reset()
    return sent


def _send(
    tx: Allocation, recording: Recording, name: str, start: Time, repeat: float
) -> TransmitStatus:
    faults: queue.SimpleQueue[str] = queue.SimpleQueue()

    def note(report: TransmitStatus) -> None:
        if report.status and report.message:
            faults.put(report.message)

    tx.subscribe(note)
    port = OutPort(data_type(recording))
    port.connect(tx.data_port)
    stream = port.create_stream(name)
    end = start
    for capture, samples in _repeated(recording, repeat):
        sri = capture_sri(recording, capture, name)
        stream.sri = replace(sri, keywords={**sri.keywords, "FRONTEND::CONTINUOUS_STREAM": True})
        stream.write(samples, start if end is start else None)
        end += len(samples) / sri.sample_rate
        while faults.empty() and end - tx.device.now() > _QUEUED:
            time.sleep(0.05)
        if not faults.empty():
            break
    stream.close()
    while faults.empty() and not tx.control_port.wait_until_sent(0.1):
        pass
    status: TransmitStatus = tx.control_port.transmit_status[0]
    if status.status or status.dropped_samples or not faults.empty():
        cause = faults.get(timeout=10)  # its report is on its way, if it is not here yet
        raise FrontendException(f"stopped after {status.total_samples:,} samples: {cause}")
    return status


def _repeated(recording: Recording, repeat: float) -> Iterator[tuple[Capture, NDArray[Any]]]:
    if len(recording.captures) == 1 and recording.samples < _SHORTEST_WRITE:
        whole = np.concatenate(
            [_shaped(recording, each.feeds[0]).copy() for each in pieces(recording)]
        )
        copies = int(min(math.ceil(_SHORTEST_WRITE / len(whole)), repeat))
        tiled = np.concatenate([whole] * copies)
        while repeat:
            yield recording.captures[0], tiled[: int(min(copies, repeat)) * len(whole)]
            repeat -= min(copies, repeat)
        return
    for _ in itertools.takewhile(lambda done: done < repeat, itertools.count()):
        for piece in pieces(recording):
            yield piece.capture, _shaped(recording, piece.feeds[0])


def _shaped(recording: Recording, frames: NDArray[Any]) -> NDArray[Any]:
    """As a port takes them: floats as complex numbers, and integers as pairs."""
    if not recording.complex:
        return frames[:, 0]
    return frames.view(f"c{2 * frames.itemsize}")[:, 0] if frames.dtype.kind == "f" else frames


def _start(text: str) -> Time | float:
    try:
        if 0 <= float(text) <= 3600:
            return float(text)
    except ValueError:
        try:
            if (start := Time.fromisoformat(text)) > Time(0):  # to a TDC, 0 means "now"
                return start
        except ValueError:
            pass
    raise argparse.ArgumentTypeError(f"{text!r} is neither 0 to 3600 seconds nor a UTC time")


def _count(text: str) -> int:
    if text.isdecimal() and int(text) > 0:
        return int(text)
    raise argparse.ArgumentTypeError(f"{text!r} is not a count from 1 up")
