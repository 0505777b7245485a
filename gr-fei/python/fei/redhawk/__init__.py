# SPDX-License-Identifier: GPL-3.0-or-later
"""REDHAWK's spellings, as a thin layer over gr-fei. docs/redhawk.md is the guide."""

from . import bulkio
from .allocations import (
    createScannerAllocation,
    createTransmitAllocation,
    createTunerAllocation,
    createTunerGenericListenerAllocation,
    createTunerListenerAllocation,
    deallocate,
    tune,
)
from .device import Device
from .ports import InPort, OutPort

__all__ = [
    "Device",
    "InPort",
    "OutPort",
    "bulkio",
    "createScannerAllocation",
    "createTransmitAllocation",
    "createTunerAllocation",
    "createTunerGenericListenerAllocation",
    "createTunerListenerAllocation",
    "deallocate",
    "tune",
]
