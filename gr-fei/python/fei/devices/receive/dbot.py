# SPDX-License-Identifier: GPL-3.0-or-later
"""DBOT: a bank of tuners on a digital feed."""

from __future__ import annotations

import math
from numbers import Real
from typing import Any

from ...allocation.matching import Rejection, check_tolerances
from ...allocation.tuner import Tuner
from ...bindings import bulkio as native
from ...bulkio.sri import StreamSRI
from ...model.allocation_request import AllocationRequest
from ...model.errors import BadParameterException
from ...model.rf_info import RFInfoPkt
from ...model.time import Time
from ...model.units import format_hertz
from .bank import DEFAULT_MAX_CHANNELS, Bank, check_input_rate
from .channels import offer_channels


class DBOT(Tuner):
    """A bank whose input is what it is, as a recording's is: allocating it moves nothing."""

    tuner_type = "DBOT"

    def __init__(
        self,
        device_id: str,
        model: str,
        expected: StreamSRI,
        start_time: Time | None = None,
        *,
        history: float = 0.0,
        max_channels: int = DEFAULT_MAX_CHANNELS,
        group_id: str | None = None,
        rf_flow_id: str | None = None,
    ) -> None:
        super().__init__(device_id, model, group_id, rf_flow_id)
        self._expected = expected
        self.fed_by: list[Tuner] = []  # the receivers whose data ports are connected to it
        self.bank = Bank(self, expected, history, max_channels)
        self.bank.start_time = start_time
        offer_channels(self.bank)

    @property
    def rf_flow_id(self) -> str:
        """The flow that it was given, or else that of its input."""
        flows = (each.rf_flow_id for each in list(self.fed_by))
        return self.stated_flow_id or next(filter(None, flows), self.bank.engine.input().rf_flow_id)

    @property
    def stated_flow_id(self) -> str:
        """Internal: empty if it takes its input's."""
        return super().rf_flow_id

    def upstream_ids(self) -> set[str]:
        """Internal: as a device's, and those whose data ports are connected to it."""
        found = super().upstream_ids()
        return found.union(*({each.device_id, *each.upstream_ids()} for each in list(self.fed_by)))

    @property
    def history(self) -> float:
        """Seconds of input that it keeps for snapshots and delayed channels."""
        return self.bank.history

    @property
    def max_channels(self) -> int:
        """How many channels may be allocated at once."""
        return self.bank.channels.limit

    @property
    def rfinfo_pkt(self) -> RFInfoPkt:
        """The description of its antenna feed."""
        return self.bank.rfinfo_pkt

    @property
    def sink(self) -> native.packet_sink:
        """Internal: the wideband input, so that any port can be connected to it."""
        return self.bank.engine

    def check_sri(self, sri: StreamSRI) -> None:
        """Internal: an output port asks this before it sends a new SRI here."""
        check_input_rate(sri.sample_rate)
        for name, least in ("CHAN_RF", -math.inf), ("FRONTEND::BANDWIDTH", 0):
            value = sri.keywords.get(name, 0)
            if not isinstance(value, Real) or not math.isfinite(value) or float(value) < least:
                raise BadParameterException(f"stream {sri.stream_id!r}: {name} cannot be {value!r}")

    def now(self) -> Time:
        return self.bank.now()

    def start(self) -> None:
        if self.bank.first_read:
            self.bank.first_read.open()

    def describe(self) -> dict[str, Any]:
        band = self.bank.band
        return {
            "center_frequency": band.center_frequency,
            "bandwidth": band.high - band.low,
            "sample_rate": band.sample_rate,
            "enabled": bool(self.allocations or self.bank.channels.in_use),
            "complex": self._expected.complex,
        }

    def open(self, request: AllocationRequest) -> None:
        wanted, band = request.tuner, self.bank.band
        if wanted.center_frequency not in (0, band.center_frequency):
            raise Rejection(f"its input is at {format_hertz(band.center_frequency)}")
        check_tolerances(wanted, band.high - band.low, band.sample_rate)
