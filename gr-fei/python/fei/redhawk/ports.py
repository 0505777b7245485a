# SPDX-License-Identifier: GPL-3.0-or-later
"""BulkIO's ports, streams and blocks in REDHAWK's spelling."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from functools import cached_property
from typing import Any, ClassVar, NamedTuple

import numpy as np

from ..bulkio import data_block, in_port, in_stream, out_port, out_stream
from ..bulkio.sri import KeywordValue
from ..devices import info_ports
from ..model.time import Time
from .bulkio import BLOCKING
from .spelling import Spelling, unwrap, wrap
from .sri import EditableSRI


class _NoPacket(NamedTuple):
    """What `getPacket` gives when there is none."""

    dataBuffer: None = None
    T: None = None
    EOS: None = None
    streamID: None = None
    SRI: None = None
    sriChanged: None = None
    inputQueueFlushed: None = None

    def __bool__(self) -> bool:
        return False


class DataBlock(Spelling, of=data_block.DataBlock):
    """Also `getPacket`'s DataTransfer. Its buffers are NumPy arrays."""

    renamed: ClassVar = {"T": "time", "data": "samples"}

    @cached_property
    def sri(self) -> EditableSRI:
        return EditableSRI(self.fei.sri)

    @property
    def SRI(self) -> EditableSRI:
        return self.sri

    @property
    def buffer(self) -> Any:
        """Scalars: a complex sample is two of them."""
        samples = self.fei.samples
        return samples.view(samples.real.dtype).ravel()

    dataBuffer = buffer

    @property
    def cxbuffer(self) -> Any:
        samples = self.fei.samples
        return samples if samples.dtype.kind == "c" else samples.reshape(-1, 2) @ [1, 1j]

    cxdata = cxbuffer

    @property
    def complex(self) -> bool:
        return bool(self.fei.sri.complex)

    @property
    def xdelta(self) -> float:
        return float(self.fei.sri.xdelta)

    def __iter__(self) -> Iterator[Any]:
        return (getattr(self, name) for name in _NoPacket._fields)

    def __getitem__(self, index: int) -> Any:
        return tuple(self)[index]

    def getStartTime(self) -> Any:
        return self.fei.time

    def getTimestamps(self) -> Any:
        return self.fei.timestamps


class _Keywords(Spelling):
    def getKeyword(self, name: str) -> Any:
        return self.fei.sri.keywords[name]

    def hasKeyword(self, name: str) -> bool:
        return name in self.fei.sri.keywords


class InStream(_Keywords, of=in_stream.InStream):
    def eos(self) -> bool:
        return bool(self.fei.eos)

    def __getattr__(self, name: str) -> Any:
        if name in ("xdelta", "complex", "blocking", "subsize", "keywords"):
            return getattr(self.fei.sri, name)
        return super().__getattr__(name)


class OutStream(_Keywords, of=out_stream.OutStream):
    def setKeyword(self, name: str, value: KeywordValue, format: str | None = None) -> None:
        self.fei.keywords[name] = value

    def eraseKeyword(self, name: str) -> None:
        self.fei.keywords.pop(name, None)

    def setBufferSize(self, samples: int) -> None:
        self.fei.buffer_size = samples

    def bufferSize(self) -> int:
        return int(self.fei.buffer_size)


class _Connectable(Spelling):
    def connectPort(self, port: Any, connection_id: str) -> None:
        self.fei.connect(unwrap(port), connection_id)

    def disconnectPort(self, connection_id: str) -> None:
        self.fei.disconnect(connection_id)

    def getStreams(self) -> Any:
        return wrap(self.fei.streams)


class InfoOutput(_Connectable, of=info_ports.InfoOutput):
    """RFInfo_out."""


class InPort(_Connectable, of=in_port.InPort):
    """A provides port, of any data type. A tuner's data port is one too, and can be read."""

    def __init__(self, name: str = "port", capacity: int = in_port.DEFAULT_CAPACITY) -> None:
        vars(self)["fei"] = in_port.InPort(name, capacity)

    def getPacket(self, timeout: float = 0.0) -> Any:
        return wrap(self.fei.get_packet(_seconds(timeout))) or _NoPacket()

    def getCurrentStream(self, timeout: float = BLOCKING) -> Any:
        return wrap(self.fei.current_stream(_seconds(timeout)))

    def pollStreams(self, *samples_and_timeout: Any) -> Any:
        *samples, timeout = samples_and_timeout or [BLOCKING]
        return wrap(self.fei.poll_streams(*samples, timeout=_seconds(timeout)))

    def addStreamListener(self, listener: Callable[[InStream], object]) -> None:
        self.fei.add_stream_listener(lambda stream: listener(wrap(stream)))


class OutPort(_Connectable, of=out_port.OutPort):
    """A uses port of one data type, such as "short". A transmitter's data port is one too."""

    def __init__(self, data_type: str = "float") -> None:
        vars(self)["fei"] = out_port.OutPort(data_type)

    def pushPacket(self, data: Any, time: Time | None, eos: bool, stream_id: str) -> None:
        """As in REDHAWK, real numbers pushed to a complex stream are I and Q in turn."""
        data = _paired(data, self.fei.create_stream(stream_id), self.fei)
        self.fei.push_packet(data, time, eos, stream_id)


def _paired(data: Any, stream: out_stream.OutStream, port: out_port.OutPort) -> Any:
    if not stream.complex or np.iscomplexobj(data) or np.ndim(data) != 1:
        return data
    if len(data) % 2:
        raise ValueError(f"stream {stream.stream_id!r} is complex: {len(data)} scalars is odd")
    pairs = np.reshape(data, (-1, 2))
    if port.data_type not in ("float", "double"):
        return pairs
    stream.check_scale(pairs)  # as complex numbers, they would no longer show as integers
    return pairs @ [1, 1j]


def _seconds(timeout: float) -> float | None:
    return None if timeout < 0 else timeout
