# SPDX-License-Identifier: GPL-3.0-or-later
"""Signal-related information: what the samples of a stream are."""

from __future__ import annotations

import enum
import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ..bindings import bulkio as native

_Scalar = bool | int | float | complex | str
KeywordValue = Any  # a scalar, or a list of them

PLAIN_FIELDS = (
    "stream_id", "sample_rate", "complex", "blocking",
    "xstart", "xunits", "subsize", "ystart", "ydelta", "yunits",
)  # fmt: skip


class SriChange(enum.IntFlag):
    """Which fields of an SRI changed. The values are BulkIO's."""

    NONE = 0
    XSTART = 1 << 1
    XDELTA = 1 << 2
    XUNITS = 1 << 3
    SUBSIZE = 1 << 4
    YSTART = 1 << 5
    YDELTA = 1 << 6
    YUNITS = 1 << 7
    MODE = 1 << 8
    STREAMID = 1 << 9
    BLOCKING = 1 << 10
    KEYWORDS = 1 << 11


_NO_CHANGE = SriChange.NONE  # an enum is slow to look in
_FIELD_OF_FLAG = {
    SriChange[name]: "stream_id" if name == "STREAMID" else name.lower()
    for name in SriChange.__members__
    if name != "NONE"
}


@dataclass(frozen=True)
class StreamSRI:
    """Signal-related information (SRI): what the samples of a stream are.

    Args:
        stream_id: the stream's name
        sample_rate: in Hz
        complex: whether the samples are complex
        keywords: further facts by name, such as CHAN_RF, the centre frequency in Hz
        blocking: whether a full port makes the writer wait. Otherwise it drops what is queued
        xstart: where the first sample lies, in `xunits`
        xunits: BulkIO's code for the unit of that axis; 1 is seconds
        subsize: the samples in each row of two-dimensional data, and otherwise 0
        ystart: where the first row lies, in `yunits`
        ydelta: the step between rows, in `yunits`
        yunits: BulkIO's code for the unit of that axis
    """

    stream_id: str
    sample_rate: float = 1.0
    complex: bool = False
    keywords: Mapping[str, KeywordValue] = field(default_factory=dict)
    blocking: bool = False
    xstart: float = 0.0
    xunits: int = 1
    subsize: int = 0
    ystart: float = 0.0
    ydelta: float = 0.0
    yunits: int = 0

    def __post_init__(self) -> None:
        if not 0 < self.sample_rate < math.inf:
            raise ValueError(
                f"stream {self.stream_id!r}: the sample rate must be positive and finite, "
                f"not {self.sample_rate}"
            )
        if not (math.isfinite(self.xstart + self.ystart + self.ydelta) and 0 <= self.subsize < 1e9):
            raise ValueError(
                f"stream {self.stream_id!r}: xstart, ystart and ydelta must be finite, "
                "and subsize a count"
            )

    @property
    def xdelta(self) -> float:
        """Seconds between samples. The rate is what is stored, since 1 / (1 / rate) may differ."""
        return 1 / self.sample_rate

    @property
    def mode(self) -> int:
        """1 for complex samples and 0 for real ones, as BulkIO writes it."""
        return int(self.complex)

    def changes_since(self, old: StreamSRI | None) -> SriChange:
        """The fields that differ from `old`: all of them, if there is none."""
        changes = _NO_CHANGE
        if old is not self:
            for flag, name in _FIELD_OF_FLAG.items():
                if old is None or getattr(self, name) != getattr(old, name):
                    changes |= flag
        return changes


def rate_of(xdelta: float) -> float:
    """The roundest rate that gives this `xdelta` again: 1 / (1 / 49) is not 49."""
    if not xdelta:
        return 0.0
    rounded = float(f"{1 / xdelta:.15g}")
    return rounded if rounded and 1 / rounded == xdelta else 1 / xdelta


def copy_keywords(keywords: Mapping[str, Any]) -> dict[str, KeywordValue]:
    """Every sequence becomes a new list, so that a later change to it shows."""
    return {name: list(value) if _is_sequence(value) else value for name, value in keywords.items()}


def to_native(sri: StreamSRI, data_type: str = "float") -> native.stream_sri:
    converted = native.stream_sri()
    for name in PLAIN_FIELDS:
        setattr(converted, name, getattr(sri, name))
    converted.type = native.element_type.__members__[data_type]
    converted.keywords = {name: _keyword(name, value) for name, value in sri.keywords.items()}
    return converted


def from_native(sri: native.stream_sri) -> StreamSRI:
    return StreamSRI(keywords=sri.keywords, **{name: getattr(sri, name) for name in PLAIN_FIELDS})


def _is_sequence(value: object) -> bool:
    return isinstance(value, list | tuple) or (isinstance(value, np.ndarray) and value.ndim > 0)


def _keyword(name: str, value: Any) -> KeywordValue:
    return [_scalar(name, each) for each in value] if _is_sequence(value) else _scalar(name, value)


def _scalar(name: str, value: object) -> _Scalar:
    plain = value.item() if isinstance(value, np.generic) else value
    if not isinstance(plain, _Scalar):
        raise TypeError(
            f"keyword {name!r} must be a bool, int, float, complex or str, or a list of those, "
            f"not {value!r}"
        )
    if isinstance(plain, int) and not -(1 << 63) <= plain < 1 << 63:
        raise ValueError(f"keyword {name!r} must fit in 64 bits with a sign, and {plain} does not")
    return plain
