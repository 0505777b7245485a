# SPDX-License-Identifier: GPL-3.0-or-later
"""WAV and RF64 files: mono is real, and stereo is I and Q.

Python's `wave` reads neither RF64, floats nor the `auxi` chunk that receivers' programs add.
"""

import contextlib
import re
import struct
from collections.abc import Iterator
from pathlib import Path
from typing import IO

import numpy as np

from ..model.time import Time
from .recording import Capture, Recording, count_samples, frame_bytes

_PCM, _FLOAT, _EXTENSIBLE = 1, 3, 0xFFFE
_ELEMENTS = {
    (_PCM, 8): "u1", (_PCM, 16): "<i2", (_PCM, 24): "V3", (_PCM, 32): "<i4",
    (_FLOAT, 32): "<f4", (_FLOAT, 64): "<f8",
}  # fmt: skip
_UNKNOWN_SIZES = (0, 0xFFFFFFFF, 0x7FFFFFFF, 0x7FFFF000)  # left by a writer that could not seek
_LARGEST_CHUNK = 1 << 16  # bytes, of those that are read
_MAX_CHUNKS = 1000


def is_wav(head: bytes) -> bool:
    return head[:4] in (b"RIFF", b"RF64", b"BW64") and head[8:12] == b"WAVE"


def read_wav(path: Path) -> Recording:
    with path.open("rb") as file:
        try:
            return _read(path, file)
        except struct.error:
            raise ValueError("it is truncated: its header is incomplete") from None


def _read(path: Path, file: IO[bytes]) -> Recording:
    places = {name: (offset, size) for name, offset, size in _chunks(file, path.stat().st_size)}
    if missing := {b"fmt ", b"data"} - places.keys():
        raise ValueError(f"it is truncated: it has no {min(missing).decode().strip()} chunk")

    def content(name: bytes) -> bytes:
        offset, size = places.get(name, (0, 0))
        file.seek(offset)
        return file.read(min(size, _LARGEST_CHUNK))

    header = content(b"fmt ")
    coding, channels, rate, _, _, bits = struct.unpack_from("<HHIIHH", header)
    if coding == _EXTENSIBLE:
        [coding] = struct.unpack_from("<H", header, 24)
    if (coding, bits) not in _ELEMENTS:
        raise ValueError(f"WAV coding {coding} with {bits} bits is not plain PCM or float")
    if channels not in (1, 2):
        raise ValueError(f"it has {channels} channels, not one (real) or two (I and Q)")
    element = np.dtype(_ELEMENTS[coding, bits])
    offset, size = places[b"data"]
    samples = count_samples(size, frame_bytes(element, channels == 2))
    capture = Capture(offset, samples, *_read_auxi(content(b"auxi")))
    return Recording(
        lambda: path.open("rb"), element, channels == 2, [capture], rate, 1, "WAV file"
    )


def _chunks(file: IO[bytes], file_size: int) -> Iterator[tuple[bytes, int, int]]:
    offset, long_data_size = 12, 0
    for _ in range(_MAX_CHUNKS):
        if offset + 8 > file_size:
            return
        file.seek(offset)
        name, size = struct.unpack("<4sI", file.read(8))
        offset += 8
        if name == b"ds64":
            [long_data_size] = struct.unpack("<8xQ", file.read(16))
        elif name == b"data":
            if size in _UNKNOWN_SIZES:
                size = long_data_size or file_size - offset
            if offset + size > file_size:
                raise ValueError(f"it is truncated: {file_size - offset} of {size} bytes are there")
        yield name, offset, size
        offset += size + size % 2


def _read_auxi(chunk: bytes) -> tuple[float | None, Time | None]:
    """The centre and start: two Windows SYSTEMTIMEs and a frequency, or SDR Console's XML."""
    if chunk.lstrip(b"\xff\xfe").startswith(b"<"):
        found = re.search(rb'RadioCenterFreq="(\d+)"', chunk.replace(b"\0", b""))
        return float(found[1]) if found else None, None
    if len(chunk) < 36:
        return None, None
    year, month, _, day, hour, minute, second, milli, center = struct.unpack_from("<8H16xI", chunk)
    start = None
    with contextlib.suppress(ValueError):  # some programs leave the time as zeros
        clock = f"{hour:02}:{minute:02}:{second:02}.{milli:03}"
        start = Time.fromisoformat(f"{year:04}-{month:02}-{day:02}T{clock}")
    return float(center) or None, start
