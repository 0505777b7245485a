# SPDX-License-Identifier: GPL-3.0-or-later
"""TX_ARRAY: transmitters that share a clock and a reference."""

from __future__ import annotations

from dataclasses import replace
from functools import partial
from typing import Any

from ...allocation.allocation import Allocation
from ...allocation.device import Device
from ...allocation.matching import Rejection
from ...allocation.settings import Setting
from ...allocation.tuner import Setters
from ...drivers.radio import Radio
from ...model.allocation_request import AllocationRequest
from .claim import Claim
from .transmitting import Transmitting
from .tx import TX
from .tx_channel import TransmitOptions, TxChannel


def add_transmitters(parent: Device, radio: Radio, options: TransmitOptions) -> None:
    """Give a radio a TX for each channel, under a TX_ARRAY if there are several."""
    channels = [TxChannel(parent, radio, n, options) for n in range(len(radio.driver.transmitters))]
    for channel in channels:
        if (group := channel.frontend.lo_group) is not None:
            channel.lo_partners = [
                c for c in channels if c.frontend.lo_group == group and c is not channel
            ]
    radio.driver.transmitter_in_use = lambda: any(each.is_used for each in channels)
    members = [TX(radio.model, each) for each in channels]
    if len(members) > 1:
        parent.add_child(TX_ARRAY(f"{parent.device_id}/tx_array", parent.device_model, members))
    elif members:
        parent.add_child(members[0])


class TX_ARRAY(Transmitting):
    """TDCs allocated with `CoherentFeeds` come from it. Whoever holds it tunes every member."""

    tuner_type = "TX_ARRAY"
    is_array = True

    def __init__(self, device_id: str, model: str, members: list[TX]) -> None:
        super().__init__(device_id, model, members[0].tx_channel, "")
        self._members = [self.add_child(each) for each in members]
        for each in members:
            each.tx_channel.holders.append(self)

    def claims(self) -> list[Claim]:
        return [claim for each in self._members for claim in each.claims()]

    def describe(self) -> dict[str, Any]:
        in_use = self.allocations or any(
            each.tx_channel.claims or each.allocations for each in self._members
        )
        return super().describe() | {"enabled": bool(in_use), "tuner_number": None}

    def open(self, request: AllocationRequest) -> None:
        if held := [each for each in self._members if each.allocations]:
            raise Rejection(f"{held[0].device_id} is allocated")
        center, rate, _ = self._members[0].band_for(request.tuner)
        wanted = replace(request.tuner, center_frequency=center, sample_rate=rate)
        for each, band in [(each, each.band_for(wanted)) for each in self._members]:
            each.tx_channel.move_to(band)

    def admit(self, alloc_id: str, request: AllocationRequest, controls: bool) -> Allocation:
        allocation = super().admit(alloc_id, request, controls)
        self._refresh_limits()
        return allocation

    def release(self) -> None:
        self._refresh_limits()

    def setters(self) -> Setters:
        shared = set.intersection(*(set(each.setters()) for each in self._members))
        return {setting: partial(self._set_all, setting) for setting in shared}

    def check_setting(self, setting: Setting, value: Any) -> None:
        for each in self._members:
            each.check_setting(setting, value)

    def _set_all(self, setting: Setting, value: Any) -> None:
        for each in self._members:
            each.setters()[setting](value)

    def _refresh_limits(self) -> None:
        for each in self._members:
            each.tx_channel.refresh_limits()
