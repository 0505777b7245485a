# SPDX-License-Identifier: GPL-3.0-or-later
"""What GNU Radio's File Meta Sink writes: segments, each under a header of PMTs.

The headers lie between the samples, or apart in a file whose name adds `.hdr`.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from itertools import chain
from pathlib import Path
from typing import IO, Any, NamedTuple

import numpy as np

from ...model.time import Time
from ..recording import MAX_FEEDS, Capture, Recording, frame_bytes, joined
from .extents import Extents
from .pmt_values import read_dict
from .source import Source, head_of, is_file

_HEADER_BYTES = 149
_MAX_EXTRA_BYTES = 16 << 20
_ELEMENTS = dict(enumerate(["i1", "<i2", "<i4", "<i4", "<i8", "<f4", "<f8"]))
_SUM_ERROR = 1e-9  # seconds, by which the sink's sum for a time may differ from ours


class _Segment(NamedTuple):
    header_bytes: int
    size: int  # bytes
    item: tuple[int, bool, int]  # the element's type, whether it is complex, and the item's bytes
    time: Time
    rate: float
    center: float | None


def matches(source: Source) -> bool:
    """Whether `source`, or the `.hdr` beside it, begins with such a header."""
    return _is_header(source.head) or _is_header(head_of(source.beside(".hdr")))


def read(source: Source) -> Recording:
    """Describe `source`, which is the samples or their detached headers."""
    headers = samples = source.path
    if not _is_header(source.head):
        headers = source.beside(".hdr")
    elif source.path.suffix == ".hdr":
        samples = source.path.with_suffix("")
        if not is_file(samples):
            raise ValueError(f"it holds only headers, and {samples.name} is not beside it")
    data = Extents(samples)
    with headers.open("rb") as file:
        segments = _segments(source, file, headers, data)
        if not (first := next(segments, None)):
            raise ValueError("it holds no samples")
        element, is_complex, channels = _sample_type(source, *first.item)
        frame = frame_bytes(element, is_complex, channels)
        captures = joined(_captures(source, first, segments), frame)
    rate = captures[0].sample_rate
    return Recording(
        data.open, element, is_complex, captures, rate, channels, "File Meta Sink file"
    )


def _is_header(head: bytes) -> bool:
    keys = b"\2\0\4strt", b"\2\0\7rx_rate"
    return head[:2] in (b"\7\7", b"\t\7") and all(key in head[:_HEADER_BYTES] for key in keys)


def _sample_type(
    source: Source, kind: int, is_complex: bool, item_bytes: int
) -> tuple[np.dtype[Any], bool, int]:
    if kind not in _ELEMENTS:
        raise ValueError(f"its header gives the type {kind}, which GNU Radio does not have")
    element = np.dtype(_ELEMENTS[kind])
    length, stray = divmod(item_bytes, frame_bytes(element, is_complex))
    if stray or not 1 <= length <= MAX_FEEDS:
        raise ValueError(f"its items of {item_bytes} bytes are not 1 to {MAX_FEEDS} samples each")
    if length == 2 and element.kind == "i" and not is_complex:
        source.warn("its items are pairs of integers, which are taken as I and Q")
        return element, True, 1
    if length > 1:
        source.warn(f"its items are vectors, which are taken as {length} channels")
    return element, is_complex, length


def _segments(source: Source, file: IO[bytes], headers: Path, data: Extents) -> Iterator[_Segment]:
    """Those that hold samples, each of which is added to `data`."""
    is_inline = headers == data.path
    header_end, data_end = headers.stat().st_size, data.path.stat().st_size
    at = offset = 0
    while at < header_end:
        segment = _read_header(source, file, at)
        at += segment.header_bytes
        offset, size = at if is_inline else offset, segment.size
        if size > data_end - offset:
            raise ValueError(f"it is truncated: {data_end - offset} of {size} bytes are there")
        at += size if is_inline else 0
        file.seek(at)
        if not _is_header(file.read(_HEADER_BYTES)):
            # The sink counts a segment as it begins the next, or is closed.
            if (rest := data_end - offset - size) and size:
                source.warn(f"its last {rest} bytes have no header, and are left out")
            elif rest:
                source.warn("its sink was not closed: the last segment is read to the file's end")
                size = rest - rest % segment.item[2]
            at = header_end
        if size:
            data.add(offset, size)
            yield segment._replace(size=size)
        offset += size


def _read_header(source: Source, file: IO[bytes], at: int) -> _Segment:
    file.seek(at)
    fields = read_dict(file.read(_HEADER_BYTES))
    try:
        counts = [fields[key] for key in ("strt", "bytes", "type", "size")]
        header_bytes, size, kind, item_bytes = counts
        time, rate = Time(*fields["rx_time"][:2]), float(fields["rx_rate"])
        is_sound = all(isinstance(each, int) for each in counts) and item_bytes > 0 <= size
        is_sound = is_sound and 0 <= header_bytes - _HEADER_BYTES <= _MAX_EXTRA_BYTES
        item = kind, bool(fields["cplx"]), item_bytes
    except (KeyError, TypeError, ValueError):
        is_sound = False
    if not is_sound or size % item_bytes:
        raise ValueError(f"the header at byte {at} is damaged")
    if fields.get("version") != 0:
        source.warn("its headers are not of version 0, but are read as if they were")
    if not 0 < rate < math.inf and not source.sample_rate:
        raise ValueError(f"the sample rate cannot be {rate:g}")
    extra = header_bytes - _HEADER_BYTES
    center = read_dict(file.read(extra)).get("rx_freq") if extra else None
    if center is not None and type(center) not in (int, float):
        source.warn("its rx_freq is not a number, and is not used")
        center = None
    rate = rate if 0 < rate < math.inf else source.sample_rate or 0.0
    return _Segment(header_bytes, size, item, time, rate, center)


def _captures(source: Source, first: _Segment, rest: Iterator[_Segment]) -> Iterator[Capture]:
    """Only an rx_time tag gives a time. At any other tag the sink repeats the last header's,
    and from then on it adds to that stale one."""
    offset, last, item_bytes = 0, None, first.item[2]
    for segment in chain([first], rest):
        if segment.item != first.item:
            raise ValueError("the type of its samples changes part-way")
        time: Time | None = segment.time
        if last:
            step, samples = segment.time - last.time, last.size // item_bytes
            rates = last.rate, source.sample_rate or last.rate
            if step == 0 or any(abs(step - samples / rate) < _SUM_ERROR for rate in rates):
                time = None
            elif last.time == Time() and not segment.time.dated:
                source.warn(
                    f"its times step as if its rate were {samples / step:.10g}: "
                    "if its sink had a relative rate, give that as --rate"
                )
        yield Capture(offset, segment.size // item_bytes, segment.center, time, 0, segment.rate)
        offset, last = offset + segment.size, segment
