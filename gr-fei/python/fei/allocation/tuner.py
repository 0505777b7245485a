# SPDX-License-Identifier: GPL-3.0-or-later
"""The base of the twelve device types."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping
from typing import Any, ClassVar

from ..bulkio.in_port import InPort
from ..model.allocation_request import AllocationRequest
from ..model.errors import NotSupportedException
from ..model.requests import (
    PAYLOAD_TYPES,
    RECEIVE_TYPES,
    CoherentFeeds,
    DataFormat,
    DriverProperties,
    PayloadFormat,
    Request,
    TunerAllocation,
    Upstream,
)
from ..model.scan import ScanStatus
from ..model.status import TunerStatus
from ..model.time import Time
from .allocation import Allocation
from .capacity import Holding
from .control import AnalogTuner, DigitalTuner
from .device import Device
from .matching import Rejection, check_listener, check_membership
from .on_demand import OnDemand
from .settings import Setting

Setters = Mapping[Setting, Callable[[Any], object]]
_SUPPORTED_BY_ALL = (Upstream, CoherentFeeds)


class Tuner(Device):
    """A device that can be allocated: by one controller, and by any number of listeners.

    A type declares its name, the extensions it supports and its control port, and fills in the
    methods under "What a type provides". They run in a transaction of the tree's table, and raise
    Rejection to say no.
    """

    device_kind = "FRONTEND::TUNER"
    tuner_type: ClassVar[str]
    supported: ClassVar[frozenset[type[Request]]] = frozenset()
    control_type: type[AnalogTuner] = DigitalTuner
    on_demand: OnDemand[Any] | None = None  # its children, if they are made so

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
        """The group that requests for it must name."""
        return self._own_or_parents(self._group_id, "group_id")

    @property
    def rf_flow_id(self) -> str:
        """The name of its antenna feed."""
        return self._own_or_parents(self._rf_flow_id, "rf_flow_id")

    @property
    def status(self) -> TunerStatus:
        """All that it says of itself, at one instant."""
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
        """Internal: what the controller asked for."""
        return self.allocations[0].request

    @property
    def devices(self) -> list[Device]:
        with self.table.lock:
            return list(self.on_demand.listed if self.on_demand else self._children)

    def tuners(self) -> list[Tuner]:
        return [self, *super().tuners()]

    def candidates(self, tuner_type: str) -> Iterator[Tuner]:
        if tuner_type == self.tuner_type:
            yield self
        if not self.on_demand:
            yield from super().candidates(tuner_type)
        elif tuner_type in self.on_demand.free:
            yield self.on_demand.free[tuner_type]

    def accept(self, request: AllocationRequest) -> Allocation:
        """Internal: meet a request of its type, which has its id, or raise Rejection."""
        wanted = request.tuner
        check_membership(wanted, self.group_id, self.rf_flow_id)
        if (upstream := request.get(Upstream)) and upstream.device_id not in self.upstream_ids():
            raise Rejection(f"{upstream.device_id} does not feed it")
        extensions = [kind for kind in request.extensions if kind not in _SUPPORTED_BY_ALL]
        if not wanted.device_control:
            if not self.allocations:
                raise Rejection("nobody has allocated it, so there is nothing to listen to")
            for kind in extensions:
                if self.request.get(kind) != request.get(kind):
                    raise Rejection(f"its {kind.property_id} differs")
            check_listener(wanted, self.status)
            return self.admit(request.allocation_id, request, controls=False)
        if self.allocations:
            raise Rejection(
                "it is already allocated: free it, or share it with a ListenerAllocation"
            )
        for kind in extensions:
            if kind not in self.supported and kind is not DriverProperties:
                raise Rejection(f"it does not support {kind.property_id}")
        _check_formats(request)
        holding = Holding(request.allocation_id)
        if own := request.get(DriverProperties):
            self.table.on_rollback(holding.give_back)
            holding.take(self, own.values)
        self.open(request)
        allocation = self.admit(request.allocation_id, request, controls=True)
        allocation.on_free.append(holding.give_back)
        return allocation

    def admit(self, alloc_id: str, request: AllocationRequest, controls: bool) -> Allocation:
        """Internal: enter an allocation in the table, and give it its ports."""
        allocation = Allocation(
            alloc_id, self, request, controls, self._actual(alloc_id, request, controls)
        )
        allocation.control_port = self.control_type(allocation)
        allocation.data_port = self.attach(allocation)
        if isinstance(allocation.data_port, InPort):
            allocation.data_port.tuner = self
        self.allocations.append(allocation)
        self.table.allocations.setdefault(alloc_id, []).append(allocation)
        self.table.on_rollback(allocation.deallocate)
        self.announce(allocation)
        return allocation

    def free(self, allocation: Allocation) -> None:
        """Internal: strike an allocation from the books. A controller takes its listeners along."""
        for each in self.allocations[::-1] if allocation.controls else [allocation]:
            self.allocations.remove(each)
            members = self.table.allocations[each.alloc_id]
            members.remove(each)
            if not members:
                del self.table.allocations[each.alloc_id]
            self.detach(each)
            each.tell_freed()
        if not self.allocations:
            self.release()

    def check_supports(self, setting: Setting) -> None:
        """Internal: raise NotSupportedException unless it has this setting."""
        if setting not in self.setters():
            raise NotSupportedException(f"{self.tuner_type} has no setting {setting.open_name}")

    def _actual(self, alloc_id: str, request: AllocationRequest, controls: bool) -> TunerAllocation:
        status = self.status
        asked = request.main if isinstance(request.main, TunerAllocation) else None
        return TunerAllocation(
            status.tuner_type,
            allocation_id=alloc_id,
            center_frequency=status.center_frequency,
            bandwidth=status.bandwidth,
            bandwidth_tolerance=asked.bandwidth_tolerance if asked else 0.0,
            sample_rate=status.sample_rate,
            sample_rate_tolerance=asked.sample_rate_tolerance if asked else 0.0,
            device_control=controls,
            group_id=status.group_id,
            rf_flow_id=status.rf_flow_id,
        )

    def _own_or_parents(self, own: str | None, name: str) -> str:
        return getattr(self.composite_device, name, "") if own is None else own

    # What a type provides.

    @property
    def feed(self) -> Device:
        """Internal: its wideband device. An array takes one tuner from each."""
        return self

    @property
    def reaches_below_zero(self) -> bool:
        """Internal: whether a negative frequency means something here, as it does at baseband."""
        return False

    def describe(self) -> dict[str, Any]:
        """Internal: its own fields of TunerStatus."""
        return {}

    def open(self, request: AllocationRequest) -> None:
        """Internal: tune as requested, for a controller who is about to be admitted."""
        raise NotImplementedError

    def release(self) -> None:
        """Internal: its last allocation is gone."""

    def attach(self, allocation: Allocation) -> Any:
        """Internal: the data port of a new controller or listener."""
        return None

    def detach(self, allocation: Allocation) -> None:
        """Internal: end that port's stream."""

    def setters(self) -> Setters:
        """Internal: what takes each of its settings. Each leaves the table a way to undo it."""
        return {}

    def check_setting(self, setting: Setting, value: Any) -> None:
        """Internal: raise Rejection if setting this would. An array asks all members first."""

    def change_at(self, changes: dict[Setting, Any], time: Time) -> dict[Setting, Any]:
        """Internal: arrange changes for that time. Returns those to be made now instead."""
        raise NotSupportedException("only a radio's own frequency can be changed at a given time")

    def value_of(self, setting: Setting) -> Any:
        """Internal: what a control port reads for this setting."""
        value = getattr(self.status, setting.status) if setting.status else None
        if value is None:
            raise NotSupportedException(f"{self.tuner_type} has no {setting.words}")
        return value

    @property
    def lo_offset(self) -> float:
        """Internal: as a user has set it."""
        return 0.0

    @property
    def gain_range(self) -> tuple[float, float]:
        """Internal: of a tuner that stands for one of a radio's own channels."""
        return 0.0, 0.0

    def sensors(self) -> Mapping[str, Callable[[], str]]:
        """Internal: likewise: what reads each."""
        return {}

    def select_rf_input(self, rf_flow_id: str) -> None:
        """Internal: meet an RFSource allocation. Any number may share it, until `release`."""
        raise Rejection("it has no RF inputs to switch between")

    def shares_scan_with(self, other: Tuner) -> bool:
        """Internal: whether the two must follow one plan, as they must with one LO."""
        return False

    def scan_status(self) -> ScanStatus:
        """Internal: what a control port reads for its scan."""
        raise NotSupportedException(
            f"{self.tuner_type} does not scan: allocate an RDC or an ARDC with a ScannerAllocation"
        )

    def make_block(self, allocation: Allocation) -> Any:
        """Internal: what `Allocation.block` gives."""
        raise NotSupportedException(
            f"{self.tuner_type} has no stream of its own: allocate an RDC, an ARDC or a TDC for "
            "samples"
        )

    def subscribe(self, allocation: Allocation, callback: Callable[[Any], object]) -> None:
        """Internal: what `Allocation.subscribe` does."""
        raise NotSupportedException(f"{self.tuner_type} makes no status reports")


def _check_formats(request: AllocationRequest) -> None:
    if (data := request.get(DataFormat)) and data.data_type not in RECEIVE_TYPES:
        raise Rejection(f"it gives {', '.join(RECEIVE_TYPES)}, not {data.data_type}")
    if (payload := request.get(PayloadFormat)) and payload.native_type not in PAYLOAD_TYPES:
        raise Rejection(f"its packets hold {', '.join(PAYLOAD_TYPES)}, not {payload.native_type}")
