# SPDX-License-Identifier: GPL-3.0-or-later
"""What every kind of recording is read into."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from contextlib import AbstractContextManager
from dataclasses import dataclass, replace
from typing import IO, Any

import numpy as np

from ..model.time import Time

MAX_CAPTURES = 1_000_000
MAX_FEEDS = 64

Opener = Callable[[], AbstractContextManager[IO[bytes]]]


@dataclass(frozen=True, slots=True)
class Capture:
    """A stretch of samples with one frequency, one rate and no gap.

    Attributes:
        byte_offset: of its first sample, in what `Recording.open_data` opens
        samples: how many, in each channel
        center_frequency: in Hz; None if the file does not say
        time: of its first sample; None if it follows on from the last capture
        skipped: with no time, how many samples were lost before it
        sample_rate: in Hz; None for the recording's
    """

    byte_offset: int
    samples: int
    center_frequency: float | None = None
    time: Time | None = None
    skipped: int = 0
    sample_rate: float | None = None


@dataclass(frozen=True)
class Recording:
    """Where a file's samples are, and what they mean.

    Attributes:
        open_data: opens the bytes that hold them
        element: the type of I or of Q, with its byte order; V3 is WAV's 24-bit integer
        complex: whether I and Q alternate
        captures: in the order in which they play
        sample_rate: in Hz, at the start; None if the file does not say
        channels: how many are interleaved
        model: the kind of file, for a device's status
        is_pipe: its one capture has no length, and lasts until the pipe is closed
        full_scale: of integers that do not fill their type
        siblings: the other recordings of a collection or archive
    """

    open_data: Opener
    element: np.dtype[Any]
    complex: bool
    captures: list[Capture]
    sample_rate: float | None = None
    channels: int = 1
    model: str = "recording"
    is_pipe: bool = False
    full_scale: int | None = None
    siblings: tuple[Recording, ...] = ()

    @property
    def frame_bytes(self) -> int:
        """The size of one sample of every channel."""
        return frame_bytes(self.element, self.complex, self.channels)

    @property
    def samples(self) -> int:
        """How many each channel has."""
        return sum(capture.samples for capture in self.captures)

    @property
    def duration(self) -> float:
        """Seconds of samples, gaps left out."""
        return sum(capture.samples / self.rate_of(capture) for capture in self.captures)

    @property
    def members(self) -> tuple[Recording, ...]:
        """Itself, then its siblings."""
        return self, *self.siblings

    @property
    def feeds(self) -> int:
        """How many channels it has, with those of its siblings."""
        return sum(member.channels for member in self.members)

    def rate_of(self, capture: Capture) -> float:
        """The sample rate of one of its captures, in Hz."""
        rate = capture.sample_rate or self.sample_rate
        assert rate
        return rate

    def at_rate(self, sample_rate: float) -> Recording:
        """Starting at `sample_rate`, in Hz. Any later rate changes in proportion."""
        if sample_rate == self.sample_rate:
            return self
        ratio = sample_rate / (self.sample_rate or sample_rate)
        captures = [
            replace(each, sample_rate=None if own == self.sample_rate else own * ratio)
            if (own := each.sample_rate)
            else each
            for each in self.captures
        ]
        return replace(self, sample_rate=sample_rate, captures=captures)

    def corrected(self, ppm: float, converter: float) -> Recording:
        """As it truly is, if its radio's crystal ran `ppm` fast behind a converter that adds Hz."""
        assert self.sample_rate
        ratio = 1 + ppm * 1e-6
        captures = [
            replace(each, center_frequency=(each.center_frequency or 0) * ratio - converter)
            for each in self.captures
        ]
        siblings = tuple(each.corrected(ppm, converter) for each in self.siblings)
        return replace(self, captures=captures, siblings=siblings).at_rate(self.sample_rate * ratio)


def frame_bytes(element: np.dtype[Any], is_complex: bool, channels: int = 1) -> int:
    """The size of one sample of each of `channels`."""
    return element.itemsize * (1 + is_complex) * channels


def count_samples(size: int, frame: int) -> int:
    """In `size` bytes, at `frame` bytes each. Raises ValueError unless they are whole."""
    samples, stray = divmod(max(size, 0), frame)
    if stray:
        raise ValueError(f"it is truncated: its last sample has {stray} of {frame} bytes")
    if samples < 1:
        raise ValueError("it holds no samples")
    return samples


def joined(captures: Iterable[Capture], frame: int) -> list[Capture]:
    """Without the empty ones, and with each that changes nothing made part of the one before.

    Args:
        captures: as the file has them
        frame: the size of a sample, in bytes
    """
    kept: list[Capture] = []
    for capture in captures:
        last = kept[-1] if kept else None
        if last and not last.samples:
            kept.pop()
            if not capture.time:
                skipped = last.skipped + capture.skipped
                capture = replace(capture, time=last.time, skipped=skipped)
        elif last and _continues(last, capture, frame):
            capture = replace(kept.pop(), samples=last.samples + capture.samples)
        kept.append(capture)
        if len(kept) > MAX_CAPTURES:
            raise ValueError(f"it has over {MAX_CAPTURES:,} gaps and retunes")
    if not (kept := [each for each in kept if each.samples]):
        raise ValueError("it holds no samples")
    return kept


def _continues(last: Capture, capture: Capture, frame: int) -> bool:
    return (
        not (capture.time or capture.skipped)
        and capture.byte_offset == last.byte_offset + last.samples * frame
        and capture.center_frequency == last.center_frequency
        and capture.sample_rate == last.sample_rate
    )
