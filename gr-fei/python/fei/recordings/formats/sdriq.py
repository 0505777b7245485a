# SPDX-License-Identifier: GPL-3.0-or-later
"""SDRangel's `.sdriq`: a short header, then I and Q of 16 bits, or of 24 in 32."""

from __future__ import annotations

import struct
import zlib

import numpy as np

from ...model.time import Time
from ..recording import Capture, Recording
from .source import Source

_HEADER = struct.Struct("<IQQIII")  # rate, centre, start, bits, filler, CRC-32 of all that
_ELEMENTS = {16: "<i2", 24: "<i4"}
_FIRST_MILLISECONDS = 10**11  # until 6.16.2 the start was in seconds, which is a smaller number
_BEFORE_CHECKSUMS = range(1_420_000_000, 1_600_000_000)  # seconds: 2015 to 2020


def matches(source: Source) -> bool:
    """Whether `source` has the header's checksum or, as the oldest have none, the extension."""
    return _is_intact(source.head) or (bool(source.head) and source.path.suffix.lower() == ".sdriq")


def read(source: Source) -> Recording:
    """Describe `source`."""
    if len(source.head) < _HEADER.size:
        raise ValueError("it is truncated: its header is incomplete")
    rate, center, start, bits, filler, checksum = _HEADER.unpack_from(source.head)
    offset = _HEADER.size
    if not _is_intact(source.head):
        if start not in _BEFORE_CHECKSUMS or (bits in _ELEMENTS and checksum and not filler):
            raise ValueError("its header fails its checksum: SDRangel's rescuesdriq can mend it")
        source.warn("its header has no checksum, so it is read as SDRangel wrote them before 4.2.1")
        offset, bits = (24, bits) if bits in _ELEMENTS else (20, 16)
    if bits not in _ELEMENTS:
        raise ValueError(f"its samples have {bits} bits, not 16 or 24")
    element = np.dtype(_ELEMENTS[bits])
    whole, milli = divmod(start, 1000) if start >= _FIRST_MILLISECONDS else (start, 0)
    samples = source.whole_samples(source.size - offset, 2 * element.itemsize)
    captures = [Capture(offset, samples, float(center), Time(whole, milli / 1000))]
    scale = 1 << 23 if bits == 24 else None
    return Recording(source.open, element, True, captures, rate, 1, "sdriq file", full_scale=scale)


def _is_intact(head: bytes) -> bool:
    return len(head) >= _HEADER.size and zlib.crc32(head[:28]) == _HEADER.unpack_from(head)[-1]
