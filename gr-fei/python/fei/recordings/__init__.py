# SPDX-License-Identifier: GPL-3.0-or-later
"""Files of samples."""

from __future__ import annotations

import logging
import math
from dataclasses import replace
from pathlib import Path

from ..model.errors import SourceError
from .file_names import facts_in_name
from .raw import FORMATS, raw_format, read_raw, read_standard_input
from .recording import Recording
from .wav import is_wav, read_wav

STANDARD_INPUT = "-"
_ARCHIVES = (".sigmf", ".sigmf.gz", ".sigmf.xz", ".sigmf.zip")
_PAIR = (".sigmf-meta", ".sigmf-data")
_log = logging.getLogger("gnuradio.fei")


def open_recording(
    path: Path,
    center_frequency: float | None = None,
    sample_rate: float | None = None,
    sample_format: str | None = None,
) -> Recording:
    """Describe a file. What is given overrides what it says, and that overrides its name."""
    try:
        named = facts_in_name(path.name)
        recording = _read(path, sample_rate, sample_format or named.sample_format)
        rate = (
            sample_rate if sample_rate is not None else recording.sample_rate or named.sample_rate
        )
        if rate is None:
            raise ValueError("it does not state its sample rate: give --rate, or sample_rate=")
        if not 0 < rate < math.inf:
            raise ValueError(f"the sample rate cannot be {rate:g}")
        for name, given, stated in (
            ("sample rate", sample_rate, recording.sample_rate),
            ("centre frequency", center_frequency, recording.captures[0].center_frequency),
        ):
            if given and stated and not math.isclose(given, stated):
                _log.warning("%s: its %s is %.10g, but %.10g was given", path, name, stated, given)
        return _centred(replace(recording, sample_rate=rate), center_frequency, named[0])
    except OSError as error:
        raise SourceError(f"{error.filename or path}: {error.strerror or error}") from None
    except ImportError as error:
        raise SourceError(f"{path}: reading it needs `pip install sigmf` ({error})") from None
    except ValueError as error:
        raise SourceError(f"{path}: {error}") from None


def _read(path: Path, sample_rate: float | None, sample_format: str | None) -> Recording:
    name = path.name.lower()
    if str(path) == STANDARD_INPUT:
        if not (known := raw_format(sample_format or "")):
            raise ValueError(f"give the --format of standard input ({', '.join(FORMATS)})")
        return read_standard_input(known)
    if path.exists() and not path.is_file():
        raise ValueError("it is not a file")
    if sample_format:
        if not (known := raw_format(sample_format)):
            raise ValueError(f"the formats are {', '.join(FORMATS)}, not {sample_format!r}")
        return read_raw(path, known)
    is_stem = not path.exists() and path.with_name(path.name + _PAIR[0]).exists()
    if name.endswith(_PAIR + _ARCHIVES) or is_stem:
        from . import sigmf_files  # only now: the sigmf package takes 0.2 s to import

        read = sigmf_files.read_archive if name.endswith(_ARCHIVES) else sigmf_files.read_pair
        return read(path, sample_rate)

    with path.open("rb") as file:
        head = file.read(12)
    if is_wav(head):
        return read_wav(path)
    if head.startswith((b"BLUEEEEI", b"BLUEIEEE")):
        from .sigmf_files import read_blue

        return read_blue(path, sample_rate)
    if known := raw_format(path.suffix):
        return read_raw(path, known)
    raise ValueError(f"it is not SigMF, WAV or BLUE: give its --format ({', '.join(FORMATS)})")


def _centred(recording: Recording, given: float | None, named: float | None) -> Recording:
    """Give each capture a frequency. One that is given moves them all by as much as the first."""
    if given is not None and not 0 <= given < math.inf:
        raise ValueError(f"the centre frequency cannot be {given:g}")
    stated = (each.center_frequency for each in recording.captures)
    first = frequency = next((each for each in stated if each is not None), named or 0.0)
    captures = []
    for capture in recording.captures:
        frequency = frequency if capture.center_frequency is None else capture.center_frequency
        moved = frequency if given is None else given + (frequency - first)
        captures.append(replace(capture, center_frequency=moved))
    return replace(recording, captures=captures)
