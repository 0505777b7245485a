# SPDX-License-Identifier: GPL-3.0-or-later
"""The base of the twelve device types."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from typing import Any, ClassVar

from ..model.allocation_request import AllocationRequest
from ..model.errors import NotSupportedException
from ..model.requests import Request, TunerAllocation
from ..model.scan import ScanStatus
from ..model.status import TunerStatus
from .allocation import Allocation
from .control import AnalogTuner, DigitalTuner
from .device import Device
from .matching import Rejection


class Tuner(Device):
    """A device that can be allocated: by one controller, and by any number of listeners.

    A type declares its name, the extensions it honours and its control port, and fills in the
    methods under "What a type provides". It can be set through each method named `set_` + a
    status field. All of them run under the table's lock, and raise Rejection to say no.
    """

    device_kind = "FRONTEND::TUNER"
    tuner_type: ClassVar[str]
    supported: ClassVar[frozenset[type[Request]]] = frozenset()
    control_type: ClassVar[type[AnalogTuner]] = DigitalTuner

    def __init__(
        self,
        device_id: str,
        device_model: str = "",
        group_id: str | None = None,
        rf_flow_id: str | None = None,
    ) -> None:
        """With no `group_id` or `rf_flow_id` of its own, it has its parent's."""
        super().__init__(device_id, device_model)
        self.allocations: list[Allocation] = []  # the controller first
        self._group_id, self._rf_flow_id = group_id, rf_flow_id

    @property
    def group_id(self) -> str:
        return self._own_or_parents(self._group_id, "group_id")

    @property
    def rf_flow_id(self) -> str:
        return self._own_or_parents(self._rf_flow_id, "rf_flow_id")

    @property
    def status(self) -> TunerStatus:
        with self.table.lock:
            fields: dict[str, Any] = {
                "tuner_type": self.tuner_type,
                "device_id": self.device_id,
                "allocation_id_csv": ",".join(each.alloc_id for each in self.allocations),
                "group_id": self.group_id,
                "rf_flow_id": self.rf_flow_id,
                "enabled": bool(self.allocations),
            }
            if self.allocations and isinstance(asked := self.request.main, TunerAllocation):
                fields["bandwidth_tolerance"] = asked.bandwidth_tolerance
                fields["sample_rate_tolerance"] = asked.sample_rate_tolerance
            sent = next((each.output_status for each in self.allocations if each.output_status), {})
            return TunerStatus(**fields | self.describe() | sent)

    @property
    def request(self) -> AllocationRequest:
        """What the controller asked for."""
        return self.allocations[0].request

    def tuners(self) -> list[Tuner]:
        return [self, *super().tuners()]

    def candidates(self, tuner_type: str) -> Iterator[Tuner]:
        if tuner_type == self.tuner_type:
            yield self
        yield from super().candidates(tuner_type)

    def admit(self, alloc_id: str, request: AllocationRequest, controls: bool) -> Allocation:
        """Enter an allocation in the books, and give it its port."""
        allocation = Allocation(alloc_id, self, request, controls)
        allocation.data_port = self.attach(allocation)
        self.allocations.append(allocation)
        self.table.allocations.setdefault(alloc_id, []).append(allocation)
        return allocation

    def free(self, allocation: Allocation) -> None:
        """Strike an allocation from the books. A controller takes its listeners along."""
        for each in self.allocations[::-1] if allocation.controls else [allocation]:
            self.allocations.remove(each)
            members = self.table.allocations[each.alloc_id]
            members.remove(each)
            if not members:
                del self.table.allocations[each.alloc_id]
            self.detach(each)
        if not self.allocations:
            self.release()

    def _own_or_parents(self, own: str | None, name: str) -> str:
        return getattr(self.composite_device, name, "") if own is None else own

    # What a type provides.

    @property
    def feed(self) -> Device:
        """The wideband device that it belongs to. An array takes one tuner from each."""
        return self

    @property
    def reaches_below_zero(self) -> bool:
        """Whether a negative frequency means something here, as it does at baseband."""
        return False

    def describe(self) -> dict[str, Any]:
        """Its own fields of TunerStatus."""
        return {}

    def open(self, request: AllocationRequest) -> None:
        """Tune as ordered, or raise Rejection having changed nothing. The order has its id."""
        raise NotImplementedError

    def release(self) -> None:
        """Undo `open`."""

    def attach(self, allocation: Allocation) -> Any:
        """The data port of a new controller or listener."""
        return None

    def detach(self, allocation: Allocation) -> None:
        """End that port's stream."""

    def check_setting(self, setting: str, value: Any) -> None:
        """Raise Rejection if setting this would. An array asks all before it changes any."""

    def select_rf_input(self, rf_flow_id: str) -> None:
        """Meet an RFSource allocation. Any number may share the input, until `release`."""
        raise Rejection("it has no RF inputs to switch between")

    def scan_status(self) -> ScanStatus:
        raise NotSupportedException(f"{self.tuner_type} does not scan")

    def make_block(self, allocation: Allocation) -> Any:
        raise NotSupportedException(f"{self.tuner_type} has no stream of its own")

    def subscribe(self, allocation: Allocation, callback: Callable[[Any], object]) -> None:
        raise NotSupportedException(f"{self.tuner_type} makes no status reports")
