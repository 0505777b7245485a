# SPDX-License-Identifier: GPL-3.0-or-later
"""BulkIO's streams and data blocks in REDHAWK's spelling."""

from __future__ import annotations

import threading
from collections.abc import Callable, Iterator
from functools import cached_property
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
import pmt

from ..bulkio import data_block, in_stream, out_stream
from ..bulkio.data_types import TEXT_TYPES
from ..bulkio.waiting import Deadline
from ..model.time import Time
from . import sri as sris
from .payloads import from_script, scalars_of, to_buffer, to_payload
from .properties import Properties
from .spelling import Spelling
from .timestamp import PrecisionUTCTime, to_time

# On a complex sample whose second half is only padding, since an odd number of scalars was pushed.
HALF_SAMPLE = pmt.intern("half_sample")


class DataTransfer(NamedTuple):
    """What `getPacket` gives when there is no packet."""

    dataBuffer: None = None
    T: None = None
    EOS: None = None
    streamID: None = None
    SRI: None = None
    sriChanged: None = None
    inputQueueFlushed: None = None

    def __bool__(self) -> bool:
        return False


class Reading(Spelling):
    """What an input port shares with its streams and their blocks."""

    gives_lists = False  # or else NumPy arrays

    @cached_property
    def _stopped(self) -> threading.Event:
        return threading.Event()

    def _handed_on(self) -> dict[str, Any]:
        return {"gives_lists": self.gives_lists, "_stopped": self._stopped}

    def _wait(
        self, attempt: Callable[[float], Any], is_over: Callable[[], bool], timeout: float | None
    ) -> Any:
        """Try until there is a result, none can come, the time is up or the port is stopped."""
        for wait in Deadline(None if timeout is None or timeout < 0 else timeout).slices():
            if self._stopped.is_set():
                break
            was_over = is_over()
            if (result := attempt(wait)) or was_over:
                return self._wrap(result)
        return None


class DataBlock(Reading, of=data_block.DataBlock):
    """Also `getPacket`'s DataTransfer."""

    @cached_property
    def sri(self) -> sris.EditableSRI:
        return sris.EditableSRI(self.fei.sri)

    @property
    def SRI(self) -> sris.EditableSRI:
        return self.sri

    @cached_property
    def T(self) -> PrecisionUTCTime | None:
        return None if self.fei.data_type == "xml" else PrecisionUTCTime.of(self.fei.time)

    @cached_property
    def buffer(self) -> Any:
        """Scalars, of which a complex sample is two. For XML and files, a string."""
        if self.gives_lists or self.fei.data_type in TEXT_TYPES:
            return to_buffer(self._scalars, self.fei.data_type)
        return self._scalars

    @property
    def data(self) -> Any:
        is_plain = self.gives_lists or self.fei.data_type in TEXT_TYPES
        return self.buffer if is_plain else self.fei.samples

    @property
    def dataBuffer(self) -> Any:
        if self.gives_lists and self.fei.data_type in ("char", "octet"):
            return to_payload(self._scalars, self.fei.data_type)
        return self.buffer

    @cached_property
    def cxbuffer(self) -> Any:
        samples = self.fei.samples
        pairs = samples if samples.dtype.kind == "c" else samples.reshape(-1, 2) @ [1, 1j]
        return pairs.tolist() if self.gives_lists else pairs

    @property
    def cxdata(self) -> Any:
        return self.cxbuffer

    @property
    def size(self) -> int:
        return len(self._scalars)

    @property
    def cxsize(self) -> int:
        return self.size // 2

    @property
    def complex(self) -> bool:
        return bool(self.fei.sri.complex)

    @property
    def xdelta(self) -> float:
        return float(self.fei.sri.xdelta)

    def __len__(self) -> int:
        return len(DataTransfer._fields)

    def __iter__(self) -> Iterator[Any]:
        return (getattr(self, name) for name in DataTransfer._fields)

    def __getitem__(self, index: int) -> Any:
        return tuple(self)[index]

    def getStartTime(self) -> Any:
        return self.T

    def getTimestamps(self) -> list[data_block.SampleTimestamp]:
        stamps = () if self.fei.data_type == "xml" else self.fei.timestamps
        return [each._replace(time=PrecisionUTCTime.of(each.time)) for each in stamps]

    def getNetTimeDrift(self) -> float:
        """Seconds by which the last stamp is later than the first and the rate would have it."""
        return sum(self._drifts())

    def getMaxTimeDrift(self) -> float:
        """The largest such difference from one stamp to the next, with its sign."""
        return max(self._drifts(), key=abs, default=0.0)

    def _drifts(self) -> Iterator[float]:
        for before, after in pairwise(self.fei.timestamps):
            yield after.time - before.time - (after.offset - before.offset) * self.xdelta

    @cached_property
    def _scalars(self) -> Any:
        scalars = scalars_of(self.fei.samples)
        padding = [2 * tag.offset + 1 for tag in self.fei.tags if pmt.eq(tag.key, HALF_SAMPLE)]
        return np.delete(scalars, padding) if padding else scalars


class _Described(Spelling):
    """The fields of a stream's SRI are attributes of the stream."""

    def __getattr__(self, name: str) -> Any:
        if name in (*sris.AXES, "complex", "blocking"):
            return getattr(self.fei.sri, name)
        return super().__getattr__(name)

    def getKeyword(self, name: str) -> Any:
        return sris.getKeyword(self, name)

    def hasKeyword(self, name: str) -> bool:
        return sris.hasKeyword(self, name)


class InStream(_Described, Reading, of=in_stream.InStream):
    @property
    def keywords(self) -> Properties:
        return Properties(self.fei.sri.keywords)

    def eos(self) -> bool:
        return not self.fei.is_discarding and bool(self.fei.eos)

    def read(
        self, count: int | None = None, consume: int | None = None, timeout: float | None = None
    ) -> Any:
        """As `fei`'s. Once the port is stopped, it gives only what the stream already holds."""
        stream = self.fei
        block = self._wait(
            lambda wait: stream.read(count, consume, wait), lambda: stream.complete, timeout
        )
        if block is None and self._stopped.is_set() and stream.buffered:
            return self._wrap(stream.tryread(count and min(count, stream.buffered)))
        return block

    def tryread(self, count: int | None = None, consume: int | None = None) -> Any:
        return self.read(count, consume, 0)

    def skip(self, count: int, timeout: float | None = None) -> int:
        stream, skipped = self.fei, 0

        def step(wait: float) -> bool:
            nonlocal skipped
            if skipped and stream.is_at_break:
                return True
            skipped += stream.skip(count - skipped, wait)
            return bool(skipped == count)

        self._wait(step, lambda: stream.complete, timeout)
        return skipped


class OutStream(_Described, of=out_stream.OutStream):
    @property
    def keywords(self) -> Properties:
        if not isinstance(self.fei.keywords, Properties):
            self.fei.keywords = Properties(self.fei.keywords)
        keywords: Properties = self.fei.keywords
        return keywords

    @keywords.setter
    def keywords(self, keywords: Any) -> None:
        self.fei.keywords = Properties(keywords)

    def __setattr__(self, name: str, value: Any) -> None:
        if name in (*sris.AXES, "complex", "blocking"):
            changed = sris.EditableSRI(self.fei.sri)
            setattr(changed, name, value)
            name, value = "sri", changed
        super().__setattr__(name, value)

    def setKeyword(self, name: str, value: Any, format: str | None = None) -> None:
        sris.setKeyword(self, name, value, format)

    def eraseKeyword(self, name: str) -> None:
        sris.eraseKeyword(self, name)

    def setBufferSize(self, samples: int) -> None:
        self.fei.buffer_size = samples

    def bufferSize(self) -> int:
        return int(self.fei.buffer_size)

    def write(
        self, samples: Any, time: Time | None = None, tags: Any = (), interleaved: bool = False
    ) -> None:
        """Send samples, the first at `time`. With `interleaved`, they are I and Q in turn."""
        if isinstance(tags, bool):  # REDHAWK has `interleaved` in this place
            tags, interleaved = (), tags
        self.fei.write(self.samples_of(samples, interleaved), to_time(time), tags)

    def samples_of(self, data: Any, interleaved: bool) -> Any:
        """For its port: the data as gr-fei's own stream takes it."""
        stream = self.fei
        data = from_script(data, stream.data_type)
        if not (interleaved or stream.data_type == "bit") or not stream.complex:
            return data
        if np.iscomplexobj(data) or np.ndim(data) != 1:
            return data
        if len(data) % 2:
            raise ValueError(f"stream {stream.stream_id!r} is complex: {len(data)} scalars is odd")
        stream.check_scale(data)  # as complex numbers, they would no longer show as integers
        pairs = np.reshape(data, (-1, 2))
        return pairs @ [1, 1j] if stream.data_type in ("float", "double") else pairs
