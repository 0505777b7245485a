# SPDX-License-Identifier: GPL-3.0-or-later
"""An allocation on a server."""

from __future__ import annotations

import itertools
import math
import time
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import replace
from typing import Any

from ...allocation.allocation import Allocation
from ...allocation.tuner import Tuner
from ...bindings.bulkio import latch
from ...model.allocation_request import AllocationRequest
from ...model.errors import FrontendException
from ...model.time import Time
from ...model.transmit import DeviceStatus
from ..remote.values import decode
from .connection import Connection
from .control import control_type
from .handle import Handle
from .receive import RemoteStream
from .reports import Reports, lost_receiver, lost_transmitter
from .transmit import RemoteTransmitPort, wait_until_sent

_LAST_REPORTS = 0.5  # seconds after a deallocation, for the reports of what it dropped
_orders = itertools.count()


class RemoteAllocation(Allocation):
    """What a server granted.

    Attributes:
        members: of its array, or itself alone
        stream: of a receiver that has samples
        forget_at: when, on the monotonic clock, the server will have said its last about it
        order: in which the allocations were made, since one may depend on another
        away_since: when, on the monotonic clock, it was last lost
    """

    def __init__(
        self,
        device: Tuner,
        request: AllocationRequest,
        connection: Connection,
        grant: Any,
        first_read: latch,
    ) -> None:
        actual = decode(grant.allocated)
        super().__init__(actual.allocation_id, device, request, actual.device_control, actual)
        self.control_port = control_type(tuple(grant.attributes), tuple(grant.methods))(self)
        self.handle = Handle(connection, grant.handle, self.alloc_id)
        self.members = [self]
        self.reports = Reports(self.handle)
        self.stream: RemoteStream | None = None
        self.forget_at = math.inf
        self.order, self.away_since = next(_orders), 0.0
        if grant.port == grant.RECEIVE:
            self.stream = RemoteStream(self.alloc_id, grant, first_read)
            self.data_port = self.stream.port
        elif grant.port == grant.TRANSMIT:
            self.data_port = RemoteTransmitPort(self.handle, self.allocated.sample_rate)
        device.allocations.append(self)

    @property
    def active(self) -> bool:
        if self.handle.away:
            return not self.handle.ended
        try:
            return bool(self.handle.call("ALLOCATION", "active"))
        except FrontendException:
            return bool(
                self.handle.renewal and self.handle.connection.fault and not self.handle.ended
            )

    def subscribe(self, callback: Callable[[Any], object]) -> None:
        self.reports.subscribe(callback)

    def apply_command(self, command: Mapping[str, Any]) -> None:
        self.handle.call("ALLOCATION", "carry_out", command)
        self.settings_changed()

    def deallocate(self) -> None:
        if not self.handle.ended:
            self.mark_ended()
            self.handle.free()
        self.close_port()
        self.retire()

    def apply_block_command(self, command: Mapping[str, Any]) -> None:
        self.handle.call("TRANSMIT_QUEUE", "command", command)
        self.settings_changed()

    # For its control port.

    def read_attribute(self, name: str) -> Any:
        value = self.handle.call("CONTROL_PORT", name)
        return replace(value, **self.output_status) if name == "status" else value

    def write_attribute(self, name: str, value: object) -> None:
        self.handle.call("CONTROL_PORT", name, value)
        self.settings_changed()

    def call_method(self, name: str, /, *arguments: Any, **keywords: Any) -> Any:
        if name == "wait_until_sent":
            return wait_until_sent(self.handle, self.data_port, *arguments, **keywords)
        return self.handle.call("CONTROL_PORT", name, *arguments, keywords=keywords)

    def settings_changed(self) -> None:
        """Those of an array's members change together."""
        for member in self.members:
            if not member.handle.ended:
                member.handle.changes += 1
                if isinstance(member.data_port, RemoteTransmitPort):
                    member.data_port.follow_rate(member.control_port.output_sample_rate)
        if self.handle.renewal:
            self.handle.renewal.follow(self.control_port.status)

    # For its link.

    def take_report(self, status: Any) -> None:
        if isinstance(self.data_port, RemoteTransmitPort) and status.message:
            self.reports.log(self.device.device_id, status)
        self.reports.publish(status)

    def report_loss(self, cause: str) -> None:
        """Tell the subscribers that the server is gone, as they would be told of a radio."""
        self.reports.publish(self._loss_report(cause))

    def _loss_report(self, cause: str) -> Any:
        lost = lost_transmitter if self.allocated.tuner_type.startswith("T") else lost_receiver
        return lost(self.alloc_id, cause)

    def resume(self, device: Tuner, fresh: Handle, now: Time) -> None:
        """On the tuner and the handle that have taken the place of those that were lost."""
        with suppress(ValueError):
            self.device.allocations.remove(self)
        self.device = device
        device.allocations.append(self)
        if self.stream:
            self.stream.resume_at(now)
        self.handle.number = fresh.number
        self.handle.connection = fresh.connection
        self.handle.changes += 1
        self.handle.away = ""
        back = replace(self._loss_report("the radio is back"), status=DeviceStatus.DEV_OK)
        self.reports.publish(back)

    def freed_by_server(self) -> None:
        """Its last samples may still be on their way."""
        self.mark_ended()
        if self.stream:
            self.stream.stop_waiting_for_reader()
        else:
            self.close_port()
        if not self.stream or self.stream.drained:
            self.retire()

    def mark_ended(self) -> None:
        self.handle.ended = True
        with suppress(ValueError):
            self.device.allocations.remove(self)

    def close_port(self, lost: bool = False) -> None:
        if self.stream:
            self.stream.close(lost)
        elif self.data_port is not None:
            self.data_port.close()

    def retire(self) -> None:
        self.forget_at = min(self.forget_at, time.monotonic() + _LAST_REPORTS)
