# SPDX-License-Identifier: GPL-3.0-or-later
"""What a server allows its clients."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from ...allocation.allocation import Allocation
from ...allocation.commands import parse_command
from ...allocation.device import Device
from ...allocation.settings import (
    CENTER_FREQUENCY,
    DRIVER_SETTINGS,
    ENABLE,
    LO_OFFSET,
    PPM,
    SAMPLE_RATE,
)
from ...devices.transmit.tdc import TDC
from ...devices.transmit.transmitting import Transmitting
from ...model.allocation_request import AllocationRequest
from ...model.errors import AllocationRefused, BadParameterException
from ...model.requests import RFSourceAllocation, ScannerAllocation, TunerAllocation
from ...model.units import format_hertz

MAX_CALLS = 32  # under way at once, for one client
_OF_A_RADIO = ("ANTENNA", "RX", "ABOT", "ARDC", "RX_ARRAY")
_FIXED = "the server was started with --fixed, so no client changes its radios"


@dataclass(frozen=True)
class Policy:
    """What clients may do.

    Attributes:
        transmit: the range in Hz that holds all of a signal, or None for no transmitting
        fixed: no client changes a radio's receive side
        is_owner: the client is the program that opened the radios, which may do anything
    """

    transmit: tuple[float, float] | None = None
    max_clients: int = 64
    max_allocations: int = 1024  # for one client
    max_message_bytes: int = 32 << 20
    fixed: bool = False
    is_owner: bool = False

    def prepare(self, radio: Device) -> None:
        """No request moves a channel that is in use, so a fixed radio's are all in use."""
        for abot in list(radio.candidates("ABOT")) if self.fixed else ():
            abot.acquire(TunerAllocation("ABOT")).holder = "the server"

    def check_request(self, request: AllocationRequest) -> None:
        wanted = request.main
        if self.is_owner:
            return
        if self.fixed and (
            isinstance(wanted, RFSourceAllocation)
            or (request.get(ScannerAllocation) and request.tuner.tuner_type in _OF_A_RADIO)
        ):
            raise _refusal(_FIXED)
        if not isinstance(wanted, TunerAllocation) or not wanted.device_control:
            return
        if wanted.tuner_type not in ("TDC", "TX", "TX_ARRAY"):
            return
        if not self.transmit:
            raise _refusal("it does not transmit: it was started without --transmit")
        width = wanted.sample_rate if wanted.tuner_type == "TDC" else 0
        if wanted.center_frequency and (fault := self._outside(wanted.center_frequency, width)):
            raise _refusal(fault)

    def confine(self, allocation: Allocation) -> None:
        """Have a TDC's scheduler hold every packet to the range, however it is tuned."""
        tdc, actual = allocation.device, allocation.allocated
        if not isinstance(tdc, TDC) or not allocation.controls or self.is_owner:
            return
        assert self.transmit
        if fault := self._outside(actual.center_frequency, actual.sample_rate):
            raise _refusal(fault)
        permitted = tdc.claim.queue.permitted()
        permitted.lowest_edge, permitted.highest_edge = self.transmit
        tdc.claim.queue.permit(permitted)

    def check_command(self, allocation: Allocation, command: Mapping[str, Any]) -> None:
        """Refuse what only the server may set and, early, what the scheduler would not send."""
        if not allocation.controls or self.is_owner:
            return
        changes = parse_command(command, allocation.allocated.tuner_type).changes
        if changes.keys() - {ENABLE}:
            self._check_may_move(allocation)
        if DRIVER_SETTINGS in changes:  # some name a file, or write the radio's firmware
            raise BadParameterException("a server sets its own radios' driver_settings")
        if PPM in changes and self.transmit:  # it would move signals out of the range
            raise BadParameterException("a server that transmits sets its own radios' ppm")
        if not isinstance(allocation.device, Transmitting):
            return
        self.check_lo(allocation, command)
        center, rate = changes.get(CENTER_FREQUENCY), changes.get(SAMPLE_RATE)
        if any(isinstance(each, int | float) for each in (center, rate)):
            status = allocation.control_port.status
            width = (rate or status.sample_rate) if isinstance(allocation.device, TDC) else 0
            if fault := self._outside(center or status.center_frequency, width):
                raise BadParameterException(fault)

    def check_lo(self, allocation: Allocation, command: Mapping[str, Any]) -> None:
        """An LO leaks a carrier, which no scheduler can hold to the range."""
        offset = parse_command(command, allocation.allocated.tuner_type).changes.get(LO_OFFSET)
        if offset and offset != allocation.device.lo_offset and not self.is_owner:
            raise BadParameterException("a server sets its own transmitters' lo_offset")

    def check_call(self, allocation: Allocation, method: str) -> None:
        if method != "read_sensor":
            self._check_may_move(allocation)

    def _check_may_move(self, allocation: Allocation) -> None:
        if self.fixed and allocation.allocated.tuner_type in _OF_A_RADIO:
            raise BadParameterException(_FIXED)

    def _outside(self, center: float, rate: float) -> str:
        low, high = self.transmit or (0, 0)
        if low <= center - rate / 2 and center + rate / 2 <= high:
            return ""
        return (
            f"{format_hertz(rate, 'S/s')} at {format_hertz(center)} does not fit in the server's "
            f"transmit range, {format_hertz(low)} to {format_hertz(high)}"
        )


def _refusal(reason: str) -> AllocationRefused:
    return AllocationRefused({"server": reason})
