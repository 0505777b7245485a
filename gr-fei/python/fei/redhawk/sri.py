# SPDX-License-Identifier: GPL-3.0-or-later
"""`bulkio.sri`, and BulkIO's StreamSRI."""

from __future__ import annotations

from copy import deepcopy
from dataclasses import replace
from typing import Any

from ..bulkio.sri import SriChange, StreamSRI, rate_of
from .properties import Properties, from_any, props_to_dict, to_tc_value
from .spelling import Spelling

__all__ = [
    "BLOCKING", "HVERSION", "KEYWORDS", "MODE", "NONE", "STREAMID", "SUBSIZE", "XDELTA", "XSTART",
    "XUNITS", "YDELTA", "YSTART", "YUNITS", "compare", "compareFields", "create", "eraseKeyword",
    "getKeyword", "hasKeyword", "setKeyword",
]  # fmt: skip

NONE, HVERSION = SriChange.NONE, 1
XSTART, XDELTA, XUNITS = SriChange.XSTART, SriChange.XDELTA, SriChange.XUNITS
YSTART, YDELTA, YUNITS = SriChange.YSTART, SriChange.YDELTA, SriChange.YUNITS
SUBSIZE, MODE, STREAMID = SriChange.SUBSIZE, SriChange.MODE, SriChange.STREAMID
BLOCKING, KEYWORDS = SriChange.BLOCKING, SriChange.KEYWORDS

AXES = ("xstart", "xdelta", "xunits", "subsize", "ystart", "ydelta", "yunits")


class SRI(Spelling, of=StreamSRI):
    """A stream's, which is read-only. A copy of it can be edited."""

    hversion = 1

    @property
    def keywords(self) -> Properties:
        return Properties(self.fei.keywords)

    def __setattr__(self, name: str, value: Any) -> None:
        raise AttributeError(f"a stream's SRI is read-only: set {name} on an output stream itself")

    def __reduce__(self) -> tuple[Any, ...]:
        return EditableSRI, (self.fei, self.hversion)


class EditableSRI(SRI):
    """A copy, to change and then give to `pushSRI` or `createStream`."""

    def __init__(self, sri: StreamSRI, hversion: int = 1) -> None:
        keywords = deepcopy(Properties(sri.keywords))
        vars(self).update(fei=replace(sri, keywords=keywords), hversion=hversion)

    @property
    def keywords(self) -> Properties:
        keywords: Properties = self.fei.keywords
        return keywords

    def __setattr__(self, name: str, value: Any) -> None:
        if name == "hversion":
            vars(self)[name] = value
            return
        name = self._own_name(name)
        getattr(self.fei, name)  # a misspelt name is an error
        if name == "xdelta":
            name, value = "sample_rate", rate_of(value)
        elif name in ("mode", "complex", "blocking"):
            name, value = name.replace("mode", "complex"), bool(value)
        elif name in ("xunits", "yunits", "subsize") and value == int(value):
            value = int(value)
        elif name == "keywords":
            value = Properties(value)
        vars(self)["fei"] = replace(self.fei, **{name: value})


def from_fields(
    hversion: int,
    xstart: float,
    xdelta: float,
    xunits: int,
    subsize: int,
    ystart: float,
    ydelta: float,
    yunits: int,
    mode: int,
    streamID: str,
    blocking: bool,
    keywords: Any,
) -> EditableSRI:
    """BULKIO.StreamSRI. `xdelta` is the seconds between samples, and `mode` is 1 for complex."""
    described = streamID, rate_of(xdelta), bool(mode), Properties(keywords), bool(blocking)
    return EditableSRI(
        StreamSRI(*described, xstart, xunits, subsize, ystart, ydelta, yunits), hversion
    )


def create(
    sid: str = "defStream", srate: float = 1.0, xunits: int = 1, **fields: Any
) -> EditableSRI:
    """An SRI for the stream `sid`, at `srate` Hz. `fields` are those of `fei.StreamSRI`."""
    return EditableSRI(StreamSRI(sid, srate, xunits=xunits, **fields))


def compareFields(sriA: SRI, sriB: SRI) -> int:
    """The flags of the fields in which the two differ. The order of keywords does not count."""
    first, second = (
        replace(each.fei, keywords=props_to_dict(each.keywords)) for each in (sriA, sriB)
    )
    return int(first.changes_since(second)) | HVERSION * (sriA.hversion != sriB.hversion)


def compare(sriA: SRI | None, sriB: SRI | None) -> bool:
    """Whether both are there, and say the same."""
    return sriA is not None and sriB is not None and not compareFields(sriA, sriB)


def hasKeyword(sri: Any, name: str) -> bool:
    """Whether the SRI has a keyword of this name."""
    return name in sri.keywords


def getKeyword(sri: Any, name: str) -> Any:
    """The plain value of the SRI's keyword. Raises KeyError if it has none of this name."""
    return from_any(sri.keywords[name])


def setKeyword(sri: Any, name: str, value: Any, format: str | None = None) -> None:
    """Add or change a keyword. `format`, such as "float", is the type that it is stored as."""
    _editable(sri)[name] = to_tc_value(value, format) if format else value


def eraseKeyword(sri: Any, name: str) -> None:
    """Remove the keyword of this name, if the SRI has it."""
    if name in _editable(sri):
        del sri.keywords[name]


def _editable(sri: Any) -> Any:
    if type(sri) is SRI:
        raise AttributeError("a stream's SRI is read-only: change keywords on an output stream")
    return sri.keywords
