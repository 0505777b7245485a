# SPDX-License-Identifier: GPL-3.0-or-later
"""GNU Radio's serialized PMTs, as Python values.

`pmt.deserialize_str` is not used: it allocates whatever a count in the file asks for, and
recurses without limit, so a damaged file can end the process.
"""

from __future__ import annotations

import struct
from typing import Any

_TRUE, _FALSE, _SYMBOL, _NIL, _PAIR, _VECTOR, _DICT, _UNIFORM, _TUPLE = 0, 1, 2, 6, 7, 8, 9, 10, 12
_NUMBERS = {3: ">i", 4: ">d", 5: ">dd", 11: ">Q", 13: ">q"}
_UNIFORM_BYTES = (1, 1, 2, 2, 4, 4, 8, 8, 4, 8, 8, 16)  # of an item, by the vector's type
_MAX_DEPTH = 50


def read_dict(data: bytes) -> dict[str, Any]:
    """The dictionary that `data` begins with. Raises ValueError if there is none."""
    try:
        # A value that is itself a list runs on from its key. None of those is needed.
        return {item[0]: item[-1] for item in _Reader(data).value(0) if isinstance(item[0], str)}
    except (struct.error, IndexError, TypeError, ValueError):
        raise ValueError("a header is cut off or damaged") from None


class _Reader:
    def __init__(self, data: bytes) -> None:
        self._data, self._at = data, 0

    def value(self, depth: int) -> Any:
        """A chain of pairs is a list, which ends with the last cdr unless that is nil."""
        if depth > _MAX_DEPTH:
            raise ValueError
        chain = []
        while (tag := self._take("B")[0]) in (_PAIR, _DICT):
            chain.append(self.value(depth + 1))
        if tag == _NIL:
            return chain
        last = self._atom(tag, depth)
        return [*chain, last] if chain else last

    def _atom(self, tag: int, depth: int) -> Any:
        if tag in (_TRUE, _FALSE):
            return tag == _TRUE
        if tag in _NUMBERS:
            parts = self._take(_NUMBERS[tag])
            return parts[0] if len(parts) == 1 else complex(*parts)
        if tag == _SYMBOL:
            return self._take(f"{self._take('>H')[0]}s")[0].decode(errors="replace")
        if tag in (_VECTOR, _TUPLE):
            return tuple(self.value(depth + 1) for _ in range(self._take(">I")[0]))
        if tag == _UNIFORM:
            kind, count, padding = self._take(">BIB")
            return self._take(f"{padding}x{count * _UNIFORM_BYTES[kind & 0x7F]}s")[0]
        raise ValueError

    def _take(self, layout: str) -> tuple[Any, ...]:
        values = struct.unpack_from(layout, self._data, self._at)
        self._at += struct.calcsize(layout)
        return values
