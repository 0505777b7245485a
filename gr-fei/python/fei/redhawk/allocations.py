# SPDX-License-Identifier: GPL-3.0-or-later
"""The helpers of REDHAWK's `frontend` module.

Each gives {ID: {ID + "::" + field: value}}. `returnDict=False` chose a CORBA wrapper there. Here
it changes nothing, since every call takes the dictionary.
"""

from __future__ import annotations

import logging
import uuid
from typing import Any

from ..allocation import allocation
from ..model.properties import to_properties
from ..model.requests import (
    ListenerAllocation,
    ScannerAllocation,
    TransmitterAllocation,
    TunerAllocation,
)
from .device import Allocation, Device

_log = logging.getLogger("gnuradio.fei")


def createTunerAllocation(
    tuner_type: str = "RDC",
    allocation_id: str | None = None,
    center_frequency: float = 0.0,
    bandwidth: float = 0.0,
    sample_rate: float = 0.0,
    device_control: bool = True,
    group_id: str = "",
    rf_flow_id: str = "",
    bandwidth_tolerance: float = 0.0,
    sample_rate_tolerance: float = 0.0,
    returnDict: bool = True,
) -> dict[str, Any]:
    return to_properties(
        TunerAllocation(
            tuner_type,
            allocation_id=_or_new(allocation_id),
            center_frequency=center_frequency,
            bandwidth=bandwidth,
            bandwidth_tolerance=bandwidth_tolerance,
            sample_rate=sample_rate,
            sample_rate_tolerance=sample_rate_tolerance,
            device_control=device_control,
            group_id=group_id,
            rf_flow_id=rf_flow_id,
        )
    )


def createTunerGenericListenerAllocation(
    tuner_type: str = "RDC",
    allocation_id: str | None = None,
    center_frequency: float = 0.0,
    bandwidth: float = 0.0,
    sample_rate: float = 0.0,
    device_control: bool = False,
    *more: Any,
    **named: Any,
) -> dict[str, Any]:
    """As `createTunerAllocation`, for a listener that is matched by its values."""
    tuning = center_frequency, bandwidth, sample_rate
    return createTunerAllocation(tuner_type, allocation_id, *tuning, device_control, *more, **named)


def createTunerListenerAllocation(
    existing_allocation_id: str, listener_allocation_id: str | None = None, returnDict: bool = True
) -> dict[str, Any]:
    return to_properties(
        ListenerAllocation(existing_allocation_id, _or_new(listener_allocation_id))
    )


def createScannerAllocation(
    min_freq: float = 0.0,
    max_freq: float = 0.0,
    mode: str = "SPAN_SCAN",
    control_mode: str = "TIME_BASED",
    control_limit: float = 0.0,
    returnDict: bool = True,
) -> dict[str, Any]:
    return to_properties(ScannerAllocation(min_freq, max_freq, mode, control_mode, control_limit))


def createTransmitAllocation(
    min_freq: float = -1.0,
    max_freq: float = -1.0,
    control_limit: float = -1.0,
    max_power: float = -1.0,
    returnDict: bool = True,
) -> dict[str, Any]:
    return to_properties(TransmitterAllocation(min_freq, max_freq, control_limit, max_power))


def tune(
    device: Device,
    tuner_type: str = "RDC",
    allocation_id: str | None = None,
    center_frequency: float = 0.0,
    bandwidth: float = 0.0,
    sample_rate: float = 0.0,
    device_control: bool = True,
    group_id: str = "",
    rf_flow_id: str = "",
    bandwidth_tolerance: float = 0.0,
    sample_rate_tolerance: float = 0.0,
    returnDict: bool = True,
    gain: float | None = None,
) -> Allocation:
    """Allocate one tuner or, if the id is allocated already, retune that.

    Frequencies and rates are in Hz, and one that is 0 or None is left as it is, or is any. `gain`
    is in dB, and turns the AGC off. Raises AllocationRefused if there is no such tuner.
    """
    tuning = {"freq": center_frequency, "bandwidth": bandwidth, "rate": sample_rate}
    if held := device.fei.allocations_of(allocation_id or ""):
        controller = held[0].device.allocations[0]
        _apply(controller, {key: value for key, value in tuning.items() if value}, gain)
        return Allocation.of(held[0], device)
    values = center_frequency or 0.0, bandwidth or 0.0, sample_rate or 0.0
    membership = device_control, group_id, rf_flow_id
    tolerances = bandwidth_tolerance, sample_rate_tolerance
    request = createTunerAllocation(tuner_type, allocation_id, *values, *membership, *tolerances)
    granted = device.fei.acquire(request)
    try:
        _apply(granted, {}, gain)
    except BaseException:
        granted.deallocate()
        raise
    return Allocation.of(granted, device)


def deallocate(device: Device, allocation_id: str | None = None, allTuners: bool = False) -> bool:
    """Free the allocation of this id or, with `allTuners`, every one. True if any was freed.

    With neither, it frees the tuner of a device that has only one, and otherwise nothing.
    """
    if allTuners or (allocation_id is None and len(device.fei.frontend_tuner_status) == 1):
        held = device.fei.controllers()
    elif allocation_id is not None:
        held = device.fei.allocations_of(allocation_id)
    else:
        _log.warning("deallocate() frees nothing here without an id or allTuners=True")
        return False
    for each in held:
        each.deallocate()
    return bool(held)


def _apply(granted: allocation.Allocation, command: dict[str, Any], gain: float | None) -> None:
    if gain is not None:
        if granted.control_port.status.agc:
            granted.control_port.agc_enable = False
        command["gain"] = gain
    if command:
        granted.apply_command(command)


def _or_new(allocation_id: str | None) -> str:
    return str(uuid.uuid4()) if allocation_id is None else allocation_id
