# SPDX-License-Identifier: GPL-3.0-or-later
"""The helpers of REDHAWK's `frontend` module.

Each gives {ID: {ID + "::" + field: value}}. `returnDict=False` chose a CORBA wrapper there. Here
it changes nothing, since every call takes the dictionary.
"""

from __future__ import annotations

import uuid
from typing import Any

from ..model.properties import to_properties
from ..model.requests import (
    ListenerAllocation,
    ScannerAllocation,
    TransmitterAllocation,
    TunerAllocation,
)
from .device import Allocation, Device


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
    """Allocate one tuner, and set its gain. Raises AllocationRefused if there is none."""
    tuning = center_frequency, bandwidth, sample_rate, device_control, group_id, rf_flow_id
    tolerances = bandwidth_tolerance, sample_rate_tolerance
    request = createTunerAllocation(tuner_type, allocation_id, *tuning, *tolerances)
    allocation = device.fei.acquire(request)
    try:
        if gain is not None:
            allocation.control_port.gain = gain
    except BaseException:
        allocation.deallocate()
        raise
    return Allocation.of(allocation)


def deallocate(device: Device, allocation_id: str | None = None) -> None:
    """Free one allocation or, with no id, all that the device has."""
    if allocation_id is not None:
        device.deallocate(allocation_id)
        return
    for allocation in device.fei.controllers():
        allocation.deallocate()


def _or_new(allocation_id: str | None) -> str:
    return str(uuid.uuid4()) if allocation_id is None else allocation_id
