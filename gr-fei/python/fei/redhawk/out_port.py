# SPDX-License-Identifier: GPL-3.0-or-later
"""BulkIO's uses ports in REDHAWK's spelling."""

from __future__ import annotations

import logging
from collections.abc import Iterable
from dataclasses import asdict, dataclass
from functools import cached_property
from typing import Any, ClassVar

from ..bulkio import out_port
from .connections import Servant, UsesConnection, has_sink
from .errors import InvalidPort, OccupiedPort
from .in_port import Logging
from .payloads import INTERFACES, push_arguments
from .spelling import Spelling, unwrap, wrap
from .sri import EditableSRI
from .statistics import ACTIVE, IDLE, PortStatistics, UsesPortStatistics
from .timestamp import to_time


@dataclass
class connection_descriptor_struct:
    """A row of a connection table: the named port sends this stream to this connection."""

    connection_id: str = ""
    stream_id: str = ""
    port_name: str = ""


class OutPort(Spelling, Logging, of=out_port.OutPort):
    """A uses port of one `data_type`, such as "short". A transmitter's data port is one too."""

    def __init__(self, data_type: str = "float") -> None:
        vars(self)["fei"] = out_port.OutPort(data_type)

    @cached_property
    def name(self) -> str:
        return f"{INTERFACES[self.fei.data_type]}_out"

    @cached_property
    def _connected(self) -> dict[str, Any]:
        return {}

    def connectPort(self, port: Any, connection_id: str) -> None:
        """`port` is an input, or any object that has `pushSRI` and `pushPacket`."""
        if connection_id in self.fei.connections:
            raise OccupiedPort(f"the connection id {connection_id!r} is in use")
        if (accepts := getattr(port, "accepts", "")) not in ("", self.fei.data_type):
            raise InvalidPort(f"{self.name} gives {self.fei.data_type}, not {accepts}")
        destination = unwrap(port)
        if not has_sink(destination):
            if not hasattr(port, "pushPacket"):
                raise InvalidPort(f"cannot connect a port to {port!r}")
            destination = Servant(port)
        self._connected[self.fei.connect(destination, connection_id)] = port

    def disconnectPort(self, connection_id: str) -> None:
        if connection_id not in self.fei.connections:
            raise InvalidPort(f"there is no connection {connection_id!r}")
        self._connected.pop(connection_id, None)
        self.fei.disconnect(connection_id)

    def _get_connections(self) -> list[UsesConnection]:
        return [UsesConnection(each, self._connected.get(each)) for each in self.fei.connections]

    def _get_statistics(self) -> list[UsesPortStatistics]:
        return [
            UsesPortStatistics(name, PortStatistics(**asdict(each), data_type=self.fei.data_type))
            for name, each in self.fei.statistics.items()
        ]

    @property
    def state(self) -> str:
        return ACTIVE if self.fei.connections else IDLE

    @property
    def sriDict(self) -> dict[str, EditableSRI]:
        return {each.stream_id: EditableSRI(each.sri) for each in self.fei.streams}

    @property
    def activeSRIs(self) -> list[EditableSRI]:
        return list(self.sriDict.values())

    def getStreams(self) -> Any:
        return wrap(self.fei.streams)

    def updateConnectionFilter(self, table: Iterable[connection_descriptor_struct] | None) -> None:
        """While the table names this port, each stream goes only where its rows say."""
        routes: dict[str, list[str]] = {}
        for row in table or ():
            if row.port_name == self.name:
                routes.setdefault(row.stream_id, []).append(row.connection_id)
        self.fei.set_routes(routes)

    def pushPacket(self, data: Any, time: Any, eos: Any, stream_id: Any = None) -> None:
        """Real numbers pushed to a complex stream are I and Q in turn. XML takes no `time`."""
        time, eos, stream_id = push_arguments(time, eos, stream_id)
        samples = wrap(self.fei.create_stream(stream_id)).samples_of(data, interleaved=True)
        self.fei.push_packet(samples, to_time(time), eos, stream_id)


class TypedOutPort(OutPort):
    """A uses port of one data type.

    Args:
        name: as a connection table has it
        logger: what `getLogger` gives
    """

    gives: ClassVar[str]

    def __init__(self, name: str, logger: logging.Logger | None = None) -> None:
        super().__init__(self.gives)
        vars(self)["name"] = name
        self.setLogger(logger)
