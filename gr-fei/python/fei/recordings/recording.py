# SPDX-License-Identifier: GPL-3.0-or-later
"""What every kind of recording is read into."""

from __future__ import annotations

from collections.abc import Callable
from contextlib import AbstractContextManager
from dataclasses import dataclass, replace
from typing import IO, Any

import numpy as np

from ..model.time import Time


@dataclass(frozen=True)
class Capture:
    """A stretch of samples with one frequency and no gap."""

    byte_offset: int
    samples: int
    center_frequency: float | None = None
    time: Time | None = None  # None: it follows on from the last
    skipped: int = 0  # with no time: how many samples were lost before it


@dataclass(frozen=True)
class Recording:
    open_data: Callable[[], AbstractContextManager[IO[bytes]]]
    element: np.dtype[Any]  # with its byte order; V3 is WAV's 24-bit integer
    complex: bool
    captures: list[Capture]
    sample_rate: float | None = None
    channels: int = 1  # interleaved
    model: str = "recording"
    is_pipe: bool = False  # its one capture has no length, and lasts until the pipe is closed

    @property
    def frame_bytes(self) -> int:
        return frame_bytes(self.element, self.complex, self.channels)

    @property
    def samples(self) -> int:
        return sum(capture.samples for capture in self.captures)

    def corrected(self, ppm: float, converter: float) -> Recording:
        """As it truly is, if its radio's crystal ran `ppm` fast behind a converter that adds Hz."""
        assert self.sample_rate
        ratio = 1 + ppm * 1e-6
        captures = [
            replace(each, center_frequency=(each.center_frequency or 0) * ratio - converter)
            for each in self.captures
        ]
        return replace(self, sample_rate=self.sample_rate * ratio, captures=captures)


def frame_bytes(element: np.dtype[Any], is_complex: bool, channels: int = 1) -> int:
    return element.itemsize * (1 + is_complex) * channels


def count_samples(size: int, frame: int) -> int:
    samples, stray = divmod(size, frame)
    if stray:
        raise ValueError(f"it is truncated: its last sample has {stray} of {frame} bytes")
    if samples < 1:
        raise ValueError("it holds no samples")
    return samples
