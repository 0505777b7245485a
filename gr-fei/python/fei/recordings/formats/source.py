# SPDX-License-Identifier: GPL-3.0-or-later
"""A file that is being opened, as every format's reader is handed it."""

from __future__ import annotations

import logging
from dataclasses import dataclass, field
from pathlib import Path
from typing import IO

from ..file_names import NameFacts, facts_in_name

HEAD_BYTES = 4096
_MAX_WARNINGS = 20  # for one file
_log = logging.getLogger("gnuradio.fei")


@dataclass(frozen=True)
class Source:
    """The file, and what is known before its format is.

    Attributes:
        path: as the user gave it. It need not exist: a SigMF pair is also named by its stem
        head: its first HEAD_BYTES, or all that it has
        sample_rate: in Hz, if the user gave one
        named: what its name says
    """

    path: Path
    head: bytes
    sample_rate: float | None
    named: NameFacts
    _said: set[str] = field(default_factory=set)

    @classmethod
    def at(cls, path: Path, sample_rate: float | None) -> Source:
        """Look at `path`, for which the user may have given a `sample_rate` in Hz."""
        return cls(path, head_of(path), sample_rate, facts_in_name(path.name))

    @property
    def size(self) -> int:
        """In bytes."""
        return self.path.stat().st_size

    def open(self) -> IO[bytes]:
        """The file, from its start."""
        return self.path.open("rb")

    def beside(self, ending: str) -> Path:
        """The file whose name is this one's and then `ending`."""
        return Path(f"{self.path}{ending}")

    def warn(self, doubt: str) -> None:
        """Log, once, something that could make the samples, their rate or their time wrong."""
        if doubt not in self._said and len(self._said) < _MAX_WARNINGS:
            self._said.add(doubt)
            _log.warning("%s: %s", self.path, doubt)

    def whole_samples(self, size: int, frame: int) -> int:
        """In `size` bytes, at `frame` bytes each, where a recorder may have stopped within one."""
        samples, stray = divmod(size, frame)
        if samples < 1:
            raise ValueError("it holds no samples")
        if stray:
            self.warn(f"its last sample has {stray} of {frame} bytes, and is left out")
        return samples


def is_file(path: Path) -> bool:
    """False too for a name that is too long to be a file's."""
    try:
        return path.is_file()
    except OSError:
        return False


def head_of(path: Path) -> bytes:
    """The first HEAD_BYTES of `path`, or none if it is not a file."""
    if not is_file(path):
        return b""
    with path.open("rb") as file:
        return file.read(HEAD_BYTES)
