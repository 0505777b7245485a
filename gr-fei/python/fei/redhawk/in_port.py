# SPDX-License-Identifier: GPL-3.0-or-later
"""BulkIO's provides ports in REDHAWK's spelling."""

from __future__ import annotations

import logging
from collections.abc import Callable
from dataclasses import asdict
from functools import cached_property
from typing import Any, ClassVar

import numpy as np
import pmt

from ..bindings import bulkio as native
from ..bulkio import in_port
from ..bulkio.data_types import ELEMENTS, NUMERIC_TYPES, TEXT_TYPES, to_samples
from ..bulkio.sri import StreamSRI, from_native, to_native
from ..model.errors import BadParameterException
from ..model.time import Time
from . import sri as sris
from .bits import BitSequence, bitbuffer
from .connections import Feed
from .errors import InvalidPort, OccupiedPort
from .payloads import from_script, push_arguments, scalars_of
from .spelling import Reference, unwrap
from .statistics import ACTIVE, BUSY, IDLE, PortStatistics
from .streams import HALF_SAMPLE, DataTransfer, InStream, Reading

BLOCKING, NON_BLOCKING = -1.0, 0.0  # as time-outs
_SriListener = Callable[[sris.EditableSRI], object]


class Logging(Reference):
    """A port's logger, and the switch for its statistics."""

    def getLogger(self) -> logging.Logger:
        return vars(self).get("_logger") or logging.getLogger(f"gnuradio.fei.ports.{self.name}")

    def setLogger(self, logger: logging.Logger | None) -> None:
        vars(self)["_logger"] = logger

    def enableStats(self, enabled: bool) -> None:
        """They cost nothing, so they are kept either way."""


class InPort(Reading, Logging, of=in_port.InPort):
    """A provides port, of any data type. A tuner's data port is one too, and can be read.

    Args:
        name: for messages and statistics
        capacity: the bytes that it may queue
    """

    DATA_BUFFER, TIME_STAMP, END_OF_STREAM, STREAM_ID, SRI, SRI_CHG, QUEUE_FLUSH = range(7)
    accepts: ClassVar[str] = ""  # its one data type, if it has only one

    def __init__(self, name: str = "port", capacity: int = in_port.DEFAULT_CAPACITY) -> None:
        vars(self)["fei"] = in_port.InPort(name, capacity)

    # Reading.

    def getPacket(self, timeout: float = 0.0) -> Any:
        return self._wait(self.fei.get_packet, self._is_closed, timeout) or DataTransfer()

    def getCurrentStream(self, timeout: float = BLOCKING) -> Any:
        return self._wait(self.fei.current_stream, self._is_closed, timeout)

    def getStreams(self) -> Any:
        return self._wrap(self.fei.streams)

    def pollStreams(self, *samples_and_timeout: Any) -> Any:
        *samples, timeout = samples_and_timeout or [BLOCKING]
        ready = self._wait(
            lambda wait: self.fei.poll_streams(*samples, timeout=wait), self._is_closed, timeout
        )
        return ready or []

    def stopPort(self) -> None:
        """End every read that waits. Until `startPort`, packets are queued but not given."""
        self._stopped.set()

    def startPort(self) -> None:
        self._stopped.clear()

    block, unblock = stopPort, startPort

    def _is_closed(self) -> bool:
        return bool(self.fei.sink.closed)

    # Its queue.

    def getCurrentQueueDepth(self) -> int:
        return int(self.fei.sink.depth)

    def getMaxQueueDepth(self) -> int:
        return int(self.fei.sink.max_depth) or -1

    def setMaxQueueDepth(self, newDepth: int) -> None:
        """The most packets that it queues, or -1 for as many as its capacity in bytes holds."""
        if -1 < newDepth < 1:
            raise BadParameterException("a queue depth of 0 would drop every packet")
        self.fei.sink.max_depth = max(int(newDepth), 0)

    @property
    def state(self) -> str:
        depth = self.getCurrentQueueDepth()
        return BUSY if 0 < self.getMaxQueueDepth() <= depth else ACTIVE if depth else IDLE

    @property
    def activeSRIs(self) -> list[sris.EditableSRI]:
        return [sris.EditableSRI(from_native(each)) for each in self.fei.sink.open_streams()]

    @property
    def statistics(self) -> PortStatistics:
        open_ids = tuple(each.stream_id for each in self.fei.sink.open_streams())
        totals: dict[str, Any] = asdict(self.fei.statistics) | {"stream_ids": open_ids}
        return PortStatistics(**totals, data_type=self.accepts)

    # Listeners.

    @cached_property
    def _listeners(self) -> dict[object, Callable[[Any], object]]:
        """What `fei` calls, by the script's own listener."""
        return {}

    def addStreamListener(self, listener: Callable[[InStream], object]) -> None:
        handed_on = self._handed_on()  # and not the port, which its listeners would keep alive
        self._listen(listener, lambda stream: listener(InStream.around(stream, **handed_on)))

    def removeStreamListener(self, listener: object) -> None:
        if listener in self._listeners:
            self.fei.remove_stream_listener(self._listeners.pop(listener))

    def setNewSriListener(self, listener: _SriListener | None) -> None:
        """Call `listener` with the SRI of each new stream."""
        self.removeStreamListener("new SRI")
        if listener:
            self._listen("new SRI", lambda stream: listener(sris.EditableSRI(stream.sri)))

    def setSriChangeListener(self, listener: _SriListener | None) -> None:
        """Call `listener` with each changed SRI as it arrives."""
        self.fei.watch_sri((lambda sri: listener(sris.EditableSRI(sri))) if listener else None)

    def _listen(self, key: object, call: Callable[[Any], object]) -> None:
        if self._listeners.setdefault(key, call) is call:
            self.fei.add_stream_listener(call)

    # Pushing straight into it.

    @cached_property
    def _pushed(self) -> dict[str, native.stream_sri]:
        """The SRI of each open stream."""
        return {}

    def pushSRI(self, H: Any) -> None:
        sri: StreamSRI = unwrap(H)
        known = self._pushed.get(sri.stream_id)
        given = to_native(sri, self.accepts or (known.type.name if known else "float"))
        if known is None or from_native(known) != from_native(given):
            self._pushed[sri.stream_id] = given
            self.fei.sink.push(given, np.empty(0), None)
            self.fei.notice_streams()

    def pushPacket(self, data: Any, time: Any, eos: Any, stream_id: Any = None) -> None:
        """Queue scalars, of which a complex sample is two. XML is pushed with no `time`."""
        data_type = self.accepts or _type_of(data, has_time=stream_id is not None)
        time, eos, stream_id = push_arguments(time, eos, stream_id)
        if not isinstance(time, Time | None):
            raise TypeError(f"stream {stream_id!r}: {time!r} is not a time stamp")
        data = from_script(data, data_type)
        is_complex = not isinstance(data, str) and np.iscomplexobj(data)
        scalars = scalars_of(to_samples(data, data_type, is_complex))
        if stream_id not in self._pushed:
            self.getLogger().warning("stream %r has no SRI, and gets the default", stream_id)
            self.pushSRI(StreamSRI(stream_id))
        sri = self._pushed[stream_id]
        if is_complex and not sri.complex:
            raise ValueError(f"stream {stream_id!r}: complex samples need an SRI with mode 1")
        if len(scalars) and sri.type.name != data_type:
            sri = self._pushed[stream_id] = to_native(from_native(sri), data_type)
        tags = []
        if sri.complex and len(scalars) % 2:
            tags = [(len(scalars) // 2, HALF_SAMPLE, pmt.PMT_T)]
            scalars = np.append(scalars, np.zeros(1, scalars.dtype))
        if eos:
            del self._pushed[stream_id]
        if len(scalars) or eos:
            self.fei.sink.push(sri, scalars, time if time and time.valid else None, eos, tags=tags)

    # A tuner's data port is an output too.

    def connectPort(self, port: Any, connection_id: str) -> None:
        if not hasattr(self.fei, "connections"):
            raise InvalidPort(f"{self.name!r} is an input: call connectPort on the output")
        if connection_id in self.fei.connections:
            raise OccupiedPort(f"the connection id {connection_id!r} is in use")
        Feed(self.fei, port, connection_id)

    def disconnectPort(self, connection_id: str) -> None:
        if connection_id not in getattr(self.fei, "connections", ()):
            raise InvalidPort(f"there is no connection {connection_id!r}")
        self.fei.disconnect(connection_id)


class TypedInPort(InPort):
    """A provides port of one data type, which gives lists as REDHAWK's do.

    Args:
        name: for messages and statistics
        logger: for its warnings
        sriCompare: must be left as it is
        newSriCallback: is called with the SRI of each new stream
        sriChangeCallback: is called with each changed SRI
        maxsize: the most packets that it queues
    """

    gives_lists = True

    def __init__(
        self,
        name: str,
        logger: logging.Logger | None = None,
        sriCompare: object = sris.compare,
        newSriCallback: _SriListener | None = None,
        sriChangeCallback: _SriListener | None = None,
        maxsize: int = 100,
    ) -> None:
        if sriCompare is not sris.compare:
            raise BadParameterException("a port reports every change of SRI: leave sriCompare out")
        super().__init__(name)
        self.setLogger(logger)
        self.setMaxQueueDepth(maxsize)
        self.setNewSriListener(newSriCallback)
        self.setSriChangeListener(sriChangeCallback)


def _type_of(data: Any, has_time: bool) -> str:
    """For a port that takes any."""
    if isinstance(data, str):
        return TEXT_TYPES[has_time]
    if isinstance(data, bytes | bytearray):
        return "octet"
    if isinstance(data, bitbuffer | BitSequence):
        return "bit"
    element = np.asarray(data).real.dtype
    return next((name for name in NUMERIC_TYPES if ELEMENTS[name] == element), "double")
