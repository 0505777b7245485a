# SPDX-License-Identifier: GPL-3.0-or-later
"""SigMF recordings and archives, and the X-Midas BLUE files that the `sigmf` package reads.

That package names the files and the sample types. The samples are read here, a piece at a time,
since it would hold a compressed archive in memory whole.
"""

from __future__ import annotations

import hashlib
import tarfile
import warnings
import zipfile
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext, suppress
from dataclasses import replace
from functools import partial
from pathlib import Path, PurePosixPath
from typing import IO, Any

import numpy as np
from sigmf.error import SigMFError
from sigmf.sigmffile import dtype_info, get_sigmf_filenames

from ..model.time import Time
from . import sigmf_metadata as read
from .recording import Capture, Recording, count_samples, frame_bytes

_Opener = Callable[[], AbstractContextManager[IO[bytes]]]
_MAX_FEEDS = 64
_LARGEST_CHECKED = 1 << 30  # bytes: checking more would hold up the start for seconds


def read_pair(path: Path, sample_rate: float | None) -> Recording:
    names = get_sigmf_filenames(path)
    with names["meta_fn"].open("rb") as file:
        metadata = read.read_metadata(file, str(names["meta_fn"]))
    dataset = metadata["global"].get("core:dataset")
    data: Path = path.with_name(Path(str(dataset)).name) if dataset else names["data_fn"]
    return _describe(metadata, lambda: data.open("rb"), data.stat().st_size, sample_rate)


def read_archive(path: Path, sample_rate: float | None) -> Recording:
    try:
        sizes = _list_archive(path)
        metas = [name for name in sizes if name.endswith(".sigmf-meta") and "/._" not in f"/{name}"]
        if len(metas) != 1:
            raise ValueError(f"the archive holds {len(metas)} recordings, not one: unpack it")
        with _open_member(path, metas[0]) as file:
            metadata = read.read_metadata(file, str(path))
        meta = PurePosixPath(metas[0])
        dataset = Path(str(metadata["global"].get("core:dataset", f"{meta.stem}.sigmf-data"))).name
        data = metas[0].removesuffix(meta.name) + dataset
        if data not in sizes:
            raise ValueError(f"the archive has no {dataset}")
        return _describe(metadata, partial(_open_member, path, data), sizes[data], sample_rate)
    except (tarfile.TarError, zipfile.BadZipFile, EOFError) as error:
        cause = str(error).splitlines()[0]
        raise ValueError(f"the archive is truncated or damaged ({cause})") from None


def read_blue(path: Path, sample_rate: float | None) -> Recording:
    from sigmf.convert.blue import blue_to_sigmf

    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # of truncation, which is an error below
            converted = blue_to_sigmf(path.resolve(), create_ncd=True)
    except (SigMFError, KeyError, TypeError, ZeroDivisionError) as error:
        raise ValueError(f"this BLUE file cannot be read: {error}") from None
    fields = converted.get_global_info()
    # BLUE holds the rate's inverse. Fifteen digits take away what the two divisions added.
    fields["core:sample_rate"] = float(f"{fields['core:sample_rate']:.15g}")
    metadata = {"global": fields, "captures": converted.get_captures(), "annotations": []}
    recording = _describe(metadata, lambda: path.open("rb"), path.stat().st_size, sample_rate)
    return replace(recording, model="BLUE file")


def _list_archive(path: Path) -> dict[str, int]:
    if path.suffix.lower() == ".zip":
        with zipfile.ZipFile(path) as zipped:
            return {member.filename: member.file_size for member in zipped.infolist()}
    with tarfile.open(path) as archive:
        return {member.name: member.size for member in archive if member.isfile()}


@contextmanager
def _open_member(path: Path, name: str) -> Iterator[IO[bytes]]:
    if path.suffix.lower() == ".zip":
        with zipfile.ZipFile(path) as zipped, zipped.open(name) as file:
            yield file
    else:
        with tarfile.open(path) as archive:
            member = archive.extractfile(name)
            assert member
            yield member


def _describe(
    metadata: dict[str, Any], open_data: _Opener, size: int, sample_rate: float | None
) -> Recording:
    fields = metadata["global"]
    kind = dtype_info(read.datatype(fields))
    element: np.dtype[Any] = kind["component_dtype"]
    channels = read.count(fields, "core:num_channels", 1)
    if not 1 <= channels <= _MAX_FEEDS:
        raise ValueError(f"core:num_channels is 1 to {_MAX_FEEDS}, not {channels}")
    stated = None
    with suppress(ValueError) if sample_rate else nullcontext():  # one that is given mends it
        stated = read.number(fields, "core:sample_rate")
    rate = sample_rate or stated
    captures = _captures(metadata, size, frame_bytes(element, kind["is_complex"], channels), rate)
    if "core:sha512" in fields and size <= _LARGEST_CHECKED:
        _check_hash(open_data, str(fields["core:sha512"]))
    return Recording(
        open_data, element, kind["is_complex"], captures, stated, channels, "SigMF file"
    )


def _captures(metadata: dict[str, Any], size: int, frame: int, rate: float | None) -> list[Capture]:
    entries = sorted(metadata["captures"], key=lambda each: read.count(each, "core:sample_start"))
    starts = [read.count(each, "core:sample_start") for each in entries]
    origin = read.count(metadata["global"], "core:offset")
    origin = origin if starts and starts[0] >= origin else 0  # writers differ on whether it counts
    if not starts or starts[0] > origin:
        frequency = entries[0].get("core:frequency") if entries else None
        entries, starts = [{"core:frequency": frequency}, *entries], [origin, *starts]
    headers = [read.count(each, "core:header_bytes") for each in entries]
    trailing = read.count(metadata["global"], "core:trailing_bytes")
    total = count_samples(size - sum(headers) - trailing, frame)
    annotated = (read.count(each, "core:sample_start") for each in metadata["annotations"])
    if (last := max(starts[-1], *annotated, 0) - origin) > total:
        raise ValueError(f"it is truncated: it has {total} samples, and describes sample {last}")

    captures, offset, clock = [], 0, _Clock(rate)
    for entry, start, end, header in zip(
        entries, starts, [*starts[1:], origin + total], headers, strict=True
    ):
        frequency = read.number(entry, "core:frequency")
        captures.append(Capture(offset + header, end - start, frequency, *clock.at(entry, start)))
        offset += header + (end - start) * frame
    return captures


class _Clock:
    """Tells a real jump in time from a stamp that was rounded to the microsecond."""

    def __init__(self, rate: float | None) -> None:
        self._rate = rate
        self._stamp: tuple[Time, int] | None = None  # a time, and its sample
        self._index_lead: int | None = None  # core:global_index less core:sample_start

    def at(self, entry: dict[str, Any], start: int) -> tuple[Time | None, int]:
        """A capture's `time` and `skipped`."""
        skipped = 0
        if "core:global_index" in entry:
            lead = read.count(entry, "core:global_index") - start
            skipped = lead - (self._index_lead or 0) if start else 0
            self._index_lead = lead
        time = read.datetime(entry)
        if time and self._stamp and self._rate and not skipped:
            error = (time - self._stamp[0]) - (start - self._stamp[1]) / self._rate
            if abs(error) < 0.999e-6 and round(time.fraction, 6) == time.fraction:
                return None, 0
        self._stamp = (time, start) if time else None if skipped else self._stamp
        return time, skipped


def _check_hash(open_data: _Opener, expected: str) -> None:
    digest = hashlib.sha512()
    with open_data() as file:
        while piece := file.read(1 << 20):
            digest.update(piece)
    if digest.hexdigest() != expected.lower():
        raise ValueError("it is truncated or altered: its samples do not match core:sha512")
