"""REDHAWK's FrontEnd Interfaces for GNU Radio: many programs share one radio."""

from .bulkio.blocks import port_sink, port_source
from .bulkio.data_block import DataBlock, Tag
from .bulkio.in_port import InPort
from .bulkio.out_port import OutPort
from .bulkio.sri import SriChange, StreamSRI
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
from .model.time import Time

__all__ = [
    "AllocationRefused",
    "BadParameterException",
    "DataBlock",
    "Error",
    "FrontendException",
    "InPort",
    "InvalidCapacity",
    "InvalidState",
    "NotSupportedException",
    "OutPort",
    "SourceError",
    "SriChange",
    "StreamSRI",
    "Tag",
    "Time",
    "port_sink",
    "port_source",
]
