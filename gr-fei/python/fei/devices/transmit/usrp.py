"""A USRP's transmitters."""

from __future__ import annotations

from collections.abc import Callable

from ...bindings.uhd import usrp
from ...bindings.uhd_transmit import usrp_outlet
from .hardware import DEFAULT_LEAD, TransmitHardware


def usrp_hardware(
    radio: Callable[[], usrp],
    center_frequency: float | None = None,
    sample_rate: float | None = None,
    lead: float = DEFAULT_LEAD,
) -> TransmitHardware:
    return TransmitHardware(
        radio().tx_channels(),
        lambda channel: radio().tx(channel),
        lambda channels: usrp_outlet(radio(), channels),
        lambda: radio().now(),
        radio().settling,
        center_frequency,
        sample_rate,
        lead,
    )
