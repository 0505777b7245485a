# SPDX-License-Identifier: GPL-3.0-or-later
"""Where to tune a radio, so that its DC offset lies in none of its channels."""

from __future__ import annotations

from collections.abc import Iterable

# Of a channel's bandwidth, each way from its centre: where its filter has stopped.
_STOPPED = 0.75
_CLEARANCE = 1e3  # Hz, for the width of the spike


def holds_dc(center: float, bandwidth: float, dc: float) -> bool:
    return abs(dc - center) < bandwidth / 2


def dc_free_centers(channels: Iterable[tuple[float, float]], clearance: float) -> list[float]:
    """Places between and beside the (centre, bandwidth)s, those nearest their middle first.

    Each is `clearance` Hz from the nearest channel's filter, where the gap is as wide as that.
    """
    edges = sorted((at - _STOPPED * width, at + _STOPPED * width) for at, width in channels)
    low, top = edges[0][0], max(high for _, high in edges)
    middle, end = (low + top) / 2, edges[0][1]
    places = [low - clearance, top + clearance]
    for start, stop in edges[1:]:
        if start - end >= 2 * _CLEARANCE:
            margin = min(clearance, (start - end) / 2)
            places.append(min(max(middle, end + margin), start - margin))
        end = max(end, stop)
    return sorted(places, key=lambda place: round(abs(place - middle), 3))
