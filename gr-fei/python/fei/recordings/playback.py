# SPDX-License-Identifier: GPL-3.0-or-later
"""Reads a recording into packets, in constant memory."""

from __future__ import annotations

import heapq
import select
from collections.abc import Iterator
from typing import IO, Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..bulkio.data_types import ELEMENTS
from ..bulkio.sri import StreamSRI
from ..model.time import Time
from .recording import Capture, Recording

_PIECE_BYTES = 1 << 19  # big enough to spare Python, and small enough to stay in the cache


class Piece(NamedTuple):
    """The next samples of one capture, for each of a recording's channels."""

    capture: Capture
    time: Time | None  # None: it follows on from the last
    feeds: list[NDArray[Any]]  # valid until the next piece is read


def data_type(recording: Recording) -> str:
    """BulkIO's name for the elements that `pieces` gives."""
    if recording.full_scale:
        return "float"
    element = np.dtype("i4") if recording.element.kind == "V" else recording.element
    return next(name for name, known in ELEMENTS.items() if known == element.newbyteorder("="))


def capture_sri(recording: Recording, capture: Capture, stream_id: str) -> StreamSRI:
    """Describes one `capture` of `recording` as the stream `stream_id`."""
    assert capture.center_frequency is not None
    keywords = {"CHAN_RF": capture.center_frequency}
    return StreamSRI(
        stream_id, recording.rate_of(capture), recording.complex, keywords, blocking=True
    )


def pieces_of_members(recording: Recording) -> Iterator[tuple[int, Piece | None]]:
    """Those of `recording` and its siblings, which keep pace with each other.

    Each comes with its member's number. None follows a member's last.
    """

    def timed(number: int, member: Recording) -> Iterator[tuple[float, int, Piece | None]]:
        played = 0.0  # seconds
        for piece in pieces(member):
            yield played, number, piece
            played += len(piece.feeds[0]) / member.rate_of(piece.capture)
        yield played, number, None

    members = (timed(*each) for each in enumerate(recording.members))
    return ((number, piece) for _, number, piece in heapq.merge(*members))


def pieces(recording: Recording) -> Iterator[Piece]:
    """All the samples of `recording`, without its siblings'."""
    rate = recording.rate_of(recording.captures[0])
    most = max(_PIECE_BYTES // recording.frame_bytes, 1)
    buffer = np.empty(most * recording.frame_bytes, np.uint8)
    origin, elapsed = Time(), 0  # samples since the origin
    with recording.open_data() as file:
        if recording.is_pipe:
            yield from _piped(recording, file, buffer)
            return
        for capture in recording.captures:
            if recording.rate_of(capture) != rate:
                origin, elapsed, rate = origin + elapsed / rate, 0, recording.rate_of(capture)
            origin, elapsed = (
                (capture.time, 0) if capture.time else (origin, elapsed + capture.skipped)
            )
            time: Time | None = origin + elapsed / rate
            file.seek(capture.byte_offset)
            for done in range(0, capture.samples, most):
                raw = buffer[: min(most, capture.samples - done) * recording.frame_bytes]
                _fill(file, raw)
                yield Piece(capture, time, _split_feeds(recording, raw))
                time = None
            elapsed += capture.samples


def _piped(recording: Recording, pipe: IO[bytes], buffer: NDArray[np.uint8]) -> Iterator[Piece]:
    """Whatever has come, at once. A read may end within a sample."""
    frame, held = recording.frame_bytes, 0
    time: Time | None = Time()
    while (count := pipe.readinto(buffer[held:])) != 0:  # type: ignore[attr-defined]
        if count is None:  # its writer has left it non-blocking
            select.select([pipe], [], [])
            continue
        whole, held = (held + count) // frame * frame, (held + count) % frame
        if whole:
            yield Piece(recording.captures[0], time, _split_feeds(recording, buffer[:whole]))
            buffer[:held], time = buffer[whole : whole + held].copy(), None
    if held:
        raise OSError(f"its last sample has {held} of {frame} bytes")


def _fill(file: IO[bytes], raw: NDArray[np.uint8]) -> None:
    if file.readinto(raw) != len(raw):  # type: ignore[attr-defined]
        raise OSError("the file has become shorter since it was opened")


def _split_feeds(recording: Recording, raw: NDArray[np.uint8]) -> list[NDArray[Any]]:
    elements: NDArray[Any]
    if recording.element.kind == "V":  # 24 bits, into the top of 32
        elements = np.pad(raw.reshape(-1, 3), ((0, 0), (1, 0))).view("<i4")
    else:
        elements = raw.view(recording.element)
    if recording.full_scale:
        elements = elements.astype(np.float32) / np.float32(recording.full_scale)
    native = elements.astype(elements.dtype.newbyteorder("="), copy=False).ravel()
    # As whole samples: NumPy is several times slower at gathering I and Q apart.
    size = native.itemsize * (1 + recording.complex)
    frames = native.view(f"u{size}" if size <= 8 else "c16").reshape(-1, recording.channels)
    feeds = (np.ascontiguousarray(frames[:, feed]) for feed in range(recording.channels))
    return [feed.view(native.dtype).reshape(-1, 1 + recording.complex) for feed in feeds]
