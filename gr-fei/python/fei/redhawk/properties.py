# SPDX-License-Identifier: GPL-3.0-or-later
"""CF::Properties: what `ossie.properties` and `omniORB.any` make and take apart."""

from __future__ import annotations

import typing
from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import numpy as np

from ..bulkio.data_types import ELEMENTS, NUMERIC_TYPES
from ..model.errors import BadParameterException

_Value = typing.Any
_FORMATS: dict[str, type] = {
    **{name: ELEMENTS[name].type for name in NUMERIC_TYPES},
    "boolean": bool,
    "string": str,
    "char": str,
    "double": float,
    "longlong": int,
    "complexFloat": np.complex64,
    "complexDouble": complex,
}


@dataclass(frozen=True)
class Any:
    """CORBA's wrapper of one value."""

    _v: _Value

    def value(self) -> _Value:
        return from_any(self._v)

    def typecode(self) -> str | None:
        """The name of its format, such as "float". None for what is not a simple value."""
        return next((name for name, kind in _FORMATS.items() if type(self._v) is kind), None)


@dataclass
class DataType:
    """CF::DataType: a property's id, and its value, plain or from `to_any`."""

    id: str
    value: _Value


def to_any(value: _Value) -> Any:
    """Wrap a value, as a property's is."""
    return value if isinstance(value, Any) else Any(value)


def from_any(value: _Value) -> _Value:
    """The plain value in a wrapper. Properties become a dictionary."""
    value = _bare(value)
    if isinstance(value, Mapping) or _lists_properties(value):
        return props_to_dict(value)
    if isinstance(value, list):
        return [from_any(each) for each in value]
    return value.item() if isinstance(value, np.generic) else value


def to_tc_value(value: _Value, format: str) -> Any:
    """Wrap a value, or each of a list, as the named format: "short", "float" and so on."""
    if format not in _FORMATS:
        raise BadParameterException(f"a format is one of {', '.join(_FORMATS)}, not {format!r}")
    kind, value = _FORMATS[format], _bare(value)
    listed = value if isinstance(value, list) else [value]
    if issubclass(kind, np.integer):
        limits = np.iinfo(kind)
        if not all(limits.min <= int(each) <= limits.max for each in listed):
            raise BadParameterException(f"{value!r} is beyond the range of {format}")
    return Any([kind(each) for each in value] if value is listed else kind(value))


def props_from_dict(values: Mapping[str, _Value]) -> Properties:
    """Properties out of `{id: value}`. A structure's value is a dictionary too."""
    return Properties(values)


def props_to_dict(properties: _Value) -> dict[str, _Value]:
    """`{id: value}` with plain values, out of properties in any form."""
    return {name: from_any(value) for name, value in dict.items(Properties(properties))}


class _Entry(str):
    """A key of `Properties`, which also serves as the DataType that a script expects there."""

    owner: Properties

    @property
    def id(self) -> str:
        return str(self)

    @property
    def value(self) -> Any:
        return Any(self.owner[self.id])

    @value.setter
    def value(self, value: _Value) -> None:
        self.owner[self.id] = value

    def __reduce__(self) -> tuple[_Value, ...]:
        return str, (self.id,)


class Properties(dict[str, _Value]):
    """A dictionary of plain values that can also be used as REDHAWK's list of DataType.

    Where an id is listed twice the first counts, and the next takes its place once it is removed.
    """

    def __init__(self, given: _Value = ()) -> None:
        super().__init__()
        self._repeats: list[DataType] = []
        if isinstance(given, Mapping) and not isinstance(given, Properties):
            given = [DataType(name, value) for name, value in given.items()]
        self.extend([given] if isinstance(given, DataType) else given)

    def append(self, entry: _Value) -> None:
        if not _is_property(entry):
            try:
                entry = DataType(*entry)
            except TypeError:
                raise BadParameterException(f"{entry!r} is not a property") from None
        if entry.id in self:
            self._repeats.append(DataType(entry.id, entry.value))
        else:
            self[entry.id] = entry.value

    def extend(self, entries: _Value) -> None:
        for entry in list(entries):
            self.append(entry)

    def __iadd__(self, entries: _Value) -> Properties:
        self.extend(entries)
        return self

    def __add__(self, entries: _Value) -> Properties:
        return Properties([*self, *entries])

    def __iter__(self) -> Iterator[_Value]:
        for name in list(self.keys()):
            entry = _Entry(name)
            entry.owner = self
            yield entry
        for repeat in list(self._repeats):
            yield from Properties(repeat)

    def __len__(self) -> int:
        return super().__len__() + len(self._repeats)

    def __getitem__(self, key: str | int | slice) -> _Value:
        return super().__getitem__(key) if isinstance(key, str) else list(self)[key]

    def __setitem__(self, key: str, value: _Value) -> None:
        super().__setitem__(str(key), _bare(value))

    def __delitem__(self, key: str | int) -> None:
        if not isinstance(key, str):
            place = range(len(self))[key] - super().__len__()
            if place >= 0:
                del self._repeats[place]
                return
            key = str(self[key])
        super().__delitem__(key)
        if repeat := next((each for each in self._repeats if each.id == key), None):
            self._repeats.remove(repeat)
            self.append(repeat)

    def __eq__(self, other: object) -> bool:
        if isinstance(other, list) and all(map(_is_property, other)):
            other = Properties(other)
        return super().__eq__(other)

    def __ne__(self, other: object) -> bool:
        return not self == other

    def __reduce__(self) -> tuple[_Value, ...]:
        return Properties, ([DataType(each.id, each.value) for each in self],)


def to_requests(capacities: _Value) -> _Value:
    """What `allocate` was given, with every DataType in it as a dictionary."""
    if _is_property(capacities):
        return props_to_dict([capacities])
    if isinstance(capacities, Mapping):
        return props_to_dict(capacities)
    if isinstance(capacities, list | tuple):
        return [to_requests(each) for each in capacities]
    return capacities


def _bare(value: _Value) -> _Value:
    return value._v if isinstance(value, Any) else value


def _is_property(value: object) -> bool:
    return isinstance(value, DataType | _Entry)


def _lists_properties(value: object) -> bool:
    return isinstance(value, list) and bool(value) and all(map(_is_property, value))
