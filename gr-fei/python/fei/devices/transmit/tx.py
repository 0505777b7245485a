# SPDX-License-Identifier: GPL-3.0-or-later
"""TX: one of a radio's transmitters."""

from __future__ import annotations

from dataclasses import replace
from functools import partial
from typing import Any

from ...allocation import settings
from ...allocation.allocation import Allocation
from ...allocation.matching import Rejection, check_tolerances
from ...allocation.on_demand import OnDemand
from ...allocation.settings import Setting
from ...allocation.tuner import Setters
from ...model.allocation_request import AllocationRequest
from ...model.requests import TunerAllocation
from ...model.rf_info import RFInfoPkt
from ..info_ports import InfoOutput, RFInfoInput
from .band import Band
from .tdc import TDC
from .transmitting import Transmitting
from .tx_channel import TxChannel

MAX_TDCS = 256  # on one TX
_BAND = (settings.SAMPLE_RATE, settings.CENTER_FREQUENCY)


class TX(Transmitting):
    """Its holder sets its band and gain. It lists its allocated TDCs, and a free one."""

    tuner_type = "TX"
    on_demand: OnDemand[TDC]

    def __init__(self, model: str, channel: TxChannel) -> None:
        super().__init__(
            channel.name, channel.frontend.name or model, channel, f"tx{channel.number}"
        )
        self.rfinfo_in = RFInfoInput(RFInfoPkt(self.rf_flow_id), self._take_rf_info)
        self.rfinfo_out = InfoOutput(self, self.rfinfo_in.value)
        self.on_demand = OnDemand(self, MAX_TDCS)
        self.on_demand.offer(TDC.tuner_type, partial(TDC, self))
        channel.holders.append(self)
        channel.on_move = lambda: self._take_rf_info(self.rfinfo_in.value)
        channel.on_move()

    @property
    def fault(self) -> str:
        return super().fault or self.tx_channel.failure

    def open(self, request: AllocationRequest) -> None:
        if self.tx_channel.is_held:
            raise Rejection("its array is allocated: use that allocation, or free it")
        self.tx_channel.move_to(self.band_for(request.tuner))

    def band_for(self, wanted: TunerAllocation) -> Band:
        rate = max(wanted.sample_rate, wanted.bandwidth)
        band = self.tx_channel.band_for_holder(wanted.center_frequency, rate)
        # Its bandwidth is its rate, unless it is asked for less.
        check_tolerances(wanted, wanted.bandwidth or band.sample_rate, band.sample_rate)
        return band

    def admit(self, alloc_id: str, request: AllocationRequest, controls: bool) -> Allocation:
        allocation = super().admit(alloc_id, request, controls)
        self.tx_channel.refresh_limits()
        return allocation

    def release(self) -> None:
        self.tx_channel.refresh_limits()

    def setters(self) -> Setters:
        return {**super().setters(), **{each: partial(self._move, each) for each in _BAND}}

    def check_setting(self, setting: Setting, value: Any) -> None:
        if setting in _BAND:
            self.tx_channel.check_move(self._changed(setting, value))
        else:
            super().check_setting(setting, value)

    def _changed(self, setting: Setting, hertz: float) -> Band:
        channel = self.tx_channel
        if setting is settings.SAMPLE_RATE:
            return channel.band._replace(sample_rate=channel.rate_from(hertz))
        channel.check_frequency(hertz)
        return channel.band._replace(center_frequency=hertz)

    def _move(self, setting: Setting, hertz: float) -> None:
        self.tx_channel.move_to(self._changed(setting, hertz))

    def _take_rf_info(self, info: RFInfoPkt) -> None:
        """It names the flow, and goes on to the antenna with the band that is transmitted."""
        with self.table.lock:
            self._rf_flow_id = info.rf_flow_id or self._rf_flow_id
            frequency, width, _ = self.tx_channel.band
            self.rfinfo_out.push(
                replace(
                    info, rf_flow_id=self.rf_flow_id, rf_center_freq=frequency, rf_bandwidth=width
                )
            )
            for tdc in self.on_demand.in_use:
                tdc.publish_rf_info()
