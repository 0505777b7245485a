# SPDX-License-Identifier: GPL-3.0-or-later
"""The names that programs take from REDHAWK's `bulkio` module."""

from types import SimpleNamespace

from . import sri, timestamp
from .connections import MAX_TRANSFER_BYTES
from .idl import BULKIO
from .in_port import BLOCKING, NON_BLOCKING, InPort
from .out_port import OutPort, connection_descriptor_struct
from .typed_ports import ATTACHABLE, INPUTS, OUTPUTS

const = SimpleNamespace(
    BLOCKING=BLOCKING, NON_BLOCKING=NON_BLOCKING, MAX_TRANSFER_BYTES=MAX_TRANSFER_BYTES
)

# InFloatPort, OutFloatPort and the rest.
_PORTS = {each.__name__: each for each in (*INPUTS.values(), *OUTPUTS.values(), *ATTACHABLE)}
globals().update(_PORTS)

__all__ = [
    "BLOCKING",
    "BULKIO",
    "NON_BLOCKING",
    "InPort",
    "OutPort",
    "connection_descriptor_struct",
    "const",
    "sri",
    "timestamp",
    *_PORTS,
]
