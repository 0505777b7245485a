# SPDX-License-Identifier: GPL-3.0-or-later
"""Writes one channel as a SigMF pair that is valid at every moment."""

from __future__ import annotations

import contextlib
import itertools
import json
import math
import os
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..bulkio.data_block import DataBlock
from ..model.gps import PositionInfo
from ..model.time import Time

_SAMPLE_BYTES = 8
_LEAST_MOVE = 25.0  # metres: more than a fix wanders
_MAX_PARTS = 1024  # in one system call
_CLOSING = b"\n  ]\n}\n"


class SigmfWriter:
    """Begins a capture segment at each retune, gap or move. It never overwrites a file.

    The files appear with the first samples, since an empty dataset does not open. The captures
    come last in the metadata, so that one more costs one small write.
    """

    def __init__(self, stem: Path, fields: Mapping[str, Any] | None = None) -> None:
        """`fields` are added to the global object."""
        self.data_path = stem.with_name(f"{stem.name}.sigmf-data")
        self.meta_path = stem.with_name(f"{stem.name}.sigmf-meta")
        self.samples = 0
        self.gaps = 0
        self.position: Callable[[], PositionInfo] = PositionInfo  # asked at each capture
        self.has_altitude: Callable[[], bool] = lambda: True
        self._place = PositionInfo()
        self._fields = dict(fields or {})
        self._energy = 0.0
        self._data: int | None = None
        self._start = Time()
        self._meta_size = 0

    @property
    def level(self) -> float:
        """The mean power so far, in dB relative to full scale."""
        return float(10 * np.log10(self._energy / self.samples)) if self._energy else -np.inf

    def write(self, blocks: Sequence[DataBlock]) -> None:
        """Append them, in one system call for each run that needs no new capture."""
        changes = (n for n, data in enumerate(blocks) if n == 0 or _is_a_change(data))
        for first, end in itertools.pairwise([*changes, len(blocks)]):
            data, run = blocks[first], [each.samples.view(np.float32) for each in blocks[first:end]]
            if self._data is None:
                self._begin(data, run)
            else:
                if _is_a_change(data) or self._has_moved():
                    self._add_capture(data)
                _write_at(self._data, self.data_path, run, self.samples * _SAMPLE_BYTES)
            self.gaps += data.input_queue_flushed
            self.samples += sum(map(len, run)) // 2
            # As real numbers: for complex ones BLAS wakes threads, which then spin.
            self._energy += sum(float(parts.dot(parts)) for parts in run)

    def close(self) -> None:
        if self._data is not None:
            os.close(self._data)
            self._data = None

    def _begin(self, data: DataBlock, run: Sequence[NDArray[Any]]) -> None:
        self._start = data.time
        fields = {
            "core:datatype": "cf32_le",
            "core:sample_rate": data.sri.sample_rate,
            "core:version": "1.2.0",
            "core:recorder": "gr-fei",
        } | _geolocation(self.position(), self.has_altitude())
        opening = json.dumps({"global": fields | self._fields, "annotations": []}, indent=2)
        text = f'{opening[:-2]},\n  "captures": [\n    {self._capture(data)}'.encode() + _CLOSING
        with contextlib.ExitStack() as undo:
            self._data = _create(self.data_path, undo)
            undo.callback(self.close)
            _write_at(self._data, self.data_path, run, 0)
            meta = _create(self.meta_path, undo)
            try:
                _write_at(meta, self.meta_path, [text], 0)
            finally:
                os.close(meta)
            undo.pop_all()
        self._meta_size = len(text)

    def _capture(self, data: DataBlock) -> str:
        capture: dict[str, Any] = {
            "core:sample_start": self.samples,
            "core:frequency": data.sri.keywords["CHAN_RF"],
        }
        if data.time.dated:
            capture["core:datetime"] = data.time.isoformat()
        else:  # no date is invented, but a gap still has a length
            index = round((data.time - self._start) * data.sri.sample_rate)
            capture["core:global_index"] = max(index, self.samples)
        self._place = self.position()
        return json.dumps(capture | _geolocation(self._place, self.has_altitude()))

    def _has_moved(self) -> bool:
        """A first fix counts too."""
        here = self.position()
        if not (here.valid and self._place.valid):
            return here.valid
        ends = here.to_cartesian(), self._place.to_cartesian()
        return math.dist(*((end.x, end.y, end.z) for end in ends)) > _LEAST_MOVE

    def _add_capture(self, data: DataBlock) -> None:
        text = f",\n    {self._capture(data)}".encode() + _CLOSING
        place = self._meta_size - len(_CLOSING)
        meta = os.open(self.meta_path, os.O_WRONLY)
        try:
            _write_at(meta, self.meta_path, [text], place, restore=_CLOSING)
        finally:
            os.close(meta)
        self._meta_size = place + len(text)


def _is_a_change(data: DataBlock) -> bool:
    return data.sri_changed or data.input_queue_flushed


def _geolocation(place: PositionInfo, has_altitude: bool) -> dict[str, Any]:
    point = {"type": "Point", "coordinates": [place.lon, place.lat, place.alt][: 2 + has_altitude]}
    return {"core:geolocation": point} if place.valid else {}


def _create(path: Path, undo: contextlib.ExitStack) -> int:
    descriptor = os.open(path, os.O_WRONLY | os.O_CREAT | os.O_EXCL, 0o666)
    undo.callback(path.unlink)
    return descriptor


def _write_at(
    file: int, path: Path, parts: Sequence[Any], place: int, restore: bytes = b""
) -> None:
    """All or nothing: on a full disk the file ends again as it did, with `restore` at `place`."""
    try:
        done = os.pwritev(file, parts[:_MAX_PARTS], place)
        if done < sum(memoryview(part).nbytes for part in parts):
            whole = memoryview(b"".join(parts))
            while done < len(whole):
                done += os.pwrite(file, whole[done:], place + done)
    except OSError as error:
        with contextlib.suppress(OSError):
            os.ftruncate(file, place + len(restore))
            os.pwrite(file, restore, place)
        raise OSError(error.errno, error.strerror, str(path)) from None
