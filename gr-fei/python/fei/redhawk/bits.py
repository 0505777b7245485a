# SPDX-License-Identifier: GPL-3.0-or-later
"""The data of a bit stream."""

from __future__ import annotations

import builtins
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray


class BitSequence(NamedTuple):
    """Bits as they are pushed: `bits` of them in `data`, the highest bit of each byte first."""

    data: bytes
    bits: int


class bitbuffer:
    """A sequence of bits.

    Args:
        data: a string of 0s and 1s, a sequence of bits, packed bytes, or an integer
        bits: how many to keep, or with no `data`, how many zeros to start with
    """

    def __init__(self, data: Any = None, bits: int | None = None) -> None:
        if isinstance(data, BitSequence):
            data, bits = data
        if data is None:
            data = np.zeros(bits or 0, np.uint8)
        elif isinstance(data, int):
            if bits is None:
                raise ValueError("say how many bits the integer has")
            data = [data >> place & 1 for place in reversed(range(bits))]
        elif isinstance(data, bytes | bytearray):
            data = np.unpackbits(np.frombuffer(data, np.uint8))
        elif isinstance(data, str):
            data = np.frombuffer(data.encode(), np.uint8) - ord("0")
        given = np.asarray(data if hasattr(data, "__array__") else list(data))
        if given.ndim != 1 or not ((given == 0) | (given == 1)).all():
            raise ValueError("bits are a flat sequence of 0s and 1s")
        if bits is not None and not 0 <= bits <= len(given):
            raise ValueError(f"there are {len(given)} bits, not {bits}")
        self._bits: NDArray[np.uint8] = given[:bits].astype(np.uint8)

    def bytes(self) -> builtins.bytes:
        """Packed, the highest bit of each byte first."""
        return np.packbits(self._bits).tobytes()

    def unpack(self) -> list[int]:
        """A number for each bit."""
        return list(self._bits.tobytes())

    def popcount(self) -> int:
        """How many are 1."""
        return int(np.count_nonzero(self._bits))

    def distance(self, other: Any) -> int:
        """How many differ from those of `other`, which is as long."""
        return int(np.count_nonzero(self._bits != bitbuffer(other)._bits))

    def find(
        self, pattern: Any, start: int = 0, end: int | None = None, maxDistance: int = 0
    ) -> int:
        """Where `pattern` first lies from bit `start` to `end`, with at most `maxDistance` bits
        wrong, or -1."""
        wanted = 2 * bitbuffer(pattern)._bits.astype(int) - 1
        searched = 2 * self._bits[start:end].astype(int) - 1
        if not 0 < len(wanted) <= len(searched):
            return -1
        [found] = np.nonzero(np.correlate(searched, wanted) >= len(wanted) - 2 * maxDistance)
        return range(len(self))[start:end][found[0]] if len(found) else -1

    def takeskip(self, take: int, skip: int, start: int = 0, end: int | None = None) -> bitbuffer:
        """From bit `start` to `end`, keep `take` bits and leave out `skip`, over and over."""
        part = self._bits[start:end]
        return bitbuffer(part[np.arange(len(part)) % (take + skip) < take])

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> NDArray[Any]:
        return np.array(self._bits, dtype)

    def __len__(self) -> int:
        return len(self._bits)

    def __iter__(self) -> Iterator[int]:
        return iter(self._bits.tobytes())

    def __getitem__(self, place: int | slice) -> Any:
        return bitbuffer(self._bits[place]) if isinstance(place, slice) else int(self._bits[place])

    def __setitem__(self, place: int | slice, value: Any) -> None:
        self._bits[place] = bool(value) if isinstance(value, int) else bitbuffer(value)._bits

    def __add__(self, other: Any) -> bitbuffer:
        return bitbuffer(np.concatenate([self._bits, bitbuffer(other)._bits]))

    def __eq__(self, other: object) -> bool:
        try:
            return np.array_equal(self._bits, bitbuffer(other)._bits)
        except (TypeError, ValueError):
            return False

    def __copy__(self) -> bitbuffer:
        return bitbuffer(self)

    def __int__(self) -> int:
        return int(str(self) or "0", 2)

    def __str__(self) -> str:
        return (self._bits + ord("0")).tobytes().decode()

    def __repr__(self) -> str:
        return f"bitbuffer('{self}')"
