# SPDX-License-Identifier: GPL-3.0-or-later
"""Records one stream as a series of SigMF pairs."""

from __future__ import annotations

import errno
import itertools
import math
import os
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from fractions import Fraction
from pathlib import Path
from typing import Any

from ..bulkio.data_block import DataBlock, split
from ..bulkio.sri import StreamSRI
from ..model.errors import BadParameterException
from ..model.gps import PositionInfo
from ..model.time import Time
from .formats.sigmf_metadata import MAX_BYTES
from .raw import FORMATS
from .raw_coder import MAX_GAIN, LevelWarnings, RawCoder
from .sigmf_writer import SigmfWriter, decibels
from .squelch import Piece, Squelch

_SPLITS = 0.001, 1e9  # seconds: names are to the millisecond
_SQUELCHES = -200.0, 200.0  # dBFS
_GAIN_STEP = 3.0  # dB: each change of an automatic gain costs a capture segment
_ROUNDING = 1e-4  # of a sample: one that is this close before a time counts as at it


@dataclass(frozen=True)
class RecordOptions:
    """What `fei record` and `fei.sigmf_sink` both offer. A `gain` of None is automatic."""

    split: float | None = None
    squelch: float | None = None
    format: str = "cf32"
    gain: float | None = 0.0

    def __post_init__(self) -> None:
        if self.format not in FORMATS:
            raise BadParameterException(f"format is {', '.join(FORMATS)}, not {self.format!r}")
        for name, (low, high), unit in (
            ("split", _SPLITS, "s"),
            ("squelch", _SQUELCHES, "dBFS"),
            ("gain", (-MAX_GAIN, MAX_GAIN), "dB"),
        ):
            value = getattr(self, name)
            if value is not None and (isinstance(value, str) or not low <= value <= high):
                raise BadParameterException(f"{name} is {low:g} to {high:g} {unit}, not {value!r}")


class SigmfRecorder:
    """Begins a new pair at each split and change of rate. A name that is taken gets a number.

    Args:
        stem: the path, less the time and the extension
        fields: added to each global object
        origin: what `core:global_index` counts from; by default each pair's first sample
        gain_name: what warnings call the gain

    Attributes:
        heard: the samples that it was given
        files: how many pairs it has begun
    """

    def __init__(
        self,
        stem: Path,
        options: RecordOptions,
        fields: Mapping[str, Any] | None = None,
        origin: Time | None = None,
        gain_name: str = "--out-gain",
    ) -> None:
        self.heard = self.gaps = self.files = 0
        self.last_path: Path | None = None
        self.squelch = None if options.squelch is None else Squelch(options.squelch)
        self.position: Callable[[], PositionInfo] = PositionInfo
        self.has_altitude: Callable[[], bool] = lambda: True
        self._stem, self._fields, self._origin = stem, fields, origin
        self._split = Fraction(str(options.split)) if options.split else None
        self._is_plain = not (self._split or self.squelch or options.gain is None)
        self._coder = RawCoder(options.format, options.gain, _GAIN_STEP)
        self._warnings = LevelWarnings(self._coder, f"{stem.name}: ", gain_name)
        self._file: SigmfWriter | None = None
        self._rate = 0.0
        self._period = Time(), Time()  # the file's, under a split
        self._burst: tuple[int, StreamSRI] | None = None  # from where in the file
        self._closed_samples, self._closed_energy = 0, 0.0

    @property
    def samples(self) -> int:
        """How many were written."""
        return self._closed_samples + (self._file.samples if self._file else 0)

    @property
    def level(self) -> float:
        """Their mean power before the gain, in dBFS."""
        energy = self._closed_energy + (self._file.energy if self._file else 0)
        return decibels(energy, self.samples)

    def write(self, blocks: Sequence[DataBlock]) -> None:
        """After an error, only `close` may be called."""
        same_rate = True
        for data in blocks:
            self.heard += len(data.samples)
            self.gaps += data.input_queue_flushed
            same_rate &= data.sri.sample_rate == self._rate
        try:
            if self._is_plain and self._file and same_rate:
                self._file.write(blocks)
            else:
                for data in blocks:
                    self._write_pieces(self.squelch.sift(data) if self.squelch else [Piece(data)])
        except OSError:
            self.squelch = self._burst = None  # what is held no longer follows on
            raise
        self._warnings.check()

    def close(self) -> None:
        try:
            if self.squelch:
                self._write_pieces(self.squelch.finish())
            self._end_burst()
        finally:
            self._close_file()
            self._warnings.finish()

    def _write_pieces(self, pieces: Iterable[Piece]) -> None:
        for data, begins, in_burst in pieces:
            while len(data.samples):
                if begins or not in_burst:
                    self._end_burst()
                if not self._fits_file(data):
                    self._end_burst()
                    self._close_file()
                    self._rate = data.sri.sample_rate
                    if self._split:
                        self._period = _period_of(data, self._split)
                count = len(data.samples)
                if self._split:
                    count = max(samples_before(self._period[1], data), 1)
                head, data = split(data, count)
                if in_burst and not self._burst:
                    self._burst = self._file.samples if self._file else 0, head.sri
                if self._file:
                    self._file.write([head], new_capture=begins)
                else:
                    self._begin_file(head)

    def _fits_file(self, data: DataBlock) -> bool:
        if not self._file or data.sri.sample_rate != self._rate:
            return False
        if self._file.meta_size > MAX_BYTES // 4:  # it may double, and must still open
            return False
        start, end = self._period  # a clock may also go back
        return not self._split or samples_before(start, data) == 0 < samples_before(end, data)

    def _begin_file(self, data: DataBlock) -> None:
        name = self._stem.name
        if self._split:
            name += "_" + _time_in_name(max(data.time, self._period[0]), self._split)
        for number in itertools.count(1):
            stem = self._stem.with_name(name if number == 1 else f"{name}_{number}")
            file = SigmfWriter(stem, self._fields, self._coder, self._origin)
            file.position, file.has_altitude = self.position, self.has_altitude
            try:
                file.write([data])
            except FileExistsError:
                continue
            self._file, self.last_path = file, file.meta_path
            self.files += 1
            return

    def _end_burst(self) -> None:
        burst, self._burst = self._burst, None
        if burst and self._file:
            start, sri = burst
            center = float(sri.keywords["CHAN_RF"])
            width = float(sri.keywords.get("FRONTEND::BANDWIDTH") or sri.sample_rate)
            self._file.annotate(
                {
                    "core:sample_start": start,
                    "core:sample_count": self._file.samples - start,
                    "core:freq_lower_edge": center - width / 2,
                    "core:freq_upper_edge": center + width / 2,
                    "core:label": "burst",
                }
            )

    def _close_file(self) -> None:
        file, self._file = self._file, None
        if file:
            self._closed_samples += file.samples
            self._closed_energy += file.energy
            file.close()


def make_folder(folder: Path) -> None:
    """The first samples may be hours away, which is too late to learn that it is read-only."""
    folder.mkdir(parents=True, exist_ok=True)
    if not os.access(folder, os.W_OK | os.X_OK):
        raise PermissionError(errno.EACCES, "it cannot be written to", str(folder))


def samples_before(time: Time, data: DataBlock) -> int:
    count = math.ceil((time - data.time) * data.sri.sample_rate - _ROUNDING)
    return min(max(count, 0), len(data.samples))


def _period_of(data: DataBlock, length: Fraction) -> tuple[Time, Time]:
    """Periods count from 1970, so that hours begin on the hour."""
    time = data.time.whole + Fraction(data.time.fraction + _ROUNDING / data.sri.sample_rate)
    start = time // length * length
    end = start + length
    return Time(start // 1, float(start % 1)), Time(end // 1, float(end % 1))


def _time_in_name(time: Time, length: Fraction) -> str:
    """They sort in order, and have no colon, which some file systems refuse."""
    whole, _, digits = time.isoformat().partition(".")
    fraction = f".{digits[:3]}" if length % 1 else ""
    if time.dated:
        return f"{whole.replace('-', '').replace(':', '')}{fraction}Z"
    return f"{(time + 5e-13).whole:08d}{fraction}s"  # rounded as the digits were
