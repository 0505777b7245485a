# SPDX-License-Identifier: GPL-3.0-or-later
"""What a read returns."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
import pmt
from numpy.typing import NDArray

from ..model.time import Time
from .data_types import is_count
from .sri import SriChange, StreamSRI


class SampleTimestamp(NamedTuple):
    time: Time
    offset: int  # samples into the block
    synthetic: bool  # worked out from an earlier stamp and the rate


class Tag(NamedTuple):
    offset: int  # samples into the block
    key: Any  # pmt
    value: Any  # pmt


def to_tag(given: Any) -> Tag:
    """From a GNU Radio tag, or from (offset, key, value) with PMTs or plain Python values."""
    try:
        offset, *parts = (given.offset, given.key, given.value) if hasattr(given, "key") else given
        key, value = (
            each if isinstance(each, pmt.pmt_base) else pmt.to_pmt(each) for each in parts
        )
        if is_count(offset):
            return Tag(offset, key, value)
    except (TypeError, ValueError):
        pass
    raise ValueError(f"a tag is (offset, key, value), not {given!r}")


@dataclass(slots=True, eq=False)
class DataBlock:
    """Samples under one SRI, with none lost among them. `samples` may be read-only."""

    samples: NDArray[Any]
    sri: StreamSRI
    timestamps: list[SampleTimestamp]
    tags: list[Tag]
    sri_change_flags: SriChange = SriChange.NONE
    input_queue_flushed: bool = False  # samples were lost just before these
    eos: bool = False  # the stream ends with these

    @property
    def time(self) -> Time:
        """The time of the first sample. It is not `valid` if the writer gave none."""
        return self.timestamps[0].time

    @property
    def stream_id(self) -> str:
        return self.sri.stream_id

    @property
    def sri_changed(self) -> bool:
        return bool(self.sri_change_flags)

    @property
    def text(self) -> str:
        """The document of an XML stream, or the URL of a file stream."""
        return self.samples.tobytes().decode()


def split(packet: DataBlock, count: int) -> tuple[DataBlock, DataBlock]:
    """One packet's first `count` samples, and the rest."""
    head = replace(
        packet,
        samples=packet.samples[:count],
        tags=[tag for tag in packet.tags if tag.offset < count],
        eos=False,
    )
    time = packet.time + count / packet.sri.sample_rate if packet.time.valid else packet.time
    rest = DataBlock(
        packet.samples[count:],
        packet.sri,
        [SampleTimestamp(time, 0, synthetic=True)],
        [tag._replace(offset=tag.offset - count) for tag in packet.tags if tag.offset >= count],
        eos=packet.eos,
    )
    return head, rest


def join(packets: Sequence[DataBlock]) -> DataBlock:
    """Consecutive packets as one block. A single one is not copied."""
    if len(packets) == 1:
        return replace(packets[0])
    timestamps: list[SampleTimestamp] = []
    tags: list[Tag] = []
    offset = 0
    for packet in packets:
        timestamps.append(packet.timestamps[0]._replace(offset=offset))
        tags += (tag._replace(offset=tag.offset + offset) for tag in packet.tags)
        offset += len(packet.samples)
    samples = np.concatenate([packet.samples for packet in packets])
    return replace(
        packets[0], samples=samples, timestamps=timestamps, tags=tags, eos=packets[-1].eos
    )
