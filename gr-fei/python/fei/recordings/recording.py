# SPDX-License-Identifier: GPL-3.0-or-later
"""What every kind of recording is read into."""

from __future__ import annotations

from collections.abc import Callable
from contextlib import AbstractContextManager
from dataclasses import dataclass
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

    @property
    def frame_bytes(self) -> int:
        return frame_bytes(self.element, self.complex, self.channels)

    @property
    def samples(self) -> int:
        return sum(capture.samples for capture in self.captures)


def frame_bytes(element: np.dtype[Any], is_complex: bool, channels: int = 1) -> int:
    return element.itemsize * (1 + is_complex) * channels


def count_samples(size: int, frame: int) -> int:
    samples, stray = divmod(size, frame)
    if stray:
        raise ValueError(f"it is truncated: its last sample has {stray} of {frame} bytes")
    if samples < 1:
        raise ValueError("it holds no samples")
    return samples
