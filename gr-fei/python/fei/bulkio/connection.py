# SPDX-License-Identifier: GPL-3.0-or-later
"""One connection of an output port."""

from __future__ import annotations

import threading
import time
from typing import Any, Protocol

import numpy as np
from numpy.typing import NDArray

from ..bindings import bulkio as native
from ..model.time import Time
from .data_block import Tag
from .in_port import InPort


class Destination(Protocol):
    """Whatever an output can be connected to: an `InPort`, a DBOT's input, a TDC's queue."""

    @property
    def sink(self) -> native.packet_sink: ...


class PythonSink:
    """A destination written in Python, which only an `OutPort` can feed."""

    @property
    def sink(self) -> Any:
        return self

    def push(
        self, sri: native.stream_sri, samples: NDArray[Any], time: Time | None, eos: bool, *_: Any
    ) -> None:
        raise NotImplementedError


class Connection:
    """Counts what it carries, and sees that no packet comes after its stream's end."""

    def __init__(self, destination: Destination) -> None:
        self.destination = destination
        self.made = time.monotonic()
        self.packets = self.samples = self.bytes = 0
        self.open_streams: dict[str, native.stream_sri] = {}
        self._closed = False
        self._closing = native.latch()  # ends a writer's wait for room
        self._writing: dict[int, str] = {}  # stream ids, by thread
        self._to_end: dict[str, bool] = {}  # once written; whether each is cut short
        self._lock = threading.Lock()  # never held while pushing

    def push(
        self,
        sri: native.stream_sri,
        data: NDArray[Any],
        stamp: Time | None,
        eos: bool,
        tags: list[Tag],
    ) -> None:
        destination, stream_id, writer = self.destination, sri.stream_id, threading.get_ident()
        with self._lock:
            if self._closed:
                return
            self._writing[writer] = stream_id
            self.open_streams[stream_id] = sri
        try:
            destination.sink.push(sri, data, stamp, eos, False, tags, self._closing)
        finally:
            with self._lock:
                del self._writing[writer]
                cut_short = self._to_end.pop(stream_id, None)
                if eos:
                    self.open_streams.pop(stream_id, None)
            if cut_short is not None:
                self.end(stream_id, cut_short)
        self.packets += 1
        self.samples += len(data)
        self.bytes += data.nbytes
        if isinstance(destination, InPort) and destination.has_listeners:
            destination.notice_streams()

    def end(self, stream_id: str, cut_short: bool) -> None:
        """End a stream now or, if it is being written, straight after that."""
        with self._lock:
            if stream_id in self._writing.values():
                self._to_end[stream_id] = cut_short
                return
            sri = self.open_streams.pop(stream_id, None)
        if sri:
            self.destination.sink.push(sri, np.empty(0), None, True, cut_short, [], self._closing)

    def close(self) -> None:
        """Take no more packets. One that is waiting for room goes in over the bound."""
        with self._lock:
            self._closed = True
        self._closing.open()
