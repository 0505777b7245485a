# SPDX-License-Identifier: GPL-3.0-or-later
"""The timed retunes of a channel."""

from __future__ import annotations

from bisect import bisect_right
from operator import attrgetter
from typing import NamedTuple

from ...allocation.matching import Rejection
from ...model.time import Time

MAX_RETUNES = 100_000  # queued on one channel
MAX_OVERLAPPING = 1000  # retunes or hops within a filter's length: each runs a filter of its own
MAX_SWEEP = 20e3  # Hz that a drift may cover in that length, which its first stage must pass
_TIME = attrgetter("time")


class Retune(NamedTuple):
    time: Time
    frequency: float
    drift: float  # Hz a second


class Course:
    """In order of time. Of two with the same time, the later counts."""

    def __init__(self) -> None:
        self.retunes: list[Retune] = []
        self.max_drift = 0.0

    def frequency_at(self, time: Time, at_first: float) -> float:
        if not (passed := self._passed(time)):
            return at_first
        began, frequency, drift = self.retunes[passed - 1]
        return frequency + drift * (time - began)

    def add(self, retune: Retune, now: Time, reach: float) -> None:
        """`reach` is half the length of the channel's filter, in seconds."""
        if len(self.retunes) - self._passed(now) >= MAX_RETUNES:
            raise Rejection(f"it already has {MAX_RETUNES:,} retunes queued")
        near = self._passed(retune.time + reach) - self._passed(retune.time - reach)
        check_overlap(near + 1, reach)
        check_drift(retune.drift, reach)
        self.retunes.insert(self._passed(retune.time), retune)
        self.max_drift = max(self.max_drift, abs(retune.drift))

    def remove(self, retune: Retune) -> None:
        del self.retunes[self._passed(retune.time) - 1]

    def forget_before(self, time: Time) -> None:
        """All but the one that is in force by then."""
        del self.retunes[: max(self._passed(time) - 1, 0)]

    def _passed(self, time: Time) -> int:
        return bisect_right(self.retunes, time, key=_TIME)


def check_overlap(count: float, reach: float) -> None:
    if count > MAX_OVERLAPPING:
        raise Rejection(
            f"its filter is {2 * reach:.3g} s long, and in that time it can retune at most "
            f"{MAX_OVERLAPPING:,} times: retune less often, or widen its bandwidth"
        )


def check_drift(drift: float, reach: float) -> None:
    if abs(drift) * 2 * reach > MAX_SWEEP:
        raise Rejection(
            f"a filter {2 * reach:.3g} s long can drift by at most {MAX_SWEEP / (2 * reach):.3g} "
            f"Hz a second, not {abs(drift):g}"
        )
