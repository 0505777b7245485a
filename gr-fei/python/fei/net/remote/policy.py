"""What a server allows its clients."""

from __future__ import annotations

from dataclasses import dataclass
from typing import cast

from ...allocation.allocation import Allocation
from ...devices.transmit.tdc import TDC, Transmitting
from ...model.errors import AllocationRefused, BadParameterException
from ...model.order import Order
from ...model.requests import TunerAllocation
from ...model.units import format_hertz

MOST_CALLS = 32  # under way at once, for one client


@dataclass(frozen=True)
class Policy:
    """`transmit` is the range in Hz that holds all of a signal, or None for no transmitting."""

    transmit: tuple[float, float] | None = None
    max_clients: int = 64
    max_allocations: int = 1024  # for one client
    max_message_bytes: int = 32 << 20

    def check_order(self, order: Order) -> None:
        request = order.main
        if not isinstance(request, TunerAllocation) or not request.device_control:
            return
        if request.tuner_type not in ("TDC", "TX", "TX_ARRAY"):
            return
        if not self.transmit:
            raise _refusal("it does not transmit: it was started without --transmit")
        width = request.sample_rate if request.tuner_type == "TDC" else 0
        if request.center_frequency and (fault := self._outside(request.center_frequency, width)):
            raise _refusal(fault)

    def confine(self, allocation: Allocation) -> None:
        """Have a TDC's scheduler hold every packet to the range, however it is tuned."""
        tdc, actual = allocation.device, allocation.allocated
        if not isinstance(tdc, TDC) or not allocation.controls:
            return
        assert self.transmit
        if fault := self._outside(actual.center_frequency, actual.sample_rate):
            raise _refusal(fault)
        permitted = tdc.channel.permitted()
        permitted.lowest_edge, permitted.highest_edge = self.transmit
        tdc.channel.permit(permitted)

    def check_setting(self, allocation: Allocation, name: str, value: object) -> None:
        """An early refusal, for a setting under which the scheduler would send nothing."""
        if isinstance(allocation.device, Transmitting) and allocation.controls:
            status = allocation.control_port.status
            tuning = {
                "center_frequency": status.center_frequency,
                "output_sample_rate": status.sample_rate,
            }
            changes_it = name in tuning and isinstance(value, int | float)
            if not changes_it:
                return
            center, rate = (tuning | {name: cast(float, value)}).values()
            if fault := self._outside(center, rate if isinstance(allocation.device, TDC) else 0):
                raise BadParameterException(fault)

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
