# SPDX-License-Identifier: GPL-3.0-or-later
"""What the metadata of one SigMF recording says of its samples."""

from __future__ import annotations

import hashlib
import re
from collections.abc import Iterator
from contextlib import nullcontext, suppress
from typing import Any

from ...model.time import Time
from ..raw import named_type
from ..recording import MAX_FEEDS, Capture, Opener, Recording, count_samples, frame_bytes, joined
from . import sigmf_metadata as read
from .source import Source

_LARGEST_CHECKED = 1 << 30  # bytes: checking more would hold up the start for seconds
_NEVER = 1 << 65  # samples: more than any file holds
_GLOBAL_FIELDS = {
    "author", "collection", "data_doi", "dataset", "datatype", "description", "extensions",
    "geolocation", "hw", "license", "meta_doi", "metadata_only", "num_channels", "offset",
    "recorder", "sample_rate", "sha512", "trailing_bytes", "version",
}  # fmt: skip
_CAPTURE_FIELDS = {
    "datetime", "frequency", "geolocation", "global_index", "header_bytes", "sample_start",
    "length", "sample_rate",  # of the drafts, which programs still write
}  # fmt: skip
# These are read, or leave the samples, their rate and their time as the core fields have them.
_EXTENSIONS = {"antenna", "capture_details", "fei", "sdrangel", "signal", "spatial", "traceability"}
_RATES = ("core:sample_rate", "sdrangel:sample_rate")

_Fields = dict[str, Any]


def describe(source: Source, metadata: _Fields, open_data: Opener, size: int) -> Recording:
    """The recording that `metadata` describes.

    Args:
        source: what the user opened
        metadata: as `sigmf_metadata.read_metadata` gives it
        open_data: opens its dataset
        size: of the dataset, in bytes
    """
    fields = metadata["global"]
    datatype = read.datatype(fields)
    element, is_complex = named_type(datatype)
    if element.itemsize > 1 and "_" not in datatype:
        source.warn(f"its core:datatype, {datatype}, has no byte order: little-endian is assumed")
    channels = read.count(fields, "core:num_channels", 1)
    if not 1 <= channels <= MAX_FEEDS:
        raise ValueError(f"core:num_channels is 1 to {MAX_FEEDS}, not {channels}")
    check_version_and_extensions(source, fields)
    _check_keys(source, fields, _GLOBAL_FIELDS, "global")
    stated = None
    with suppress(ValueError) if source.sample_rate else nullcontext():  # one given mends it
        stated = read.number(fields, "core:sample_rate")
    frame = frame_bytes(element, is_complex, channels)
    captures = joined(_captures(source, metadata, size, frame, stated), frame)
    if "core:sha512" in fields and size <= _LARGEST_CHECKED:
        _check_hash(open_data, str(fields["core:sha512"]))
    rate = captures[0].sample_rate or stated
    # SDRangel's ci32 holds 24 bits.
    scale = 1 << 23 if "sdrangel:version" in fields and "i32" in datatype else None
    return Recording(
        open_data, element, is_complex, captures, rate, channels, "SigMF file", full_scale=scale
    )


def check_version_and_extensions(source: Source, fields: _Fields) -> None:
    """Warn if `fields`, of a recording or a collection, need more than is understood here."""
    version = str(fields.get("core:version", "1"))
    if not re.match(r"v?[01]\b", version):
        source.warn(f"it is SigMF {version[:20]}, and is read as version 1")
    listed = fields.get("core:extensions", [])
    if isinstance(listed, dict):  # before 1.0: a name, and then a version or "optional"
        listed = [{"name": name, "optional": use == "optional"} for name, use in listed.items()]
    for each in listed if isinstance(listed, list) else [listed]:
        extension = each if isinstance(each, dict) else {"name": each}
        name = str(extension.get("name"))
        if extension.get("optional") is not True and name.lower() not in _EXTENSIONS:
            source.warn(f"it needs the extension {name[:80]!r}, and is read without it")


def _check_keys(source: Source, fields: _Fields, known: set[str], section: str) -> None:
    """A misspelt or misplaced field may be the very one that gives the centre or the time."""
    for key in fields:
        space, _, name = key.rpartition(":")
        if (space == "core" and name not in known) or (
            not space and re.search("freq|rate|time|start", name)
        ):
            source.warn(f"SigMF has no {key[:80]!r} in {section}, so it is not used")


def _captures(
    source: Source, metadata: _Fields, size: int, frame: int, rate: float | None
) -> Iterator[Capture]:
    entries = sorted(metadata["captures"], key=lambda each: read.count(each, "core:sample_start"))
    starts = [read.count(each, "core:sample_start") for each in entries]
    origin = read.count(metadata["global"], "core:offset")
    origin = (
        origin if not starts or starts[0] >= origin else 0
    )  # writers differ on whether it counts
    if not starts or starts[0] > origin:
        frequency = entries[0].get("core:frequency") if entries else None
        entries, starts = [{"core:frequency": frequency}, *entries], [origin, *starts]
    size -= read.count(metadata["global"], "core:trailing_bytes")

    offset, clock, frequency, end = 0, _Clock(source), None, origin
    for entry, start, following in zip(
        entries, starts, [*starts[1:], origin + _NEVER], strict=True
    ):
        _check_keys(source, entry, _CAPTURE_FIELDS, "captures")
        offset += read.count(entry, "core:header_bytes")
        if start > origin and offset >= size:
            break
        is_last = (following - start) * frame > size - offset
        samples = count_samples(size - offset, frame) if is_last else following - start
        stated = read.number(entry, "core:frequency")
        if stated is None and frequency is not None:
            source.warn("a capture segment has no core:frequency: that of the one before is used")
        frequency = frequency if stated is None else stated
        own_rate = next(filter(None, (read.number(entry, key) for key in _RATES)), None)
        timing = clock.at(entry, start, start == origin, own_rate or source.sample_rate or rate)
        yield Capture(offset, samples, frequency, *timing, own_rate or rate)
        offset, end = offset + samples * frame, start + samples
        if is_last:
            break
    annotated = (read.count(each, "core:sample_start") for each in metadata["annotations"])
    if (last := max(starts[-1], *annotated, 0)) > end:
        source.warn(f"it may be truncated: it ends at sample {end}, and describes sample {last}")


class _Clock:
    """Tells a real jump in time from a stamp that was rounded to the microsecond."""

    def __init__(self, source: Source) -> None:
        self._source = source
        self._stamp: tuple[Time, int] | None = None  # a time, and its sample
        self._rate: float | None = None
        self._index_lead = 0  # core:global_index less core:sample_start

    def at(
        self, entry: _Fields, start: int, is_first: bool, rate: float | None
    ) -> tuple[Time | None, int]:
        """A capture's `time` and `skipped`."""
        skipped = 0
        if "core:global_index" in entry:
            lead = read.count(entry, "core:global_index") - start
            skipped = 0 if is_first else lead - self._index_lead
            self._index_lead = lead
        time = read.datetime(entry)
        if time and not re.search(r"(z|utc|:\d\d.*[-+].*)$", str(entry["core:datetime"]), re.I):
            self._source.warn("its core:datetime has no zone, and is taken as UTC")
        if skipped < 0 and not time:
            self._source.warn("its core:global_index goes back, and so its time does")
        if time and self._stamp and rate and rate == self._rate and not skipped:
            error = (time - self._stamp[0]) - (start - self._stamp[1]) / rate
            if abs(error) < 0.999e-6 and round(time.fraction, 6) == time.fraction:
                return None, 0
        is_broken = skipped or rate != self._rate
        self._stamp = (time, start) if time else None if is_broken else self._stamp
        self._rate = rate
        return time, skipped


def _check_hash(open_data: Opener, expected: str) -> None:
    digest = hashlib.sha512()
    with open_data() as file:
        while piece := file.read(1 << 20):
            digest.update(piece)
    if digest.hexdigest() != expected.lower():
        raise ValueError("it is truncated or altered: its samples do not match core:sha512")
