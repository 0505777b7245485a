# SPDX-License-Identifier: GPL-3.0-or-later
"""Reads the whole band of one channel, for a check."""

from __future__ import annotations

import time
from collections.abc import Callable, Iterator

import numpy as np
from numpy.typing import NDArray

from ..allocation.allocation import Allocation
from ..bulkio.data_block import DataBlock
from ..model.errors import FrontendException
from ..model.time import Time
from ..model.units import format_hertz

_LONGEST_WAIT = 4.0  # seconds, for samples or for a new label
_READ_TIME = 0.02  # seconds of samples


def label_of(block: DataBlock) -> float:
    return float(block.sri.keywords["CHAN_RF"])


def end_of(block: DataBlock) -> Time:
    return block.time + len(block.samples) / block.sri.sample_rate


class Receiver:
    """Raises FrontendException if the samples that are wanted do not come."""

    def __init__(self, allocation: Allocation) -> None:
        self.control, self._port = allocation.control_port, allocation.data_port
        self.rate: float = self.control.output_sample_rate
        self._put_back: DataBlock | None = None

    def read(self, as_they_come: bool = False) -> DataBlock:
        block, self._put_back = self._put_back, None
        count = None if as_they_come else max(round(_READ_TIME * self.rate), 1)
        if (block := block or self._port.read(count, timeout=_LONGEST_WAIT)) is None:
            raise FrontendException(f"no samples came for {_LONGEST_WAIT:g} s")
        return block

    def blocks(self, seconds: float) -> Iterator[DataBlock]:
        """With that many seconds of samples among them, whatever gaps lie between."""
        while seconds > 1e-9:
            block = self.read()
            seconds -= len(block.samples) / self.rate
            yield block

    def samples(self, seconds: float) -> NDArray[np.complex64]:
        return np.concatenate([each.samples for each in self.blocks(seconds)])

    def catch_up(self, seconds: float = 0.1) -> None:
        """Pass over what is queued, and then that much more, which was on its way."""
        self._put_back, deadline = None, time.monotonic() + _LONGEST_WAIT
        while time.monotonic() < deadline and self._port.read(timeout=0) is not None:
            pass
        for _ in self.blocks(seconds):
            pass

    def tune(self, hertz: float) -> list[DataBlock]:
        """Gives the blocks that still had the old frequency."""
        self.control.center_frequency = hertz
        return self.await_frequency(hertz)

    def await_frequency(self, hertz: float) -> list[DataBlock]:
        earlier = self._until(lambda block: self.is_at(block, hertz), format_hertz(hertz))
        return list(earlier)[-50:]

    def is_at(self, block: DataBlock, hertz: float) -> bool:
        """A synthesizer has steps."""
        return abs(label_of(block) - hertz) < self.rate / 50

    def set_rate(self, hertz: float) -> None:
        self.control.output_sample_rate = hertz
        rate = self.rate = self.control.output_sample_rate
        wanted = format_hertz(rate, "S/s")
        for _ in self._until(lambda block: abs(block.sri.sample_rate / rate - 1) < 1e-9, wanted):
            pass

    def _until(self, is_wanted: Callable[[DataBlock], bool], wanted: str) -> Iterator[DataBlock]:
        deadline = time.monotonic() + _LONGEST_WAIT
        while not is_wanted(block := self.read()):
            if time.monotonic() > deadline:
                raise FrontendException(f"no samples came that were labelled {wanted}")
            yield block
        self._put_back = block
