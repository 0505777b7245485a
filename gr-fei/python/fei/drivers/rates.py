# SPDX-License-Identifier: GPL-3.0-or-later
"""A driver's `sample_rates`."""

from __future__ import annotations

import math

from .base import Range, Rates


def rate_range(rates: Rates) -> Range:
    spans = _spans(rates)
    return min(each[0] for each in spans), max(each[1] for each in spans)


def lowest_rate_from(rates: Rates, wanted: float) -> float | None:
    """The lowest of them that is no less than `wanted`."""
    found = []
    for low, high, step in _spans(rates):
        rate = max(low, wanted)
        if step:
            rate = low + step * math.ceil((rate - low) / step - 1e-9)
        if rate <= high * (1 + 1e-9):
            found.append(min(rate, high))
    return min(found, default=None)


def highest_rate_to(rates: Rates, most: float) -> float:
    """The highest of them that is no more than `most` or, if none is, the lowest."""
    found = [rate_range(rates)[0]]
    for low, high, step in _spans(rates):
        if low <= (rate := min(high, most)):
            found.append(low + step * math.floor((rate - low) / step + 1e-9) if step else rate)
    return max(found)


def _spans(rates: Rates) -> list[tuple[float, ...]]:
    spans = [
        (*each, 0)[:3] if isinstance(each, tuple | list) else (each, each, 0) for each in rates
    ]
    if not spans or not all(0 < low <= high < math.inf for low, high, _ in spans):
        raise ValueError(f"its sample_rates cannot be {rates!r}")
    return [tuple(map(float, each)) for each in spans]
