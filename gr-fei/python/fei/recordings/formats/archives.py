# SPDX-License-Identifier: GPL-3.0-or-later
"""Tar and zip files: SigMF's archives, and URH's `.coco`. They are read in place, not unpacked."""

from __future__ import annotations

import lzma
import re
import tarfile
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from itertools import islice
from pathlib import Path
from typing import IO

from ..raw import named_type
from ..recording import Capture, Recording, count_samples, frame_bytes
from .sigmf_files import COLLECTION, META, read_listed, read_together
from .source import Source

_ZIP = b"PK\3\4"
_COMPRESSED = re.compile(rb"\x1f\x8b\x08[\0-\x1f]|\xfd7zXZ\0|BZh\d1AY&SY")
_ENDINGS = (".sigmf", ".sigmf.gz", ".sigmf.xz", ".sigmf.zip")
_MAX_MEMBERS = 100_000
# The last four come of a size or a method in a damaged header, or of a password.
_DAMAGE = (
    tarfile.TarError, zipfile.BadZipFile, EOFError, zlib.error, lzma.LZMAError,
    MemoryError, OverflowError, NotImplementedError, RuntimeError,
)  # fmt: skip


def matches(source: Source) -> bool:
    """Whether `source` is a tar or zip file, is compressed, or is named as a SigMF archive."""
    head = source.head
    if head.startswith(_ZIP) or head[257:262] == b"ustar" or _COMPRESSED.match(head):
        return True
    return bool(head) and source.path.name.lower().endswith(_ENDINGS)


def read(source: Source) -> Recording:
    """Describe the recordings in `source`: in its collection's order, or else by name."""
    try:
        archive = _Archive(source.path, source.head.startswith(_ZIP))
        metas, collections = archive.named(META), archive.named(COLLECTION)
        if len(collections) > 1:
            raise ValueError(f"the archive holds {len(collections)} collections: unpack it")
        if collections:
            return read_listed(source, archive, collections[0], metas)
        if len(metas) > 1:
            source.warn(
                f"its {len(metas)} recordings are taken as feeds, in the order of their names"
            )
        if metas:
            return read_together(source, archive, metas)
        if source.path.suffix.lower() == ".coco" and len(archive.sizes) == 1:
            return _read_coco(source, archive)
        raise ValueError("the archive holds no SigMF recording: unpack it")
    except _DAMAGE as error:
        cause = str(error).partition("\n")[0] or type(error).__name__
        raise ValueError(f"it is truncated, damaged, or compressed but no tar ({cause})") from None


def _read_coco(source: Source, archive: _Archive) -> Recording:
    source.warn("a .coco file does not give its type of sample: cf32 is assumed, as URH does")
    [(name, size)], kind = archive.sizes.items(), named_type("cf32")
    captures = [Capture(0, count_samples(size, frame_bytes(*kind)))]
    return Recording(partial(archive.open, name), *kind, captures, model="URH file")


class _Archive:
    def __init__(self, path: Path, is_zip: bool) -> None:
        self._path, self._is_zip = path, is_zip
        self._members: dict[str, zipfile.ZipInfo | tarfile.TarInfo] = {}
        self.sizes: dict[str, int] = {}
        for member, name, size in self._list():
            name = str(Path(name))  # without any ./
            self._members[name], self.sizes[name] = member, size

    def _list(self) -> Iterator[tuple[zipfile.ZipInfo | tarfile.TarInfo, str, int]]:
        if self._is_zip:
            with zipfile.ZipFile(self._path) as zipped:
                yield from ((each, each.filename, each.file_size) for each in zipped.infolist())
            return
        with tarfile.open(self._path) as archive:
            for each in islice(archive, _MAX_MEMBERS):
                if each.isfile():
                    yield each, each.name, each.size
            if archive.next():
                raise ValueError(f"the archive holds over {_MAX_MEMBERS:,} files")

    def named(self, ending: str) -> list[str]:
        """Without the copies that macOS adds. `feed_2` comes before `feed_10`."""
        names = (name for name in self.sizes if name.endswith(ending) and "/._" not in f"/{name}")
        return sorted(names, key=lambda name: re.sub(r"\d+", lambda at: at[0].zfill(20), name))

    def size(self, name: str) -> int | None:
        return self.sizes.get(name)

    @contextmanager
    def open(self, name: str) -> Iterator[IO[bytes]]:
        member = self._members[name]
        if isinstance(member, zipfile.ZipInfo):
            with zipfile.ZipFile(self._path) as zipped, zipped.open(member) as file:
                yield file
        else:
            with tarfile.open(self._path) as archive:
                extracted = archive.extractfile(member)
                assert extracted
                yield extracted
