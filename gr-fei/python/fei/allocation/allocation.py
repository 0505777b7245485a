# SPDX-License-Identifier: GPL-3.0-or-later
"""What a successful request returns."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from functools import cached_property
from typing import TYPE_CHECKING, Any

from ..model.allocation_request import AllocationRequest
from ..model.requests import TunerAllocation
from . import commands

if TYPE_CHECKING:
    from .tuner import Tuner

_SETTINGS = {"sample_rate": "output_sample_rate"} | {
    name: name for name in ("center_frequency", "bandwidth", "output_sample_rate", "gain", "enable")
}


class Allocation:
    """A claim on one tuner. Leaving a `with` block frees it.

    Attributes:
        alloc_id: the id to deallocate it by; an array's members share one
        device: the tuner that met the request
        allocated: the request, with the values that the tuner really took
        data_port: to read for a receiver, to write for a transmitter, otherwise None
        control_port: the tuner's settings, which a listener may only read
    """

    def __init__(
        self, alloc_id: str, device: Tuner, request: AllocationRequest, controls: bool
    ) -> None:
        self.alloc_id = alloc_id
        self.device = device
        self.request = request
        self.controls = controls
        self.output_status: dict[str, Any] = {}  # while its stream goes out as SDDS or VITA 49
        self.allocated = self._actual_values()
        self.data_port: Any = None
        self.control_port: Any = device.control_type(self)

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
        return "block" in vars(self)

    def subscribe(self, callback: Callable[[Any], object]) -> None:
        """Call `callback` with each status report of the tuner, until this is deallocated."""
        self.device.subscribe(self, callback)

    def carry_out(self, command: Mapping[str, Any]) -> None:
        """Change several settings, as one change of SRI, or none."""
        commands.carry_out(self, command)

    def deallocate(self) -> None:
        """Free this one tuner, unless that has already happened."""
        with self.device.table.lock:
            if self.active:
                self.device.free(self)

    def __setattr__(self, name: str, value: object) -> None:
        if name in _SETTINGS:  # or it would be taken, and change nothing
            raise AttributeError(f"set {_SETTINGS[name]} on the allocation's control_port")
        super().__setattr__(name, value)

    def __enter__(self) -> Allocation:
        return self

    def __exit__(self, *exception: object) -> None:
        self.deallocate()

    def __repr__(self) -> str:
        return f"<Allocation {self.alloc_id!r} on {self.device.device_id}>"

    def _actual_values(self) -> TunerAllocation:
        status = self.device.status
        asked = self.request.main if isinstance(self.request.main, TunerAllocation) else None
        return TunerAllocation(
            status.tuner_type,
            allocation_id=self.alloc_id,
            center_frequency=status.center_frequency,
            bandwidth=status.bandwidth,
            bandwidth_tolerance=asked.bandwidth_tolerance if asked else 0.0,
            sample_rate=status.sample_rate,
            sample_rate_tolerance=asked.sample_rate_tolerance if asked else 0.0,
            device_control=self.controls,
            group_id=status.group_id,
            rf_flow_id=status.rf_flow_id,
        )
