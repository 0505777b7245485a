# SPDX-License-Identifier: GPL-3.0-or-later
"""WAV and RF64 files: mono is real, and stereo is I and Q.

Python's `wave` reads neither RF64, floats nor the chunks that receivers' programs add.
"""

from __future__ import annotations

import re
import struct
from collections.abc import Iterator
from typing import IO, Any

import numpy as np

from ..recording import MAX_FEEDS, Capture, Recording, frame_bytes
from .auxi import read_auxi
from .extents import Extents
from .kiwi import KiwiStamps
from .source import Source

_PCM, _FLOAT, _EXTENSIBLE = 1, 3, 0xFFFE
_ELEMENTS = {
    (_PCM, 1): "u1", (_PCM, 2): "<i2", (_PCM, 3): "V3", (_PCM, 4): "<i4",
    (_FLOAT, 4): "<f4", (_FLOAT, 8): "<f8",
}  # fmt: skip
# Left by a writer that could not seek, or was stopped: SoX's and kiwirecorder's are the last two.
_UNKNOWN_SIZES = (0, 0xFFFFFFFF, 0x7FFFFFFF, 0x7FFFF000, 0x7FFFFFC4)
_READ = {b"fmt ", b"data", b"ds64", b"auxi", b"kiwi"}
_HARMLESS = {
    b"LIST", b"JUNK", b"junk", b"PAD ", b"FLLR", b"fact", b"PEAK", b"cue ", b"id3 ", b"ID3 ",
}  # fmt: skip
_CHUNK_NAME = re.compile(rb"\w[\w ]{3}")
_LARGEST_CHUNK = 1 << 16  # bytes, of those that are read


def matches(source: Source) -> bool:
    """Whether `source` begins as a WAV or RF64 file does."""
    return source.head[:4] in (b"RIFF", b"RF64", b"BW64") and source.head[8:12] == b"WAVE"


def read(source: Source) -> Recording:
    """Describe `source`, with every data chunk that it has."""
    with source.open() as file:
        try:
            return _read(source, file)
        except struct.error:
            raise ValueError("it is truncated: its header is incomplete") from None


def _read(source: Source, file: IO[bytes]) -> Recording:
    data, stamps, headers = Extents(source.path), KiwiStamps(), dict[bytes, bytes]()
    for name, offset, size in _chunks(source, file):
        if name == b"data":
            data.add(offset, size)
        elif name == b"kiwi":
            stamps.add(file.read(min(size, _LARGEST_CHUNK)), data.size)
        elif name in _READ:
            content = file.read(min(size, _LARGEST_CHUNK))
            if headers.setdefault(name, content) != content:
                raise ValueError(f"it has two {name.decode().strip()} chunks, which differ")
        elif name not in _HARMLESS:
            source.warn(f"its {name.decode()!r} chunk is not read, and may give its centre or time")
    if b"fmt " not in headers or not data.offsets:
        raise ValueError(f"it is truncated: it has no {'data' if headers else 'fmt'} chunk")

    element, channels, rate = _read_format(source, headers[b"fmt "])
    frame = frame_bytes(element, False, channels)
    samples = source.whole_samples(data.size, frame)
    if np.any(np.asarray(data.starts[:-1]) % frame):
        raise ValueError("one of its data chunks ends within a sample")
    if stamps and rate:
        rate, captures = stamps.captures(source, samples, frame, rate)
    else:
        captures = [Capture(0, samples, *read_auxi(source, headers.get(b"auxi", b""), rate))]
    feeds = max(channels // 2, 1)
    return Recording(data.open, element, channels > 1, captures, rate, feeds, "WAV file")


def _read_format(source: Source, chunk: bytes) -> tuple[np.dtype[Any], int, float]:
    coding, channels, rate, _, alignment, bits = struct.unpack_from("<HHIIHH", chunk)
    if coding == _EXTENSIBLE:
        [coding] = struct.unpack_from("<H", chunk, 24)
    width = -(-bits // 8)  # fewer bits lie at the top of their bytes
    if (coding, width) not in _ELEMENTS:
        raise ValueError(f"WAV coding {coding} with {bits} bits is not plain PCM or float")
    if channels != 1 and channels not in range(2, 2 * MAX_FEEDS + 1, 2):
        raise ValueError(f"it has {channels} channels, not one (real) or pairs (I and Q)")
    if alignment != channels * width:
        source.warn(
            f"its header gives {alignment} bytes to a sample, but {channels} channels of "
            f"{bits} bits: the latter is used"
        )
    if channels > 2:
        source.warn(f"its {channels} channels are taken as I and Q of {channels // 2} tuners")
    elif channels == 2 and source.named.is_audio:
        source.warn("by its name it is demodulated audio, but left and right are taken as I and Q")
    return np.dtype(_ELEMENTS[coding, width]), channels, rate


def _chunks(source: Source, file: IO[bytes]) -> Iterator[tuple[bytes, int, int]]:
    """The name, offset and size of each, with the file at that offset."""
    offset, end, long_size = 12, source.size, 0
    while offset + 1 < end:
        file.seek(offset)
        name, size = struct.unpack("<4sI", file.read(8) if offset + 8 <= end else bytes(8))
        if _is_tag(name, end - offset):
            return
        if not _CHUNK_NAME.fullmatch(name):
            source.warn(f"its last {end - offset} bytes are not a chunk, and are left out")
            return
        offset += 8
        if name == b"ds64":
            [long_size] = struct.unpack("<8xQ", file.read(16))
        elif name == b"data":
            size = long_size if long_size and size in _UNKNOWN_SIZES else size
            size, long_size = _data_size(source, file, offset, size, end), 0
        file.seek(offset)
        yield name, offset, size
        offset += size
        if size % 2 and not _is_chunk_at(file, offset, end):  # not every writer pads
            offset += 1


def _data_size(source: Source, file: IO[bytes], offset: int, stated: int, end: int) -> int:
    """A header's size is believed only if the file ends there, or another chunk begins."""
    rest = end - offset
    if stated == 0xFFFFFFFF:
        return rest
    if stated > rest:
        if stated in _UNKNOWN_SIZES:
            return rest
        raise ValueError(f"it is truncated: {rest} of {stated} bytes are there")
    wrapped = stated + (rest - stated >> 32 << 32)
    for size in wrapped, stated:
        after = offset + size
        if (size and end - after < 8) or any(
            _is_chunk_at(file, at, end) for at in {after, after + size % 2}
        ):
            if size != stated:
                source.warn(f"its size wrapped at 4 GiB: all {size} bytes are read, not {stated}")
            return size
    if stated not in _UNKNOWN_SIZES:
        source.warn(f"its header counts {stated} of its {rest} bytes: all are taken as samples")
    return rest


def _is_chunk_at(file: IO[bytes], offset: int, end: int) -> bool:
    file.seek(offset)
    name, size = struct.unpack("<4sI", file.read(8).ljust(8, b"\0"))
    if name in _READ or name in _HARMLESS or _is_tag(name, end - offset):
        return True
    # Samples can spell a name by chance, but hardly one with a small size that fits.
    fits = size <= min(end - offset - 8, _LARGEST_CHUNK << 4)
    return fits and _CHUNK_NAME.fullmatch(name) is not None


def _is_tag(start: bytes, rest: int) -> bool:
    """An ID3 tag, which music players append with no chunk around it."""
    return start in (b"ID3\2", b"ID3\3", b"ID3\4") or (start[:3] == b"TAG" and rest == 128)
