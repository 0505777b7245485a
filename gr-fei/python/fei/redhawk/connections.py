# SPDX-License-Identifier: GPL-3.0-or-later
"""What the outputs share, and how a port, or an object of a script's own, is connected to one."""

from __future__ import annotations

import logging
import threading
from collections.abc import Callable
from typing import Any, NamedTuple

from numpy.typing import NDArray

from ..bindings import bulkio as native
from ..bindings.receive import format_converter
from ..bulkio import in_port
from ..bulkio.connection import PythonSink
from ..bulkio.data_types import ELEMENTS, TEXT_TYPES
from ..bulkio.sri import StreamSRI, from_native
from ..model.errors import NotSupportedException
from ..model.requests import RECEIVE_TYPES
from ..model.time import Time
from .errors import InvalidPort, OccupiedPort
from .payloads import scalars_of, to_payload
from .spelling import Reference, unwrap
from .sri import EditableSRI
from .timestamp import PrecisionUTCTime

MAX_TRANSFER_BYTES = 2 << 20
_MAX_PAYLOAD_BITS = 7 * MAX_TRANSFER_BYTES  # an eighth is left, as if for headers
_log = logging.getLogger("gnuradio.fei")


class UsesConnection(NamedTuple):
    connectionId: str
    port: Any


class UsesPort(Reference):
    """An output that keeps its own connections. A subclass fills in `_begin` and `_end`."""

    needs = ""  # the method that whatever is connected must have

    def __init__(self, name: str) -> None:
        self.name = name
        self._connected: dict[str, Any] = {}

    @property
    def connections(self) -> list[UsesConnection]:
        return [UsesConnection(*each) for each in list(self._connected.items())]

    def connectPort(self, port: Any, connection_id: str) -> None:
        if connection_id in self._connected:
            raise OccupiedPort(f"the connection id {connection_id!r} is in use")
        if not self._suits(port):
            raise InvalidPort(
                f"{self.name} cannot be connected to {port!r}: it has no {self.needs}"
            )
        self._connected[connection_id] = port
        try:
            self._begin(connection_id)
        except BaseException:
            del self._connected[connection_id]
            raise

    def disconnectPort(self, connection_id: str) -> None:
        if connection_id in self._connected:
            self._end(connection_id)
            del self._connected[connection_id]

    def _suits(self, port: Any) -> bool:
        return hasattr(port, self.needs)

    def _begin(self, connection_id: str) -> None:
        raise NotImplementedError

    def _end(self, connection_id: str) -> None:
        raise NotImplementedError


class Servant(PythonSink):
    """Stands for an object of a script's own, which has `pushSRI` and `pushPacket`."""

    def __init__(self, target: Any) -> None:
        self.target = target
        self._sris: dict[str, StreamSRI] = {}

    def push(
        self, sri: native.stream_sri, samples: NDArray[Any], time: Time | None, eos: bool, *_: Any
    ) -> None:
        self.give(from_native(sri), sri.type.name, samples, time or Time(valid=False), eos)

    def give(
        self, sri: StreamSRI, data_type: str, samples: NDArray[Any], time: Time, eos: bool
    ) -> None:
        if self._sris.get(sri.stream_id) != sri:
            self.target.pushSRI(EditableSRI(sri))
            self._sris[sri.stream_id] = sri
        if eos:
            del self._sris[sri.stream_id]
        step = len(samples) + 1 if data_type in TEXT_TYPES else _max_samples(sri, data_type)
        for first in range(0, max(len(samples), eos), step):
            part = samples[first : first + step]
            stamp = PrecisionUTCTime.of(time + first / sri.sample_rate if time.valid else time)
            self.target.pushPacket(
                to_payload(scalars_of(part), data_type),
                *([] if data_type == "xml" else [stamp]),
                eos and first + step >= len(samples),
                sri.stream_id,
            )


class Feed:
    """A receiver's stream on its way to a port or a servant, as the type that is wanted."""

    def __init__(self, source: Any, target: Any, connection_id: str, data_type: str = "") -> None:
        self._source, self._id = source, connection_id
        self._relay: in_port.InPort | None = None
        destination = unwrap(target)
        if not has_sink(destination):
            if not hasattr(target, "pushPacket"):
                raise InvalidPort(f"cannot connect a port to {target!r}")
            destination = self._relay = in_port.InPort(connection_id, source.capacity)
        wanted = data_type or getattr(target, "accepts", "") or source.data_type
        if wanted != source.data_type and not getattr(destination, "transmits", False):
            destination = _Converted(_converter(source, wanted, destination.sink))
        source.connect(destination, connection_id)
        if self._relay:
            arguments = (self._relay, Servant(target), self.is_live)
            threading.Thread(target=_relay, args=arguments, daemon=True).start()

    def is_live(self) -> bool:
        return self._id in self._source.connections

    def end(self) -> None:
        if self.is_live():
            self._source.disconnect(self._id)


class _Converted(NamedTuple):
    sink: native.packet_sink


def has_sink(destination: object) -> bool:
    return isinstance(getattr(destination, "sink", None), native.packet_sink)


def _converter(source: Any, wanted: str, sink: native.packet_sink) -> native.packet_sink:
    if (source.data_type, source.format.complex) != ("float", True) or wanted not in RECEIVE_TYPES:
        raise NotSupportedException(
            f"{source.name!r} gives {source.data_type}, not {wanted}: only complex floats are "
            f"converted, and only to {', '.join(RECEIVE_TYPES)}"
        )
    return format_converter(sink, native.element_type.__members__[wanted], True)


def _relay(port: in_port.InPort, servant: Servant, is_live: Callable[[], bool]) -> None:
    """A receiver's thread must not wait for Python, so the servant is called from this one."""
    try:
        idle_rounds = 0  # since the connection went: its end of stream comes just after
        while idle_rounds < 2:
            if block := port.get_packet(0.25):
                if block.input_queue_flushed:
                    _log.warning("%r fell behind, and lost samples", servant.target)
                servant.give(block.sri, block.data_type, block.samples, block.time, block.eos)
            elif not is_live():
                idle_rounds += 1
    except Exception:
        _log.exception("%r failed, and gets no more of %r", servant.target, port.name)
    finally:
        port.close()


def _max_samples(sri: StreamSRI, data_type: str) -> int:
    """In one push: whole frames, if one fits."""
    bits = 1 if data_type == "bit" else 8 * ELEMENTS[data_type].itemsize
    most = _MAX_PAYLOAD_BITS // (bits * (1 + sri.complex))
    return most - most % sri.subsize if 0 < sri.subsize <= most else most
