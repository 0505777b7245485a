# SPDX-License-Identifier: GPL-3.0-or-later
"""Samples that lie scattered between headers, read as if they lay together."""

from __future__ import annotations

import io
from array import array
from bisect import bisect_right
from pathlib import Path
from typing import IO, Any


class Extents:
    """Stretches of one file, at 16 bytes of memory each.

    Args:
        path: the file

    Attributes:
        starts: where each begins once they are joined, in bytes, and then where the last ends
        offsets: where each begins in the file, in bytes
    """

    def __init__(self, path: Path) -> None:
        self.path = path
        self.starts, self.offsets = array("q", [0]), array("q")

    @property
    def size(self) -> int:
        """Of them all, in bytes."""
        return self.starts[-1]

    def add(self, offset: int, size: int) -> None:
        """Append the `size` bytes at `offset` in the file."""
        self.offsets.append(offset)
        self.starts.append(self.size + size)

    def open(self) -> IO[bytes]:
        """A file that holds these stretches alone."""
        return io.BufferedReader(_Joined(self))


class _Joined(io.RawIOBase):
    def __init__(self, extents: Extents) -> None:
        self._extents, self._position = extents, 0
        self._file = extents.path.open("rb", buffering=0)

    def readable(self) -> bool:
        return True

    def seekable(self) -> bool:
        return True

    def seek(self, offset: int, whence: int = io.SEEK_SET) -> int:
        self._position = offset + (0, self._position, self._extents.size)[whence]
        return self._position

    def readinto(self, buffer: Any) -> int:
        starts, offsets = self._extents.starts, self._extents.offsets
        index = bisect_right(starts, self._position) - 1
        if index == len(offsets):
            return 0
        self._file.seek(offsets[index] + self._position - starts[index])
        count = self._file.readinto(memoryview(buffer)[: starts[index + 1] - self._position]) or 0
        self._position += count
        return count

    def close(self) -> None:
        if hasattr(self, "_file"):  # not if it could not be opened
            self._file.close()
        super().close()
