# SPDX-License-Identifier: GPL-3.0-or-later
"""The table of file formats.

To add one, write a module with a test and a reader, each of which takes a `Source`, and give it
a line in `FILE_FORMATS`. A reader raises ValueError with the cause, and calls `Source.warn` for
whatever it must guess or cannot use.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

from ..raw import ASK_FOR_FORMAT, SampleType, read_raw
from ..recording import Recording
from . import archives, bare, blue, file_meta, sdriq, sigmf_files, wav
from .source import Source


class FileFormat(NamedTuple):
    """A kind of file: its name for messages, whether a source is one, and how to describe it."""

    name: str
    matches: Callable[[Source], bool]
    read: Callable[[Source], Recording]


def _refused(name: str, marks: tuple[bytes, ...], advice: str) -> FileFormat:
    """One that is known by its first bytes, so that they are not played as samples."""

    def refuse(source: Source) -> Recording:
        raise ValueError(f"it is {name}, which is not read: {advice}. If not, give its --format")

    return FileFormat(name, lambda source: source.head.startswith(marks), refuse)


_PCAP = (b"\xd4\xc3\xb2\xa1", b"\xa1\xb2\xc3\xd4", b"\x4d\x3c\xb2\xa1", b"\n\r\r\n")

# The first that matches is used: metadata beside the file, then its content, then its name.
FILE_FORMATS = (
    FileFormat("SigMF", sigmf_files.is_pair, sigmf_files.read_pair),
    FileFormat("a SigMF collection", sigmf_files.is_collection, sigmf_files.read_collection),
    FileFormat("WAV", wav.matches, wav.read),
    FileFormat("BLUE", blue.matches, blue.read),
    FileFormat("a File Meta Sink's file", file_meta.matches, file_meta.read),
    FileFormat("SDRangel's .sdriq", sdriq.matches, sdriq.read),
    FileFormat("an archive", archives.matches, archives.read),
    _refused("compressed audio", (b"fLaC", b"OggS"), "convert it to WAV"),
    _refused("a variant of WAV", (b"RIFX", b"riff.\x91\xcf\x11"), "convert it to WAV or RF64"),
    _refused("compressed", (b"\x28\xb5\x2f\xfd", b"ZIQ_", b"7z\xbc\xaf"), "unpack it"),
    _refused("a packet capture", _PCAP, "replay it to a fei.NetworkInPort"),
    FileFormat("a SigMF dataset", sigmf_files.is_dataset, sigmf_files.read_pair),
    FileFormat("bare samples", bare.matches, bare.read),
)


def read_file(source: Source, given: SampleType | None) -> Recording:
    """Describe `source`. With a `given` type, all of it is samples of that type."""
    found = next((each for each in FILE_FORMATS if each.matches(source)), None)
    if not found or given:
        if source.path.is_dir():
            raise ValueError("it is a folder, not a file: name a recording in it")
        if source.path.exists() and not source.path.is_file():
            raise ValueError("it is not a file")
        if not source.size:
            raise ValueError("it holds no samples")
    if given and (not found or found.read is bare.read):
        return bare.read(source, given)
    if given and found:
        source.warn(f"it is {found.name}, but with a format given all of it is taken as samples")
        return read_raw(source.path, given)
    if found:
        return found.read(source)
    raise ValueError(f"neither its content nor its name shows its kind: {ASK_FOR_FORMAT}")
