"""A USRP's transmitters."""

from __future__ import annotations

from functools import partial

from ...bindings.uhd import usrp
from ...bindings.uhd_transmit import usrp_outlet
from .hardware import DEFAULT_LEAD, TransmitHardware


def usrp_hardware(
    radio: usrp,
    center_frequency: float | None = None,
    sample_rate: float | None = None,
    lead: float = DEFAULT_LEAD,
) -> TransmitHardware:
    return TransmitHardware(
        [radio.tx(channel) for channel in range(radio.tx_channels())],
        partial(usrp_outlet, radio),
        radio.now,
        radio.settling,
        center_frequency,
        sample_rate,
        lead,
    )
