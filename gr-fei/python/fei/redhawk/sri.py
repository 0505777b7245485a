# SPDX-License-Identifier: GPL-3.0-or-later
"""BulkIO's StreamSRI in REDHAWK's spelling, where it can be edited."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

from ..bulkio.sri import StreamSRI, rate_of
from .spelling import Spelling


class SRI(Spelling, of=StreamSRI):
    """A stream's, which is read-only."""

    hversion = 1

    def __setattr__(self, name: str, value: Any) -> None:
        raise AttributeError(f"a stream's SRI is read-only: set {name} on an output stream itself")


class EditableSRI(SRI):
    """A copy, to change and then give to `pushSRI` or `createStream`."""

    def __init__(self, sri: StreamSRI) -> None:
        vars(self)["fei"] = replace(sri, keywords=dict(sri.keywords))

    def __setattr__(self, name: str, value: Any) -> None:
        name = self._own_name(name)
        getattr(self.fei, name)  # a misspelt name is an error
        if name == "xdelta":
            name, value = "sample_rate", rate_of(value)
        elif name == "mode":
            name, value = "complex", bool(value)
        elif name == "keywords":
            value = dict(value)
        vars(self)["fei"] = replace(self.fei, **{name: value})


def create(
    sid: str = "defStream", srate: float = 1.0, xunits: int = 1, **fields: Any
) -> EditableSRI:
    return EditableSRI(StreamSRI(sid, srate, xunits=xunits, **fields))
