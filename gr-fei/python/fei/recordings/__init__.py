# SPDX-License-Identifier: GPL-3.0-or-later
"""Files of samples."""

from __future__ import annotations

import math
from dataclasses import replace
from pathlib import Path

from ..model.errors import SourceError
from .file_names import NameFacts
from .formats import read_file
from .formats.source import Source
from .raw import named_type, read_standard_input
from .recording import Recording

STANDARD_INPUT = "-"
_MAX_FREQUENCY = 1e12  # Hz, either way, as in SigMF
_MAX_SECONDS = 2.5e11  # from 1970, either way: calendars end with the year 9999


def open_recording(
    path: Path,
    center_frequency: float | None = None,
    sample_rate: float | None = None,
    sample_format: str | None = None,
) -> Recording:
    """Describe a file. What is given overrides what it says, and that overrides its name.

    Args:
        path: the file, or `-` for standard input
        center_frequency: in Hz. Every retune in the file moves with it
        sample_rate: in Hz. Every change of rate in the file is scaled with it
        sample_format: takes the whole file as bare samples of this type, such as cu8

    Raises:
        SourceError: with the cause, if it cannot be read. A doubt is logged as a warning
    """
    try:
        if center_frequency is not None and not 0 <= center_frequency < math.inf:
            raise ValueError(f"the centre frequency cannot be {center_frequency:g}")
        if str(path) == STANDARD_INPUT:
            source = Source(path, b"", sample_rate, NameFacts())
            recording = read_standard_input(named_type(sample_format))
        else:
            source = Source.at(path, sample_rate)
            recording = read_file(source, named_type(sample_format) if sample_format else None)
        origin = _first_center(source, recording, center_frequency)
        first, *others = (
            _centred(_rated(source, member), center_frequency, origin)
            for member in recording.members
        )
        for member in first, *others:
            _check_ranges(member)
        return replace(first, siblings=tuple(others))
    except OSError as error:
        raise SourceError(f"{error.filename or path}: {error.strerror or error}") from None
    except ValueError as error:
        raise SourceError(f"{path}: {error}") from None


def _choose(
    source: Source, what: str, given: float | None, stated: float | None, named: float | None
) -> float | None:
    """What the file holds, or else its name. Says so if that is overridden, or is a guess."""
    if given and stated and not math.isclose(given, stated):
        source.warn(f"its {what} is {stated:.10g}, but {given:.10g} is used, as asked")
    if given is None and stated is None and named and source.named.is_guess:
        source.warn(f"its {what}, {named:.10g}, is a guess from its name, which may be rounded")
    return named if stated is None else stated


def _rated(source: Source, recording: Recording) -> Recording:
    given = source.sample_rate
    own = _choose(source, "sample rate", given, recording.sample_rate, source.named.sample_rate)
    rate = own if given is None else given
    if rate is None:
        raise ValueError("it does not state its sample rate: give --rate, or sample_rate=")
    if not 0 < rate < math.inf:
        raise ValueError(f"the sample rate cannot be {rate:g}")
    return recording.at_rate(rate)


def _stated_center(recording: Recording) -> float | None:
    stated = (each.center_frequency for each in recording.captures)
    return next((each for each in stated if each is not None), None)


def _first_center(source: Source, recording: Recording, given: float | None) -> float:
    stated, named = _stated_center(recording), source.named.center_frequency
    return _choose(source, "centre frequency", given, stated, named) or 0.0


def _centred(recording: Recording, given: float | None, origin: float) -> Recording:
    """Give each capture a frequency. One that is given takes the place of `origin`."""
    stated = _stated_center(recording)
    frequency = origin if stated is None else stated
    captures = []
    for capture in recording.captures:
        frequency = frequency if capture.center_frequency is None else capture.center_frequency
        moved = frequency if given is None else given + (frequency - origin)
        captures.append(replace(capture, center_frequency=moved))
    return replace(recording, captures=captures)


def _check_ranges(recording: Recording) -> None:
    """What a damaged header gives must not reach the arithmetic of a bank."""
    seconds = 0.0
    for capture in recording.captures:
        if not 0 < (rate := recording.rate_of(capture)) < math.inf:
            raise ValueError(f"the sample rate cannot be {rate:g}")
        if not abs(capture.center_frequency or 0) <= _MAX_FREQUENCY:
            raise ValueError(f"the centre frequency cannot be {capture.center_frequency:g}")
        seconds = float(capture.time or seconds) + (capture.skipped + capture.samples) / rate
        if not abs(seconds) < _MAX_SECONDS:
            raise ValueError(f"its time cannot be {seconds:g} s from 1970")
