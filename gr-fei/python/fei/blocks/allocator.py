# SPDX-License-Identifier: GPL-3.0-or-later
"""Allocation by message."""

from __future__ import annotations

import logging
from collections.abc import Callable
from functools import partial
from typing import Any

import pmt

from ..allocation.allocation import Allocation
from ..allocation.device import Device
from ..bulkio.messages import to_dict, to_message
from ..devices.hier_block import hier_block
from ..devices.tuner_block import add_message_input, add_message_output, name_of, stream_ports
from ..model.allocation_request import AllocationRequest
from ..model.errors import Error, InvalidCapacity
from ..model.properties import from_properties
from ..model.requests import Delay, Request, Snapshot, StreamId, TunerAllocation
from ..model.time import Time

_OTHER_NAMES = {"freq": "center_frequency", "rate": "sample_rate"}
_REPORTED = ("tuner_type", "center_frequency", "bandwidth", "sample_rate", "rf_flow_id")
_log = logging.getLogger("gnuradio.fei")


class allocator(hier_block):
    """A block that allocates channels by message, while the flowgraph runs.

    It takes `allocate`, `deallocate` and `control` messages, and answers each once at `reply`. An
    idle `fei.rdc` that gets the reply gives the new channel's samples. docs/tags.md lists the
    messages.

    Args:
        parent: a radio from `fei.open`, or a `fei.dbot`
    """

    def __init__(self, parent: Device) -> None:
        super().__init__("allocator", stream_ports(0), stream_ports(0))
        self._parent = parent
        self._own: set[str] = set()  # a message controls only what a message has allocated
        self._handlers = []
        for name, act in (
            ("allocate", self._allocate),
            ("deallocate", self._deallocate),
            ("control", self._control),
        ):
            self._handlers.append(add_message_input(self, name, partial(self._answer, name, act)))
            add_message_output(self, "reply", self._handlers[-1])

    def _answer(
        self, name: str, act: Callable[[dict[str, Any]], dict[str, Any]], message: Any
    ) -> Any:
        reply: dict[str, Any] = {"reply_to": name, "ok": False}
        try:
            bare_id = name == "deallocate" and pmt.is_symbol(message)
            fields = {"allocation_id": str(message)} if bare_id else to_dict(message)
            if "request_id" in fields:
                reply["request_id"] = fields.pop("request_id")
            if "allocation_id" in fields:
                reply["allocation_id"] = fields["allocation_id"]
            reply |= act(fields) | {"ok": True}
        except Error as error:
            reply["error"] = str(error)
            _log.info("%s: cannot %s: %s", name_of(self), name, error)
        return to_message(reply)

    def _allocate(self, fields: dict[str, Any]) -> dict[str, Any]:
        [allocation, *_] = self._parent.grant(AllocationRequest.of(_requests(fields)))
        self._own.add(allocation.alloc_id)
        return _describe(allocation)

    def _deallocate(self, fields: dict[str, Any]) -> dict[str, Any]:
        alloc_id = self._find(fields).alloc_id
        self._own.discard(alloc_id)
        self._parent.deallocate(alloc_id)
        return {}

    def _control(self, fields: dict[str, Any]) -> dict[str, Any]:
        allocation = self._find(fields)
        allocation.apply_command(fields)
        return _describe(allocation)

    def _find(self, fields: dict[str, Any]) -> Allocation:
        alloc_id = str(fields.get("allocation_id", ""))
        for allocation in self._parent.allocations_of(alloc_id) if alloc_id in self._own else ():
            return allocation
        raise InvalidCapacity(f"this block has no allocation {alloc_id!r}")


def _requests(fields: dict[str, Any]) -> list[Request]:
    """REDHAWK's properties, or the fields of a tuner allocation and of a few extensions."""
    plain = {_OTHER_NAMES.get(key, key): value for key, value in fields.items() if "::" not in key}
    requests = from_properties({key: value for key, value in fields.items() if "::" in key})
    try:
        if "stream_id" in plain:
            requests.append(StreamId(plain.pop("stream_id")))
        if "stop" in plain:
            requests.append(Snapshot(Time(*plain.pop("start")), Time(*plain.pop("stop"))))
        elif "start" in plain:
            requests.append(Delay(Time(*plain.pop("start"))))
        elif "delay" in plain:
            requests.append(Delay(plain.pop("delay")))
    except (KeyError, TypeError, ValueError):
        raise InvalidCapacity("`start` and `stop` are each (whole seconds, fraction)") from None
    return requests + (from_properties({TunerAllocation.property_id: plain}) if plain else [])


def _describe(allocation: Allocation) -> dict[str, Any]:
    status = allocation.control_port.status
    return {"allocation_id": allocation.alloc_id} | {
        name: getattr(status, name) for name in _REPORTED
    }
