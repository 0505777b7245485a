# SPDX-License-Identifier: GPL-3.0-or-later
"""Writes one channel as a SigMF pair that is valid at every moment."""

from __future__ import annotations

import contextlib
import errno
import itertools
import json
import math
import os
import shutil
import tempfile
from collections.abc import Callable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np
from numpy.typing import NDArray

from ..bulkio.data_block import DataBlock
from ..model.gps import PositionInfo
from ..model.time import Time
from .raw_coder import RawCoder

_DATATYPES = {"f4": "cf32_le", "i2": "ci16_le", "i1": "ci8", "u1": "cu8"}
_EXTENSION = {"name": "fei", "version": "1.0.0", "optional": True}  # for fei:gain_db
_LEAST_ROOM = 4096  # bytes, for annotations
_LEAST_MOVE = 25.0  # metres: more than a fix wanders
_MAX_PARTS = 1024  # in one system call
_CLOSING = b"\n  ]\n}\n"


class SigmfWriter:
    """Begins a capture segment at each retune, gap, move or new gain. It never overwrites a file.

    The files appear with the first samples, since an empty dataset does not open. The captures
    come last in the metadata, so that one more costs one small write. So does an annotation,
    which takes the place of blanks that are kept for it.

    Args:
        stem: the path, less the extension
        fields: added to the global object
        coder: by default cf32, with no gain
        origin: what `core:global_index` counts from; by default the first sample
    """

    def __init__(
        self,
        stem: Path,
        fields: Mapping[str, Any] | None = None,
        coder: RawCoder | None = None,
        origin: Time | None = None,
    ) -> None:
        self.data_path = stem.with_name(f"{stem.name}.sigmf-data")
        self.meta_path = stem.with_name(f"{stem.name}.sigmf-meta")
        self.samples = 0
        self.gaps = 0
        self.energy = 0.0  # before the gain
        self.meta_size = 0  # bytes
        self.position: Callable[[], PositionInfo] = PositionInfo  # asked at each capture
        self.has_altitude: Callable[[], bool] = lambda: True
        self._place = PositionInfo()
        self._fields = dict(fields or {})
        self._coder = coder or RawCoder("cf32")
        self._gain = 0.0  # of the last capture
        self._data: int | None = None
        self._origin = origin
        self._annotations = 0
        self._blanks_at = self._blanks = 0  # bytes

    @property
    def level(self) -> float:
        """The mean power so far, in dB relative to full scale."""
        return decibels(self.energy, self.samples)

    def check_free(self) -> None:
        for path in self.data_path, self.meta_path:
            if os.path.lexists(path):
                raise FileExistsError(errno.EEXIST, "it exists: choose another --out", str(path))

    def write(self, blocks: Sequence[DataBlock], new_capture: bool = False) -> None:
        """Append them, in one system call for each run that needs no new capture."""
        coder = self._coder
        alone = coder.gain is None  # any block may get a new gain
        changes = (n for n, data in enumerate(blocks) if n == 0 or alone or _is_a_change(data))
        for first, end in itertools.pairwise([*changes, len(blocks)]):
            data, run = blocks[first], [each.samples for each in blocks[first:end]]
            coded = [coder.code(samples, data.sri.sample_rate) for samples in run]
            if self._data is None:
                self._begin(data, coded)
            else:
                new_gain = coder.applied != self._gain
                if new_capture or new_gain or _is_a_change(data) or self._has_moved():
                    self._add_capture(data)
                place = self.samples * 2 * coder.element.itemsize
                _write_at(self._data, self.data_path, coded, place)
            new_capture = False
            self.gaps += data.input_queue_flushed
            self.samples += sum(map(len, run))
            # As real numbers: for complex ones BLAS wakes threads, which then spin.
            reals = (samples.view(np.float32) for samples in run)
            self.energy += sum(float(parts.dot(parts)) for parts in reals)

    def annotate(self, annotation: Mapping[str, Any]) -> None:
        """For samples that have been written, in the order of their starts."""
        text = f"{',' if self._annotations else ''}\n    {json.dumps(annotation)}".encode()
        if len(text) > self._blanks:
            self._set_blanks(len(text) + max(self.meta_size // 2, _LEAST_ROOM))
        with open(self.meta_path, "r+b", buffering=0) as meta, _naming(self.meta_path):
            os.pwrite(meta.fileno(), text, self._blanks_at)
        self._annotations += 1
        self._blanks_at += len(text)
        self._blanks -= len(text)

    def close(self) -> None:
        if self._data is not None:
            os.close(self._data)
            self._data = None
            if self._blanks:
                with contextlib.suppress(OSError):  # it is valid with them too
                    self._set_blanks(0)

    def _set_blanks(self, count: int) -> None:
        with self._new_metadata() as new, self.meta_path.open("rb") as old:
            for done in range(0, self._blanks_at, 1 << 20):
                new.write(old.read(min(self._blanks_at - done, 1 << 20)))
            new.write(b" " * count)
            old.seek(self._blanks, os.SEEK_CUR)
            shutil.copyfileobj(old, new)
        self.meta_size += count - self._blanks
        self._blanks = count

    @contextlib.contextmanager
    def _new_metadata(self) -> Iterator[BinaryIO]:
        """A file that takes the metadata's name only when it is whole."""
        with _naming(self.meta_path), contextlib.ExitStack() as undo:
            descriptor, name = tempfile.mkstemp(".part", ".sigmf-", self.meta_path.parent)
            undo.callback(os.unlink, name)
            with open(descriptor, "wb") as new:
                yield new
            with contextlib.suppress(PermissionError):  # FAT has no modes
                shutil.copymode(self.data_path, name)
            os.replace(name, self.meta_path)
            undo.pop_all()

    def _begin(self, data: DataBlock, run: Sequence[NDArray[Any]]) -> None:
        fields = {
            "core:datatype": _DATATYPES[self._coder.element.str[1:]],
            "core:sample_rate": data.sri.sample_rate,
            "core:version": "1.2.0",
            "core:recorder": "gr-fei",
        } | _geolocation(self.position(), self.has_altitude())
        if self._coder.gain != 0:
            fields["core:extensions"] = [_EXTENSION]
        opening = json.dumps({"global": fields | self._fields, "annotations": []}, indent=2)
        text = f'{opening[:-2]},\n  "captures": [\n    {self._capture(data)}'.encode() + _CLOSING
        with contextlib.ExitStack() as undo:
            self.check_free()
            # Of several recorders, the one that makes this file has both names.
            self._data = os.open(self.data_path, os.O_WRONLY | os.O_CREAT | os.O_EXCL, 0o666)
            undo.callback(self.data_path.unlink)
            undo.callback(self.close)
            _write_at(self._data, self.data_path, run, 0)
            with self._new_metadata() as meta:
                meta.write(text)
            undo.pop_all()
        self.meta_size = len(text)
        self._blanks_at = opening.rindex("]")  # it is ASCII

    def _capture(self, data: DataBlock) -> str:
        capture: dict[str, Any] = {
            "core:sample_start": self.samples,
            "core:frequency": data.sri.keywords["CHAN_RF"],
        }
        if data.time.dated:
            capture["core:datetime"] = data.time.isoformat()
        else:  # no date is invented, but a gap still has a length
            self._origin = self._origin or data.time
            index = round((data.time - self._origin) * data.sri.sample_rate)
            capture["core:global_index"] = max(index, self.samples)
        if self._coder.gain != 0:
            capture["fei:gain_db"] = self._gain = self._coder.applied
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
        place = self.meta_size - len(_CLOSING)
        meta = os.open(self.meta_path, os.O_WRONLY)
        try:
            _write_at(meta, self.meta_path, [text], place, restore=_CLOSING)
        finally:
            os.close(meta)
        self.meta_size = place + len(text)


def decibels(energy: float, samples: int) -> float:
    return float(10 * np.log10(energy / samples)) if energy else -np.inf


@contextlib.contextmanager
def _naming(path: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise OSError(error.errno, error.strerror, str(path)) from None


def _is_a_change(data: DataBlock) -> bool:
    return data.sri_changed or data.input_queue_flushed


def _geolocation(place: PositionInfo, has_altitude: bool) -> dict[str, Any]:
    point = {"type": "Point", "coordinates": [place.lon, place.lat, place.alt][: 2 + has_altitude]}
    return {"core:geolocation": point} if place.valid else {}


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
