# SPDX-License-Identifier: GPL-3.0-or-later
"""`bulkio.timestamp`, and BulkIO's PrecisionUTCTime."""

from __future__ import annotations

import operator
import time
from collections.abc import Callable
from typing import Any

from ..model.time import Time

__all__ = ["addSampleOffset", "compare", "cpuTimeStamp", "create", "normalize", "notSet", "now"]

TIME_CODE_MODES = ("OFF", "CPU", "ZTC", "SDN", "SMS", "DTL", "IRB", "SDDS")  # by their numbers
_OFF, _CPU = 0, 1


def _ordering(compare: Callable[[Time, Time], bool]) -> Any:
    def method(self: PrecisionUTCTime, other: object) -> Any:
        if not isinstance(other, Time):
            return NotImplemented
        return compare(self.fei, to_time(other))

    return method


class PrecisionUTCTime(Time):
    """A `fei.Time` whose fields can be set.

    Args:
        tcmode: where the time came from, such as BULKIO.TCM_CPU
        tcstatus: 1 if it is valid, and otherwise 0
        toff: a fraction of a sample; it is not used
        twsec: whole seconds since 1970
        tfsec: the rest, in seconds
    """

    # These take the place of the properties of Time.
    twsec: float = 0.0
    tfsec: float = 0.0
    tcstatus: int = 0

    def __init__(self, tcmode: int, tcstatus: int, toff: float, twsec: float, tfsec: float) -> None:
        self.tcmode, self.toff = tcmode, toff
        vars(self).update(tcstatus=tcstatus, twsec=twsec, tfsec=tfsec)

    @classmethod
    def of(cls, given: Time, tcmode: int | None = None) -> PrecisionUTCTime:
        tcmode = (_CPU if given.valid else _OFF) if tcmode is None else tcmode
        return cls(tcmode, int(given.valid), 0.0, float(given.whole), given.fraction)

    @classmethod
    def now(cls) -> PrecisionUTCTime:
        return cls.of(Time.now())

    @property
    def fei(self) -> Time:
        """What it says now, as a time that cannot change."""
        return Time(self.twsec, self.tfsec, bool(self.tcstatus))

    whole = property(lambda self: self.fei.whole)
    fraction = property(lambda self: self.fei.fraction)
    valid = property(lambda self: bool(self.tcstatus))

    __setattr__ = object.__setattr__
    __eq__, __lt__, __le__, __gt__, __ge__ = map(
        _ordering, (operator.eq, operator.lt, operator.le, operator.gt, operator.ge)
    )

    def __hash__(self) -> int:
        return hash(self.fei)

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self.tcmode, self.tcstatus, self.toff, self.twsec, self.tfsec)

    def __add__(self, seconds: float) -> PrecisionUTCTime:
        return self.of(self.fei + seconds, self.tcmode)

    __radd__ = __add__

    def __str__(self) -> str:
        carry, microseconds = divmod(round(self.fraction * 1e6), 10**6)
        date = time.strftime("%Y:%m:%d::%H:%M:%S", time.gmtime(self.whole + carry))
        return f"{date}.{microseconds:06d}"


def to_time(given: Any) -> Any:
    """A time that is kept must not follow a script's later changes to its stamp."""
    return given.fei if isinstance(given, PrecisionUTCTime) else given


def now() -> PrecisionUTCTime:
    """This computer's clock."""
    return PrecisionUTCTime.now()


cpuTimeStamp = now


def notSet() -> PrecisionUTCTime:
    """A time that is not valid. Samples that have it follow on from the last."""
    return PrecisionUTCTime.of(Time(valid=False))


def create(
    whole_secs: float = -1.0, fractional_secs: float = -1.0, tsrc: int = _CPU
) -> PrecisionUTCTime:
    """The sum of the two, in seconds since 1970, or now if none is given. `tsrc` is its tcmode."""
    given = Time.now() if whole_secs < 0 else Time(whole_secs, max(fractional_secs, 0))
    return PrecisionUTCTime.of(given, tsrc)


def normalize(tstamp: PrecisionUTCTime) -> None:
    """Make its `twsec` whole, and its `tfsec` at least 0 and less than 1."""
    vars(tstamp).update(twsec=float(tstamp.whole), tfsec=tstamp.fraction)


def compare(first: Time, second: Time) -> int:
    """-1, 0 or 1, as the first is earlier than, equal to or later than the second."""
    return (first - second > 0) - (first - second < 0)


def addSampleOffset(T: Time, numSamples: int = 0, xdelta: float = 0.0) -> Time:
    """The time `numSamples` samples after `T`, with `xdelta` seconds between samples."""
    return T + numSamples * xdelta
