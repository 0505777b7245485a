# SPDX-License-Identifier: GPL-3.0-or-later
"""Values, exceptions and packets, to and from their messages."""

from __future__ import annotations

import dataclasses
import enum
from collections.abc import Mapping
from numbers import Integral, Real
from typing import Any

import numpy as np

from ...bindings import bulkio as native
from ...bulkio.data_types import check_data_type
from ...bulkio.sri import PLAIN_FIELDS, StreamSRI, to_native
from ...model.errors import (
    AllocationRefused,
    BadParameterException,
    FrontendException,
    TransmitterBusy,
)
from ...model.time import Time
from .names import EXCEPTIONS, STRUCTURES
from .protocol import pb

_SCALARS = {bool: "flag", float: "real", str: "text", bytes: "data"}  # and their fields
_STRUCTURE_NAMES = {kind: name for name, kind in STRUCTURES.items()}
_EXCEPTION_NAMES: dict[type, str] = {kind: name for name, kind in EXCEPTIONS.items()}


def encode(value: object) -> Any:
    message = pb.Value()
    _fill(message, value)
    return message


def _fill(message: Any, value: Any) -> None:
    if isinstance(value, np.generic | np.ndarray):
        value = value.tolist()
    if field := _SCALARS.get(type(value)):
        setattr(message, field, value)
    elif value is None:
        message.SetInParent()
    elif isinstance(value, Time):
        fill_time(message.time, value)
    elif type(value) in _STRUCTURE_NAMES:
        message.record.type = _STRUCTURE_NAMES[type(value)]
        for name in ["name"] if isinstance(value, enum.Enum) else _field_names(type(value)):
            _fill(message.record.fields[name], getattr(value, name))
    elif isinstance(value, Integral) and abs(int(value)) < 2**63:
        message.integer = int(value)
    elif isinstance(value, Real):
        message.real = float(value)
    elif isinstance(value, complex):
        _fill(message, {"real": value.real, "imag": value.imag})
        message.record.type = "complex"
    elif isinstance(value, str):
        message.text = value
    elif isinstance(value, Mapping):
        message.record.SetInParent()
        for name, each in value.items():
            _fill(message.record.fields[str(name)], each)
    elif isinstance(value, list | tuple | range):
        sequence = message.tuple if isinstance(value, tuple) else message.list
        sequence.SetInParent()
        for each in value:
            _fill(sequence.items.add(), each)
    else:
        raise BadParameterException(f"{value!r} is not a value that a radio takes or gives")


def decode(message: Any) -> Any:
    kind = message.WhichOneof("kind")
    content: Any = getattr(message, kind) if kind else None
    match kind:
        case "time":
            return read_time(content)
        case "list":
            return [decode(each) for each in content.items]
        case "tuple":
            return tuple(decode(each) for each in content.items)
        case "record":
            return _record(message.record.type, decode_map(message.record.fields))
    return content


def encode_map(values: Mapping[str, Any]) -> dict[str, Any]:
    return {name: encode(each) for name, each in values.items()}


def decode_map(messages: Mapping[str, Any]) -> dict[str, Any]:
    return {name: decode(messages[name]) for name in sorted(messages)}


def _field_names(kind: Any) -> list[str]:
    if dataclasses.is_dataclass(kind):
        return [each.name for each in dataclasses.fields(kind)]
    return list(kind._fields)


def _record(name: str, fields: dict[str, Any]) -> Any:
    if not name:
        return fields
    if name == "complex":
        return complex(fields["real"], fields["imag"])
    if (kind := STRUCTURES.get(name)) is None:
        raise BadParameterException(f"there is no structure {name!r}")
    if issubclass(kind, enum.Enum):
        return kind[fields["name"]]
    # A newer peer may have more fields.
    return kind(**{each: fields[each] for each in _field_names(kind) if each in fields})


def fill_time(message: Any, time: Time) -> None:
    message.whole, message.fraction, message.invalid = time.whole, time.fraction, not time.valid


def read_time(message: Any) -> Time:
    return Time(message.whole, message.fraction, not message.invalid)


def to_failure(error: Exception) -> Any:
    names = (_EXCEPTION_NAMES[each] for each in type(error).__mro__ if each in _EXCEPTION_NAMES)
    failure = pb.Failure(exception=next(names, "FrontendException"), message=str(error))
    failure.busy = isinstance(error, TransmitterBusy)
    if isinstance(error, AllocationRefused):
        for device_id, text in error.reasons.items():
            failure.reasons.add(device_id=device_id, text=text)
    return failure


def from_failure(failure: Any) -> Exception:
    if failure.exception == "AllocationRefused":
        return AllocationRefused({each.device_id: each.text for each in failure.reasons})
    if failure.busy:
        return TransmitterBusy(failure.message)
    return EXCEPTIONS.get(failure.exception, FrontendException)(failure.message)


def encode_sri(sri: native.stream_sri) -> Any:
    plain = {name: getattr(sri, name) for name in PLAIN_FIELDS}
    return pb.Sri(data_type=sri.type.name, keywords=encode_map(sri.keywords), **plain)


def decode_sri(message: Any) -> native.stream_sri:
    plain = {name: getattr(message, name) for name in PLAIN_FIELDS}
    sri = StreamSRI(keywords=decode_map(message.keywords), **plain)
    return to_native(sri, check_data_type(message.data_type))


def push_packet(
    sink: native.packet_sink,
    sri: native.stream_sri,
    packet: Any,
    samples: bytes,
    tags: list[tuple[int, Any, Any]],
) -> None:
    time = read_time(packet.time) if packet.HasField("time") and not packet.time.invalid else None
    sink.push(sri, np.frombuffer(samples, np.uint8), time, packet.eos, packet.flushed, tags)
