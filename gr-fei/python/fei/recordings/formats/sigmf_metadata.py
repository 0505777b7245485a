# SPDX-License-Identifier: GPL-3.0-or-later
"""SigMF metadata, read as leniently as is safe."""

from __future__ import annotations

import json
import math
import re
from typing import IO, Any

from ...model.text import decode_text
from ...model.time import Time
from ...model.units import parse_hertz

MAX_BYTES = 64 << 20
_DATATYPE = re.compile(r"[cr](?:f32|f64|[iu](?:8|16|32))(?:_[lb]e)?")


def read_object(file: IO[bytes], name: str, section: str) -> dict[str, Any]:
    """JSON in any common encoding, with keys in lower case and empty values left out.

    Args:
        file: the JSON
        name: the file's, for a warning
        section: an object that it must have
    """
    data = file.read(MAX_BYTES + 1)
    if len(data) > MAX_BYTES:
        raise ValueError(f"its metadata is over the limit of {MAX_BYTES >> 20} MiB")
    try:
        metadata = json.loads(decode_text(data, name), object_pairs_hook=_tidy)
    except json.JSONDecodeError as error:
        raise ValueError(f"its metadata is not JSON at line {error.lineno}: {error.msg}") from None
    except RecursionError:
        raise ValueError("its metadata is nested too deeply") from None
    if not isinstance(metadata, dict) or not isinstance(metadata.get(section), dict):
        raise ValueError(f'its metadata has no "{section}" object')
    return metadata


def read_metadata(file: IO[bytes], name: str) -> dict[str, Any]:
    """As `read_object`, for a recording: it has `global`, `captures` and `annotations`."""
    metadata = read_object(file, name, "global")
    for section in "captures", "annotations":
        entries = metadata.setdefault(section, [])
        if not isinstance(entries, list) or not all(isinstance(each, dict) for each in entries):
            raise ValueError(f'"{section}" must be a list of objects')
    return metadata


def _tidy(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    fields: dict[str, Any] = {}
    for key, value in pairs:
        value = value.strip() if isinstance(value, str) else value
        if value not in (None, "") and fields.setdefault(key.strip().lower(), value) not in [value]:
            raise ValueError(f"{key} is given twice, with different values")
    return fields


def datatype(fields: dict[str, Any]) -> str:
    """The `core:datatype` in `fields`, which may lack its byte order."""
    name = str(fields.get("core:datatype", "")).lower()
    if not _DATATYPE.fullmatch(name):
        raise ValueError(f"core:datatype must be one such as cf32_le, ci16_be or cu8, not {name!r}")
    return name


def number(fields: dict[str, Any], key: str) -> float | None:
    """The finite number under `key` in `fields`, if there is one. It may be in quotes."""
    if (value := fields.get(key)) is None:
        return None
    try:
        if isinstance(value, str):
            return parse_hertz(value)
        if not isinstance(value, bool) and math.isfinite(value):
            return float(value)
    except (TypeError, ValueError, OverflowError):
        pass
    raise ValueError(f"{key} must be a plain number, such as 2400000 or 2.4e6, not {value!r}")


def count(fields: dict[str, Any], key: str, default: int = 0) -> int:
    """The whole number under `key` in `fields`, or `default`."""
    if (value := number(fields, key)) is None:
        return default
    if not 0 <= value <= 2**63 or value % 1:
        raise ValueError(f"{key} must be a whole number from 0 up, not {fields[key]!r}")
    return fields[key] if isinstance(fields[key], int) else int(value)


def datetime(fields: dict[str, Any]) -> Time | None:
    """The `core:datetime` in `fields`, if any. A leap second counts as the second after it."""
    if (text := fields.get("core:datetime")) is None:
        return None
    try:
        text, leaps = re.subn(r"(?<=\d\d:\d\d):60", ":59", str(text))
        return Time.fromisoformat(text) + leaps
    except (ValueError, OverflowError) as error:
        raise ValueError(f"core:datetime: {error}") from None
