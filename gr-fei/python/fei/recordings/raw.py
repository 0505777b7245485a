# SPDX-License-Identifier: GPL-3.0-or-later
"""Bare samples, and the names of their types."""

from __future__ import annotations

import os
import re
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from .recording import Capture, Recording, count_samples, frame_bytes

FORMATS = {"cu8": "u1", "cs8": "i1", "cs16": "<i2", "cf32": "<f4"}  # those that are also written
_OTHER_NAMES = {
    "sc8": "cs8", "sc16": "cs16", "fc32": "cf32", "fc64": "cf64", "cfile": "cf32",
    # URH's count the bits of I and Q together.
    "complex": "cf32", "complex16s": "cs8", "complex16u": "cu8",
    "complex32s": "cs16", "complex32u": "cu16",
}  # fmt: skip
_TYPE_NAME = re.compile(r"([cr])(f(?=32|64)|[isu](?!64))(8|16|32|64)(?:_([lb])e)?")
_EXAMPLES = f"{', '.join(FORMATS)}, or any of SigMF's, such as ri16_be"
ASK_FOR_FORMAT = f"give its --format ({_EXAMPLES})"


class SampleType(NamedTuple):
    """The type of I or Q with its byte order, and whether there is a Q."""

    element: np.dtype[Any]
    complex: bool


def sample_type(name: str) -> SampleType | None:
    """What a `--format`, an extension or a SigMF datatype means. By default it is little-endian."""
    name = name.lower().lstrip(".")
    if not (match := _TYPE_NAME.fullmatch(_OTHER_NAMES.get(name, name))):
        return None
    shape, kind, bits, order = match.groups()
    code = f"{'>' if order == 'b' else '<'}{kind.replace('s', 'i')}{int(bits) // 8}"
    return SampleType(np.dtype(code), shape == "c")


def named_type(name: str | None) -> SampleType:
    """As `sample_type`, but raises ValueError with the choices."""
    if not name:
        raise ValueError(f"give the --format of standard input ({_EXAMPLES})")
    if not (known := sample_type(name)):
        raise ValueError(f"the formats are {_EXAMPLES}, not {name!r}")
    return known


def read_raw(path: Path, kind: SampleType, offset: int = 0) -> Recording:
    """A file that holds samples of `kind` from `offset`, in bytes, to its end."""
    captures = [Capture(offset, count_samples(path.stat().st_size - offset, frame_bytes(*kind)))]
    return Recording(lambda: path.open("rb"), *kind, captures, model=f"{_short_name(kind)} file")


def read_standard_input(kind: SampleType) -> Recording:
    """A pipe of samples of `kind`."""
    if os.isatty(0):
        raise ValueError("standard input is a terminal: pipe samples into it")
    return Recording(
        lambda: open(0, "rb", buffering=0, closefd=False),  # a buffer's lock would outlive us
        *kind,
        [Capture(0, 0)],
        model=f"{_short_name(kind)} pipe",
        is_pipe=True,
    )


def _short_name(kind: SampleType) -> str:
    letter = kind.element.kind.replace("i", "s")
    return f"{'c' if kind.complex else 'r'}{letter}{8 * kind.element.itemsize}"
