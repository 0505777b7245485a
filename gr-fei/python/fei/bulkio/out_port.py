# SPDX-License-Identifier: GPL-3.0-or-later
"""The writing end of a connection."""

from __future__ import annotations

import threading
import time
from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ..bindings import bulkio as native
from ..model.time import Time
from .connection import Connection, Destination, PythonSink
from .data_block import Tag
from .data_types import check_data_type
from .out_stream import OutStream
from .sri import StreamSRI, to_native
from .statistics import PortStatistics


class OutPort:
    """The writing end of a connection. It sends each stream to every port that is connected.

    Args:
        data_type: of the samples' elements, such as "float" or "short": see docs/bulkio.md
        template: the SRI that a stream starts with if it is created by its id alone
    """

    def __init__(self, data_type: str = "float", template: StreamSRI | None = None) -> None:
        self.data_type = check_data_type(data_type)
        self.template = template or StreamSRI("")
        self._connections: dict[str, Connection] = {}
        self._routes: dict[str, frozenset[str]] = {}
        self._streams: dict[str, OutStream] = {}
        self._converted: dict[str, tuple[StreamSRI, native.stream_sri]] = {}
        self._lock = threading.Lock()
        self._connections_made = 0

    @property
    def sink(self) -> native.packet_sink:
        """Internal: where the only connection leads, so that another output can join it."""
        if len(self._connections) != 1:
            raise TypeError("connect to an input port, not to another output")
        return next(iter(self._connections.values())).destination.sink

    def connect(self, destination: Destination, connection_id: str | None = None) -> str:
        """Send every stream to one more place, and return the connection's id.

        Args:
            destination: an InPort, a `fei.dbot` or a TDC's data port
            connection_id: a name for the connection; by default one is made up
        """
        if not isinstance(getattr(destination, "sink", None), native.packet_sink | PythonSink):
            raise TypeError(
                f"cannot connect a port to {destination!r}: give an InPort, a DBOT or a TDC's data "
                "port"
            )
        with self._lock:
            self._connections_made += 1
            connection_id = connection_id or f"connection_{self._connections_made}"
            if connection_id in self._connections:
                raise ValueError(f"the connection id {connection_id!r} is in use")
            self._connections[connection_id] = Connection(destination)
        return connection_id

    def disconnect(self, connection_id: str) -> None:
        """End the streams on the connection with this `connection_id`, and then remove it."""
        with self._lock:
            connection = self._connections.pop(connection_id, None)
        if connection is None:
            raise ValueError(f"there is no connection {connection_id!r}")
        connection.close()
        for stream_id in list(connection.open_streams):
            self._end(connection, stream_id)

    @property
    def connections(self) -> list[str]:
        """The ids of its connections."""
        return list(self._connections)

    def route(self, stream_id: str, connection_ids: Iterable[str]) -> None:
        """Send a stream to some connections only. A stream ends wherever it no longer goes.

        While any stream has a route, those that have none go nowhere.

        Args:
            stream_id: the stream
            connection_ids: where it goes; an empty list removes its route
        """
        if isinstance(connection_ids, str):
            raise TypeError(f"a route is a list of connection ids, not {connection_ids!r}")
        self.set_routes({**self._routes, stream_id: connection_ids})

    def set_routes(self, routes: Mapping[str, Iterable[str]]) -> None:
        """Internal: replace every route at once, so that no stream ends on the way."""
        listed = {stream_id: frozenset(ids) for stream_id, ids in routes.items()}
        self._routes = {stream_id: ids for stream_id, ids in listed.items() if ids}
        for name, connection in list(self._connections.items()):
            for open_id in list(connection.open_streams):
                if not self._is_routed(open_id, name):
                    self._end(connection, open_id)

    def create_stream(self, stream: str | StreamSRI) -> OutStream:
        """Begin a `stream`, given by its id or its SRI. If it is open already, return that one."""
        sri = replace(self.template, stream_id=stream) if isinstance(stream, str) else stream
        with self._lock:
            created = OutStream(sri, self.data_type, self._send, self._leads_to_air)
            opened = self._streams.setdefault(sri.stream_id, created)
        if opened is not created and not isinstance(stream, str):
            opened.sri = sri
        return opened

    def get_stream(self, stream_id: str) -> OutStream | None:
        """The open stream with this `stream_id`, or None."""
        return self._streams.get(stream_id)

    @property
    def streams(self) -> list[OutStream]:
        """The streams that are open."""
        return list(self._streams.values())

    def push_sri(self, sri: StreamSRI) -> None:
        """Begin or change the stream that `sri` describes, and tell the connections at once."""
        self._send(self.create_stream(sri).sri, np.empty(0), None, False, [])

    def push_packet(self, data: ArrayLike, time: Time | None, eos: bool, stream_id: str) -> None:
        """Send one packet. A stream that has no SRI yet gets the template.

        Args:
            data: the samples
            time: the Time of the first; None follows on from the last packet
            eos: whether the stream ends with this packet
            stream_id: the stream that it belongs to
        """
        stream = self.create_stream(stream_id)
        if eos:
            stream.close(data, time)
        else:
            stream.write(data, time)

    @property
    def statistics(self) -> dict[str, PortStatistics]:
        """The totals and rates of each connection, by its id."""
        now = time.monotonic()
        return {
            name: PortStatistics(
                name, now - to.made, to.packets, to.samples, to.bytes, tuple(to.open_streams)
            )
            for name, to in list(self._connections.items())
        }

    def check_sri(self, sri: StreamSRI) -> None:
        """Internal: raise if something that it leads to cannot take this SRI."""
        for connection in list(self._connections.values()):
            if check := getattr(connection.destination, "check_sri", None):
                check(sri)

    def _is_routed(self, stream_id: str, connection_id: str) -> bool:
        return not self._routes or connection_id in self._routes.get(stream_id, ())

    def _end(self, connection: Connection, stream_id: str) -> None:
        stream = self._streams.get(stream_id)
        connection.end(stream_id, cut_short=bool(stream and stream.buffered))

    def _leads_to_air(self) -> bool:
        ends = [each.destination for each in list(self._connections.values())]
        return any(getattr(each, "transmits", False) for each in (self, *ends)) or any(
            isinstance(each, OutPort) and each._leads_to_air() for each in ends
        )

    def _send(
        self, sri: StreamSRI, data: NDArray[Any], time: Time | None, eos: bool, tags: list[Tag]
    ) -> None:
        stream_id = sri.stream_id
        sent, converted = self._converted.get(stream_id, (None, None))
        if sent is not sri or converted is None:
            self.check_sri(sri)
            converted = to_native(sri, self.data_type)
            self._converted[stream_id] = sri, converted
        if eos:
            self._streams.pop(stream_id, None)
            del self._converted[stream_id]
        stamp = time if time is not None and time.valid else None
        failure: Exception | None = None
        for name, connection in list(self._connections.items()):
            if not self._is_routed(stream_id, name):
                continue
            try:
                connection.push(converted, data, stamp, eos, tags)
            except Exception as error:  # the other connections still get their packet
                failure = failure or error
        if failure:
            raise failure


class DevicePort(OutPort):
    """The data port of a device that takes samples. It is of floats, with 1.0 as full scale."""

    transmits = False

    def __init__(self, template: StreamSRI) -> None:
        super().__init__("float", template)
        self.fed_by: list[Any] = []  # the receivers whose data ports are connected to it
        self._inputs: dict[str, OutPort] = {}

    @property
    def of_every_type(self) -> list[OutPort]:
        """It, and the ways in for other types."""
        return [self, *self._inputs.values()]

    def input_for(self, data_type: str) -> OutPort:
        """For REDHAWK's typed ports: the way in for samples of a type, which gives their scale."""
        if data_type == self.data_type:
            return self
        if data_type not in self._inputs:
            self._inputs.setdefault(data_type, _TypedInput(self, data_type))
        return self._inputs[data_type]

    def make_way_for(self, sample_rate: float) -> None:
        """Samples of this rate are about to be sent."""


class TdcPort(DevicePort):
    """What a TDC's data port is, whether the TDC is here or on a server."""

    transmits = True

    def __init__(self, sample_rate: float) -> None:
        super().__init__(StreamSRI("", sample_rate, True, blocking=True))

    def follow_rate(self, hertz: float) -> None:
        """For its device: a new rate holds for the open streams, and for later ones."""
        if hertz != self.template.sample_rate:
            for port in self.of_every_type:
                port.template = replace(port.template, sample_rate=hertz)
                for stream in port.streams:
                    stream.sample_rate = hertz


class _TypedInput(OutPort):
    def __init__(self, port: DevicePort, data_type: str) -> None:
        super().__init__(data_type, port.template)
        self.transmits, self.fed_by = port.transmits, port.fed_by
        self._port = port
        self.connect(port)

    def _send(
        self, sri: StreamSRI, data: NDArray[Any], time: Time | None, eos: bool, tags: list[Tag]
    ) -> None:
        if len(data):
            self._port.make_way_for(sri.sample_rate)
        super()._send(sri, data, time, eos, tags)
