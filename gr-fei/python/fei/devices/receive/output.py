# SPDX-License-Identifier: GPL-3.0-or-later
"""Where a receiver's samples leave it."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import contextmanager

from ...bindings import bulkio as native
from ...bindings.receive import format_converter, repeater
from ...bulkio.connection import Destination
from ...bulkio.data_types import ELEMENTS
from ...bulkio.in_port import InPort
from ...model.errors import InvalidState
from ...model.requests import DataFormat

_DIGRAPH_LETTERS = {"float": "F", "double": "D", "short": "I", "char": "B"}
_ROOMY_PORTS = 64  # a bank's later ports are smaller, so that thousands fit in memory
_MIB = 1 << 20


class ReceivePort(InPort):
    """A receiver's data port. Read it, or connect it to something that takes its packets."""

    restarts = False

    def __init__(self, name: str, output: StreamOutput) -> None:
        super().__init__(name, output.capacity, _first_read=output.first_read)
        self.data_type = output.format.data_type
        self.item_size = output.item_size  # bytes a sample
        self.format = output.format
        self._output = output
        self._fanout = output.fanout
        self._connections: dict[str, tuple[Destination, native.packet_sink]] = {}
        self._fanout.connect(self.sink)

    def connect(self, destination: Destination, connection_id: str | None = None) -> str:
        """Send the stream there from now on, instead of queueing it here. Returns the id.

        A recording still waits for `start()`, so that every connection can be made first.
        """
        connection_id = connection_id or f"connection_{id(destination):x}"
        if self.sink.closed:
            raise InvalidState(f"the stream of {self.name!r} is over")
        if connection_id in self._connections:
            raise ValueError(f"the connection id {connection_id!r} is in use")
        transmits = getattr(destination, "transmits", False)
        sink = repeater(destination.sink) if transmits else destination.sink
        self._fanout.connect(sink)
        self._fanout.disconnect(self.sink)
        self._connections[connection_id] = destination, sink
        if self.tuner and (fed_by := getattr(destination, "fed_by", None)) is not None:
            fed_by.append(self.tuner)
        return connection_id

    def disconnect(self, connection_id: str) -> None:
        """End the stream there. With no connection left, it is queued here again."""
        if connection_id not in self._connections:
            raise ValueError(f"there is no connection {connection_id!r}")
        destination, sink = self._connections.pop(connection_id)
        if self.tuner in (fed_by := getattr(destination, "fed_by", [])):
            fed_by.remove(self.tuner)
        if not self._connections and not self.sink.closed:
            self._fanout.connect(self.sink)
        self._fanout.disconnect(sink, end_stream=True)

    @property
    def connections(self) -> dict[str, Destination]:
        return {name: destination for name, (destination, _) in list(self._connections.items())}

    @contextmanager
    def tap(self, capacity: int) -> Iterator[InPort]:
        """A port that gets the stream too, for a moment. It holds a recording up no longer."""
        port = InPort(self.name, capacity)
        self._fanout.connect(port.sink)
        try:
            yield port
        finally:
            port.sink.close()
            self._fanout.disconnect(port.sink)

    def close(self) -> None:
        super().close()
        self._fanout.disconnect(self.sink)
        for connection_id in list(self._connections):
            self.disconnect(connection_id)

    def no_stream_follows(self) -> bool:
        return self._output.is_over() and not self.sink.waiting_streams()


class StreamOutput:
    """Gives each of a tuner's allocations a port of its own, in the format that was asked for.

    A port holds 2 s of samples, but 512 KiB at least and 128 MiB at most. Past a bank's 64th
    channel it holds 0.5 s.
    """

    def __init__(
        self,
        data_format: DataFormat | None,
        sample_rate: float,
        first_read: native.latch | None = None,
        number: int = 0,
    ) -> None:
        self.format = data_format or DataFormat()
        self.fanout = native.fanout()
        self.sink: native.packet_sink = self.fanout  # takes complex floats
        if (self.format.data_type, self.format.complex) != ("float", True):
            element = native.element_type.__members__[self.format.data_type]
            self.sink = format_converter(self.fanout, element, self.format.complex)
        self.ports: list[ReceivePort] = []
        self.is_over: Callable[[], bool] = lambda: False  # then no stream follows this one
        self.capacity = 0
        self.first_read = first_read
        self._roomy = number < _ROOMY_PORTS
        self.fit(sample_rate)

    @property
    def item_size(self) -> int:
        return ELEMENTS[self.format.data_type].itemsize * (1 + self.format.complex)

    @property
    def digraph(self) -> str:
        """The format as SDDS names it."""
        return "SC"[self.format.complex] + _DIGRAPH_LETTERS[self.format.data_type]

    def fit(self, sample_rate: float, seconds: float = 0.0) -> None:
        """Grow the ports to suit this (complex) rate, and to hold `seconds` with room to spare."""
        usual, least = (2.0, _MIB // 2) if self._roomy else (0.5, _MIB // 64)
        per_second = sample_rate * 2 * ELEMENTS[self.format.data_type].itemsize
        wanted = max(usual, 1.25 * seconds) * per_second
        self.capacity = int(min(max(wanted, least, self.capacity), 128 * _MIB))
        for port in self.ports:
            port.capacity = max(port.capacity, self.capacity)

    def open_port(self, name: str) -> ReceivePort:
        self.ports.append(ReceivePort(name, self))
        return self.ports[-1]

    def close_port(self, port: ReceivePort) -> None:
        self.ports.remove(port)
        port.close()
