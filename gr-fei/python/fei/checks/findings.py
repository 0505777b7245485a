# SPDX-License-Identifier: GPL-3.0-or-later
"""What a check gives."""

from __future__ import annotations

import enum
from collections.abc import Mapping
from dataclasses import dataclass, field


class Verdict(enum.IntEnum):
    OK = 0
    SKIP = 1  # it could not be measured
    WARN = 2  # a limit of the radio or the host, which gr-fei does not hide
    FAIL = 3  # samples, their labels or their times are wrong or missing


@dataclass(frozen=True)
class Finding:
    """
    Attributes:
        text: what was measured, on one line or several
        options: recommended, by their names on the command line, as {"rate": 2e6}
        driver_arguments: recommended too, as {"settling": 0.01}
    """

    verdict: Verdict
    text: str
    options: Mapping[str, float] = field(default_factory=dict)
    driver_arguments: Mapping[str, float] = field(default_factory=dict)


def format_seconds(value: float) -> str:
    for unit, scale in ("s", 1.0), ("ms", 1e-3):
        if abs(value) >= scale * 0.9995:
            return f"{value / scale:,.{0 if abs(value) >= 100 * scale else 1}f} {unit}"
    return f"{value * 1e6:.0f} us"
