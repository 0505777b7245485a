# SPDX-License-Identifier: GPL-3.0-or-later
"""A TDC's share of a transmitter."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field

from ...bindings import transmit as native
from ...model.requests import TransmitterAllocation
from ...model.transmit import TransmitParameters, power_or_none


@dataclass(eq=False)
class Claim:
    """It has a `queue` and an `engine` once the whole of its request has been met."""

    device_id: str
    allocation_id: str
    signal: native.signal
    bounds: TransmitterAllocation
    on_start: Callable[[], object]
    check_power: Callable[[float | None], object]
    is_running: bool = False
    sets_power: bool = False
    queue: native.channel = field(init=False)
    engine: native.transmitter = field(init=False)

    def set_parameters(self, parameters: TransmitParameters) -> None:
        """After `check_power`."""
        power, lateness = power_or_none(parameters.tx_power), parameters.max_timing_error
        settings = native.parameters(
            bool(parameters.ignore_timestamp),
            bool(parameters.ignore_error),
            power,
            None if lateness == -1 else lateness,
        )
        self.sets_power = power is not None or (self.sets_power and bool(parameters.stream_id))
        self.queue.set_parameters(parameters.stream_id, settings)

    def get_parameters(self, stream_id: str = "") -> TransmitParameters:
        found = self.queue.get_parameters(stream_id)
        return TransmitParameters(
            stream_id,
            found.ignore_timestamp,
            found.ignore_error,
            -1 if found.tx_power is None else found.tx_power,
            -1 if found.max_timing_error is None else found.max_timing_error,
        )
