# SPDX-License-Identifier: GPL-3.0-or-later
"""Drivers by scheme: the part of a source's name before the colon."""

from __future__ import annotations

import functools
from importlib import metadata

from ..model.errors import SourceError
from ..model.text import parse_pairs
from .base import Driver

ENTRY_POINT_GROUP = "gnuradio.fei.drivers"

# Each names what makes a Driver of a dictionary of arguments. It is imported only when used.
_OUR_OWN = {
    "virtual": f"{__package__}.usrp:open_virtual",
    "uhd": f"{__package__}.usrp:Usrp",
    "soapy": f"{__package__}.soapy:open_soapy",
}


def names_a_driver(source: object) -> bool:
    """A recording with such a name can be given as ./NAME."""
    return isinstance(source, str) and _find(source.partition(":")[0]) is not None


def open_driver(source: str) -> Driver:
    """`source` is SCHEME or SCHEME:KEY=VALUE,..."""
    scheme, _, arguments = source.partition(":")
    entry = _find(scheme)
    assert entry
    driver = entry.load()(parse_pairs(arguments))
    if not isinstance(driver, Driver):
        raise SourceError(f"{entry.value} gave {driver!r}, which is not a fei.Driver")
    return driver


def _find(scheme: str) -> metadata.EntryPoint | None:
    if scheme in _OUR_OWN:
        return metadata.EntryPoint(scheme, _OUR_OWN[scheme], ENTRY_POINT_GROUP)
    # Reading every package's list takes a while, and no path needs it.
    return None if "/" in scheme or "." in scheme else _installed().get(scheme)


@functools.cache
def _installed() -> dict[str, metadata.EntryPoint]:
    return {each.name: each for each in metadata.entry_points(group=ENTRY_POINT_GROUP)}
