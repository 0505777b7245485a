# SPDX-License-Identifier: GPL-3.0-or-later
"""X-Midas BLUE files, as REDHAWK's FileWriter and others write them.

The `sigmf` package's reader is not used. It takes the header's byte order from the data's, reads
keywords in the machine's, rounds the time, and takes a pipe's outlets for channels.
"""

from __future__ import annotations

import math
import re
import struct
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from ...model.time import Time
from ..raw import sample_type
from ..recording import MAX_CAPTURES, Capture, Recording, frame_bytes
from .file_writer import rate_of_interval, with_metadata
from .source import Source

_BLOCK = 512  # bytes
_ORDERS = {b"IEEE": ">", b"EEEI": "<"}
_ELEMENTS = {
    "B": "i1", "O": "u1", "I": "i2", "U": "u2", "L": "i4", "V": "u4", "X": "i8",
    "F": "f4", "D": "f8",
}  # fmt: skip
_EPOCH = 631_152_000  # seconds from 1950 to 1970
_UNITLESS, _SECONDS = 0, 1
_CENTERS = ("CHAN_RF", "RF_FREQ", "COL_RF")  # a channel's own centre, before its tuner's
_MAX_KEYWORD_BYTES = 16 << 20

_Keywords = list[tuple[str, Any]]


class _Header(NamedTuple):
    detached: int
    keyword_block: int
    keyword_bytes: int
    data_start: float  # bytes
    data_size: float  # bytes
    file_type: int
    digraph: bytes
    timecode: float  # seconds from 1950
    main_length: int
    main_keywords: bytes
    xstart: float
    xdelta: float
    xunits: int
    subsize: int  # from here on, only in type 2000
    ystart: float
    ydelta: float
    yunits: int


_LAYOUT = "12xi8xiiddi2s2xd96xi92sddiiddi"


def matches(source: Source) -> bool:
    """Whether `source` begins as a BLUE file does."""
    return source.head.startswith(b"BLUE") and source.head[4:8].strip(b"\0 ").isalpha()


def read(source: Source) -> Recording:
    """Describe `source`, whose samples may be in a `.det` file beside it."""
    if len(source.head) < _BLOCK:
        raise ValueError("it is truncated: its header is incomplete")
    order, data_order = (_order(source.head[at : at + 4]) for at in (4, 8))
    header = _Header(*struct.unpack_from(order + _LAYOUT, source.head))
    if header.file_type // 1000 not in (1, 2):
        raise ValueError(f"it is BLUE type {header.file_type}, and only 1000 and 2000 hold samples")
    element, is_complex = _sample_type(source, header, data_order)
    path = source.path.with_suffix(".det") if header.detached else source.path
    start, size, frame = header.data_start, header.data_size, frame_bytes(element, is_complex)
    if not (start.is_integer() and start >= (0 if header.detached else _BLOCK) and size >= 0):
        raise ValueError(f"its header is damaged: it puts {size:g} bytes of samples at {start:g}")
    if (there := max(path.stat().st_size - start, 0)) < size:
        raise ValueError(f"it is truncated: {there:.0f} of {size:.0f} bytes are there")
    samples = source.whole_samples(int(size), frame)
    is_last = header.detached or header.keyword_bytes <= 0
    if is_last and there - size >= _BLOCK:
        source.warn(f"its header leaves out its last {there - size:.0f} bytes, which are not read")

    keywords = [*_main_keywords(header), *_extended_keywords(source, header, order)]
    rate = _rate(source, header, keywords)
    first = Capture(int(start), samples, _center(source, keywords), _time(source, header, keywords))
    captures = _frames(source, header, first, frame) if header.file_type >= 2000 else [first]
    recording = Recording(
        lambda: path.open("rb"), element, is_complex, captures, rate, 1, "BLUE file"
    )
    return with_metadata(source, recording)


def _order(name: bytes) -> str:
    if name not in _ORDERS:
        raise ValueError(f"its numbers are in the form {name!r}, not IEEE or EEEI")
    return _ORDERS[name]


def _sample_type(source: Source, header: _Header, order: str) -> tuple[np.dtype[Any], bool]:
    digraph = header.digraph.upper().decode("latin-1")
    shape, letter = digraph[0], digraph[1]
    if shape not in "SC" or letter not in _ELEMENTS:
        raise ValueError(f"its format is {digraph!r}, not S or C and one of {''.join(_ELEMENTS)}")
    element = np.dtype(order + _ELEMENTS[letter])
    # FileWriter labels unsigned samples as signed. Only the name that it gives them says so.
    named = sample_type(source.named.sample_format or "")
    if named and named.element.kind == "u" and named.element.itemsize == element.itemsize:
        element = np.dtype(f"{order}u{element.itemsize}")
    return element, shape == "C"


def _main_keywords(header: _Header) -> Iterator[tuple[str, Any]]:
    for entry in header.main_keywords.decode("latin-1").split("\0"):
        name, equals, value = entry.partition("=")
        if equals:
            yield name.upper(), value


def _extended_keywords(source: Source, header: _Header, order: str) -> Iterator[tuple[str, Any]]:
    if header.keyword_bytes <= 0:
        return
    with source.open() as file:
        file.seek(max(header.keyword_block, 0) * _BLOCK)
        block = file.read(min(header.keyword_bytes, _MAX_KEYWORD_BYTES))
    at = 0
    while at + 8 <= len(block):
        length, overhead, name_length, letter = struct.unpack_from(order + "ihBc", block, at)
        if not 8 + name_length <= overhead <= length <= len(block) - at:
            break
        name_at = at + 8 + length - overhead
        value: Any = block[at + 8 : name_at]
        code = _ELEMENTS.get(letter.decode("latin-1"))
        if code and len(value) == np.dtype(code).itemsize:
            value = np.frombuffer(value, order + code).item()
        elif letter == b"A":
            value = value.decode("latin-1").strip("\0 ")
        yield block[name_at : name_at + name_length].decode("latin-1").upper(), value
        at += length
    if len(block) < header.keyword_bytes or block[at:].strip(b"\0"):
        source.warn("some of its keywords are cut off or damaged, and may have given its centre")


def _number(source: Source, keywords: _Keywords, name: str) -> float | None:
    numbers = []
    for value in (value for key, value in keywords if key == name):
        try:
            number = math.nan if isinstance(value, bytes) else float(value)
        except ValueError:
            number = math.nan
        if math.isfinite(number):
            numbers.append(number)
        else:
            source.warn(f"its keyword {name} is not a number, and is not used")
    if len(set(numbers)) > 1:
        source.warn(f"its keyword {name} has several values: the first, {numbers[0]:.12g}, is used")
    return numbers[0] if numbers else None


def _center(source: Source, keywords: _Keywords) -> float | None:
    stated = (_number(source, keywords, name) for name in _CENTERS)
    center = next((each for each in stated if each), None)
    unread = "TIMELINE|INVER" if center else r"TIMELINE|INVER|FREQ|(?<![A-Z])RF(?![A-Z]|_FLOW)"
    for name, _ in keywords:
        if name not in _CENTERS and re.search(unread, name):
            source.warn(
                f"its keyword {name[:80]!r} is not used, and may bear on its centre or time"
            )
    return center


def _rate(source: Source, header: _Header, keywords: _Keywords) -> float | None:
    if header.xunits not in (_UNITLESS, _SECONDS):
        if not source.sample_rate:
            raise ValueError(
                f"its axis is not time but BLUE's unit {header.xunits}, as a spectrum's is: "
                "give --rate to play it all the same"
            )
        return None
    rate = rate_of_interval(header.xdelta, math.ulp(header.xdelta))
    stated = _number(source, keywords, "SAMPLE_RATE")
    if rate and stated and not math.isclose(rate, stated, rel_tol=1e-6):
        source.warn(f"its header's rate, {rate:.10g}, is used, but SAMPLE_RATE is {stated:.10g}")
    return rate or stated


def _time(source: Source, header: _Header, keywords: _Keywords) -> Time | None:
    """The timecode is good to half a microsecond. TC_PREC holds what lies below a whole one."""
    offset = header.xstart + (header.ystart if _has_timed_frames(header) else 0.0)
    stated = Time(header.timecode)
    rest, microseconds = _number(source, keywords, "TC_PREC"), round(stated.fraction, 6)
    if rest is not None or stated.whole + microseconds == header.timecode:
        stated = Time(stated.whole, microseconds) + (rest or 0.0)
    start = stated - _EPOCH + offset
    if start.whole >= 0:
        return start
    if header.timecode or offset:
        source.warn("its start is before 1970, so it is given no date, and starts at 0")
    return None


def _has_timed_frames(header: _Header) -> bool:
    return header.file_type >= 2000 and header.yunits == _SECONDS


def _frames(source: Source, header: _Header, whole: Capture, frame: int) -> list[Capture]:
    """Type 2000 holds frames of `subsize` samples, which begin `ydelta` apart."""
    length, period = header.subsize, header.ydelta
    if length > 0 and math.isclose(period, length * header.xdelta):
        return [whole]
    if not (_has_timed_frames(header) and length > 0 and period > length * header.xdelta > 0):
        source.warn("it holds frames that overlap or have no times, and they are played end to end")
        return [whole]
    if whole.samples > length * MAX_CAPTURES:
        raise ValueError(f"it has over {MAX_CAPTURES:,} frames with gaps between them")
    return [
        Capture(
            whole.byte_offset + start * frame,
            min(length, whole.samples - start),
            whole.center_frequency,
            (whole.time or Time()) + number * period,
        )
        for number, start in enumerate(range(0, whole.samples, length))
    ]
