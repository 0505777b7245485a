# SPDX-License-Identifier: GPL-3.0-or-later
"""Finds the tuners for an order."""

from __future__ import annotations

import uuid
from collections.abc import Callable, Iterable
from typing import TYPE_CHECKING

from ..model.errors import AllocationRefused, InvalidCapacity, InvalidState
from ..model.order import Order, Requests, flatten
from ..model.requests import (
    CoherentFeeds,
    ListenerAllocation,
    RFSourceAllocation,
    ScannerAllocation,
    TunerAllocation,
    Upstream,
)
from .allocation import Allocation
from .matching import Refusal, check_listener, check_membership

if TYPE_CHECKING:
    from .device import Device
    from .tuner import Tuner

_HONOURED_BY_ALL = (Upstream, CoherentFeeds)
_MOST_REASONS = 20  # in one refusal, since a bank may have thousands of channels


def tuners_wanted(order: Order) -> int:
    feeds = order.get(CoherentFeeds)
    return len(feeds.rf_flow_ids) if feeds else 1


def grant(scope: Device, order: Order) -> list[Allocation]:
    """Allocate within `scope`, or raise with nothing changed."""
    with scope.ledger.lock:
        if order.allocation_id in scope.ledger.allocations:
            raise InvalidCapacity(f"the allocation id {order.allocation_id!r} is in use")
        _check_sign(scope, order)
        if scope.fault:
            raise InvalidState(scope.fault)
        alloc_id = order.allocation_id or str(uuid.uuid4())
        try:
            with scope.ledger.together():
                return _fill(scope, order, alloc_id)
        except BaseException as error:
            _undo(scope, alloc_id)
            if isinstance(error, Refusal):  # from a deferred step
                raise AllocationRefused({scope.device_id: str(error)}) from None
            raise
        finally:
            scope.ledger.undo_steps.clear()


def id_to_free(scope: Device, requests: Requests) -> str:
    """The allocation that FEI 2.0's deallocateCapacity means by these requests."""
    for request in flatten(requests):
        if isinstance(request, TunerAllocation):
            return request.allocation_id
        if isinstance(request, ListenerAllocation):
            return request.listener_allocation_id
        if isinstance(request, RFSourceAllocation):  # it has no id: any one of them will do
            for antenna in scope.candidates("ANTENNA"):
                for allocation in antenna.allocations:
                    if allocation.order.main == request:
                        return allocation.alloc_id
    raise InvalidCapacity("the request names nothing that is allocated")


def _check_sign(scope: Device, order: Order) -> None:
    request = order.main
    if not isinstance(request, TunerAllocation):
        return
    frequencies = {"center_frequency": request.center_frequency}
    if bounds := order.get(ScannerAllocation):
        frequencies |= {"min_freq": bounds.min_freq, "max_freq": bounds.max_freq}
    for name, hertz in frequencies.items():
        tuners = scope.candidates(request.tuner_type)
        if hertz < 0 and not any(tuner.reaches_below_zero for tuner in tuners):
            raise InvalidCapacity(f"{name} cannot be {hertz}")


def _fill(scope: Device, order: Order, alloc_id: str) -> list[Allocation]:
    if isinstance(order.main, ListenerAllocation):
        return _join(scope, order.main.existing_allocation_id, alloc_id, order)
    if isinstance(order.main, RFSourceAllocation):
        return [_switch(scope, order.main.rf_flow_id, alloc_id, order)]
    order = order.with_tuner(allocation_id=alloc_id)
    if order.get(CoherentFeeds):
        return _take_array(scope, order)
    return [_take(scope, _offers(scope, order), order)]


def _undo(scope: Device, alloc_id: str) -> None:
    for allocation in list(scope.ledger.allocations.get(alloc_id, ())):
        allocation.deallocate()
    while scope.ledger.undo_steps:
        scope.ledger.undo_steps.pop()()


def _offers(scope: Device, order: Order) -> list[Tuner]:
    request = order.tuner
    if request.device_control:
        return list(scope.candidates(request.tuner_type))
    return [each for each in scope.tuners() if each.tuner_type == request.tuner_type]


def _first(
    scope: Device, tuners: Iterable[Tuner], attempt: Callable[[Tuner], Allocation], lack: str
) -> Allocation:
    reasons: dict[str, str] = {}
    working = False
    for tuner in tuners:
        try:
            if tuner.fault:
                raise Refusal(tuner.fault)
            working = True
            return attempt(tuner)
        except Refusal as refusal:
            if len(reasons) < _MOST_REASONS:
                reasons[tuner.device_id] = str(refusal)
    if reasons and not working:
        raise InvalidState(next(iter(reasons.values())))
    raise AllocationRefused(reasons or {scope.device_id: lack})


def _take(scope: Device, tuners: Iterable[Tuner], order: Order) -> Allocation:
    request = order.tuner
    attempt = _control if request.device_control else _listen

    def offer(tuner: Tuner) -> Allocation:
        check_membership(request, tuner.group_id, tuner.rf_flow_id)
        upstream = order.get(Upstream)
        if upstream and upstream.device_id not in tuner.upstream_ids():
            raise Refusal(f"{upstream.device_id} does not feed it")
        return attempt(tuner, order)

    return _first(scope, tuners, offer, f"it has no {request.tuner_type} to offer")


def _control(tuner: Tuner, order: Order) -> Allocation:
    if tuner.allocations:
        raise Refusal("it is already allocated")
    for kind in order.extensions:
        if kind not in tuner.honours and kind not in _HONOURED_BY_ALL:
            raise Refusal(f"it does not support {kind.property_id}")
    tuner.open(order)
    try:
        return tuner.admit(order.allocation_id, order, controls=True)
    except BaseException:
        tuner.release()
        raise


def _listen(tuner: Tuner, order: Order) -> Allocation:
    if not tuner.allocations:
        raise Refusal("nobody has allocated it, so there is nothing to listen to")
    for kind, extension in order.extensions.items():
        if kind not in _HONOURED_BY_ALL and tuner.order.get(kind) != extension:
            raise Refusal(f"its {kind.property_id} differs")
    check_listener(order.tuner, tuner.status)
    return tuner.admit(order.allocation_id, order, controls=False)


def _join(scope: Device, existing_id: str, alloc_id: str, order: Order) -> list[Allocation]:
    existing = scope.allocations_of(existing_id)
    if not existing:
        raise AllocationRefused({scope.device_id: f"it has no allocation {existing_id!r}"})
    if fault := existing[0].device.fault:
        raise InvalidState(fault)
    # An RX_ARRAY holds its banks under its own id, and a listener joins the array alone.
    arrays = [each for each in existing if each.device.is_array]
    return [each.device.admit(alloc_id, order, controls=False) for each in arrays or existing]


def _switch(scope: Device, rf_flow_id: str, alloc_id: str, order: Order) -> Allocation:
    def attempt(antenna: Tuner) -> Allocation:
        antenna.select_rf_input(rf_flow_id)
        return antenna.admit(alloc_id, order, controls=False)

    return _first(scope, scope.candidates("ANTENNA"), attempt, "it has no ANTENNA")


def _take_array(scope: Device, order: Order) -> list[Allocation]:
    by_array: dict[Device, list[Tuner]] = {}
    for tuner in _offers(scope, order):
        # A lone feed is an array of one.
        array = next((device for device in tuner.lineage() if device.is_array), tuner.feed)
        by_array.setdefault(array, []).append(tuner)
    reasons: dict[str, str] = {}
    for array, tuners in by_array.items():
        try:
            return _take_members(array, tuners, order)
        except AllocationRefused as refusal:
            _undo(scope, order.allocation_id)
            reasons |= refusal.reasons
    lack = f"it has no {order.tuner.tuner_type} to offer"
    raise AllocationRefused(reasons or {scope.device_id: lack})


def _take_members(array: Device, tuners: list[Tuner], order: Order) -> list[Allocation]:
    feeds = order.get(CoherentFeeds)
    assert feeds
    if (have := len({tuner.feed for tuner in tuners})) < len(feeds.rf_flow_ids):
        lack = f"{len(feeds.rf_flow_ids)} coherent feeds are wanted, and it has {have}"
        raise AllocationRefused({array.device_id: lack})
    taken: dict[int, Allocation] = {}
    # Named feeds first, or a blank one might take theirs.
    for place, flow in sorted(enumerate(feeds.rf_flow_ids), key=lambda feed: not feed[1]):
        used = {each.device.feed for each in taken.values()}
        free = [tuner for tuner in tuners if tuner.feed not in used]
        taken[place] = _take(array, free, order.with_tuner(rf_flow_id=flow))
        # The others must come out the same, whatever the request left open.
        actual = taken[place].allocated
        order = order.with_tuner(
            center_frequency=order.tuner.center_frequency or actual.center_frequency,
            sample_rate=order.tuner.sample_rate or actual.sample_rate,
        )
    members = [taken[place] for place in sorted(taken)]
    array.ledger.allocations[order.allocation_id] = list(members)
    return members
