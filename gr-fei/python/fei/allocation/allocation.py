# SPDX-License-Identifier: GPL-3.0-or-later
"""What a successful request returns."""

from __future__ import annotations

import logging
from collections.abc import Callable, Mapping
from functools import cached_property
from typing import TYPE_CHECKING, Any

from ..model.allocation_request import AllocationRequest
from ..model.errors import BadParameterException, FrontendException, TransmitterBusy
from ..model.requests import TunerAllocation
from ..model.time import Time
from .commands import ON_BEHALF_OF, parse_command
from .matching import Busy, Rejection
from .settings import (
    LO_OFFSET,
    OF_ONE_CHANNEL,
    SCAN_START_TIME,
    SCAN_STRATEGY,
    SETTINGS,
    Changes,
    Where,
    settings_of,
)

if TYPE_CHECKING:
    from .tuner import Tuner

ON_THE_CONTROL_PORT = {
    key: each.name for each in settings_of(~Where.OPEN) for key in (each.name, *each.keys)
}
_log = logging.getLogger("gnuradio.fei")


class Allocation:
    """A claim on one tuner, from `acquire` or `allocate`. Leaving a `with` block frees it.

    Attributes:
        alloc_id: the id to deallocate it by; an array's members share one
        device: the tuner that met the request
        allocated: the request, with the values that the tuner really took
        controls: False for a listener, which cannot change the tuner
        data_port: to read for a receiver, to write for a transmitter, otherwise None
        control_port: the tuner's settings, which a listener may only read
    """

    def __init__(
        self,
        alloc_id: str,
        device: Tuner,
        request: AllocationRequest,
        controls: bool,
        allocated: TunerAllocation,
    ) -> None:
        self.alloc_id = alloc_id
        self.device = device
        self.request = request
        self.controls = controls
        self.allocated = allocated
        self.output_status: dict[str, Any] = {}  # while its stream goes out as SDDS or VITA 49
        self.holder = ""  # on a server: which client it is
        self.on_free: list[Callable[[], object]] = []
        self._has_own_scan = False  # it was given a plan through its own control port
        self.data_port: Any = None
        self.control_port: Any = None

    @property
    def active(self) -> bool:
        """False once it is deallocated, as a listener is along with its controller."""
        return self in self.device.allocations

    @cached_property
    def block(self) -> Any:
        """The data port as a GNU Radio block, for any flowgraph. Use one or the other."""
        return self.device.make_block(self)

    @property
    def has_block(self) -> bool:
        """Internal: whether `block` has been made."""
        return "block" in vars(self)

    def subscribe(self, callback: Callable[[Any], object]) -> None:
        """Call `callback` with each status report of the tuner, until this is deallocated."""
        self.device.subscribe(self, callback)

    def apply_command(self, command: Mapping[str, Any]) -> None:
        """Change several settings together: all of them or, after an error, none.

        Args:
            command: values by name, such as {"freq": 100e6, "gain": 10}. docs/tags.md lists the
                keys and their units
        """
        changes, time = parse_command(command, self.allocated.tuner_type)
        table, others = self.device.table, command.get(ON_BEHALF_OF)
        with table.lock:
            # gr-uhd's `tune` always brings an offset, even to a tuner that has no LO.
            if LO_OFFSET in changes and changes[LO_OFFSET] == self.device.lo_offset:
                del changes[LO_OFFSET]
            held = (
                (table.allocations.get(str(each)) for each in others)
                if isinstance(others, list)
                else ()
            )
            table.acting_together = {
                a[0].alloc_id for a in held if a and a[0].holder == self.holder
            }
            try:
                self.change(changes, time, command.get("chan"))
            finally:
                table.acting_together = set()

    def carry_out(self, command: Mapping[str, Any]) -> None:
        """Another name for `apply_command`, with the same `command`."""
        self.apply_command(command)

    def deallocate(self) -> None:
        """Free this one tuner, unless that has already happened."""
        with self.device.table.lock:
            if self.active:
                self.device.free(self)

    def __setattr__(self, name: str, value: object) -> None:
        if name in ON_THE_CONTROL_PORT:  # or it would be taken, and change nothing
            raise AttributeError(
                f"set {ON_THE_CONTROL_PORT[name]} on the allocation's control_port"
            )
        super().__setattr__(name, value)

    def __enter__(self) -> Allocation:
        return self

    def __exit__(self, *exception: object) -> None:
        self.deallocate()

    def __repr__(self) -> str:
        return f"<Allocation {self.alloc_id!r} on {self.device.device_id}>"

    # The rest is for its ports.

    def tell_freed(self) -> None:
        """Internal: call those in `on_free`, once."""
        while self.on_free:
            try:
                self.on_free.pop()()
            except Exception:  # it is freed all the same
                _log.exception("something that followed %r failed as it was freed", self.alloc_id)

    def check_controls(self) -> None:
        """Internal: raise unless it may change its tuner now."""
        if not self.active:
            raise FrontendException(f"{self.alloc_id!r} is no longer allocated")
        if not self.controls:
            raise FrontendException(
                f"{self.alloc_id!r} only listens to this tuner, so it cannot change it"
            )
        if fault := self.device.fault:
            raise FrontendException(fault)

    def change(self, changes: Changes, time: Time | None = None, chan: Any = None) -> None:
        """Internal: make all the changes or none, on every member of an array.

        With `chan`, only that member takes those that a radio has for each channel.
        """
        table = self.device.table
        try:
            with table.transaction():
                self.check_controls()
                members: list[Tuner] = [each.device for each in table.allocations[self.alloc_id]]
                for setting in changes:
                    self.device.check_supports(setting)
                values = {each: each.checked(changes[each]) for each in SETTINGS if each in changes}
                chosen = _chosen(members, chan)
                takers = {each: chosen if each in OF_ONE_CHANNEL else members for each in values}
                if len(members) > 1 and values.keys() & {SCAN_STRATEGY, SCAN_START_TIME}:
                    scanners = self._scanning_along(values.get(SCAN_STRATEGY))
                    takers |= {SCAN_STRATEGY: scanners, SCAN_START_TIME: scanners}
                if time is not None:
                    if not time.valid or time.whole < 0:
                        raise BadParameterException(f"expected a valid fei.Time, not {time!r}")
                    timed, values = values, {}
                    for member in members:
                        if own := {s: v for s, v in timed.items() if member in takers[s]}:
                            values |= member.change_at(own, time)
                for setting, value in values.items():
                    for member in takers[setting]:
                        member.check_setting(setting, value)
                    for member in takers[setting]:
                        member.setters()[setting](value)
        except Rejection as rejection:
            error = TransmitterBusy if isinstance(rejection, Busy) else BadParameterException
            raise error(f"{self.device.device_id}: {rejection}") from None

    def _scanning_along(self, new_plan: object) -> list[Tuner]:
        """A member of an array follows the others' plan until it is given one of its own."""
        table, own = self.device.table, self.device
        members: list[Allocation] = table.allocations[self.alloc_id]
        if new_plan is None:  # a start time is for all who have this plan
            plan = own.scan_status().strategy
            return [each.device for each in members if each.device.scan_status().strategy == plan]
        along = []
        for each in members:
            # One that has this plan already begins it again too, and so stays in step.
            keeps_another = each._has_own_scan and each.device.scan_status().strategy != new_plan
            if each is self or not keeps_another:
                along.append(each.device)
            elif own.shares_scan_with(each.device):
                _log.warning("%s shares an LO, so it takes this plan too", each.device.device_id)
                along.append(each.device)
        table.assign(self, _has_own_scan=True)
        return along


def _chosen(members: list[Tuner], chan: Any) -> list[Tuner]:
    """As in gr-uhd, -1 is every channel. A tuner that is in no array takes any."""
    if chan in (None, -1) or len(members) == 1:
        return members
    if chan not in range(len(members)):
        raise BadParameterException(f"it has channels 0 to {len(members) - 1}, and no {chan!r}")
    return [members[int(chan)]]
