# SPDX-License-Identifier: GPL-3.0-or-later
"""Requests as REDHAWK writes them: dictionaries keyed by property id."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import fields
from typing import Any

from .errors import InvalidCapacity
from .requests import CoherentFeeds, DataFormat, Delay, DriverProperties, Request, Snapshot
from .time import Time

_TYPES = {kind.property_id: kind for kind in Request.__subclasses__()}
RESERVED = "FRONTEND::"  # any other id is one of a driver's own


def from_properties(properties: Mapping[str, Any]) -> list[Request]:
    """Read `{ID: {ID + "::" + field: value}}`. Fields may be bare, or stand at the top."""
    structures: dict[str, Any] = {}
    for key, value in properties.items():
        owner = next((known for known in _TYPES if str(key).startswith(known)), None)
        if owner is None and isinstance(key, str) and not key.startswith(RESERVED):
            structures.setdefault(DriverProperties.property_id, {})[key] = value
            continue
        if owner is None:
            raise InvalidCapacity(f"unknown allocation property {key!r}")
        if key == owner:
            structures[owner] = value
        else:
            structures[owner] = {**structures.get(owner, {}), key: value}
    return [_read(_TYPES[owner], value) for owner, value in structures.items()]


def to_properties(*requests: Request) -> dict[str, Any]:
    """The dictionary that `from_properties` reads back as these requests."""
    properties: dict[str, Any] = {}
    for request in requests:
        name = request.property_id
        if isinstance(request, DriverProperties):
            properties |= request.values
        elif isinstance(request, CoherentFeeds):
            properties[name] = list(request.rf_flow_ids)
        else:
            properties[name] = {name + suffix: value for suffix, value in _fields(request)}
    return properties


def _read(kind: type[Request], value: Any) -> Request:
    if kind is CoherentFeeds:
        return CoherentFeeds(value)
    if kind is DriverProperties:
        return DriverProperties(value)
    if not isinstance(value, Mapping):
        raise InvalidCapacity(f"{kind.property_id} must be a dictionary, not {value!r}")
    given = {str(key).removeprefix(kind.property_id).lstrip(":_"): v for key, v in value.items()}
    try:
        if kind is Snapshot:
            given |= {edge: _take_time(given, f"{edge}::") for edge in ("start", "stop")}
        elif kind is Delay:
            time = _take_time(given, "")
            given["time"] = float(time) if given.pop("relative", False) else time
        elif kind is DataFormat and "mode" in given:
            given["complex"] = given.pop("mode")
        if unknown := given.keys() - {field.name for field in fields(kind)}:
            raise TypeError(f"it has no field {min(unknown)!r}")
        return kind(**given)
    except (TypeError, ValueError) as error:
        raise InvalidCapacity(f"{kind.property_id}: {error}") from None


def _take_time(given: dict[str, Any], prefix: str) -> Time:
    return Time(given.pop(f"{prefix}whole_seconds", 0), given.pop(f"{prefix}partial_seconds", 0))


def _fields(request: Request) -> Iterator[tuple[str, Any]]:
    if isinstance(request, Snapshot):
        yield from _time_fields("_start", request.start)
        yield from _time_fields("_stop", request.stop)
    elif isinstance(request, Delay):
        time = request.time
        yield from _time_fields("", time if isinstance(time, Time) else Time(time))
        yield "::relative", not isinstance(time, Time)
    else:
        for field in fields(request):
            name = "mode" if field.name == "complex" else field.name
            yield f"::{name}", getattr(request, field.name)


def _time_fields(prefix: str, time: Time) -> Iterator[tuple[str, float]]:
    yield f"{prefix}::whole_seconds", float(time.whole)
    yield f"{prefix}::partial_seconds", time.fraction
