# SPDX-License-Identifier: GPL-3.0-or-later
"""REDHAWK's spellings, as a layer over gr-fei. docs/redhawk.md is the guide."""

from ..model.gps import GPS_MODE_LOCKED, GPS_MODE_TRACKING, GPS_MODE_UNLOCKED
from ..model.scan import ScanSpanRange
from . import bulkio, properties
from . import sandbox as sb
from .allocations import (
    createScannerAllocation,
    createTransmitAllocation,
    createTunerAllocation,
    createTunerGenericListenerAllocation,
    createTunerListenerAllocation,
    deallocate,
    tune,
)
from .bits import bitbuffer
from .device import Device, attach
from .idl import BULKIO, CF, FRONTEND
from .in_port import InPort
from .out_port import OutPort

__all__ = [
    "BULKIO",
    "CF",
    "FRONTEND",
    "GPS_MODE_LOCKED",
    "GPS_MODE_TRACKING",
    "GPS_MODE_UNLOCKED",
    "Device",
    "InPort",
    "OutPort",
    "ScanSpanRange",
    "attach",
    "bitbuffer",
    "bulkio",
    "createScannerAllocation",
    "createTransmitAllocation",
    "createTunerAllocation",
    "createTunerGenericListenerAllocation",
    "createTunerListenerAllocation",
    "deallocate",
    "properties",
    "sb",
    "tune",
]
