# SPDX-License-Identifier: GPL-3.0-or-later
"""How a request becomes a channel's frequency, bandwidth and rate."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

from ...allocation import settings
from ...allocation.matching import Rejection, check_tolerances
from ...allocation.settings import Setting
from ...bindings.receive import LOWEST_RATE, USABLE_FRACTION, input_band, reach
from ...model.requests import TunerAllocation
from ...model.units import format_hertz

_ANY_RATE = 25e3  # for a request that names neither rate nor bandwidth


@dataclass(frozen=True)
class Tuning:
    center_frequency: float = 0.0
    bandwidth: float = 0.0
    sample_rate: float = 0.0
    bandwidth_follows_rate: bool = True

    @classmethod
    def meeting(
        cls, request: TunerAllocation, band: input_band, later: Sequence[input_band]
    ) -> Tuning:
        """Given one of bandwidth and rate, the other follows from bandwidth = 0.8 x rate."""
        center = request.center_frequency
        if not center and not band.low < 0 < band.high:
            center = (band.low + band.high) / 2
        rate = request.sample_rate or min(
            request.bandwidth / USABLE_FRACTION or min(_ANY_RATE, band.high - band.low),
            band.sample_rate,
        )
        rate = max(rate, request.bandwidth, LOWEST_RATE)
        tuning = cls(
            center, request.bandwidth or rate * USABLE_FRACTION, rate, not request.bandwidth
        )
        try:
            check_tolerances(request, tuning.bandwidth, tuning.sample_rate)
        except Rejection as rejection:
            cause = ": a rate is no less than its bandwidth" if rate == request.bandwidth else ""
            raise Rejection(f"{rejection}{cause}") from None
        if tuning.fits(band) or not any(map(tuning.fits, later)):
            tuning.check(band)
        return tuning

    def changed(self, setting: Setting, value: float) -> Tuning:
        """With a new center_frequency, bandwidth or sample_rate."""
        if setting is settings.CENTER_FREQUENCY:
            return replace(self, center_frequency=value)
        if setting is settings.BANDWIDTH:
            return replace(self, bandwidth=value, bandwidth_follows_rate=False)
        follows = self.bandwidth_follows_rate or self.bandwidth > value
        bandwidth = value * USABLE_FRACTION if follows else self.bandwidth
        return Tuning(self.center_frequency, bandwidth, value, follows)

    @property
    def reach(self) -> float:
        """Seconds of input that its filter needs on either side of a sample."""
        return reach(self.bandwidth, self.sample_rate)

    def fits(self, band: input_band) -> bool:
        return band.covers(self.center_frequency, self.bandwidth, self.sample_rate)

    def check(self, band: input_band) -> None:
        rate = format_hertz(self.sample_rate, "S/s")
        if not LOWEST_RATE <= self.sample_rate <= band.sample_rate:
            most = format_hertz(band.sample_rate, "S/s")
            raise Rejection(f"it gives {LOWEST_RATE:g} S/s to {most}, not {rate}")
        if self.bandwidth > self.sample_rate:
            raise Rejection(
                f"{rate} cannot hold a bandwidth of {format_hertz(self.bandwidth)}: raise the "
                "rate, or narrow the bandwidth"
            )
        if not self.fits(band):
            low, high = (self.center_frequency + side * self.bandwidth / 2 for side in (-1, 1))
            advice = "choose a channel within it, or retune or widen the source"
            if band.low in (0, -band.high) and low > band.sample_rate:  # as in a bare recording
                advice = "give the source its centre frequency, with --center or center_frequency="
            raise Rejection(
                f"{format_hertz(low)} to {format_hertz(high)} is outside the band, "
                f"{format_hertz(band.low)} to {format_hertz(band.high)}: {advice}"
            )
