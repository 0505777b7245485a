# SPDX-License-Identifier: GPL-3.0-or-later
"""A node of the tuner tree."""

from __future__ import annotations

import itertools
from collections import defaultdict
from collections.abc import Callable, Iterator
from typing import TYPE_CHECKING, TypeVar

from ..model.allocation_request import AllocationRequest, Requests
from ..model.errors import AllocationRefused, InvalidCapacity, InvalidState
from ..model.requests import RFSourceAllocation
from ..model.status import TunerStatus
from ..model.time import Time
from . import granting
from .allocation import Allocation
from .capacity import Capacity
from .table import AllocationTable

if TYPE_CHECKING:
    from .tuner import Tuner

_Child = TypeVar("_Child", bound="Device")
_numbers: defaultdict[str, Iterator[int]] = defaultdict(lambda: itertools.count(1))


def unique_id(stem: str) -> str:
    """`stem_1`, then `stem_2`: a root's id must tell it from the others in this program."""
    return f"{stem}_{next(_numbers[stem])}"


class Device:
    """Anything in the tree. Requests made of it are met by it or by a device below it."""

    device_kind = "FRONTEND::PARENT"
    is_array = False  # the tuners below it can be allocated as coherent feeds
    capacity: Capacity | None = None  # its driver's own allocation properties

    def __init__(self, device_id: str, device_model: str = "") -> None:
        self.device_id = device_id
        self.device_model = device_model
        self.composite_device: Device | None = None
        self.table = AllocationTable()
        self._children: dict[Device, None] = {}  # an ordered set
        self._fault = ""
        self.is_closed = False
        self.watchers: list[Callable[[Allocation], object]] = []  # of grants here and below

    @property
    def devices(self) -> list[Device]:
        """Its children in the tuner tree."""
        with self.table.lock:
            return list(self._children)

    @property
    def frontend_tuner_status(self) -> list[TunerStatus]:
        """The status of every tuner here and below, allocated or free, at one instant."""
        with self.table.lock:
            return [tuner.status for tuner in self.tuners()]

    def allocate(self, *requests: Requests) -> list[Allocation]:
        """Claim a tuner, or one for each coherent feed. The list is empty if none can be had.

        Args:
            requests: a TunerAllocation and what goes beside it, such as a DataFormat; or a
                ListenerAllocation; or an RFSourceAllocation

        Raises:
            InvalidCapacity: the request is malformed, or its id is in use
            InvalidState: the device is closed or has failed
        """
        try:
            return self.grant(AllocationRequest.of(requests))
        except AllocationRefused:
            return []

    def acquire(self, *requests: Requests) -> Allocation:
        """Claim one tuner.

        Args:
            requests: a TunerAllocation and what goes beside it, such as a DataFormat; or a
                ListenerAllocation; or an RFSourceAllocation

        Raises:
            AllocationRefused: no tuner can meet the request. It says why not
            InvalidCapacity: the request is malformed, or its id is in use
            InvalidState: the device is closed or has failed
        """
        request = AllocationRequest.of(requests)
        if request.tuners_wanted > 1:
            raise InvalidCapacity("acquire() gives one tuner: use allocate() for several feeds")
        return self.grant(request)[0]

    def deallocate(self, alloc_id: str) -> None:
        """Free what `alloc_id` holds here and below, with its listeners, and end their streams."""
        with self.table.lock:
            held = self.allocations_of(alloc_id)
            if not held:
                raise InvalidCapacity(f"{self.device_id} has no allocation {alloc_id!r}")
            for allocation in held:
                allocation.deallocate()

    def allocate_capacity(self, *requests: Requests) -> bool:
        """FEI 2.0's `allocate`: whether the `requests`, which must bring their id, were met."""
        request = AllocationRequest.of(requests)
        if not request.allocation_id and not isinstance(request.main, RFSourceAllocation):
            raise InvalidCapacity(
                "allocate_capacity() needs an allocation id: give one, or use allocate()"
            )
        return bool(self.allocate(*requests))

    def deallocate_capacity(self, *requests: Requests) -> None:
        """FEI 2.0's `deallocate`. It takes the `requests` that were met, and reads their id."""
        with self.table.lock:
            self.deallocate(granting.id_to_free(self, requests))

    def allocations_of(self, alloc_id: str) -> list[Allocation]:
        """The allocations that `alloc_id` holds here and below."""
        with self.table.lock:
            held = self.table.allocations.get(alloc_id, [])
            return [each for each in held if self in each.device.lineage()]

    def controllers(self, tuner_type: str | None = None) -> list[Allocation]:
        """The controlling allocation of each tuner here and below, of one `tuner_type` or all."""
        with self.table.lock:
            tuners = [each for each in self.tuners() if tuner_type in (None, each.tuner_type)]
            return [first for tuner in tuners for first in tuner.allocations[:1]]

    def now(self) -> Time:
        """The time by the radio's clock or, for a recording, of the next sample to be read."""
        for child in self.devices:
            return child.now()
        raise InvalidState(f"{self.device_id} has no clock")

    def start(self) -> None:
        """Set a recording playing, as its first read would. A live radio needs no start."""
        for child in self.devices:
            child.start()

    def close(self) -> None:
        """Free every allocation here and below, and let go of the radio."""
        with self.table.lock:
            self._fault, self.is_closed = f"{self.device_id} is closed", True
        self.close_as_lost()

    def __repr__(self) -> str:
        return f"<{type(self).__name__} {self.device_id}>"

    # The rest is for the devices themselves.

    def grant(self, request: AllocationRequest) -> list[Allocation]:
        """Internal: as `allocate`, but raises AllocationRefused."""
        return granting.grant(self, request)

    @property
    def fault(self) -> str:
        """Why it, or a device above it, takes no more requests. Empty while all is well."""
        return next((device._fault for device in self.lineage() if device._fault), "")

    def announce(self, allocation: Allocation) -> None:
        """Internal: tell the watchers here and above of a new allocation."""
        for device in self.lineage():
            for watcher in list(device.watchers):
                watcher(allocation)

    def fail(self, reason: str) -> None:
        """Internal: take no more requests. Allocations stay until their holders free them."""
        self._fault = self._fault or reason

    def close_as_lost(self) -> None:
        """Internal: as `close`, but its `fault` goes on giving the cause."""
        with self.table.lock:
            self.is_closed = True
            for tuner in reversed(self.tuners()):
                for allocation in tuner.allocations[::-1]:
                    allocation.deallocate()
            below = list(self.walk())
        for device in reversed(below):  # unlocked: its threads may be waiting for the lock
            device.shut_down()

    def shut_down(self) -> None:
        """Internal: stop its own threads and hardware. It may be called more than once."""

    def add_child(self, child: _Child) -> _Child:
        """Internal: put a device, and all that it has allocated, under this one."""
        if child.composite_device is not None:
            raise InvalidState(f"{child.device_id} belongs to {child.composite_device.device_id}")
        with self.table.lock, child.table.lock:
            if shared := [
                each for each in child.table.allocations if each in self.table.allocations
            ]:
                raise InvalidCapacity(
                    f"the allocation id {shared[0]!r} is in use twice: free one before joining "
                    "these devices"
                )
            self.table.allocations |= child.table.allocations
            for device in child.walk():
                device.table = self.table
            child.composite_device = self
            self._children[child] = None
        return child

    def remove_child(self, child: Device) -> None:
        """Internal: take a device out of the tree."""
        del self._children[child]

    def walk(self) -> Iterator[Device]:
        """Internal: this device and all below it, listed or not, parents first."""
        yield self
        for child in list(self._children):
            yield from child.walk()

    def lineage(self) -> Iterator[Device]:
        """Internal: this device and those above it."""
        device: Device | None = self
        while device is not None:
            yield device
            device = device.composite_device

    def upstream_ids(self) -> set[str]:
        """Internal: the devices that this one's signal has come through."""
        parent = self.composite_device
        return {parent.device_id, *parent.upstream_ids()} if parent else set()

    def tuners(self) -> list[Tuner]:
        """Internal: those listed here and below."""
        return [tuner for child in self.devices for tuner in child.tuners()]

    def candidates(self, tuner_type: str) -> Iterator[Tuner]:
        """Internal: the tuners to offer a request to, in order."""
        for child in self.devices:
            yield from child.candidates(tuner_type)
