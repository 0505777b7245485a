# SPDX-License-Identifier: GPL-3.0-or-later
"""The requests of one `allocate` call, checked and put together."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, fields, replace
from numbers import Real
from typing import Any, TypeVar

from .errors import InvalidCapacity
from .properties import RESERVED, from_properties
from .requests import (
    FEI_2_TYPES,
    TUNER_TYPES,
    CoherentFeeds,
    Delay,
    DriverProperties,
    ListenerAllocation,
    Request,
    RFSourceAllocation,
    ScannerAllocation,
    Snapshot,
    StreamId,
    TransmitterAllocation,
    TunerAllocation,
)
from .time import Time

Requests = Request | Mapping[str, Any] | Iterable["Requests"]
_Kind = TypeVar("_Kind", bound=Request)

LONGEST_TEXT = 1024  # characters in an id
_STANDS_ALONE = (TunerAllocation, ListenerAllocation, RFSourceAllocation)
_IMPLIED_TYPES: dict[type[Request], str] = {Snapshot: "SRDC", Delay: "DRDC"}
_NUMBERS = (
    "float", "double", "char", "octet", "short", "ushort", "long", "ulong", "longlong", "ulonglong",
)  # fmt: skip
_CHOICES = {
    "tuner_type": (*TUNER_TYPES, *FEI_2_TYPES),
    "mode": ("SPAN_SCAN", "DISCRETE_SCAN", "MANUAL_SCAN"),
    "control_mode": ("TIME_BASED", "SAMPLE_BASED"),
    "native_type": _NUMBERS,
    "data_type": (*_NUMBERS, "bit", "xml", "file", "sdds", "vita49"),
}
# Whether a frequency may be negative depends on the device: baseband reaches below 0 Hz.
_SIGNED = ("center_frequency", "min_freq", "max_freq")


@dataclass(frozen=True)
class AllocationRequest:
    """A main request, its tuner type in FEI 3.0's terms, and the extensions that narrow it."""

    main: TunerAllocation | ListenerAllocation | RFSourceAllocation
    extensions: Mapping[type[Request], Request]
    asked_type: str = ""  # the tuner type as it was written, which may be FEI 2.0's

    @classmethod
    def of(cls, requests: Requests) -> AllocationRequest:
        """Raises InvalidCapacity for anything malformed."""
        given: dict[type[Request], Request] = {}
        for request in flatten(requests):
            if isinstance(request, DriverProperties):
                request = _joined(given.pop(DriverProperties, None), request)
            if type(request) in given:
                raise InvalidCapacity(
                    f"{request.property_id} is given twice: ask for one tuner in each call"
                )
            given[type(request)] = _checked(request)
        mains = [given.pop(kind) for kind in _STANDS_ALONE if kind in given]
        if len(mains) != 1:
            own = given.get(DriverProperties)
            beside = (
                f", beside {', '.join(own.values)}" if isinstance(own, DriverProperties) else ""
            )
            raise InvalidCapacity(
                f"give exactly one tuner, listener or RFSource allocation{beside}"
            )
        [main] = mains
        if isinstance(main, TunerAllocation):
            return cls(_with_modern_type(main, given), given, main.tuner_type)
        if given:
            raise InvalidCapacity(f"{next(iter(given)).property_id} needs a tuner allocation")
        assert isinstance(main, ListenerAllocation | RFSourceAllocation)
        return cls(main, given)

    @property
    def tuner(self) -> TunerAllocation:
        assert isinstance(self.main, TunerAllocation)
        return self.main

    @property
    def allocation_id(self) -> str:
        if isinstance(self.main, ListenerAllocation):
            return self.main.listener_allocation_id
        return self.main.allocation_id if isinstance(self.main, TunerAllocation) else ""

    @property
    def tuners_wanted(self) -> int:
        feeds = self.get(CoherentFeeds)
        return len(feeds.rf_flow_ids) if feeds else 1

    def get(self, kind: type[_Kind]) -> _Kind | None:
        extension = self.extensions.get(kind)
        return extension if isinstance(extension, kind) else None

    def with_tuner(self, **changes: Any) -> AllocationRequest:
        return replace(self, main=replace(self.tuner, **changes))


def flatten(requests: Requests) -> Iterator[Request]:
    """Typed requests out of typed ones, dictionaries, and lists of either."""
    if isinstance(requests, Request):
        yield requests
    elif isinstance(requests, Mapping):
        yield from from_properties(requests)
    elif isinstance(requests, list | tuple):
        for each in requests:
            yield from flatten(each)
    else:
        raise InvalidCapacity(
            f"{requests!r} is not an allocation request: give a fei.TunerAllocation"
        )


def _joined(earlier: Request | None, later: DriverProperties) -> DriverProperties:
    values = later.values
    if not isinstance(values, Mapping) or not all(
        isinstance(name, str) and not name.startswith(RESERVED) for name in values
    ):
        raise InvalidCapacity(f"{later.property_id} are a dictionary, with no id in {RESERVED}")
    before = earlier.values if isinstance(earlier, DriverProperties) else {}
    if twice := before.keys() & values.keys():
        raise InvalidCapacity(f"{min(twice)} is given twice")
    return DriverProperties({**before, **values})


def _with_modern_type(
    request: TunerAllocation, extensions: dict[type[Request], Request]
) -> TunerAllocation:
    tuner_type = FEI_2_TYPES.get(request.tuner_type, request.tuner_type)
    if request.tuner_type == "RX_SCANNER_DIGITIZER" and ScannerAllocation not in extensions:
        raise InvalidCapacity("RX_SCANNER_DIGITIZER needs a scanner allocation as well")
    if tuner_type == "DBOT" and not request.device_control:
        raise InvalidCapacity("a DBOT must be allocated with device_control")
    if _IMPLIED_TYPES.keys() <= extensions.keys():
        raise InvalidCapacity("a channel is a snapshot or is delayed, not both")
    for kind, implied in _IMPLIED_TYPES.items():
        if kind in extensions and tuner_type == "RDC":
            tuner_type = implied
        if tuner_type == implied and kind not in extensions and request.device_control:
            raise InvalidCapacity(
                f"{implied} needs {kind.property_id} as well: add a fei.{kind.__name__}"
            )
    return replace(request, tuner_type=tuner_type)


def _checked(request: Request) -> Request:
    try:
        plain = {
            field.name: _checked_field(request, field.name, str(field.type))
            for field in fields(request)
        }
        request = replace(request, **plain)
        _check_as_a_whole(request)
    except ValueError as error:
        raise InvalidCapacity(f"{request.property_id}: {error}") from None
    return request


def _checked_field(request: Request, name: str, declared: str) -> Any:
    value = getattr(request, name)
    if isinstance(request, DriverProperties):  # only the driver knows what they may be
        return value
    if isinstance(value, Time) and "Time" in declared:
        if not value.valid or value.whole < 0:
            raise ValueError(f"{name} must be a valid time from 0 on, not {value!r}")
        return Time(value.whole, value.fraction)  # REDHAWK's stamps can be changed later
    if isinstance(value, Real) and "float" in declared:
        may_be_negative = name in _SIGNED
        if isinstance(request, TransmitterAllocation):  # -1 sets no bound
            may_be_negative = name == "max_power" or value == -1
        if not math.isfinite(value) or (float(value) < 0 and not may_be_negative):
            raise ValueError(f"{name} cannot be {value}")
        return float(value)
    if declared == "bool" and value in (True, False):
        return bool(value)
    if declared == "str" and isinstance(value, str):
        if len(value) > LONGEST_TEXT or not value.isprintable():
            raise ValueError(f"{name} must be printable, and {LONGEST_TEXT} characters at most")
        if name.endswith("allocation_id") and "," in value:
            raise ValueError(f"{name} cannot hold a comma: {value!r}")
        return value
    is_list = isinstance(value, Sequence) and not isinstance(value, str)
    if declared == "Sequence[str]" and is_list and all(isinstance(each, str) for each in value):
        return tuple(value)
    raise ValueError(f"{name} must be of type {declared}, not {value!r}")


def _check_as_a_whole(request: Request) -> None:
    for name, choices in _CHOICES.items():
        if (value := getattr(request, name, choices[0])) not in choices:
            raise ValueError(f"{name} is one of {', '.join(choices)}, not {value!r}")
    match request:
        case Snapshot(start, stop) if stop <= start:
            raise ValueError(f"it stops at {stop}, which is not after its start, {start}")
        case ScannerAllocation(low, high) if high and high < low:
            raise ValueError("max_freq is below min_freq")
        case TransmitterAllocation(low, high) if 0 <= high < low:
            raise ValueError("max_freq is below min_freq")
        case StreamId(""):
            raise ValueError("the stream id is empty: give one, or leave StreamId out")
        case CoherentFeeds(feeds):
            named = [feed for feed in feeds if feed]
            if not feeds or len(set(named)) < len(named):
                raise ValueError("list at least one feed, and none twice")
