# SPDX-License-Identifier: GPL-3.0-or-later
"""REDHAWK's FrontEnd Interfaces for GNU Radio: many programs share one radio.

Open a source with `fei.open`. Then ask it for a channel, with `acquire(fei.TunerAllocation(...))`
in a script, or with `fei.rdc` in a flowgraph. The manual begins at docs/first-steps.md.
"""

from . import companion as companion
from .allocation.allocation import Allocation
from .allocation.allocator import Allocator
from .blocks.allocator import allocator
from .blocks.ardc import ardc
from .blocks.dbot import dbot
from .blocks.gps import gps
from .blocks.holders import abot, antenna, rx, tx
from .blocks.network import network_sink, network_source
from .blocks.ports import port_sink, port_source
from .blocks.receivers import drdc, rdc, rx_array, srdc
from .blocks.sigmf_sink import sigmf_sink
from .blocks.tdc import tdc
from .blocks.tdc_sink import tdc_sink
from .blocks.transmit_array import tx_array
from .bulkio.data_block import DataBlock, Tag
from .bulkio.in_port import InPort
from .bulkio.out_port import OutPort
from .bulkio.sri import SriChange, StreamSRI
from .drivers.base import Driver, Frontend
from .model.errors import (
    AllocationRefused,
    BadParameterException,
    Error,
    FrontendException,
    InvalidCapacity,
    InvalidState,
    NotSupportedException,
    SourceError,
)
from .model.gps import (
    AccelerationInfo,
    AttitudeInfo,
    CartesianPositionInfo,
    GPSInfo,
    GpsTimePos,
    NavigationPacket,
    PositionInfo,
    VelocityInfo,
)
from .model.requests import (
    CoherentFeeds,
    DataFormat,
    Delay,
    DriverProperties,
    ListenerAllocation,
    PayloadFormat,
    RFSourceAllocation,
    ScannerAllocation,
    Snapshot,
    StreamId,
    TransmitterAllocation,
    TunerAllocation,
    Upstream,
)
from .model.rf_info import AntennaInfo, FeedInfo, FreqRange, RFCapabilities, RFInfoPkt, SensorInfo
from .model.scan import ScanStatus, ScanStrategy
from .model.status import TunerStatus
from .model.time import Time
from .model.transmit import DeviceStatus, TransmitParameters, TransmitStatus
from .net.streams.definition import StreamDefinition
from .net.streams.ports import NetworkInPort, NetworkOutPort
from .opening import open

__version__ = "0.1.0"  # the builds read it from here

__all__ = [
    "AccelerationInfo",
    "Allocation",
    "AllocationRefused",
    "Allocator",
    "AntennaInfo",
    "AttitudeInfo",
    "BadParameterException",
    "CartesianPositionInfo",
    "CoherentFeeds",
    "DataBlock",
    "DataFormat",
    "Delay",
    "DeviceStatus",
    "Driver",
    "DriverProperties",
    "Error",
    "FeedInfo",
    "FreqRange",
    "Frontend",
    "FrontendException",
    "GPSInfo",
    "GpsTimePos",
    "InPort",
    "InvalidCapacity",
    "InvalidState",
    "ListenerAllocation",
    "NavigationPacket",
    "NetworkInPort",
    "NetworkOutPort",
    "NotSupportedException",
    "OutPort",
    "PayloadFormat",
    "PositionInfo",
    "RFCapabilities",
    "RFInfoPkt",
    "RFSourceAllocation",
    "ScanStatus",
    "ScanStrategy",
    "ScannerAllocation",
    "SensorInfo",
    "Snapshot",
    "SourceError",
    "SriChange",
    "StreamDefinition",
    "StreamId",
    "StreamSRI",
    "Tag",
    "Time",
    "TransmitParameters",
    "TransmitStatus",
    "TransmitterAllocation",
    "TunerAllocation",
    "TunerStatus",
    "Upstream",
    "VelocityInfo",
    "abot",
    "allocator",
    "antenna",
    "ardc",
    "dbot",
    "drdc",
    "gps",
    "network_sink",
    "network_source",
    "open",
    "port_sink",
    "port_source",
    "rdc",
    "rx",
    "rx_array",
    "sigmf_sink",
    "srdc",
    "tdc",
    "tdc_sink",
    "tx",
    "tx_array",
]
