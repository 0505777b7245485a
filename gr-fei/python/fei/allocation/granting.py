# SPDX-License-Identifier: GPL-3.0-or-later
"""Finds the tuners for an order."""

from __future__ import annotations

import uuid
from collections.abc import Callable, Iterable
from typing import TYPE_CHECKING

from ..model.allocation_request import AllocationRequest, Requests, flatten
from ..model.errors import AllocationRefused, InvalidCapacity, InvalidState
from ..model.requests import (
    CoherentFeeds,
    ListenerAllocation,
    RFSourceAllocation,
    ScannerAllocation,
    TunerAllocation,
    Upstream,
)
from .allocation import Allocation
from .matching import Rejection, check_listener, check_membership

if TYPE_CHECKING:
    from .device import Device
    from .tuner import Tuner

_SUPPORTED_BY_ALL = (Upstream, CoherentFeeds)
_MAX_REASONS = 20  # in one refusal, since a bank may have thousands of channels


def tuners_wanted(request: AllocationRequest) -> int:
    feeds = request.get(CoherentFeeds)
    return len(feeds.rf_flow_ids) if feeds else 1


def grant(scope: Device, request: AllocationRequest) -> list[Allocation]:
    """Allocate within `scope`, or raise with nothing changed."""
    with scope.table.lock:
        if request.allocation_id in scope.table.allocations:
            raise InvalidCapacity(f"the allocation id {request.allocation_id!r} is in use")
        _check_sign(scope, request)
        if scope.fault:
            raise InvalidState(scope.fault)
        alloc_id = request.allocation_id or str(uuid.uuid4())
        try:
            with scope.table.together():
                return _fill(scope, request, alloc_id)
        except BaseException as error:
            _undo(scope, alloc_id)
            if isinstance(error, Rejection):  # from a deferred step
                raise AllocationRefused({scope.device_id: str(error)}) from None
            raise
        finally:
            scope.table.undo_steps.clear()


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
            raise InvalidCapacity(f"{name} cannot be {hertz}")


def _fill(scope: Device, request: AllocationRequest, alloc_id: str) -> list[Allocation]:
    if isinstance(request.main, ListenerAllocation):
        return _join(scope, request.main.existing_allocation_id, alloc_id, request)
    if isinstance(request.main, RFSourceAllocation):
        return [_switch(scope, request.main.rf_flow_id, alloc_id, request)]
    request = request.with_tuner(allocation_id=alloc_id)
    if request.get(CoherentFeeds):
        return _take_array(scope, request)
    return [_take(scope, _offers(scope, request), request)]


def _undo(scope: Device, alloc_id: str) -> None:
    for allocation in list(scope.table.allocations.get(alloc_id, ())):
        allocation.deallocate()
    while scope.table.undo_steps:
        scope.table.undo_steps.pop()()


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
            return attempt(tuner)
        except Rejection as refusal:
            if len(reasons) < _MAX_REASONS:
                reasons[tuner.device_id] = str(refusal)
    if reasons and not working:
        raise InvalidState(next(iter(reasons.values())))
    raise AllocationRefused(reasons or {scope.device_id: lack})


def _take(scope: Device, tuners: Iterable[Tuner], request: AllocationRequest) -> Allocation:
    wanted = request.tuner
    attempt = _control if wanted.device_control else _listen

    def offer(tuner: Tuner) -> Allocation:
        check_membership(wanted, tuner.group_id, tuner.rf_flow_id)
        upstream = request.get(Upstream)
        if upstream and upstream.device_id not in tuner.upstream_ids():
            raise Rejection(f"{upstream.device_id} does not feed it")
        return attempt(tuner, request)

    return _first(scope, tuners, offer, f"it has no {wanted.tuner_type} to offer")


def _control(tuner: Tuner, request: AllocationRequest) -> Allocation:
    if tuner.allocations:
        raise Rejection("it is already allocated")
    for kind in request.extensions:
        if kind not in tuner.supported and kind not in _SUPPORTED_BY_ALL:
            raise Rejection(f"it does not support {kind.property_id}")
    tuner.open(request)
    try:
        return tuner.admit(request.allocation_id, request, controls=True)
    except BaseException:
        tuner.release()
        raise


def _listen(tuner: Tuner, request: AllocationRequest) -> Allocation:
    if not tuner.allocations:
        raise Rejection("nobody has allocated it, so there is nothing to listen to")
    for kind, extension in request.extensions.items():
        if kind not in _SUPPORTED_BY_ALL and tuner.request.get(kind) != extension:
            raise Rejection(f"its {kind.property_id} differs")
    check_listener(request.tuner, tuner.status)
    return tuner.admit(request.allocation_id, request, controls=False)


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

    return _first(scope, scope.candidates("ANTENNA"), attempt, "it has no ANTENNA")


def _take_array(scope: Device, request: AllocationRequest) -> list[Allocation]:
    by_array: dict[Device, list[Tuner]] = {}
    for tuner in _offers(scope, request):
        # A lone feed is an array of one.
        array = next((device for device in tuner.lineage() if device.is_array), tuner.feed)
        by_array.setdefault(array, []).append(tuner)
    reasons: dict[str, str] = {}
    for array, tuners in by_array.items():
        try:
            return _take_members(array, tuners, request)
        except AllocationRefused as refusal:
            _undo(scope, request.allocation_id)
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
