# SPDX-License-Identifier: GPL-3.0-or-later
"""BulkIO's data types as NumPy arrays.

Complex floats and doubles are NumPy's complex types, and complex integers have the shape
(samples, 2). A bit takes a byte. XML documents and file names are strings.
"""

from typing import Any, cast

import numpy as np
from numpy.typing import ArrayLike, NDArray

ELEMENTS: dict[str, np.dtype[Any]] = {
    name: np.dtype(code)
    for name, code in {
        "char": "i1", "octet": "u1", "short": "i2", "ushort": "u2", "long": "i4", "ulong": "u4",
        "longlong": "i8", "ulonglong": "u8", "float": "f4", "double": "f8",
        "bit": "u1", "xml": "u1", "file": "u1",
    }.items()
}  # fmt: skip
TEXT_TYPES = ("xml", "file")
NUMERIC_TYPES = tuple(name for name in ELEMENTS if name not in ("bit", *TEXT_TYPES))
_COMPLEX: dict[str, np.dtype[Any]] = {"float": np.dtype("c8"), "double": np.dtype("c16")}


def check_data_type(data_type: str) -> str:
    if data_type not in ELEMENTS:
        raise ValueError(f"unknown data type {data_type!r}: choose from {', '.join(ELEMENTS)}")
    return data_type


def view_samples(raw: NDArray[np.uint8], data_type: str, is_complex: bool) -> NDArray[Any]:
    """A packet's bytes as samples, with no copy."""
    if is_complex and data_type in _COMPLEX:
        return raw.view(_COMPLEX[data_type])
    elements: NDArray[Any] = raw.view(ELEMENTS[data_type])
    return elements.reshape(-1, 2) if is_complex else elements


def to_samples(data: ArrayLike, data_type: str, is_complex: bool) -> NDArray[Any]:
    """What a user wrote, as the port's type. Raises ValueError where that would lose something."""
    if data_type in TEXT_TYPES:
        if not isinstance(data, str):
            raise ValueError(f"a port of type {data_type} takes a string")
        return np.frombuffer(data.encode(), np.uint8)

    is_raw = isinstance(data, bytes) and data_type in ("char", "octet")
    given = np.frombuffer(cast(bytes, data), ELEMENTS[data_type]) if is_raw else np.asarray(data)
    if given.dtype.kind not in "biufc":
        raise ValueError(f"samples must be numbers, not {given.dtype}")
    if np.iscomplexobj(given) and not is_complex:
        raise ValueError("complex samples need a complex stream: set its `complex`")
    integer_pairs = is_complex and data_type not in _COMPLEX
    if integer_pairs and given.ndim == 1:
        given = np.stack([given.real, given.imag], axis=1)
    if given.ndim != 1 + integer_pairs or (integer_pairs and given.shape[1] != 2):
        raise ValueError(
            f"samples cannot have the shape {given.shape}: give one row, or pairs of I and Q"
        )

    if data_type in _COMPLEX:
        wanted = (_COMPLEX if is_complex else ELEMENTS)[data_type]
        if given.dtype == wanted:  # the usual case, which cannot overflow
            return np.ascontiguousarray(given)
        try:
            with np.errstate(over="raise"):
                return np.ascontiguousarray(given, wanted)
        except FloatingPointError:
            raise ValueError(f"some samples are beyond the range of {data_type}") from None
    with np.errstate(invalid="ignore"):
        samples = np.ascontiguousarray(given, ELEMENTS[data_type])
    if not np.array_equal(samples, given) or (data_type == "bit" and samples.max(initial=0) > 1):
        raise ValueError(f"some samples are not whole numbers within the range of {data_type}")
    return samples


def loses_its_scale(data: ArrayLike, data_type: str) -> bool:
    """Whether these are integers that a port of that type would take as floats."""
    return data_type in _COMPLEX and np.asarray(data).dtype.kind in "iu" and bool(np.any(data))


def is_count(value: object, least: int = 0) -> bool:
    return isinstance(value, int | np.integer) and int(value) >= least


def check_read(count: int | None, consume: int | None) -> None:
    for verb, value, least in ("read", count, 1), ("consume", consume, 0):
        if value is not None and not is_count(value, least):
            raise ValueError(f"cannot {verb} {value!r} samples: give an int, from {least} up")
