# SPDX-License-Identifier: GPL-3.0-or-later
"""BulkIO's SDDS and VITA 49 ports, which pass on where a stream is and not its samples."""

from __future__ import annotations

import logging
import uuid
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

from ..model.errors import Error
from ..net.streams.definition import StreamDefinition
from ..net.streams.ports import NetworkInPort
from .connections import UsesPort
from .errors import AttachError, DetachError
from .in_port import Logging
from .spelling import unwrap
from .statistics import ACTIVE, IDLE

SDDS_FORMATS = ("SP", "SB", "SI", "SL", "SX", "SF", "SD", "CB", "CI", "CL", "CX", "CF", "CD")
VITA49_FORMATS = (
    "1P", "2P", "4P", "8T", "8U", "16F", "16T", "16U", "32F", "32T", "32U", "64F", "64T", "64U",
)  # fmt: skip
_VITA49_LETTERS = {"8T": "B", "8U": "O", "16T": "I", "16U": "U", "32F": "F"}


@dataclass
class SDDSStreamDefinition:
    """Where an SDDS stream is. `sampleRate` is in Hz, and `dataFormat` such as BULKIO.SDDS_CI."""

    _NP_RepositoryId = "IDL:BULKIO/SDDSStreamDefinition:1.0"

    id: str
    dataFormat: str
    multicastAddress: str
    vlan: int
    port: int
    sampleRate: float
    timeTagValid: bool
    privateInfo: str

    @classmethod
    def of(cls, stream: StreamDefinition) -> SDDSStreamDefinition:
        where = stream.address, stream.vlan, stream.port
        rest = stream.sample_rate, stream.time_tag_valid, stream.private_info
        return cls(stream.id, stream.data_format, *where, *rest)

    @property
    def fei(self) -> StreamDefinition:
        return StreamDefinition(
            "SDDS",
            self.multicastAddress,
            self.port,
            id=self.id,
            data_format=self.dataFormat,
            sample_rate=self.sampleRate,
            time_tag_valid=self.timeTagValid,
            vlan=self.vlan,
            private_info=self.privateInfo,
        )


@dataclass
class VITA49DataPacketPayloadFormat:
    """The samples in VITA 49 packets. Only `complexity` and `data_item_format` are read."""

    packing_method_processing_efficient: bool
    complexity: str
    data_item_format: str
    repeating: bool = False
    event_tag_size: int = 0
    channel_tag_size: int = 0
    item_packing_field_size: int = 0
    data_item_size: int = 0
    repeat_count: int = 0
    vector_size: int = 0


@dataclass
class VITA49StreamDefinition:
    """Where a VITA 49 stream is. Unless `valid_data_format`, its packets say what they hold."""

    _NP_RepositoryId = "IDL:BULKIO/VITA49StreamDefinition:1.0"

    ip_address: str
    vlan: int
    port: int
    protocol: str
    id: str
    valid_data_format: bool
    data_format: VITA49DataPacketPayloadFormat

    @classmethod
    def of(cls, stream: StreamDefinition) -> VITA49StreamDefinition:
        shape, letter = stream.data_format[0], stream.data_format[1]
        item = next(name for name, each in _VITA49_LETTERS.items() if each == letter)
        payload = VITA49DataPacketPayloadFormat(True, shape, item)
        return cls(stream.address, stream.vlan, stream.port, "UDP", stream.id, True, payload)

    @property
    def fei(self) -> StreamDefinition:
        if self.protocol != "UDP":
            raise AttachError(f"VITA 49 goes by UDP only, not {self.protocol}")
        digraph = ""
        if self.valid_data_format:
            item = self.data_format.data_item_format
            digraph = self.data_format.complexity + _VITA49_LETTERS.get(item, item)
        where = self.ip_address, self.port
        return StreamDefinition("VITA49", *where, id=self.id, data_format=digraph, vlan=self.vlan)


class InAttachablePort(Logging):
    """Is told where streams are.

    Args:
        name: for messages
        logger: what `getLogger` gives
        attachDetachCallback: an object whose `attach(definition, user)` gives an id, and whose
            `detach(id)` is called in the end
        destination: receive each stream into this input port, DBOT or TDC
    """

    def __init__(
        self,
        name: str,
        logger: logging.Logger | None = None,
        attachDetachCallback: Any = None,
        *,
        destination: Any = None,
    ) -> None:
        self.name = name
        self.setLogger(logger)
        self.setNewAttachDetachListener(attachDetachCallback)
        self.fei = None if destination is None else NetworkInPort(unwrap(destination))
        self._attached: dict[str, tuple[Any, str, str]] = {}  # definition, user, id in `fei`
        self._sris: dict[str, Any] = {}

    def setNewAttachDetachListener(self, attachDetachCallback: Any) -> None:
        self._listener = attachDetachCallback

    def attach(self, streamDef: Any, userid: str) -> str:
        own_id = ""
        try:
            own_id = self.fei.attach(streamDef.fei, userid) if self.fei else ""
            attach_id = self._listener.attach(streamDef, userid) if self._listener else None
        except Exception as error:
            if self.fei and own_id:
                self.fei.detach(own_id)
            raise AttachError(f"{self.name} cannot attach {streamDef.id!r}: {error}") from error
        attach_id = attach_id or str(uuid.uuid4())
        self._attached[attach_id] = streamDef, userid, own_id
        return attach_id

    def detach(self, attachId: str) -> None:
        definition, _, own_id = self._find(attachId)
        del self._attached[attachId]
        self._sris.pop(definition.id, None)
        if self.fei:
            self.fei.detach(own_id)
        if self._listener:
            self._listener.detach(attachId)

    def getStreamDefinition(self, attachId: str) -> Any:
        return self._find(attachId)[0]

    def getUser(self, attachId: str) -> str:
        return self._find(attachId)[1]

    def pushSRI(self, H: Any, T: Any) -> None:
        self._sris[H.streamID] = H

    @property
    def attachmentIds(self) -> list[str]:
        return list(self._attached)

    @property
    def attachedStreams(self) -> list[Any]:
        return [definition for definition, *_ in self._attached.values()]

    @property
    def attachedSRIs(self) -> list[Any]:
        return list(self._sris.values())

    activeSRIs = attachedSRIs

    @property
    def usageState(self) -> str:
        return ACTIVE if self._attached else IDLE

    state = usageState

    def _find(self, attach_id: str) -> tuple[Any, str, str]:
        if attach_id not in self._attached:
            raise DetachError(f"{self.name} has no attachment {attach_id!r}")
        return self._attached[attach_id]


class OutAttachablePort(UsesPort, Logging):
    """Tells each connection where its streams are. It sends no samples itself.

    Args:
        name: for messages
        logger: what `getLogger` gives
    """

    needs = "attach"

    def __init__(self, name: str, *, logger: logging.Logger | None = None) -> None:
        super().__init__(name)
        self.setLogger(logger)
        self._streams: dict[str, tuple[Any, str]] = {}  # definition and user, by stream id
        self._sris: dict[str, tuple[Any, Any]] = {}
        self._attach_ids: dict[tuple[str, str], str] = {}  # by stream id and connection id

    def addStream(self, streamData: Any, user: str = "") -> bool:
        """Attach it at every connection, or at none. False if its id is here already."""
        if streamData.id in self._streams:
            return False
        self._streams[streamData.id] = streamData, user
        try:
            for connection_id in list(self._connected):
                self._attach(streamData.id, connection_id)
        except BaseException:
            self.removeStream(streamData.id)
            raise
        return True

    def updateStream(self, streamData: Any) -> bool:
        """Attach it in place of the stream of its id. False if there is none."""
        if streamData.id not in self._streams:
            return False
        self.attach(streamData, self._streams[streamData.id][1])
        return True

    def attach(self, streamData: Any, name: str) -> str:
        """Add or update a stream, for the user `name`. Gives the stream's id."""
        self._detach(lambda key: key[0] == streamData.id)
        self._streams.pop(streamData.id, None)
        self.addStream(streamData, name)
        return str(streamData.id)

    def removeStream(self, streamId: str) -> None:
        self._detach(lambda key: key[0] == streamId)
        self._streams.pop(streamId, None)
        self._sris.pop(streamId, None)

    def detach(self, attachId: str | None = None, connectionId: str | None = None) -> None:
        """End the attachments that match: all of them, with no argument."""
        self._detach(
            lambda key: (
                attachId in (None, key[0], self._attach_ids[key]) and connectionId in (None, key[1])
            )
        )

    def pushSRI(self, H: Any, T: Any) -> None:
        self._sris[H.streamID] = H, T
        for port in list(self._connected.values()):
            port.pushSRI(H, T)

    def attachedStreams(self) -> list[Any]:
        return [definition for definition, _ in self._streams.values()]

    def attachmentIds(self, streamId: str | None = None) -> list[str]:
        return [each for key, each in self._attach_ids.items() if streamId in (None, key[0])]

    @property
    def state(self) -> str:
        return ACTIVE if self._attach_ids else IDLE

    def _begin(self, connection_id: str) -> None:
        try:
            for stream_id in list(self._streams):
                self._attach(stream_id, connection_id)
        except BaseException:
            self._end(connection_id)
            raise
        for sri, time in self._sris.values():
            self._connected[connection_id].pushSRI(sri, time)

    def _end(self, connection_id: str) -> None:
        self.detach(connectionId=connection_id)

    def _attach(self, stream_id: str, connection_id: str) -> None:
        port = self._connected[connection_id]
        self._attach_ids[stream_id, connection_id] = port.attach(*self._streams[stream_id])

    def _detach(self, matches: Any) -> None:
        for key in list(filter(matches, self._attach_ids)):
            with suppress(Error):  # the other end has let go of it already
                self._connected[key[1]].detach(self._attach_ids.pop(key))
