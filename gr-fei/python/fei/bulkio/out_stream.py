# SPDX-License-Identifier: GPL-3.0-or-later
"""Writing one stream to a port."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from dataclasses import replace
from typing import Any, Generic, TypeVar

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ..model.errors import InvalidState
from ..model.time import Time
from .data_block import Tag, to_tag
from .data_types import TEXT_TYPES, is_count, loses_its_scale, to_samples
from .sri import KeywordValue, StreamSRI, copy_keywords, rate_of

Send = Callable[[StreamSRI, NDArray[Any], Time | None, bool, list[Tag]], None]
_Value = TypeVar("_Value")


class _SriField(Generic[_Value]):
    """An attribute of a stream that is a field of its SRI."""

    def __set_name__(self, owner: type, name: str) -> None:
        self._name = name

    def __get__(self, stream: OutStream, owner: type) -> _Value:
        value: _Value = getattr(stream.sri, self._name)
        return value

    def __set__(self, stream: OutStream, value: _Value) -> None:
        changes: dict[str, Any] = {self._name: value}
        stream.sri = replace(stream.sri, **changes)


class OutStream:
    """One stream of an `OutPort`, from `create_stream`. Leaving a `with` block closes it.

    A change to any attribute goes out with the next samples.

    Attributes:
        keywords: a dictionary of further facts, such as CHAN_RF, the centre frequency in Hz
        data_type: that of its port, such as "short"
        sample_rate: in Hz
        complex: whether the samples are complex
        blocking: whether a write waits for room in a full port
        subsize: the samples in each row of two-dimensional data, and otherwise 0
    """

    sample_rate = _SriField[float]()
    complex = _SriField[bool]()
    blocking = _SriField[bool]()
    subsize = _SriField[int]()

    def __init__(
        self, sri: StreamSRI, data_type: str, send: Send, leads_to_air: Callable[[], bool]
    ) -> None:
        self.stream_id = sri.stream_id
        self.keywords: dict[str, KeywordValue] = copy_keywords(sri.keywords)
        self._sri = replace(sri, keywords=copy_keywords(sri.keywords))
        self.data_type = data_type
        self._send = send
        self._leads_to_air = leads_to_air
        self._closed = False
        self._buffer_size = 0
        self._buffer: list[NDArray[Any]] = []
        self._buffered = 0
        self._buffer_sri = self._sri
        self._buffer_time: Time | None = None

    @property
    def sri(self) -> StreamSRI:
        """Its whole description. Setting it changes every field but the stream id."""
        try:
            if self.keywords == self._sri.keywords:  # the usual case, at every write
                return self._sri
        except ValueError:  # one is a NumPy array
            pass
        if (keywords := copy_keywords(self.keywords)) != self._sri.keywords:
            self._sri = replace(self._sri, keywords=keywords)
        return self._sri

    @sri.setter
    def sri(self, sri: StreamSRI) -> None:
        sri = replace(sri, stream_id=self.stream_id, keywords=copy_keywords(sri.keywords))
        if sri != self.sri:
            self.flush()
            self._sri, self.keywords = sri, copy_keywords(sri.keywords)

    @property
    def xdelta(self) -> float:
        """Seconds between samples. Setting it changes the rate."""
        return self.sri.xdelta

    @xdelta.setter
    def xdelta(self, seconds: float) -> None:
        self.sample_rate = rate_of(seconds)

    @property
    def buffer_size(self) -> int:
        """Samples to gather into each packet, which keeps only its first time stamp. 0 is off."""
        return self._buffer_size

    @buffer_size.setter
    def buffer_size(self, samples: int) -> None:
        if not is_count(samples) or (samples and self.data_type in TEXT_TYPES):
            raise ValueError(f"a {self.data_type} stream cannot buffer {samples} samples")
        self._buffer_size = samples
        if self._buffered >= samples:
            self.flush()

    @property
    def buffered(self) -> int:
        """Internal: samples that have been gathered and not yet sent."""
        return self._buffered

    def write(self, samples: ArrayLike, time: Time | None = None, tags: Iterable[Tag] = ()) -> None:
        """Send samples.

        Args:
            samples: an array, or a list of numbers
            time: the Time of the first; None follows on from the last write
            tags: GNU Radio tags, each as (offset, key, value)
        """
        sri, data = self.sri, self._checked(samples, time)
        tags = sorted(map(to_tag, tags), key=lambda tag: tag.offset)
        # A buffer keeps only its first stamp, and a transmitter must obey them all.
        alone = tags or (
            self._buffer_size and time is not None and time.valid and self._leads_to_air()
        )
        if alone or sri is not self._buffer_sri:
            self.flush()
        if alone or (not self._buffered and len(data) >= self._buffer_size):
            self._send(sri, data, time, False, tags)
        else:
            self._gather(sri, data, time)

    def flush(self) -> None:
        """Send what is buffered."""
        if self._buffer:
            self._send_buffer(eos=False)

    def close(self, samples: ArrayLike | None = None, time: Time | None = None) -> None:
        """End the stream. Its id may then be used again.

        Args:
            samples: a last packet to send
            time: the Time of that packet's first sample
        """
        if samples is not None:
            data = self._checked(samples, time)
            self.flush()
            self._closed = True
            self._send(self.sri, data, time, True, [])
        elif not self._closed:
            self._closed = True
            self._send_buffer(eos=True)

    def check_scale(self, samples: ArrayLike) -> None:
        """Internal: integers must not reach a transmitter as floats."""
        if loses_its_scale(samples, self.data_type) and self._leads_to_air():
            raise ValueError(
                f"stream {self.stream_id!r}: a transmitter's floats are full scale at 1.0, and the "
                'scale of integers is not known: divide them, or use a port such as "short"'
            )

    def __enter__(self) -> OutStream:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def _checked(self, samples: ArrayLike, time: Time | None) -> NDArray[Any]:
        if self._closed:
            raise InvalidState(
                f"stream {self.stream_id!r} is closed: call create_stream() to begin it again"
            )
        if time is not None and not isinstance(time, Time):
            raise TypeError(f"stream {self.stream_id!r}: a time must be a fei.Time, not {time!r}")
        try:
            data = to_samples(samples, self.data_type, self.complex)
        except ValueError as error:
            raise ValueError(f"stream {self.stream_id!r}: {error}") from None
        self.check_scale(samples)
        return data

    def _gather(self, sri: StreamSRI, data: NDArray[Any], time: Time | None) -> None:
        while len(data):
            if not self._buffer:
                self._buffer_sri, self._buffer_time = sri, time
            count = min(len(data), self._buffer_size - self._buffered)
            self._buffer.append(data[:count].copy())
            self._buffered += count
            data = data[count:]
            if time is not None and time.valid:
                time += count / sri.sample_rate
            if self._buffered == self._buffer_size:
                self.flush()

    def _send_buffer(self, eos: bool) -> None:
        parts, self._buffer, self._buffered = self._buffer, [], 0
        if parts:
            self._send(self._buffer_sri, np.concatenate(parts), self._buffer_time, eos, [])
        else:
            self._send(self.sri, np.empty(0, np.uint8), None, eos, [])
