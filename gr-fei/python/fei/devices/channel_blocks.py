"""Blocks that allocate a channel for themselves, as GNU Radio Companion needs."""

from __future__ import annotations

from typing import Any

from gnuradio import gr

from ..allocation.device import Device
from ..model.requests import TunerAllocation
from .receiver_block import receiver_block


class rdc(receiver_block):
    """One channel out of a radio or a DBOT. Raises AllocationRefused if it cannot be had.

    Args:
        parent: a radio from `fei.open`, or a `fei.dbot`
        center_frequency: RF, in Hz
        sample_rate: in Hz, exactly; 0 takes it from the bandwidth
        bandwidth: in Hz; 0 is 0.8 of the rate
        options: other fields of the TunerAllocation, such as rf_flow_id
    """

    def __init__(
        self,
        parent: Device,
        center_frequency: float,
        sample_rate: float = 0.0,
        bandwidth: float = 0.0,
        **options: Any,
    ) -> None:
        super().__init__("rdc", gr.sizeof_gr_complex)
        request = TunerAllocation(
            "RDC",
            center_frequency=center_frequency,
            sample_rate=sample_rate,
            bandwidth=bandwidth,
            **options,
        )
        self.attach(parent.acquire(request))
