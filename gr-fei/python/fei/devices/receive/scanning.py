# SPDX-License-Identifier: GPL-3.0-or-later
"""What every tuner that scans has in common."""

from __future__ import annotations

from dataclasses import dataclass, replace

from ...model.errors import FrontendException, NotSupportedException
from ...model.requests import ScannerAllocation
from ...model.scan import ScanStatus, ScanStrategy
from ...model.time import Time


@dataclass(frozen=True)
class Scan:
    """A tuner's scan: the allocation's bounds, the plan, and when it is to start."""

    bounds: ScannerAllocation | None = None
    strategy: ScanStrategy | None = None
    start: Time | None = None

    @property
    def is_set_to_run(self) -> bool:
        hops = self.strategy is not None and self.strategy.scan_mode != "MANUAL_SCAN"
        return hops and self.start is not None

    def following(self, strategy: ScanStrategy, sample_rate: float, settling: float = 0.0) -> Scan:
        """With a new plan. One that is running goes straight on to it."""
        strategy.check(self._bounds(), sample_rate, settling)
        return replace(self, strategy=strategy)

    def starting(self, time: Time) -> Scan:
        self._bounds()
        if time.valid and self.strategy is None:
            raise FrontendException("set a scan strategy before the start time")
        return replace(self, start=time if time.valid else None)

    def status(self, center_frequency: float, began: Time | None, now: Time) -> ScanStatus:
        """`began` is the start time as the tuner has settled it, once it has."""
        self._bounds()
        strategy = self.strategy or ScanStrategy("MANUAL_SCAN", center_frequency)
        start = (began or self.start) if self.is_set_to_run else None
        started = start is not None and start <= now
        return ScanStatus(strategy, start or Time(valid=False), strategy.frequencies(), started)

    def _bounds(self) -> ScannerAllocation:
        if self.bounds is None:
            raise NotSupportedException("to scan, allocate the tuner with a ScannerAllocation")
        return self.bounds
