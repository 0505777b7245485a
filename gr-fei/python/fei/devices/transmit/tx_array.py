# SPDX-License-Identifier: GPL-3.0-or-later
"""TX_ARRAY: transmitters that share a clock and a reference."""

from __future__ import annotations

from typing import Any

from ...allocation.allocation import Allocation
from ...allocation.device import Device
from ...allocation.matching import Rejection
from ...model.allocation_request import AllocationRequest
from .hardware import TransmitHardware
from .tdc import Transmitting
from .tx import TX


def add_transmitters(parent: Device, hardware: TransmitHardware) -> None:
    """Give a radio a TX for each channel, under a TX_ARRAY if there are several."""
    members = [
        TX(f"{parent.device_id}/tx{number}", hardware, number)
        for number in range(hardware.channels)
    ]
    if len(members) > 1:
        parent.add_child(TX_ARRAY(f"{parent.device_id}/tx_array", parent.device_model, members))
    elif members:
        parent.add_child(members[0])


class TX_ARRAY(Transmitting):
    """TDCs allocated with `CoherentFeeds` come from it. Whoever holds it tunes every member."""

    tuner_type = "TX_ARRAY"
    is_array = True

    def __init__(self, device_id: str, model: str, members: list[TX]) -> None:
        super().__init__(device_id, model, members[0].group_id, "")
        self._members = [self.add_child(each) for each in members]

    def describe(self) -> dict[str, Any]:
        in_use = self.allocations or any(each.status.enabled for each in self._members)
        return self._members[0].describe() | {"enabled": bool(in_use), "tuner_number": None}

    def open(self, request: AllocationRequest) -> None:
        if held := [each for each in self._members if each.allocations]:
            raise Rejection(f"{held[0].device_id} is allocated")
        band = self._members[0].band_ordered(request)
        request = request.with_tuner(
            center_frequency=band.center_frequency, sample_rate=band.sample_rate
        )
        for each in self._members:
            each.band_ordered(request)
        for each in self._members:
            each.move_to(band)

    def admit(self, alloc_id: str, request: AllocationRequest, controls: bool) -> Allocation:
        allocation = super().admit(alloc_id, request, controls)
        self._refresh_limits()
        return allocation

    def release(self) -> None:
        self._refresh_limits()

    def _refresh_limits(self) -> None:
        for each in self._members:
            each.refresh_limits()

    def check_setting(self, setting: str, value: Any) -> None:
        for each in self._members:
            each.check_setting(setting, value)

    def set_center_frequency(self, hertz: float) -> None:
        for each in self._members:
            each.set_center_frequency(hertz)

    def set_sample_rate(self, hertz: float) -> None:
        for each in self._members:
            each.set_sample_rate(hertz)

    def set_gain(self, decibels: float) -> None:
        for each in self._members:
            each.set_gain(decibels)
