# SPDX-License-Identifier: GPL-3.0-or-later
"""Frequencies as people write them."""

import re
from decimal import Decimal

_EXPONENTS = {"": 0, "k": 3, "m": 6, "g": 9}
_QUANTITY = re.compile(
    r"([-+]?(?:\d+\.?\d*|\.\d+)(?:e[-+]?\d{1,2})?)\s*([kmg]?)(?:hz|s/s|sps)?", re.IGNORECASE
)


def parse_hertz(text: str) -> float:
    """Read `912.6e6`, `912600000`, `912.6M` or `912.6MHz`, in either case: m is never milli."""
    match = _QUANTITY.fullmatch(text.strip())
    if not match:
        raise ValueError(f"{text!r} is not a frequency such as 912.6M, 125kHz or 2.4e6")
    # Decimal, because 912.6705 * 1e6 is not quite 912670500 in binary.
    return float(Decimal(match[1]).scaleb(_EXPONENTS[match[2].lower()]))


def format_hertz(value: float, unit: str = "Hz") -> str:
    """Write `912.6705 MHz`, or with `unit` "S/s", `125 kS/s`."""
    for prefix, scale in (("G", 1e9), ("M", 1e6), ("k", 1e3)):
        if abs(value) >= scale:
            return f"{value / scale:.10g} {prefix}{unit}"
    return f"{value:.7g} {unit}"
