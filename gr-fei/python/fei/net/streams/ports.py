# SPDX-License-Identifier: GPL-3.0-or-later
"""BulkIO's SDDS and VITA 49 ports: streams that are attached, not pushed."""

from __future__ import annotations

import threading
import uuid
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any, Generic, TypeVar

from ...allocation.allocation import Allocation
from ...bindings import packets as native
from ...bulkio.connection import Destination
from ...bulkio.in_port import InPort
from ...bulkio.lifetime import at_exit
from ...bulkio.out_port import OutPort
from ...bulkio.waiting import Deadline
from ...model.errors import BadParameterException, NotSupportedException
from ...model.requests import DataFormat, PayloadFormat
from .definition import NATIVE_TYPES, StreamDefinition
from .engines import StreamStatistics, make_receiver, make_sender, options_for

_JITTER = 2e-6  # seconds: some senders stamp from a clock that ticks in microseconds
_Engine = TypeVar("_Engine", native.sender, native.receiver)
_Self = TypeVar("_Self", bound="_NetworkPort[Any]")
_attached: set[_NetworkPort[Any]] = set()  # a stream runs until it is detached


@dataclass
class _Attachment(Generic[_Engine]):
    definition: StreamDefinition
    user_id: str
    sink: _Engine


class _NetworkPort(Generic[_Engine]):
    def __init__(self) -> None:
        self._attachments: dict[str, _Attachment[_Engine]] = {}
        self._lock = threading.RLock()

    @property
    def attached_streams(self) -> dict[str, StreamDefinition]:
        """The definition of each stream that is attached, by attachment id."""
        return {name: each.definition for name, each in list(self._attachments.items())}

    def get_user(self, attach_id: str) -> str:
        """The user id that the stream `attach_id` was attached with."""
        return self._find(attach_id).user_id

    def statistics(self, attach_id: str) -> StreamStatistics:
        """The counts of packets, samples and losses of the stream `attach_id`."""
        return StreamStatistics.of(self._find(attach_id).sink)

    def detach(self, attach_id: str) -> None:
        """End the stream `attach_id`, and close its socket."""
        with self._lock:
            attachment = self._find(attach_id)
            del self._attachments[attach_id]
            if not self._attachments:
                _attached.discard(self)
            self._unhook(attach_id)
            attachment.sink.close()

    def close(self) -> None:
        """Detach every stream. Leaving a `with` block does too."""
        with self._lock:
            for attach_id in list(self._attachments):
                self.detach(attach_id)

    def __enter__(self: _Self) -> _Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def _find(self, attach_id: str) -> _Attachment[_Engine]:
        if (attachment := self._attachments.get(attach_id)) is None:
            raise BadParameterException(f"there is no attachment {attach_id!r}")
        return attachment

    def _unhook(self, attach_id: str) -> None:
        pass


class NetworkOutPort(_NetworkPort[native.sender]):
    """Sends a stream as SDDS or VITA 49, to each definition that is attached.

    Args:
        source: a receiver's allocation, whose data port then queues nothing; or an OutPort
    """

    def __init__(self, source: Allocation | OutPort) -> None:
        super().__init__()
        self._allocation = source if isinstance(source, Allocation) else None
        self._port: Any = source.data_port if isinstance(source, Allocation) else source
        if not isinstance(self._port, InPort if self._allocation else OutPort):
            raise NotSupportedException(
                f"{source!r} gives no stream to send: give the allocation of a receive channel, or "
                "an OutPort"
            )

    def attach(self, stream: StreamDefinition, user_id: str = "") -> str:
        """Start sending, and return the attachment's id.

        Args:
            stream: where to send. `attached_streams` has it with its format, rate and frequency
                filled in, as a receiver needs it
            user_id: any name, which `get_user` gives back
        """
        stream, attach_id = self._completed(stream), str(uuid.uuid4())
        with self._lock:
            attachment = _Attachment(stream, user_id, make_sender(stream, options_for(stream)))
            self._port.connect(attachment, attach_id)
            self._attachments[attach_id] = attachment
            _attached.add(self)
            self._publish()
        return attach_id

    def wait_until_sent(self, timeout: float | None = None) -> bool:
        """Wait until what has come so far has left. False after `timeout` seconds."""
        deadline = Deadline(timeout)
        return all(
            any(each.sink.wait_until_sent(wait) for wait in deadline.slices())
            for each in list(self._attachments.values())
        )

    def _unhook(self, attach_id: str) -> None:
        with suppress(ValueError):  # deallocation has disconnected it
            self._port.disconnect(attach_id)
        self._publish()

    def _completed(self, stream: StreamDefinition) -> StreamDefinition:
        if self._allocation is None:
            return stream
        request, status = self._allocation.request, self._allocation.control_port.status
        shape, rate = "SC"[bool(status.complex)], status.sample_rate
        if payload := request.get(PayloadFormat):
            stream = replace(stream, big_endian=payload.endian)
        letter = stream.data_format[1:] or _letter_of(payload or request.get(DataFormat))
        if stream.data_format not in ("", shape + letter) or (
            payload and letter != _letter_of(payload)
        ):
            raise BadParameterException(
                f"the allocation gives {shape}{_letter_of(payload)}, not {stream.data_format}"
            )
        return replace(
            stream,
            id=stream.id or self._allocation.alloc_id,
            data_format=shape + letter,
            # Real samples come at twice the rate, with the channel in the middle of their band.
            sample_rate=rate if status.complex else 2 * rate,
            center_frequency=max(status.center_frequency - (0 if status.complex else rate / 2), 0),
        )

    def _publish(self) -> None:
        if self._allocation is not None:
            self._allocation.output_status = next(
                (
                    {
                        "output_format": each.data_format,
                        "output_multicast": each.address,
                        "output_vlan": each.vlan,
                        "output_port": each.port,
                    }
                    for each in self.attached_streams.values()
                ),
                {},
            )


class NetworkInPort(_NetworkPort[native.receiver]):
    """Receives each SDDS or VITA 49 stream that is attached, as floats.

    Args:
        destination: a `fei.dbot`, the allocation of a DBOT or a TDC, or an InPort
    """

    def __init__(self, destination: Allocation | Destination) -> None:
        super().__init__()
        self._port: Any = getattr(destination, "data_port", destination)
        self._transmits = getattr(self._port, "transmits", False)
        if not isinstance(self._port, OutPort if isinstance(destination, Allocation) else object):
            raise NotSupportedException(
                f"{destination!r} takes no stream: give a DBOT, a TDC's allocation or an InPort"
            )

    def attach(self, stream: StreamDefinition, user_id: str = "") -> str:
        """Start receiving, and return the attachment's id. A DBOT takes one stream at a time.

        Args:
            stream: where to listen
            user_id: any name, which `get_user` gives back
        """
        options = options_for(stream)
        options.count_time = options.use_tuning = not self._transmits
        # A bank or a transmitter would take each stray stamp for a break in the signal.
        options.jitter = 0 if isinstance(self._port, InPort) else _JITTER
        if self._transmits:  # on its own frequency, wherever the stream was heard
            options.keywords = {}
        elif stream.center_frequency is None and isinstance(self._port, OutPort):
            options.keywords = dict(self._port.template.keywords)
        with self._lock:
            if self._attachments and isinstance(self._port, OutPort) and not self._transmits:
                raise BadParameterException("a DBOT has one input: detach its stream first")
            receiver = make_receiver(stream, options, self._port.sink)
            attach_id = str(uuid.uuid4())
            self._attachments[attach_id] = _Attachment(stream, user_id, receiver)
            _attached.add(self)
        return attach_id


def _letter_of(request: PayloadFormat | DataFormat | None) -> str:
    name = request.native_type if isinstance(request, PayloadFormat) else None
    if isinstance(request, DataFormat):
        name = request.data_type.replace("double", "float")
    return next((letter for letter, each in NATIVE_TYPES.items() if each == name), "I")


@at_exit
def _close_all() -> None:
    for port in list(_attached):
        port.close()
