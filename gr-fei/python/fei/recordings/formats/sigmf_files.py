# SPDX-License-Identifier: GPL-3.0-or-later
"""Finds the files of SigMF recordings and collections, in a folder or in an archive."""

from __future__ import annotations

import hashlib
import re
from contextlib import AbstractContextManager, suppress
from dataclasses import replace
from functools import partial
from pathlib import Path, PurePosixPath
from typing import IO, Any, Protocol

from ..recording import MAX_FEEDS, Recording
from . import sigmf_metadata
from .sigmf_recording import check_version_and_extensions, describe
from .source import Source, is_file

META, DATA, COLLECTION = ".sigmf-meta", ".sigmf-data", ".sigmf-collection"


class Store(Protocol):
    """Files, by their paths with `/`."""

    def size(self, name: str) -> int | None:
        """In bytes, or None if there is no such file."""

    def open(self, name: str) -> AbstractContextManager[IO[bytes]]:
        """The file, from its start."""


class _Disk:
    def size(self, name: str) -> int | None:
        return Path(name).stat().st_size if is_file(Path(name)) else None

    def open(self, name: str) -> IO[bytes]:
        return Path(name).open("rb")


def is_pair(source: Source) -> bool:
    """Whether `source` is SigMF metadata, or is the data or the stem of some that exists."""
    if _is_metadata(source):
        return True
    is_named = source.path.suffix.lower() == DATA or not is_file(source.path)
    return is_named and is_file(_metadata_path(source))


def is_dataset(source: Source) -> bool:
    """Whether `source` has another extension, and metadata of the same stem names it."""
    if source.path.suffix.lower() == DATA:
        return not source.named.sample_format  # with neither, the error names what is missing
    if source.head and is_file(path := _metadata_path(source)):
        with suppress(OSError, ValueError), path.open("rb") as file:
            fields = sigmf_metadata.read_metadata(file, str(path))["global"]
            return _base_name(fields.get("core:dataset")) == source.path.name
    return False


def is_collection(source: Source) -> bool:
    """Whether `source` is a collection, or the stem of one."""
    if not is_file(source.path):
        return is_file(source.beside(COLLECTION))
    return source.path.suffix.lower() == COLLECTION or _begins_json_with(source.head, b"collection")


def read_pair(source: Source) -> Recording:
    """Describe the recording that `source` is part of."""
    return read_recording(source, _Disk(), str(_metadata_path(source)))


def read_collection(source: Source) -> Recording:
    """Describe the recordings that `source` lists, which lie beside it."""
    path = source.path if is_file(source.path) else source.beside(COLLECTION)
    return read_listed(source, _Disk(), str(path), [])


def read_recording(source: Source, store: Store, name: str) -> Recording:
    """Describe the recording whose metadata is `name` in `store`."""
    with store.open(name) as file:
        metadata = sigmf_metadata.read_metadata(file, name)
    path, fields = PurePosixPath(name), metadata["global"]
    ending = DATA.upper() if path.suffix.isupper() else DATA
    dataset = _base_name(fields.get("core:dataset")) or path.stem + ending
    if (size := store.size(data := str(path.parent / dataset))) is None:
        if fields.get("core:metadata_only"):
            raise ValueError("it is marked core:metadata_only, and comes with no samples")
        raise ValueError(f"its samples are missing: there is no {dataset}")
    return describe(source, metadata, partial(store.open, data), size)


def read_listed(source: Source, store: Store, name: str, elsewhere: list[str]) -> Recording:
    """Describe a collection.

    Args:
        source: what the user opened
        store: where the files are
        name: the collection's file
        elsewhere: metadata files in which to look for a recording that is not beside it
    """
    with store.open(name) as file:
        fields = sigmf_metadata.read_object(file, name, "collection")["collection"]
    check_version_and_extensions(source, fields)
    streams = fields.get("core:streams")
    if not isinstance(streams, list) or not streams:
        raise ValueError("its core:streams lists no recordings")
    folder, names = PurePosixPath(name).parent, []
    for stem, digest in map(_stream, streams[: MAX_FEEDS + 1]):
        places = [str(folder / f"{stem}{META}"), str(folder / stem / f"{stem}{META}")]
        places += [each for each in elsewhere if PurePosixPath(each).name == stem + META]
        if not (meta := next((each for each in places if store.size(each) is not None), None)):
            raise ValueError(f"it lists {stem}, but there is no {stem}{META}")
        with store.open(meta) as file:
            if digest and hashlib.sha512(file.read(sigmf_metadata.MAX_BYTES)).hexdigest() != digest:
                source.warn(f"{stem}{META} has changed since the collection was made")
        names.append(meta)
    return read_together(source, store, names)


def read_together(source: Source, store: Store, names: list[str]) -> Recording:
    """Describe the recordings whose metadata are `names` in `store`, as feeds in that order."""
    members: list[Recording] = []
    for name in names:
        try:
            members.append(read_recording(source, store, name))
        except ValueError as error:
            raise ValueError(f"{PurePosixPath(name).name}: {error}") from None
        if sum(each.channels for each in members) > MAX_FEEDS:
            raise ValueError(f"it holds over {MAX_FEEDS} channels: open its recordings one by one")
    return replace(members[0], siblings=tuple(members[1:]))


def _stream(entry: Any) -> tuple[str, str]:
    """A recording's stem and the hash of its metadata, from an object or from the older pair."""
    if isinstance(entry, dict):
        entry = [entry.get("name"), entry.get("hash", "")]
    if not (isinstance(entry, list) and len(entry) == 2 and (name := _base_name(entry[0]))):
        raise ValueError("each of core:streams must have a name and a hash")
    return name.removesuffix(META), str(entry[1]).lower()


def _base_name(name: Any) -> str:
    """Without folders, so that metadata cannot lead out of its own."""
    return re.split(r"[/\\]", str(name))[-1] if name else ""


def _begins_json_with(head: bytes, keys: bytes) -> bool:
    text = head.replace(b"\0", b"").lstrip(b"\xef\xbb\xbf\xff\xfe \t\r\n")
    return re.match(rb'\{\s*"(%s)"\s*:' % keys, text, re.IGNORECASE) is not None


def _is_metadata(source: Source) -> bool:
    sections = b"global|captures|annotations"
    return source.path.suffix.lower() == META or _begins_json_with(source.head, sections)


def _metadata_path(source: Source) -> Path:
    path, suffix = source.path, source.path.suffix
    if _is_metadata(source):
        return path
    if suffix.lower() == DATA or is_file(path):
        return path.with_suffix(META.upper() if suffix == DATA.upper() else META)
    return source.beside(META)
