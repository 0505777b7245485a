# SPDX-License-Identifier: GPL-3.0-or-later
"""A packet's data as REDHAWK has it, to and from NumPy arrays."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..bulkio.data_types import ELEMENTS, TEXT_TYPES
from .bits import BitSequence, bitbuffer

# By gr-fei's name for each data type, as it stands in a port's name.
INTERFACES = {name: f"data{name.title()}" for name in ELEMENTS} | {
    "longlong": "dataLongLong",
    "ulonglong": "dataUlongLong",
    "xml": "dataXML",
}


def from_script(data: Any, data_type: str) -> Any:
    """Unpack what is pushed as bytes or a string. Anything else is left for the port to check."""
    if data_type == "bit" and isinstance(data, str | BitSequence):
        return bitbuffer(data)
    if data_type in ("char", "octet") and isinstance(data, str | bytes | bytearray):
        raw = data.encode("latin-1") if isinstance(data, str) else data
        return np.frombuffer(raw, ELEMENTS[data_type])
    return data


def scalars_of(samples: NDArray[Any]) -> NDArray[Any]:
    """A complex sample is two of them."""
    return samples.view(samples.real.dtype).ravel()


def to_buffer(scalars: NDArray[Any], data_type: str) -> Any:
    """As a stream gives them."""
    if data_type in TEXT_TYPES:
        return scalars.tobytes().decode()
    return bitbuffer(scalars) if data_type == "bit" else scalars.tolist()


def to_payload(scalars: NDArray[Any], data_type: str) -> Any:
    """As `pushPacket` is given them."""
    if data_type == "bit":
        return BitSequence(np.packbits(scalars).tobytes(), len(scalars))
    if data_type == "octet":
        return scalars.tobytes()
    if data_type == "char":
        return scalars.tobytes().decode("latin-1")
    return to_buffer(scalars, data_type)


def push_arguments(time: Any, eos: Any, stream_id: Any) -> tuple[Any, bool, str]:
    """Those of `pushPacket` after the data. XML has no time, so its others come one sooner."""
    if stream_id is None:
        time, eos, stream_id = None, time, eos
    if not isinstance(stream_id, str):
        raise TypeError("pushPacket takes data, a time (not for XML), EOS and a stream id")
    return time, bool(eos), stream_id
