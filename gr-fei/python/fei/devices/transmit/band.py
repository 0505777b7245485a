# SPDX-License-Identifier: GPL-3.0-or-later
"""What a transmitter is tuned to."""

from __future__ import annotations

import math
from typing import NamedTuple

from ...bindings.receive import USABLE_FRACTION
from ...bindings.transmit import signal
from ...model.units import format_hertz

_LO_CLEARANCE = 0.6  # of a rate, from its centre: just beyond all that it can carry


class Band(NamedTuple):
    center_frequency: float
    sample_rate: float
    lo_offset: float = 0.0

    def width_needed(self, frequency: float, bandwidth: float) -> float:
        return 2 * abs(frequency - self.center_frequency) + bandwidth

    def holds(self, frequency: float, bandwidth: float) -> bool:
        return self.width_needed(frequency, bandwidth) <= self.sample_rate + 1e-3

    def has_lo_in(self, sent: signal) -> bool:
        return abs(self.center_frequency + self.lo_offset - sent.frequency) <= sent.bandwidth / 2

    def with_lo_outside(self, sent: signal, max_lo_offset: float) -> Band:
        """By the radio's own offset, out of the whole band if it can be; or else beside it."""
        if not self.has_lo_in(sent):
            return self
        beside = sent.frequency + _LO_CLEARANCE * sent.sample_rate
        for lo in self.center_frequency + _LO_CLEARANCE * self.sample_rate, beside:
            if (offset := 1e3 * math.ceil((lo - self.center_frequency) / 1e3)) <= max_lo_offset:
                return self._replace(lo_offset=offset)
        moved = self._replace(center_frequency=beside)
        # Not at the band's edge, where a radio's own filters roll off.
        return (
            moved
            if moved.holds(
                sent.frequency, sent.bandwidth + (1 - USABLE_FRACTION) * self.sample_rate
            )
            else self
        )

    def __str__(self) -> str:
        rate = format_hertz(self.sample_rate, "S/s")
        return f"{rate} at {format_hertz(self.center_frequency)}"
