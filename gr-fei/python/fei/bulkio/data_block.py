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
    """A GNU Radio stream tag that travels with samples.

    Args:
        offset: the number of its sample within the block
        key: its name, as a PMT
        value: its value, as a PMT
    """

    offset: int
    key: Any
    value: Any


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
    """What a read returns: consecutive samples with one description, and none lost among them.

    Args:
        samples: a NumPy array, which may be read-only
        sri: what the samples are: their rate, their frequency (the keyword CHAN_RF) and so on
        timestamps: the Time and the offset of each packet that went into it
        tags: the GNU Radio tags on these samples
        sri_change_flags: which fields of `sri` differ from those of the block before
        input_queue_flushed: whether samples were lost just before these
        eos: whether the stream ends with these
        data_type: that of the stream, such as "short"
    """

    samples: NDArray[Any]
    sri: StreamSRI
    timestamps: list[SampleTimestamp]
    tags: list[Tag]
    sri_change_flags: SriChange = SriChange.NONE
    input_queue_flushed: bool = False
    eos: bool = False
    data_type: str = "float"

    @property
    def time(self) -> Time:
        """The time of the first sample. It is not `valid` if the writer gave none."""
        return self.timestamps[0].time

    @property
    def stream_id(self) -> str:
        """The name of the stream that the samples belong to."""
        return self.sri.stream_id

    @property
    def sri_changed(self) -> bool:
        """Whether `sri` differs from that of the block before, as it does after a retune."""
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
        data_type=packet.data_type,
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
