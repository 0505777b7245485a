# SPDX-License-Identifier: GPL-3.0-or-later
"""Time stamps that keep their precision."""

from __future__ import annotations

import math
import re
import time
from dataclasses import dataclass, field
from datetime import datetime, timedelta, timezone
from typing import overload

_EPOCH = datetime(1970, 1, 1, tzinfo=timezone.utc)
_FARTHEST = 1e15  # seconds: keeps every sum within C++'s 64 bits
_FIRST_DATE = 365 * 86400  # seconds: a smaller time counts from a start, not from 1970
_ISO_8601 = re.compile(
    r"(\d{4}-\d\d-\d\d)[T ](\d\d:\d\d(?::\d\d)?)(?:[.,](\d+))? ?(?:Z|UTC|([+-]\d\d):?(\d\d)?)?",
    re.IGNORECASE,
)


@dataclass(frozen=True, order=True, slots=True, init=False)
class Time:
    """A time stamp: seconds since 1970 (UTC), in two parts because one float would lose 200 ns.

    A Time plus or minus seconds is a Time, and a Time minus a Time is seconds.

    Args:
        whole: the whole seconds
        fraction: the rest, in seconds
        valid: False for "no time". It is BulkIO's `tcstatus`
    """

    whole: int
    fraction: float
    valid: bool = field(default=True)

    def __init__(self, whole: float = 0, fraction: float = 0.0, valid: bool = True) -> None:
        if not abs(whole) + abs(fraction) < _FARTHEST:
            raise ValueError(f"a time must be finite and below 1e15 s, not {whole} + {fraction}")
        if type(whole) is not int or type(fraction) is not float or not 0 <= fraction < 1:
            seconds = math.floor(whole)
            carry, fraction = divmod(float(whole - seconds) + float(fraction), 1.0)
            if fraction == 1.0:  # a tiny negative fraction rounds to this
                carry, fraction = carry + 1, 0.0
            whole = seconds + int(carry)
        object.__setattr__(self, "whole", whole)
        object.__setattr__(self, "fraction", fraction)
        object.__setattr__(self, "valid", valid)

    @classmethod
    def now(cls) -> Time:
        """This computer's clock. A radio has its own: see `Allocator.now`."""
        whole, nanoseconds = divmod(time.time_ns(), 10**9)
        return cls(whole, nanoseconds / 1e9)

    @classmethod
    def fromisoformat(cls, text: str) -> Time:
        """Read `text` as an ISO 8601 date and time, to any precision. With no zone it is UTC."""
        match = _ISO_8601.fullmatch(text.strip())
        if not match:
            raise ValueError(f"{text!r} is not a time such as 2026-01-31T12:00:00.5Z")
        day, clock, digits, hours, minutes = match.groups()
        moment = datetime.fromisoformat(f"{day}T{clock}{hours or '+00'}:{minutes or '00'}")
        return cls((moment - _EPOCH) // timedelta(seconds=1), float(f"0.{digits or 0}"))

    def isoformat(self) -> str:
        """ISO 8601 in UTC, to the picosecond, with no needless zeros past the microsecond."""
        carry, picoseconds = divmod(round(self.fraction * 1e12), 10**12)
        moment = _EPOCH + timedelta(seconds=self.whole + carry)
        digits = f"{picoseconds:012d}".rstrip("0").ljust(6, "0")
        return f"{moment:%Y-%m-%dT%H:%M:%S}.{digits}Z"

    @property
    def dated(self) -> bool:
        """False for a time within a year of zero, which is of a clock that was never set."""
        return self.whole >= _FIRST_DATE

    @property
    def twsec(self) -> float:
        """BulkIO's name for `whole`."""
        return float(self.whole)

    @property
    def tfsec(self) -> float:
        """BulkIO's name for `fraction`."""
        return self.fraction

    @property
    def tcstatus(self) -> int:
        """BulkIO's name for `valid`, as 1 or 0."""
        return int(self.valid)

    def __add__(self, seconds: float) -> Time:
        if isinstance(seconds, Time):
            return NotImplemented
        fraction, whole = math.modf(seconds)
        return Time(self.whole + whole, self.fraction + fraction, self.valid)

    __radd__ = __add__

    @overload
    def __sub__(self, other: Time) -> float: ...
    @overload
    def __sub__(self, other: float) -> Time: ...
    def __sub__(self, other: Time | float) -> float | Time:
        if isinstance(other, Time):
            return (self.whole - other.whole) + (self.fraction - other.fraction)
        return self + -other

    def __float__(self) -> float:
        return self.whole + self.fraction

    def __str__(self) -> str:
        in_calendar = self.dated and self.whole < 2.5e11  # it ends with the year 9999
        return self.isoformat() if in_calendar else f"{float(self):.6f} s"
