# SPDX-License-Identifier: GPL-3.0-or-later
"""Files with no header, whose name gives their type."""

from __future__ import annotations

from dataclasses import replace

from ..raw import SampleType, read_raw, sample_type
from ..recording import Recording
from .file_writer import with_metadata
from .source import Source

_BLUE_PLACEHOLDER = b"0" * 512  # REDHAWK's FileWriter fills the header in as it closes the file


def matches(source: Source) -> bool:
    """Whether the name of `source` gives a type of sample."""
    return source.path.is_file() and _named_type(source) is not None


def read(source: Source, given: SampleType | None = None) -> Recording:
    """Describe `source`, with what REDHAWK's FileWriter may have left beside it.

    Args:
        source: the file
        given: its type, in place of the one in its name
    """
    kind, offset = given or _named_type(source), 0
    assert kind
    if source.named.sample_format and source.head.startswith(_BLUE_PLACEHOLDER):
        source.warn("it is a BLUE file that was never closed, so its name is all that describes it")
        offset = len(_BLUE_PLACEHOLDER)
    recording = read_raw(source.path, kind, offset)
    captures = [replace(recording.captures[0], time=source.named.time)]
    return with_metadata(source, replace(recording, captures=captures))


def _named_type(source: Source) -> SampleType | None:
    """The extension leads: a converted file often keeps the rest of its name."""
    return sample_type(source.path.suffix) or sample_type(source.named.sample_format or "")
