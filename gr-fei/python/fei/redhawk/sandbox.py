# SPDX-License-Identifier: GPL-3.0-or-later
"""The sandbox's StreamSource and StreamSink, for a script that writes or reads samples."""

from __future__ import annotations

import uuid
import weakref
from dataclasses import dataclass, field
from typing import Any, ClassVar, NamedTuple

import numpy as np

from ..allocation.device import unique_id
from ..bulkio.data_types import TEXT_TYPES, check_data_type
from ..bulkio.in_port import DEFAULT_CAPACITY
from ..bulkio.waiting import Deadline
from ..model.errors import InvalidState
from ..model.time import Time
from . import sri as sris
from . import timestamp
from .bits import bitbuffer
from .streams import DataBlock
from .typed_ports import INPUTS, OUTPUTS

__all__ = ["Sandbox", "StreamSink", "StreamSource", "release", "start", "stop"]

_MAX_HELD = 16 * DEFAULT_CAPACITY  # bytes that a sink takes from its port before they are read


class Connecting:
    """The sandbox's `connect`, of whatever has data ports."""

    def port_for(self, data_type: str, direction: str) -> Any:
        raise NotImplementedError

    def connect(
        self,
        providesComponent: Any,
        providesPortName: str | None = None,
        usesPortName: str | None = None,
        connectionId: str | None = None,
    ) -> None:
        """Connect an output to a sink, a device or an input port.

        Args:
            providesComponent: what is to get the data
            providesPortName: its input; by default, the one of the output's type
            usesPortName: the output; by default the one of the input's type, or else of floats
            connectionId: on a radio, the id of the allocation whose stream it is to get
        """
        own: Any = self
        target = providesComponent
        if providesPortName:
            target = target.getPort(providesPortName)
        if usesPortName:
            source = own.getPort(usesPortName)
        else:
            kinds = getattr(target, "accepts", ""), getattr(target, "data_type", "")
            source = own.port_for(
                next(filter(None, (vars(own).get("data_type"), *kinds, "float"))), "out"
            )
        if isinstance(target, Connecting):
            target = target.port_for(source.data_type, "in")
        source.connectPort(target, connection_id := connectionId or str(uuid.uuid4()))
        vars(self).setdefault("_made", []).append((providesComponent, source, connection_id))

    def disconnect(self, providesComponent: Any) -> None:
        """Undo each `connect` to it."""
        made = vars(self).get("_made", [])
        for entry in [each for each in made if each[0] == providesComponent]:
            made.remove(entry)
            entry[1].disconnectPort(entry[2])


class Sandbox:
    """Starts, stops and releases its sources and sinks together."""

    def __init__(self) -> None:
        self.helpers: weakref.WeakSet[_Helper] = weakref.WeakSet()

    def start(self) -> None:
        """Let its sinks be read again. They are started when they are made."""
        for each in list(self.helpers):
            each.start()

    def stop(self) -> None:
        """End every read that waits."""
        for each in list(self.helpers):
            each.stop()

    def shutdown(self) -> None:
        """End the streams of its sources, and close its sinks."""
        for each in list(self.helpers):
            each.releaseObject()


_default = Sandbox()
start, stop, release = _default.start, _default.stop, _default.shutdown


class _Helper(Connecting):
    """It has one port, whose type is that of its `format` or of its first connection."""

    direction: ClassVar[str]
    port_types: ClassVar[dict[str, type]]

    def __init__(self, format: str | None, sandbox: Sandbox | None) -> None:
        self.data_type = check_data_type(format) if format else ""
        self.port: Any = None
        self.started = True
        self._instanceName = unique_id(type(self).__name__)
        (sandbox or _default).helpers.add(self)

    def getPort(self, name: str) -> Any:
        """`name` is the data type and the direction, such as floatIn or shortOut."""
        suffix = self.direction.title()
        kinds = [self.data_type] if self.data_type else list(self.port_types)
        if name not in (names := [each + suffix for each in kinds]):
            raise RuntimeError(
                f"{self._instanceName} has no port {name!r}, only {', '.join(names)}"
            )
        if self.port is None:
            self.data_type = name.removesuffix(suffix)
            self.port = self.port_types[self.data_type](name)
            self._set_up()
        return self.port

    def port_for(self, data_type: str, direction: str) -> Any:
        return self.getPort(data_type + direction.title())

    def start(self) -> None:
        self.started = True

    def stop(self) -> None:
        self.started = False

    def releaseObject(self) -> None:
        raise NotImplementedError

    def _set_up(self) -> None:
        """Its port has just been made."""


class StreamSource(_Helper):
    """Writes one stream. The fields of its `sri`, and `complex`, are its own attributes.

    Args:
        streamID: by default, a name of its own
        format: its data type, such as "short"; by default that of its first connection
        sandbox: the one that is to release it, if not this module's
    """

    direction, port_types = "out", OUTPUTS
    _FIELDS = (*sris.AXES, "complex", "blocking", "keywords")

    def __init__(
        self, streamID: str | None = None, format: str | None = None, sandbox: Sandbox | None = None
    ) -> None:
        super().__init__(format, sandbox)
        self.sri = sris.create(streamID or self._instanceName)

    def __getattr__(self, name: str) -> Any:
        if name not in self._FIELDS:
            raise AttributeError(f"a StreamSource has no {name!r}")
        return getattr(self.sri, name)

    def __setattr__(self, name: str, value: Any) -> None:
        if name in self._FIELDS:
            setattr(self.sri, name, value)
        else:
            super().__setattr__(name, value)

    @property
    def streamID(self) -> str:
        return str(self.sri.streamID)

    @property
    def stream(self) -> Any:
        """Its output stream, once it has a port."""
        if self.port is None:
            return None
        return self.port.getStream(self.streamID) or self.port.createStream(self.sri)

    hasKeyword, getKeyword = sris.hasKeyword, sris.getKeyword
    setKeyword, eraseKeyword = sris.setKeyword, sris.eraseKeyword

    def write(self, data: Any, time: Time | None = None, interleaved: bool = False) -> None:
        """Send samples or, with a `subsize`, a list of frames.

        Args:
            data: numbers, bits or a string, as suits its format
            time: of the first sample; by default, now
            interleaved: the numbers are I and Q in turn
        """
        if self.port is None:
            raise InvalidState(f"connect {self._instanceName} before writing to it")
        if self.sri.subsize and not isinstance(data, str) and len(data) and np.ndim(data[0]):
            data = np.concatenate([np.asarray(frame) for frame in data])
        self.port.createStream(self.sri).write(data, time or timestamp.now(), (), interleaved)

    def close(self) -> None:
        """End its stream. A later write begins another."""
        if self.port and (stream := self.port.getStream(self.streamID)):
            stream.close()

    releaseObject = close


class TimeStamp(NamedTuple):
    offset: int  # into the data
    time: Time


class OffsetSRI(NamedTuple):
    offset: int
    sri: sris.SRI


@dataclass
class StreamData:
    """What a StreamSink read: `data` of one stream, with the SRIs and times that it came under."""

    sris: list[OffsetSRI]
    data: Any
    timestamps: list[TimeStamp]
    eos: bool

    @property
    def sri(self) -> Any:
        return self.sris[0].sri

    @property
    def streamID(self) -> str:
        return str(self.sri.streamID)


@dataclass
class _Held:
    sri: sris.SRI
    blocks: list[DataBlock] = field(default_factory=list)
    eos: bool = False


class StreamSink(_Helper):
    """Reads one stream at a time.

    Args:
        format: its data type, such as "short"; by default that of its first connection
        sandbox: the one that is to stop and release it, if not this module's
    """

    direction, port_types = "in", INPUTS

    def __init__(self, format: str | None = None, sandbox: Sandbox | None = None) -> None:
        super().__init__(format, sandbox)
        self._held: list[_Held] = []
        self._held_bytes = 0

    def _set_up(self) -> None:
        self.port.setMaxQueueDepth(-1)

    def activeSRIs(self) -> list[Any]:
        """Of the streams whose end has not been read."""
        streams = self.port.getStreams() if self.port else []
        found = {each.sri.streamID: each.sri for each in (*streams, *self._held)}
        return list(found.values())

    def streamIDs(self) -> list[str]:
        """Likewise."""
        return [each.streamID for each in self.activeSRIs()]

    def read(
        self, timeout: float = -1.0, streamID: str | None = None, eos: bool = False
    ) -> StreamData | None:
        """All that has come of one stream. None after `timeout`, or once it is stopped.

        Args:
            timeout: seconds to wait, or less than 0 for no limit
            streamID: the stream to read; by default, the first that is ready
            eos: wait for the stream's end
        """
        if self.port is None:
            raise InvalidState(f"connect {self._instanceName} before reading it")
        for wait in Deadline(None if timeout < 0 else timeout).slices():
            for pause in 0, wait:
                if not self.started:
                    return None
                self._fetch(pause)
                for held in self._held:
                    if streamID in (None, "", held.sri.streamID) and (held.eos or not eos):
                        return self._take(held)
                if self._held_bytes > _MAX_HELD:
                    raise InvalidState(f"{self._instanceName} is full: read what it holds")
        return None

    def releaseObject(self) -> None:
        self.stop()
        if self.port:
            self.port.close()

    def _fetch(self, wait: float) -> None:
        """What is queued now, so that a live stream cannot keep it here."""
        for _ in range(self.port.getCurrentQueueDepth() + 1):
            if self._held_bytes > _MAX_HELD or not (block := self.port.getPacket(wait)):
                return
            wait = 0
            if block.inputQueueFlushed:
                self.port.getLogger().warning("stream %r lost samples", block.streamID)
            known = (e for e in self._held if e.sri.streamID == block.streamID and not e.eos)
            if (held := next(known, None)) is None:
                self._held.append(held := _Held(block.sri))
            held.blocks += [block] if block.size else []
            held.eos = block.EOS
            self._held_bytes += block.fei.samples.nbytes

    def _take(self, held: _Held) -> StreamData:
        self._held = [each for each in self._held if each is not held]
        is_bits = self.data_type == "bit" and not held.sri.subsize
        result = StreamData([], bitbuffer() if is_bits else [], [], held.eos)
        for block in held.blocks:
            self._held_bytes -= block.fei.samples.nbytes
            if block.sriChanged or not result.sris:
                result.sris.append(OffsetSRI(len(result.data), block.sri))
            result.timestamps += [
                TimeStamp(len(result.data), e.time) for e in block.getTimestamps()
            ]
            result.data += self._items(block)
        result.sris = result.sris or [OffsetSRI(0, held.sri)]
        return result

    def _items(self, block: DataBlock) -> Any:
        if self.data_type in TEXT_TYPES:
            return [block.buffer]
        items = block.cxdata if block.complex and self.data_type != "bit" else block.buffer
        if size := block.sri.subsize:
            return [items[first : first + size] for first in range(0, len(items), size)]
        return items
