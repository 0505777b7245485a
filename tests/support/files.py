# SPDX-License-Identifier: GPL-3.0-or-later
"""Recordings for tests to read, and the `fei` command."""

import json
import os
import shutil
import struct
import sys
from pathlib import Path

import numpy as np
import pytest
import sigmf

ROOT = Path(__file__).parents[2]
_BESIDE_PYTHON = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])
FEI = [os.environ.get("FEI_COMMAND") or shutil.which("fei", path=_BESIDE_PYTHON)]
PYTEST = sys.executable, "-m", "pytest", "-q", "--tb=short", "-p", "no:cacheprovider"


def program(name, *folders):
    """The path of another project's program. The test is skipped where there is none."""
    path = os.pathsep.join([_BESIDE_PYTHON, "/usr/sbin", *map(str, folders)])
    return shutil.which(name, path=path) or pytest.skip(f"{name} is not installed")


def shared_data(name):
    path = ROOT.parent / "shared" / "data" / name
    if not path.exists():
        pytest.skip(f"the real recording {name} is not in ../shared/data")
    return path


def write_sigmf(stem, data, datatype="cf32_le", rate=1e6, captures=None, **fields):
    captures = captures or [{"sample_start": 0, "frequency": 100e6}]
    fields |= {"datatype": datatype, "sample_rate": rate, "version": "1.2.0"}
    metadata = {
        "global": {f"core:{key}": value for key, value in fields.items()},
        "captures": [{f"core:{key}": value for key, value in each.items()} for each in captures],
        "annotations": [],
    }
    Path(f"{stem}.sigmf-data").write_bytes(bytes(data))
    Path(f"{stem}.sigmf-meta").write_text(json.dumps(metadata))
    return Path(f"{stem}.sigmf-meta")


def read_sigmf(path):
    """As the sigmf package validates and reads it."""
    recording = sigmf.fromfile(path)
    recording.validate()
    return recording, np.asarray(recording.read_samples())


def wav_bytes(data, channels, rate, bits, coding=1, chunks=(), rf64=False):
    def chunk(name, content, size=None):
        return name + struct.pack("<I", size or len(content)) + content + bytes(len(content) % 2)

    frame = channels * bits // 8
    body = chunk(b"ds64", struct.pack("<QQQI", 0, len(data), 0, 0)) if rf64 else b""
    body += chunk(
        b"fmt ", struct.pack("<HHIIHH", coding, channels, rate, rate * frame, frame, bits)
    )
    body += b"".join(chunk(*each) for each in chunks)
    body += chunk(b"data", data, 0xFFFFFFFF if rf64 else None)
    return chunk(b"RF64" if rf64 else b"RIFF", b"WAVE" + body)
