# SPDX-License-Identifier: GPL-3.0-or-later
"""An allocation on a server, with its ports."""

from __future__ import annotations

import logging
import queue
import threading
import time
from collections import deque
from collections.abc import Callable, Mapping
from contextlib import suppress
from typing import TYPE_CHECKING, Any

import numpy as np
import pmt

from ...allocation.allocation import Allocation
from ...bindings import bulkio as native
from ...devices.receive.output import StreamOutput
from ...model.allocation_request import AllocationRequest
from ...model.errors import FrontendException
from ...model.requests import DataFormat
from ...model.status import ReceiveStatus
from ...model.time import Time
from ...model.transmit import DeviceStatus, TransmitStatus
from ..remote.protocol import pb
from ..remote.values import decode, decode_sri, push_packet
from .control import control_type
from .transmit import RemoteTransmitPort, lost_transmitter

if TYPE_CHECKING:
    from .devices import RemoteTuner

_MAX_REPORTS = 65536
_LOG_LINES_A_SECOND = 10
_log = logging.getLogger("gnuradio.fei")


class RemoteAllocation(Allocation):
    device: RemoteTuner

    def __init__(self, device: RemoteTuner, request: AllocationRequest, grant: Any) -> None:
        self.handle: int = grant.handle
        self.device, self.request, self.connection = device, request, device.link.connection
        self.allocated = decode(grant.allocated)
        self.alloc_id, self.controls = self.allocated.allocation_id, self.allocated.device_control
        self.output_status = {}
        self.control_port = control_type(tuple(grant.attributes), tuple(grant.methods))(self)
        self.data_port = None
        self.ended = False
        self.drained = grant.port != grant.RECEIVE  # no more samples are to come
        self.changes = 0  # of its settings
        self.first_read: native.latch | None = None  # until the server has been told of it
        self._reports: list[queue.Queue[Any]] = []
        self._logged: deque[float] = deque(maxlen=_LOG_LINES_A_SECOND)  # when
        self._output: StreamOutput | None = None
        self._sri: native.stream_sri | None = None
        self._in_stream = self._no_more_streams = False
        if grant.port == grant.RECEIVE:
            self.first_read = native.latch()
            self._output = StreamOutput(
                DataFormat(grant.data_type, grant.complex), 0, self.first_read
            )
            self._output.capacity = grant.capacity
            self._output.is_over = lambda: self._no_more_streams
            self.data_port = self._output.open_port(self.alloc_id)
        elif grant.port == grant.TRANSMIT:
            self.data_port = RemoteTransmitPort(self)

    @property
    def active(self) -> bool:
        try:
            return bool(self.call("ALLOCATION", "active"))
        except FrontendException:
            return False

    @property
    def receives(self) -> bool:
        return self._output is not None

    def subscribe(self, callback: Callable[[Any], object]) -> None:
        reports: queue.Queue[Any] = queue.Queue()
        self._reports.append(reports)
        try:
            self.call("ALLOCATION", "subscribe")
        except BaseException:
            self._reports.remove(reports)
            raise
        self.device.link.run(self._deliver, reports, callback)

    def carry_out(self, command: Mapping[str, Any]) -> None:
        self.call("ALLOCATION", "carry_out", command)
        self.settings_changed()

    def deallocate(self) -> None:
        if not self.ended:
            self.ended = True
            with suppress(FrontendException):  # a server that is gone holds nothing
                self.connection.request("Deallocate", pb.Handle(handle=self.handle))
        self.close_port()
        self.device.link.retire(self)

    # The rest is for its link and its ports.

    def call(self, target: str, name: str, /, *arguments: Any, **keywords: Any) -> Any:
        self.check_allocated()
        return self.connection.call(target, self.handle, name, arguments, keywords)

    def check_allocated(self) -> None:
        if self.ended:
            gone = f"{self.alloc_id!r} is no longer allocated"
            raise FrontendException(self.connection.fault or gone)

    def settings_changed(self) -> None:
        """Those of an array's members change together."""
        for member in list(self.device.link.allocations.values()):
            if member.alloc_id == self.alloc_id and not member.ended:
                member.changes += 1
                if isinstance(member.data_port, RemoteTransmitPort):
                    member.data_port.follow_rate(member.control_port.output_sample_rate)

    def take_packet(self, packet: Any) -> None:
        assert self._output
        if packet.HasField("sri"):
            earlier, self._sri = self._sri, decode_sri(packet.sri)
            if earlier and self._sri.sample_rate > earlier.sample_rate:
                self._output.fit(self._sri.sample_rate / (1 if self._sri.complex else 2))
        assert self._sri
        tags = [
            (tag.offset, pmt.deserialize_str(tag.key), pmt.deserialize_str(tag.value))
            for tag in packet.tags
        ]
        self._in_stream, self._no_more_streams = not packet.eos, packet.last
        try:
            push_packet(self._output.fanout, self._sri, packet, packet.samples, tags)
        except Exception as error:  # of what the port is connected to: spare the other streams
            _log.error("the stream of %r has nowhere to go: %s", self.alloc_id, error)
            self.data_port.close()

    def take_report(self, status: Any) -> None:
        if isinstance(self.data_port, RemoteTransmitPort) and status.message:
            self._log_report(status)
        self._pass_on(status)

    def report_loss(self, cause: str) -> None:
        """Tell the subscribers that the server is gone, as they would be told of a radio."""
        if self.allocated.tuner_type.startswith("T"):
            self._pass_on(lost_transmitter(self.alloc_id, cause))
        else:
            failure = DeviceStatus.DEV_HARDWARE_FAILURE
            self._pass_on(ReceiveStatus(self.alloc_id, Time(valid=False), failure, cause))

    def _log_report(self, status: TransmitStatus) -> None:
        now, logged = time.monotonic(), self._logged
        if len(logged) < _LOG_LINES_A_SECOND or now - logged[0] > 1:
            logged.append(now)
            cause = f"{status.status.name}: {status.message}" if status.status else status.message
            level = logging.ERROR if status.status else logging.WARNING
            _log.log(level, "%s: %s", self.device.device_id, cause)

    def _pass_on(self, status: object) -> None:
        for reports in self._reports:
            if reports.qsize() < _MAX_REPORTS:
                reports.put(status)
            else:
                _log.warning("a slow status callback of %r has missed a report", self.alloc_id)

    def note_end(self) -> None:
        """The server has freed it. Its last samples may still be on their way."""
        self.ended = True
        if self._output:
            # They must not wait for a reader, which is no longer owed them.
            self.data_port.capacity = 1 << 40
        else:
            self.close_port()

    def close_port(self, lost: bool = False) -> None:
        if lost and self._output and self._sri and self._in_stream:
            self._output.fanout.push(self._sri, np.empty(0), None, eos=True, flushed=True)
        self.first_read = None
        if self.data_port is not None:
            self.data_port.close()

    def end_reports(self) -> None:
        for reports in self._reports:
            reports.put(None)

    def _deliver(self, reports: queue.Queue[Any], callback: Callable[[Any], object]) -> None:
        threading.current_thread().name = f"fei status of {self.alloc_id}"
        for status in iter(reports.get, None):
            try:
                callback(status)
            except Exception:
                _log.exception("a status callback of %r failed", self.alloc_id)
