# SPDX-License-Identifier: GPL-3.0-or-later
"""Drivers by scheme: the part of a source's name before the colon."""

from __future__ import annotations

import functools
import importlib
import os
import sys
from collections.abc import Callable
from importlib import metadata
from typing import Any

from ..model.errors import SourceError
from ..model.text import parse_pairs
from .base import Driver

ENTRY_POINT_GROUP = "gnuradio.fei.drivers"

# Each is imported only when it is used.
_OUR_OWN = {
    "virtual": f"{__package__}.usrp:open_virtual",
    "uhd": f"{__package__}.usrp:Usrp",
    "soapy": f"{__package__}.soapy:open_soapy",
}
_BY_CLASS = "python:"  # MODULE.CLASS[,KEY=VALUE,...], for a driver that is in no package


def names_a_driver(source: object) -> bool:
    """A recording with such a name can be given as ./NAME."""
    if not isinstance(source, str):
        return False
    return source.startswith(_BY_CLASS) or _find(source.partition(":")[0]) is not None


def open_driver(source: str) -> Driver:
    """`source` is SCHEME or SCHEME:KEY=VALUE,..."""
    scheme, _, arguments = source.partition(":")
    if source.startswith(_BY_CLASS):
        name, _, arguments = arguments.partition(",")
        make = _import(name.strip())
    else:
        entry = _find(scheme)
        assert entry
        make = entry.load()
    given = parse_pairs(arguments)
    # Ours take them as one dictionary, since they pass on whatever UHD and SoapySDR may know.
    driver = make(given) if scheme in _OUR_OWN else make(**given)
    if not isinstance(driver, Driver):
        raise SourceError(f"it gives {driver!r}, which is not a fei.Driver")
    return driver


def _import(name: str) -> Callable[..., Any]:
    module, _, member = name.rpartition(".")
    if not module or member == "py":
        raise SourceError(f"name the class as {_BY_CLASS}MODULE.CLASS")
    if os.getcwd() not in sys.path:  # as `python -m` has it, but behind all that is installed
        sys.path.append(os.getcwd())
    found: Callable[..., Any] = getattr(importlib.import_module(module), member)
    return found


def _find(scheme: str) -> metadata.EntryPoint | None:
    if scheme in _OUR_OWN:
        return metadata.EntryPoint(scheme, _OUR_OWN[scheme], ENTRY_POINT_GROUP)
    # Reading every package's list takes a while, and no path needs it.
    return None if "/" in scheme or "." in scheme else _installed().get(scheme)


@functools.cache
def _installed() -> dict[str, metadata.EntryPoint]:
    return {each.name: each for each in metadata.entry_points(group=ENTRY_POINT_GROUP)}
