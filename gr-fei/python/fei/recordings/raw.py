# SPDX-License-Identifier: GPL-3.0-or-later
"""Files of bare I/Q samples."""

import os
from pathlib import Path

import numpy as np

from .recording import Capture, Recording, count_samples, frame_bytes

FORMATS = {"cu8": "u1", "cs8": "i1", "cs16": "<i2", "cf32": "<f4"}
_OTHER_NAMES = {
    "ci8": "cs8", "sc8": "cs8", "ci16": "cs16", "ci16_le": "cs16", "sc16": "cs16",
    "cf32_le": "cf32", "fc32": "cf32", "cfile": "cf32",
}  # fmt: skip


def raw_format(name: str) -> str | None:
    """The format that a `--format` or a file's extension names."""
    name = name.lower().lstrip(".")
    return name if name in FORMATS else _OTHER_NAMES.get(name)


def read_raw(path: Path, sample_format: str) -> Recording:
    element = np.dtype(FORMATS[sample_format])
    samples = count_samples(path.stat().st_size, frame_bytes(element, True))
    return Recording(
        lambda: path.open("rb"), element, True, [Capture(0, samples)], model=f"{sample_format} file"
    )


def read_standard_input(sample_format: str) -> Recording:
    if os.isatty(0):
        raise ValueError("standard input is a terminal: pipe samples into it")
    return Recording(
        lambda: open(0, "rb", buffering=0, closefd=False),  # a buffer's lock would outlive us
        np.dtype(FORMATS[sample_format]),
        True,
        [Capture(0, 0)],
        model=f"{sample_format} pipe",
        is_pipe=True,
    )
