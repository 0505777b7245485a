# SPDX-License-Identifier: GPL-3.0-or-later
"""The `auxi` chunk of a WAV file: SpectraVue's record, which most follow, or SDR Console's XML."""

from __future__ import annotations

import re
import struct

from ...model.time import Time
from ..file_names import calendar_time, rough_utc
from .source import Source

# The start and stop as Windows SYSTEMTIMEs, the centre and the converter's rate
_RECORD = struct.Struct("<8H16sII")
_SHORTEST_RECORD = 36  # bytes
_NEXT_FILE = slice(68, 164)
_ZONE_STEP = 900  # seconds


def read_auxi(source: Source, chunk: bytes, rate: float) -> tuple[float | None, Time | None]:
    """The centre in Hz and the start, each None if it is not given.

    Args:
        source: the file
        chunk: the chunk's content, which may be empty
        rate: the file's sample rate, in Hz
    """
    if chunk.lstrip(b"\xff\xfe\xef\xbb\xbf\0").startswith((b"<?", b"<S", b"<\0?", b"<\0S")):
        return _read_xml(source, chunk.replace(b"\0", b"").decode("latin-1"))
    if len(chunk) >= _SHORTEST_RECORD:
        return _read_record(source, chunk, rate)
    if chunk:
        source.warn(f"its auxi chunk has only {len(chunk)} bytes, so gives no centre or time")
    return None, None


def _read_record(source: Source, chunk: bytes, rate: float) -> tuple[float | None, Time | None]:
    fields = _RECORD.unpack_from(chunk.ljust(_RECORD.size, b"\0"))
    year, month, _, day, hour, minute, second, milli, stop, center, converter_rate = fields
    start = calendar_time(year, month, day, hour, minute, second) if milli <= 1000 else None
    if start:
        is_sdrangel = not any(stop) and converter_rate == rate
        start = _in_utc(source, start + milli / 1000, is_sdrangel)
    elif year:  # some programs leave the time as zeros
        source.warn("the start in its auxi chunk is not a date, so it has no time")
    if name := re.match(rb"[ -~]+\.wav", chunk[_NEXT_FILE], re.IGNORECASE):
        source.warn(f"the recording goes on in {name[0].decode()}, which is not read with it")
    named = source.named.center_frequency
    if named and named >= 2**32:  # too much for the field, so the name must serve
        return None, start
    return float(center) or None, start


def _in_utc(source: Source, start: Time, is_local: bool) -> Time:
    """SDRangel writes local time here, and UTC in the name."""
    if named := rough_utc(source.path.name):
        zone = round((start - named) / _ZONE_STEP) * _ZONE_STEP
        if abs(zone) <= 14 * 3600 and abs(start - named - zone) < 60:
            return start - zone
    if is_local:
        source.warn(f"its start, {start}, is taken as UTC, but SDRangel writes local time")
    return start


def _read_xml(source: Source, text: str) -> tuple[float | None, Time | None]:
    def attribute(name: str, pattern: str) -> str | None:
        match = re.search(rf'\b{name}="{pattern}', text)
        return match[1] if match else None

    center, seconds = (
        attribute(name, r'(\d{1,12}(?:\.\d+)?)"') for name in ("RadioCenterFreq", "UTCSeconds")
    )
    if not center or not seconds:
        source.warn(f"the XML in its auxi chunk gives no {'time' if center else 'centre'}")
    start = Time(float(seconds)) if seconds and float(seconds) else None
    # Only the name that SDR Console gave the file has the milliseconds, after a local time.
    named = attribute("Filename", r"\d\d-[^-\"]{3,5}-\d{4} \d{4}(\d\d\.\d{3}) ")
    if start and named and start.whole % 60 == int(named[:2]):
        start = Time(start.whole, int(named[3:]) / 1000)
    return (float(center) or None) if center else None, start
