# SPDX-License-Identifier: GPL-3.0-or-later
"""Finds the tuners for a request."""

from __future__ import annotations

import uuid
from collections.abc import Callable, Iterable
from typing import TYPE_CHECKING

from ..model.allocation_request import AllocationRequest, Requests, flatten
from ..model.errors import AllocationRefused, InvalidCapacity, InvalidState, id_in_use
from ..model.requests import (
    CoherentFeeds,
    DriverProperties,
    ListenerAllocation,
    RFSourceAllocation,
    ScannerAllocation,
    TunerAllocation,
)
from .allocation import Allocation
from .capacity import check_known
from .matching import Rejection

if TYPE_CHECKING:
    from .device import Device
    from .tuner import Tuner

_MAX_REASONS = 20  # in one refusal, since a bank may have thousands of channels


def grant(scope: Device, request: AllocationRequest) -> list[Allocation]:
    """Allocate within `scope`, or raise with nothing changed."""
    main = request.main
    try:
        with scope.table.transaction():
            if request.allocation_id in scope.table.allocations:
                raise id_in_use(request.allocation_id)
            _check_sign(scope, request)
            if own := request.get(DriverProperties):
                check_known(scope, own.values)
            if scope.fault:
                raise InvalidState(scope.fault)
            alloc_id = request.allocation_id or str(uuid.uuid4())
            if isinstance(main, ListenerAllocation):
                return _join(scope, main.existing_allocation_id, alloc_id, request)
            if isinstance(main, RFSourceAllocation):
                return [_switch(scope, main.rf_flow_id, alloc_id, request)]
            request = request.with_tuner(allocation_id=alloc_id)
            if request.get(CoherentFeeds):
                return _take_array(scope, request)
            return [_take(scope, _offers(scope, request), request)]
    except Rejection as rejection:  # of something that was deferred
        raise AllocationRefused({scope.device_id: str(rejection)}) from None


def id_to_free(scope: Device, requests: Requests) -> str:
    """The allocation that FEI 2.0's deallocateCapacity means by these requests."""
    for wanted in flatten(requests):
        if isinstance(wanted, TunerAllocation):
            return wanted.allocation_id
        if isinstance(wanted, ListenerAllocation):
            return wanted.listener_allocation_id
        if isinstance(wanted, RFSourceAllocation):  # it has no id: any one of them will do
            for antenna in scope.candidates("ANTENNA"):
                for allocation in antenna.allocations:
                    if allocation.request.main == wanted:
                        return allocation.alloc_id
    raise InvalidCapacity("the request names nothing that is allocated")


def _check_sign(scope: Device, request: AllocationRequest) -> None:
    wanted = request.main
    if not isinstance(wanted, TunerAllocation):
        return
    frequencies = {"center_frequency": wanted.center_frequency}
    if bounds := request.get(ScannerAllocation):
        frequencies |= {"min_freq": bounds.min_freq, "max_freq": bounds.max_freq}
    for name, hertz in frequencies.items():
        tuners = scope.candidates(wanted.tuner_type)
        if hertz < 0 and not any(tuner.reaches_below_zero for tuner in tuners):
            raise InvalidCapacity(f"{name} cannot be {hertz}: no tuner here reaches below 0 Hz")


def _offers(scope: Device, request: AllocationRequest) -> list[Tuner]:
    wanted = request.tuner
    if wanted.device_control:
        return list(scope.candidates(wanted.tuner_type))
    return [each for each in scope.tuners() if each.tuner_type == wanted.tuner_type]


def _first(
    scope: Device, tuners: Iterable[Tuner], attempt: Callable[[Tuner], Allocation], lack: str
) -> Allocation:
    reasons: dict[str, str] = {}
    working = False
    for tuner in tuners:
        try:
            if tuner.fault:
                raise Rejection(tuner.fault)
            working = True
            with scope.table.transaction():
                return attempt(tuner)
        except Rejection as rejection:
            if len(reasons) < _MAX_REASONS:
                reasons[tuner.device_id] = str(rejection)
    if reasons and not working:
        raise InvalidState(next(iter(reasons.values())))
    raise AllocationRefused(reasons or {scope.device_id: lack})


def _take(scope: Device, tuners: Iterable[Tuner], request: AllocationRequest) -> Allocation:
    lack = f"it has no {request.tuner.tuner_type} to offer"
    return _first(scope, tuners, lambda tuner: tuner.accept(request), lack)


def _join(
    scope: Device, existing_id: str, alloc_id: str, request: AllocationRequest
) -> list[Allocation]:
    existing = scope.allocations_of(existing_id)
    if not existing:
        raise AllocationRefused({scope.device_id: f"it has no allocation {existing_id!r}"})
    if fault := existing[0].device.fault:
        raise InvalidState(fault)
    # An RX_ARRAY holds its banks under its own id, and a listener joins the array alone.
    arrays = [each for each in existing if each.device.is_array]
    return [each.device.admit(alloc_id, request, controls=False) for each in arrays or existing]


def _switch(
    scope: Device, rf_flow_id: str, alloc_id: str, request: AllocationRequest
) -> Allocation:
    def attempt(antenna: Tuner) -> Allocation:
        antenna.select_rf_input(rf_flow_id)
        return antenna.admit(alloc_id, request, controls=False)

    return _first(
        scope, scope.candidates("ANTENNA"), attempt, "it has no ANTENNA: only a live radio has one"
    )


def _take_array(scope: Device, request: AllocationRequest) -> list[Allocation]:
    by_array: dict[Device, list[Tuner]] = {}
    for tuner in _offers(scope, request):
        # A lone feed is an array of one.
        array = next((device for device in tuner.lineage() if device.is_array), tuner.feed)
        by_array.setdefault(array, []).append(tuner)
    reasons: dict[str, str] = {}
    for array, tuners in by_array.items():
        try:
            with scope.table.transaction():
                return _take_members(array, tuners, request)
        except AllocationRefused as refusal:
            reasons |= refusal.reasons
    lack = f"it has no {request.tuner.tuner_type} to offer"
    raise AllocationRefused(reasons or {scope.device_id: lack})


def _take_members(
    array: Device, tuners: list[Tuner], request: AllocationRequest
) -> list[Allocation]:
    feeds = request.get(CoherentFeeds)
    assert feeds
    if (have := len({tuner.feed for tuner in tuners})) < len(feeds.rf_flow_ids):
        lack = f"{len(feeds.rf_flow_ids)} coherent feeds are wanted, and it has {have}"
        raise AllocationRefused({array.device_id: lack})
    taken: dict[int, Allocation] = {}
    # Named feeds first, or a blank one might take theirs.
    for place, flow in sorted(enumerate(feeds.rf_flow_ids), key=lambda feed: not feed[1]):
        used = {each.device.feed for each in taken.values()}
        free = [tuner for tuner in tuners if tuner.feed not in used]
        taken[place] = _take(array, free, request.with_tuner(rf_flow_id=flow))
        # The others must come out the same, whatever the request left open.
        actual = taken[place].allocated
        request = request.with_tuner(
            center_frequency=request.tuner.center_frequency or actual.center_frequency,
            sample_rate=request.tuner.sample_rate or actual.sample_rate,
        )
    members = [taken[place] for place in sorted(taken)]
    array.table.allocations[request.allocation_id] = list(members)
    return members
