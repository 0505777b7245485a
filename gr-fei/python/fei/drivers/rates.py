# SPDX-License-Identifier: GPL-3.0-or-later
"""A driver's `sample_rates`."""

from __future__ import annotations

import math

from .base import Range, Rates


class RateList:
    """`given` is what it was read from."""

    def __init__(self, given: Rates) -> None:
        self.given = given
        try:
            spans = [(*r, 0)[:3] if isinstance(r, tuple | list) else (r, r, 0) for r in given]
            is_valid = all(0 < low <= high < math.inf and step >= 0 for low, high, step in spans)
        except (TypeError, ValueError):
            spans, is_valid = [], False
        if not (spans and is_valid):
            raise ValueError(
                f"its sample_rates cannot be {given!r}: list rates, or (low, high) ranges, in Hz"
            )
        self._spans = [tuple(map(float, each)) for each in spans]
        self.range: Range = min(s[0] for s in self._spans), max(s[1] for s in self._spans)

    def lowest_from(self, wanted: float) -> float | None:
        """The lowest that is no less than `wanted`."""
        found = []
        for low, high, step in self._spans:
            if wanted <= high * (1 + 1e-9):
                above = max(wanted - low, 0)
                rate = low + step * math.ceil(above / step - 1e-9) if step else max(low, wanted)
                found.append(min(rate, high))
        return min(found, default=None)

    def highest_to(self, most: float) -> float:
        """The highest that is no more than `most` or, if none is, the lowest."""
        found = [self.range[0]]
        for low, high, step in self._spans:
            if low <= (rate := min(high, most)):
                found.append(low + step * math.floor((rate - low) / step + 1e-9) if step else rate)
        return max(found)
