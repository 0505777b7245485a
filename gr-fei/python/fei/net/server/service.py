# SPDX-License-Identifier: GPL-3.0-or-later
"""The calls of frontend.proto, carried out on an Allocator."""

from __future__ import annotations

import functools
import logging
import threading
from collections.abc import Callable, Iterator
from typing import Any
from urllib.parse import unquote

import grpc
import pmt

from ...allocation.device import Device
from ...allocation.tuner import Tuner
from ...bulkio.out_port import OutPort
from ...devices.supervisor import Supervisor
from ...devices.transmit.tdc import TransmitPort
from ...model.allocation_request import AllocationRequest
from ...model.errors import AllocationRefused, Error, FrontendException, InvalidState
from ..remote import names
from ..remote.protocol import PROGRAM_KEY, SESSION_KEY, pb
from ..remote.values import decode, decode_map, decode_sri, encode, push_packet, to_failure
from .holders import list_holders
from .policy import MAX_CALLS, Policy
from .session import Held, Session

_log = logging.getLogger("gnuradio.fei")
_Method = Callable[["Service", Any, Any], Any]


def _replies(reply_type: Any) -> Callable[[Callable[[Service, Any, Session], Any]], _Method]:
    """Give a method its session, and turn what it raises into the reply's failure."""

    def decorate(method: Callable[[Service, Any, Session], Any]) -> _Method:
        def handle(service: Service, request: Any, context: Any) -> Any:
            session = service.session_of(context)
            if not session.calls.acquire(blocking=False):
                limit = f"a client may have {MAX_CALLS} calls under way"
                return reply_type(failure=to_failure(FrontendException(limit)))
            try:
                return method(service, request, session)
            except Exception as error:
                if not isinstance(error, Error | ValueError | TypeError | AttributeError):
                    _log.exception("a client's call of %s failed", method.__name__)
                return reply_type(failure=to_failure(error))
            finally:
                session.calls.release()

        return handle

    return decorate


class Service:
    def __init__(self, radios: Supervisor, policy: Policy) -> None:
        self._radios, self._policy = radios, policy
        self._sessions: dict[str, Session] = {}
        self._lock = threading.Lock()

    def close(self) -> None:
        sessions = list(self._sessions.values())
        for session in sessions:  # first, or a listener would be told that it was freed for good
            session.end_streams()
        for session in sessions:
            session.close()

    def session_of(self, context: Any) -> Session:
        key = dict(context.invocation_metadata()).get(SESSION_KEY, "")
        if key not in self._sessions:
            context.abort(grpc.StatusCode.FAILED_PRECONDITION, "the session is over")
        return self._sessions[key]

    def Open(self, request: Any, context: Any) -> Iterator[Any]:
        session = Session(self._policy, _client_of(context))
        with self._lock:
            if len(self._sessions) >= (most := self._policy.max_clients):
                context.abort(
                    grpc.StatusCode.RESOURCE_EXHAUSTED,
                    f"it takes {most} clients, and is full: see its --max-clients",
                )
            self._sessions[session.key] = session

        def end() -> None:
            session.close()
            self._sessions.pop(session.key, None)

        # gRPC calls back on the thread that serves everybody, which must not wait for a radio.
        if not context.add_callback(threading.Thread(target=end, daemon=True).start):
            end()
        welcome = pb.Welcome(
            session_key=session.key,
            root=_described(self._radios.root),
            max_message_bytes=self._policy.max_message_bytes,
        )
        yield pb.Event(welcome=welcome)
        yield from session.events()

    def Receive(self, request: Any, context: Any) -> Iterator[bytes]:
        session = self.session_of(context)
        if not session.receiving.acquire(blocking=False):
            context.abort(grpc.StatusCode.ALREADY_EXISTS, "a session calls Receive once")
        yield from session.batches()

    @_replies(pb.Reply)
    def Close(self, request: Any, session: Session) -> Any:
        session.close()
        return pb.Reply()

    @_replies(pb.DescribeReply)
    def Describe(self, request: Any, session: Session) -> Any:
        return pb.DescribeReply(children=map(_described, self._device(request.device_id).devices))

    @_replies(pb.AllocateReply)
    def Allocate(self, request: Any, session: Session) -> Any:
        wanted = AllocationRequest.of(decode_map(request.properties))
        try:
            granted = session.grant(self._device(request.device_id), wanted)
        except AllocationRefused as refusal:
            raise AllocationRefused(self._radios.explain(refusal.reasons)) from None
        return pb.AllocateReply(grants=map(_grant, granted))

    @_replies(pb.Reply)
    def Deallocate(self, request: Any, session: Session) -> Any:
        session.free(request.handle)
        return pb.Reply()

    @_replies(pb.Reply)
    def Transmit(self, packet: Any, session: Session) -> Any:
        allocation = session.find(packet.handle).allocation
        port, samples = allocation.data_port, packet.samples
        if not isinstance(port, TransmitPort):
            raise FrontendException(f"{allocation.alloc_id!r} does not control a TDC")
        sri = decode_sri(packet.sri)
        count = len(samples) // sri.sample_bytes
        ends = [(count - 1, pmt.intern("tx_eob"), pmt.PMT_T)] if packet.ends_burst and count else []
        if count:
            port.make_way_for(sri.sample_rate)
        push_packet(port.sink, sri, packet, samples, ends)
        return pb.Reply()

    @_replies(pb.Reply)
    def Call(self, request: Any, session: Session) -> Any:
        name, arguments = request.name, [decode(each) for each in request.arguments]
        keywords = decode_map(request.keywords)
        match request.target:
            case request.DEVICE:
                result = self._call_device(request.device_id, name, arguments)
            case request.ALLOCATION:
                result = self._call_allocation(session, request.handle, name, arguments)
            case request.CONTROL_PORT:
                result = self._call_control(session, request.handle, name, arguments, keywords)
            case request.TRANSMIT_QUEUE if name in names.TRANSMIT_QUEUE_METHODS:
                if name == "command":
                    self._policy.check_lo(session.find(request.handle).allocation, *arguments)
                result = getattr(session.transmit_queue(request.handle), name)(*arguments)
            case _:
                raise AttributeError(f"target {request.target} has no {name!r}")
        return pb.Reply(value=encode(result))

    def _call_device(self, device_id: str, name: str, arguments: list[Any]) -> Any:
        if name == names.HOLDERS:
            return list_holders(self._device(device_id))
        if name == names.ABSENCES:
            return self._radios.absences()
        if arguments or name not in names.DEVICE_ATTRIBUTES | names.DEVICE_METHODS:
            raise AttributeError(f"a client cannot do that to a device's {name!r}")
        found = getattr(self._device(device_id), name)
        return found() if name in names.DEVICE_METHODS else found

    def _call_allocation(
        self, session: Session, handle: int, name: str, arguments: list[Any]
    ) -> bool:
        held = session.find(handle)
        if name == "subscribe":
            session.subscribe(held)
        elif name == "carry_out":
            self._policy.check_command(held.allocation, *arguments)
            held.allocation.apply_command(*arguments)
        elif name != "active":
            raise AttributeError(f"an allocation has no {name!r}")
        return held.allocation.active

    def _call_control(
        self,
        session: Session,
        handle: int,
        name: str,
        arguments: list[Any],
        keywords: dict[str, Any],
    ) -> Any:
        allocation = session.find(handle).allocation
        port = allocation.control_port
        if name == "tune_at":
            hertz = arguments[0] if arguments else keywords.get("frequency")
            self._policy.check_command(allocation, {"center_frequency": hertz})
        if name in names.CONTROL_METHODS:
            self._policy.check_call(allocation, name)
            with session.keeping_to_its_own(allocation, name):
                return getattr(port, name)(*arguments, **keywords)
        if name not in names.CONTROL_ATTRIBUTES:
            raise AttributeError(f"{type(port).__name__} has no {name!r}")
        if not arguments:
            return getattr(port, name)
        self._policy.check_command(allocation, {name: arguments[0]})
        setattr(port, name, arguments[0])
        return None

    def _device(self, device_id: str) -> Device:
        root = self._radios.root
        with root.table.lock:
            for device in root.walk():
                if device_id in ("", device.device_id):
                    return device
        raise InvalidState(f"{device_id} is not listed")


def _client_of(context: Any) -> str:
    program = dict(context.invocation_metadata()).get(PROGRAM_KEY, "")
    return f"{program[:64]} {unquote(context.peer()).partition(':')[2]}".strip()


def _described(device: Device) -> Any:
    message = pb.Device(
        device_id=device.device_id, device_kind=device.device_kind, device_model=device.device_model
    )
    if isinstance(device, Tuner):
        message.tuner_type, message.feed_id = device.tuner_type, device.feed.device_id
    return message


@functools.cache
def _offer(control_type: type) -> Any:
    """The part of a Grant that says what this kind of control port has."""
    return pb.Grant(
        attributes=sorted(names.CONTROL_ATTRIBUTES.intersection(dir(control_type))),
        methods=sorted(names.CONTROL_METHODS.intersection(dir(control_type))),
    )


def _grant(held: Held) -> Any:
    allocation = held.allocation
    grant = pb.Grant(
        handle=held.handle,
        allocated=encode(allocation.allocated),
        lineage=[_described(each) for each in allocation.device.lineage()][::-1],
    )
    control_type: Any = type(allocation.control_port)
    grant.MergeFrom(_offer(control_type))
    if isinstance(allocation.data_port, OutPort):
        grant.port = grant.TRANSMIT
    elif (port := allocation.data_port) is not None:
        grant.port, grant.capacity = grant.RECEIVE, port.capacity
        grant.data_type, grant.complex = port.format.data_type, port.format.complex
    return grant
