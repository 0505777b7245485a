# SPDX-License-Identifier: GPL-3.0-or-later
"""What receivers' programs put in the names of their recordings."""

import re
from typing import NamedTuple

from ..model.units import parse_hertz

_GQRX = re.compile(r"gqrx_\d{8}_\d{6}_(\d+)_(\d+)_fc", re.IGNORECASE)
# SDR#, HDSDR and SDRuno. Their audio files (_AF) are demodulated, and at no RF.
_SDR_SHARP = re.compile(r"_(\d+(?:\.\d+)?[kmg]?hz)(?![a-z]|_AF)", re.IGNORECASE)


class NameFacts(NamedTuple):
    """Their dates are left out: they are to the second only, and often in local time."""

    center_frequency: float | None = None
    sample_rate: float | None = None
    sample_format: str | None = None


def facts_in_name(name: str) -> NameFacts:
    if match := _GQRX.search(name):
        return NameFacts(float(match[1]), float(match[2]), "cf32")
    if name.lower().endswith(".wav") and (match := _SDR_SHARP.search(name)):
        return NameFacts(parse_hertz(match[1]))
    return NameFacts()
