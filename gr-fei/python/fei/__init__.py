"""REDHAWK's FrontEnd Interfaces for GNU Radio: many programs share one radio."""

from .allocation.allocation import Allocation
from .allocation.allocator import Allocator
from .bulkio.blocks import port_sink, port_source
from .bulkio.data_block import DataBlock, Tag
from .bulkio.in_port import InPort
from .bulkio.out_port import OutPort
from .bulkio.sri import SriChange, StreamSRI
from .devices.channel_blocks import rdc
from .devices.dbot import dbot
from .devices.transmit.stream_tdc import tdc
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
from .model.requests import (
    CoherentFeeds,
    DataFormat,
    Delay,
    ListenerAllocation,
    ScannerAllocation,
    Snapshot,
    StreamId,
    TransmitterAllocation,
    TunerAllocation,
    Upstream,
)
from .model.scan import ScanStatus, ScanStrategy
from .model.status import TunerStatus
from .model.time import Time
from .model.transmit import DeviceStatus, TransmitParameters, TransmitStatus
from .opening import open

__all__ = [
    "Allocation",
    "AllocationRefused",
    "Allocator",
    "BadParameterException",
    "CoherentFeeds",
    "DataBlock",
    "DataFormat",
    "Delay",
    "DeviceStatus",
    "Error",
    "FrontendException",
    "InPort",
    "InvalidCapacity",
    "InvalidState",
    "ListenerAllocation",
    "NotSupportedException",
    "OutPort",
    "ScanStatus",
    "ScanStrategy",
    "ScannerAllocation",
    "Snapshot",
    "SourceError",
    "SriChange",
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
    "dbot",
    "open",
    "port_sink",
    "port_source",
    "rdc",
    "tdc",
]
