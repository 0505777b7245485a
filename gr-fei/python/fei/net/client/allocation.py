# SPDX-License-Identifier: GPL-3.0-or-later
"""An allocation on a server."""

from __future__ import annotations

import itertools
import logging
import math
import time
from collections.abc import Callable, Mapping
from contextlib import nullcontext, suppress
from dataclasses import replace
from typing import Any

from ...allocation import settings
from ...allocation.allocation import Allocation
from ...allocation.settings import Where, settings_of
from ...allocation.tuner import Tuner
from ...bindings.bulkio import latch
from ...devices.transmit.transmit_block import as_block_command
from ...model.allocation_request import AllocationRequest
from ...model.errors import FrontendException
from ...model.requests import ScannerAllocation
from ...model.time import Time
from ...model.transmit import DeviceStatus
from ..remote.values import decode
from .connection import Connection
from .control import control_type
from .handle import Handle
from .journal import Entry
from .receive import RemoteStream
from .renewal import QUEUE_CALLS, command_of
from .reports import Reports, lost_receiver, lost_transmitter
from .transmit import RemoteTransmitPort, wait_until_sent

_LAST_REPORTS = 0.5  # seconds after a deallocation, for the reports of what it dropped
_RECEIVERS = ("RX", "ABOT", "ARDC", "RX_ARRAY")  # the ways to hold a radio's own channels
_OF_A_TRANSMITTER = (settings.GAIN, *settings_of(Where.TRANSMITTER))
_OF_A_RECEIVER = (
    settings.CENTER_FREQUENCY, settings.SAMPLE_RATE, settings.GAIN, settings.AGC,
    settings.REFERENCE_SOURCE, *settings_of(Where.RECEIVER),
)  # fmt: skip
_orders = itertools.count()
_log = logging.getLogger("gnuradio.fei")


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
        all_of_its_link: Callable[[], list[RemoteAllocation]],
    ) -> None:
        actual = decode(grant.allocated)
        super().__init__(actual.allocation_id, device, request, actual.device_control, actual)
        self.control_port = control_type(tuple(grant.attributes), tuple(grant.methods))(self)
        self.handle = Handle(connection, grant.handle, self.alloc_id)
        self.members, self._all = [self], all_of_its_link
        is_receiver = actual.tuner_type in _RECEIVERS
        self._channel_number = is_receiver and self.control_port.status.tuner_number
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
            # Asking for the fault finds a loss that the link has not yet heard of.
            return bool(self.handle.renewal and self.device.feed.fault and not self.handle.ended)

    def subscribe(self, callback: Callable[[Any], object]) -> None:
        with self.handle.renewal.lock if self.handle.renewal else nullcontext():
            self.reports.subscribe(callback)

    def apply_command(self, command: Mapping[str, Any]) -> None:
        self._apply("ALLOCATION", "carry_out", command, command)

    def deallocate(self) -> None:
        if not self.handle.ended:
            self.mark_ended()
            self.handle.free()
            if self.handle.away and self.controls:  # no server is there to end its listeners
                for each in self._all():
                    if each.handle.away and not each.controls and each.device is self.device:
                        each.deallocate()
        self.close_port()
        self.retire()

    def apply_block_command(self, command: Mapping[str, Any]) -> None:
        self._apply("TRANSMIT_QUEUE", "command", command, as_block_command(dict(command)))

    def _apply(
        self, target: str, name: str, given: Mapping[str, Any], command: Mapping[str, Any]
    ) -> None:
        """While the radio is away it waits, so that a slider's last position is not lost."""
        handle = self.handle
        losses, was_away = handle.losses, handle.away
        try:
            handle.call(target, name, given)
        except FrontendException:
            if not (handle.renewal and self.controls) or handle.ended:
                raise
            with handle.renewal.lock:
                if handle.away or self.device.fault:
                    handle.renewal.defer(command, self._member)
                    return
            if handle.losses == losses and not was_away:
                raise
            self._apply(target, name, given, command)  # it has just come back
        else:
            self._changed(command)

    # For its control port.

    def read_attribute(self, name: str) -> Any:
        value = self.handle.call("CONTROL_PORT", name)
        return replace(value, **self.output_status) if name == "status" else value

    def write_attribute(self, name: str, value: object) -> None:
        self.handle.call("CONTROL_PORT", name, value)
        self._changed({name: value})

    def call_method(self, name: str, /, *arguments: Any, **keywords: Any) -> Any:
        if name == "wait_until_sent":
            return wait_until_sent(self.handle, self.data_port, *arguments, **keywords)
        result = self.handle.call("CONTROL_PORT", name, *arguments, keywords=keywords)
        if renewal := self.handle.renewal:
            if command := command_of(name, arguments, keywords):
                renewal.note(command, self._member)
            elif name in QUEUE_CALLS:
                for tdc in self._tdcs():
                    assert tdc.handle.renewal
                    tdc.handle.renewal.note_queue_call(name, *arguments, *keywords.values())
        return result

    def settings_changed(self) -> None:
        """Those of an array's members change together."""
        for member in self.members:
            if not member.handle.ended:
                member.handle.changes += 1
                if isinstance(member.data_port, RemoteTransmitPort):
                    member.data_port.follow_rate(member.control_port.output_sample_rate)
        if self.handle.renewal:
            self.handle.renewal.follow(self.control_port.status)
            for member in self.members:
                if not member.handle.ended:
                    member._pass_on_settings()

    def _changed(self, command: Mapping[str, Any]) -> None:
        if self.handle.renewal:
            self.handle.renewal.note(command, self._member)
        self.settings_changed()

    @property
    def _member(self) -> int:
        return self.members.index(self)

    # What it sets for others, who must remember that for themselves: it may be freed first.

    def _tdcs(self) -> list[RemoteAllocation]:
        """This program's, that a call on it reaches."""
        below = (each for member in self.members for each in member._below())
        return [each for each in (self, *below) if each.allocated.tuner_type == "TDC"]

    def _below(self) -> list[RemoteAllocation]:
        return [each for each in self._others() if self.device in each.device.lineage()]

    def _others(self) -> list[RemoteAllocation]:
        others = (each for each in self._all() if each.alloc_id != self.alloc_id)
        return [each for each in others if each.controls and not each.handle.ended]

    def _pass_on_settings(self) -> None:
        assert self.handle.renewal
        kind = self.allocated.tuner_type
        if kind in ("TX", "TX_ARRAY"):
            heirs, shared = self._below(), _OF_A_TRANSMITTER
        elif kind in _RECEIVERS:
            heirs, shared = list(filter(self._shares_channel, self._others())), _OF_A_RECEIVER
        else:
            return
        entries = self.handle.renewal.journal.entries() if heirs else []
        for setting in dict.fromkeys(e.setting for e in entries if isinstance(e, Entry)):
            if setting in shared:
                value = self.read_attribute(setting.name)
                for heir in heirs:
                    if heir.handle.renewal and hasattr(type(heir.control_port), setting.name):
                        chan = heir._member if len(heir.members) > 1 else None
                        heir.handle.renewal.journal.change({setting: value}, None, chan)

    def _shares_channel(self, other: RemoteAllocation) -> bool:
        if other.allocated.tuner_type not in _RECEIVERS or other.request.get(ScannerAllocation):
            return False
        if self.device in other.device.lineage():  # as an array
            return True
        is_sibling = other.device.composite_device is self.device.composite_device
        return is_sibling and other._channel_number == self._channel_number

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
        if device.feed is not self.device.feed:
            _log.warning("%r is now fed by %s", self.alloc_id, device.feed.device_id)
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
        self.tell_freed()

    def retire(self) -> None:
        self.forget_at = min(self.forget_at, time.monotonic() + _LAST_REPORTS)
