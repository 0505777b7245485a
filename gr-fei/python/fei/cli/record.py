# SPDX-License-Identifier: GPL-3.0-or-later
"""`fei record`."""

from __future__ import annotations

import argparse
import contextlib
import logging
import math
import re
import sys
import time
from collections.abc import Iterator, Sequence
from pathlib import Path

from ..allocation.allocation import Allocation
from ..allocation.allocator import Allocator
from ..allocation.tuner import Tuner
from ..bindings.receive import USABLE_FRACTION
from ..devices.receive.placement import dc_free_centers
from ..model.errors import AllocationRefused, Error, InvalidCapacity, SourceError
from ..model.requests import TunerAllocation
from ..model.time import Time
from ..model.units import format_hertz
from ..opening import is_radio
from ..recordings.channel_plan import MAX_CHANNELS, PlannedChannel, read_plan
from ..recordings.sigmf_recorder import RecordOptions, SigmfRecorder, make_folder
from ..recordings.sigmf_writer import SigmfWriter
from .arguments import (
    UsageError,
    add_out_format,
    add_reconnect,
    add_source,
    hertz,
    open_from,
    seconds,
)
from .recorder import Track, record
from .tables import format_table

_DC_CLEARANCE = 20e3  # Hz, where there is room
_LEAST_RATE = 1e6
_MAX_DELAY = 1e9  # seconds: a larger number is surely a time since 1970
_log = logging.getLogger("gnuradio.fei")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_source(parser)
    parser.add_argument(
        "--channel",
        action="append",
        default=[],
        type=parse_channel,
        metavar="FREQ:RATE[:BANDWIDTH]",
        help="such as 912.6705M:125k; the bandwidth is 0.8 of the rate unless given; repeatable",
    )
    parser.add_argument("--plan", type=Path, metavar="FILE", help="a CSV list of channels")
    parser.add_argument("--out", type=Path, metavar="DIR", required=True, help="where to write")
    parser.add_argument("--duration", type=seconds, metavar="S", help="seconds to record")
    add = parser.add_argument
    add("--start", type=_parse_start, metavar="TIME", help="as 2030-01-31T12:00Z, or a delay in s")
    add("--split", type=seconds, metavar="SECONDS", help="in each file; 3600 begins on the hour")
    add("--squelch", type=float, metavar="DBFS", help="keep only the bursts that reach this level")
    add_out_format(parser)
    parser.add_argument("--gps", metavar="HOST[:PORT]", help="a gpsd that gives the position")
    add_reconnect(parser)


def run(options: argparse.Namespace) -> int:
    channels = options.channel + (read_plan(options.plan) if options.plan else [])
    if not channels:
        raise UsageError("give at least one --channel, or a --plan")
    if str(options.out) == "-":
        raise UsageError("SigMF is a pair of files: for samples on standard output, use fei stream")
    writers = _writers(channels, options)
    with _open(options, channels) as radio:
        if receiver := getattr(radio, "gps", None):
            for writer in writers:
                writer.position = lambda: receiver.gps_time_pos.position
                writer.has_altitude = lambda: bool(
                    receiver.nav_packet.additional_info.get("altitude_known", True)
                )
        tracks = [
            Track(allocate_channel(radio, channel), writer)
            for channel, writer in zip(channels, writers, strict=True)
        ]
        if options.start is not None:
            start = _start_time(options, radio.now())
            for track in tracks:
                track.start = start
        make_folder(options.out)
        progress = _Progress(tracks, options.duration or getattr(radio, "duration", None))
        try:
            finished = record(tracks, options.duration, progress.show)
        finally:
            progress.clear()
        print(_summary(tracks))
        for track in tracks:
            if finished and (fault := track.allocation.device.feed.fault):
                raise SourceError(fault)
        empty = [each for each, writer in zip(channels, writers, strict=True) if not writer.heard]
        if finished and empty:
            others = f", nor for {len(empty) - 1} more" if len(empty) > 1 else ""
            late = f" from {tracks[0].start} on" if options.start is not None else ""
            raise Error(f"the source ended with no samples{late} for {empty[0].origin}{others}")
        for channel, writer in zip(channels, writers, strict=True):
            if writer.squelch and writer.heard and not writer.samples:
                loudest = writer.squelch.loudest
                _log.warning("%s had no burst: it reached %.1f dBFS", channel.origin, loudest)
    return 0 if finished else 130


def parse_channel(text: str) -> PlannedChannel:
    parts = [hertz(part) for part in text.split(":")]
    if len(parts) not in (2, 3) or min(parts[1:]) <= 0:
        raise argparse.ArgumentTypeError(f"{text!r} is not FREQ:RATE[:BANDWIDTH], as 912.6M:125k")
    return PlannedChannel(f"channel {text}", "", *parts)


def _parse_start(text: str) -> Time | float:
    with contextlib.suppress(ValueError):
        return Time.fromisoformat(text)
    with contextlib.suppress(ValueError):
        if 0 <= float(text) < _MAX_DELAY:
            return float(text)
    raise argparse.ArgumentTypeError(
        f"{text!r} is neither a UTC time such as 2030-01-31T12:00:00Z nor a delay in seconds"
    )


def _start_time(options: argparse.Namespace, now: Time) -> Time:
    """A time that has passed is no error, so that a command can be run again after a crash."""
    start: Time | float = options.start
    if not isinstance(start, Time):
        return now + start
    if not now.dated:
        raise Error("the source has no date: give --start as a delay in seconds")
    if now - start >= (options.duration or math.inf):
        raise Error(f"the time to record ended at {start + options.duration}: it is {now}")
    if start < now:
        _log.warning("%s has passed: recording from %s", start, now)
    return start


def _open(options: argparse.Namespace, channels: Sequence[PlannedChannel]) -> Allocator:
    """A radio holds every channel in one band or, failing that, each tunes a feed that is free."""
    more = {"max_channels": MAX_CHANNELS, "gps": options.gps, "reconnect": options.reconnect}
    spread = is_radio(options.source) and options.center is None and len(channels) > 1
    for band in _bands_that_cover(channels, options) if spread else ():
        with contextlib.suppress(Error):  # if the band was not the cause, it comes again
            return open_from(argparse.Namespace(**vars(options) | band), **more)
    return open_from(options, **more)


def _bands_that_cover(
    channels: Sequence[PlannedChannel], options: argparse.Namespace
) -> Iterator[dict[str, float]]:
    """Centres and rates that hold them all: first with DC in none of them, then on their middle."""
    spans = [(c.frequency, c.bandwidth or USABLE_FRACTION * c.sample_rate) for c in channels]
    low, high = (
        min(at - width / 2 for at, width in spans),
        max(at + width / 2 for at, width in spans),
    )
    clear = [] if options.lo_offset else dc_free_centers(spans, _DC_CLEARANCE)[:1]
    for center in *clear, (low + high) / 2:
        needed = 2 * max(center - low, high - center) / USABLE_FRACTION * 1.001
        if not options.rate:
            rates = needed, _LEAST_RATE, *(each.sample_rate for each in channels)
            yield {"center": center, "rate": max(rates)}
        elif needed <= options.rate or (center not in clear and high - low <= options.rate):
            yield {"center": center}


def allocate_channel(radio: Allocator, channel: PlannedChannel) -> Allocation:
    request = TunerAllocation(
        "RDC",
        center_frequency=channel.frequency,
        sample_rate=channel.sample_rate,
        sample_rate_tolerance=0,
        bandwidth=channel.bandwidth,
    )
    try:
        allocation = radio.acquire(request)
    except AllocationRefused as refusal:
        raise Error(f"{channel.origin}: {next(iter(refusal.reasons.values()))}") from None
    except InvalidCapacity as error:
        raise Error(f"{channel.origin}: {error}") from None
    spans_zero = 0 < channel.frequency < allocation.allocated.bandwidth / 2
    feed = allocation.device.feed
    if spans_zero and isinstance(feed, Tuner) and feed.tuner_type == "ABOT":  # not of a recording
        hz = channel.frequency
        _log.warning("%s is at %.10g Hz: for MHz, write %.10gM", channel.origin, hz, hz)
    return allocation


def _writers(
    channels: Sequence[PlannedChannel], options: argparse.Namespace
) -> list[SigmfRecorder]:
    """One for each channel, under names that differ even where case does not count."""
    how = RecordOptions(options.split, options.squelch, options.out_format, options.out_gain)
    is_whole = options.start is None and how.split is None and how.squelch is None
    origin = None if is_whole else Time()  # of a source with no date
    writers, uses = [], dict[str, int]()
    for channel in channels:
        stem = base = _safe_name(channel.name) or f"{channel.frequency:.0f}Hz"
        while stem.casefold() in uses:
            uses[base.casefold()] += 1
            stem = f"{base}_{uses[base.casefold()]}"
        uses[stem.casefold()] = 1
        if not how.split:
            SigmfWriter(options.out / stem).check_free()
        fields = {"core:description": channel.name} if channel.name else {}
        writers.append(SigmfRecorder(options.out / stem, how, fields, origin))
    return writers


def _safe_name(name: str) -> str:
    """It cannot leave the folder, hide, look like an option, or begin a spreadsheet's formula."""
    letters = re.UNICODE if sys.getfilesystemencoding() == "utf-8" else re.ASCII
    plain = re.sub(r"[^\w.-]+", "_", name, flags=letters)
    return plain.encode()[:200].decode(errors="ignore").strip("._-")


def _summary(tracks: Sequence[Track[SigmfRecorder]]) -> str:
    bursts = ["Bursts"] if tracks[0].writer.squelch else []
    rows = [("Centre", "Rate", "Bandwidth", "Samples", "Level", "Gaps", *bursts, "File")]
    for track in tracks:
        actual, writer = track.allocation.allocated, track.writer
        earlier = f" and {writer.files - 1} before it" if writer.files > 1 else ""
        rows.append(
            (
                format_hertz(actual.center_frequency),
                format_hertz(actual.sample_rate, "S/s"),
                format_hertz(actual.bandwidth),
                str(writer.samples),
                f"{writer.level:.1f} dBFS",
                str(writer.gaps),
                *([str(writer.squelch.bursts)] if writer.squelch else []),
                f"{writer.last_path or '(none)'}{earlier}",
            )
        )
    return format_table(rows)


class _Progress:
    """One line that is rewritten on a terminal. In a log, a new line every five seconds."""

    def __init__(self, tracks: Sequence[Track[SigmfRecorder]], total: float | None) -> None:
        self._tracks, self._total = tracks, total
        self._on_terminal = sys.stderr.isatty()
        self._interval = 0.2 if self._on_terminal else 5.0
        self._due = time.monotonic() + (0 if self._on_terminal else self._interval)

    def show(self) -> None:
        if time.monotonic() < self._due:
            return
        self._due = time.monotonic() + self._interval
        done = max(t.writer.heard / t.allocation.allocated.sample_rate for t in self._tracks)
        line = f"Recorded {done:.1f} s" + (f" of {self._total:.1f} s" if self._total else "")
        if not done and (start := self._tracks[0].start):
            line = f"Waiting until {start}"
        if self._on_terminal:
            line += "\033[K"
        print(line, end="\r" if self._on_terminal else "\n", file=sys.stderr, flush=True)

    def clear(self) -> None:
        if self._on_terminal:
            print("\033[K", end="", file=sys.stderr, flush=True)
