# SPDX-License-Identifier: GPL-3.0-or-later
"""DBOT: a bank of tuners on a digital feed."""

from __future__ import annotations

import math
from typing import Any

from ...allocation.matching import Rejection, check_tolerances
from ...bindings import bulkio as native
from ...bulkio.sri import StreamSRI
from ...model.allocation_request import AllocationRequest
from ...model.errors import BadParameterException
from ...model.time import Time
from ...model.units import format_hertz
from .bank import Bank, check_input_rate


class DBOT(Bank):
    """A bank whose input is what it is, as a recording's is: allocating it moves nothing."""

    tuner_type = "DBOT"

    def __init__(
        self,
        device_id: str,
        model: str,
        expected: StreamSRI,
        start_time: Time | None = None,
        **options: Any,
    ) -> None:
        super().__init__(device_id, model, expected, **options)
        self._expected = expected
        self._start_time = start_time

    @property
    def sink(self) -> native.packet_sink:
        """The wideband input, so that any port can be connected to it."""
        return self.engine

    def check_sri(self, sri: StreamSRI) -> None:
        """An output port asks this before it sends a new SRI here."""
        check_input_rate(sri.sample_rate)
        for name, least in ("CHAN_RF", -math.inf), ("FRONTEND::BANDWIDTH", 0):
            value = sri.keywords.get(name, 0)
            if isinstance(value, str) or not math.isfinite(value) or value < least:
                raise BadParameterException(f"stream {sri.stream_id!r}: {name} cannot be {value!r}")

    def first_sample_time(self) -> Time | None:
        return self._start_time

    def describe(self) -> dict[str, Any]:
        return super().describe() | {"complex": self._expected.complex}

    def open(self, request: AllocationRequest) -> None:
        wanted, band = request.tuner, self.band
        if wanted.center_frequency not in (0, band.center_frequency):
            raise Rejection(f"its input is at {format_hertz(band.center_frequency)}")
        check_tolerances(wanted, band.high - band.low, band.sample_rate)
