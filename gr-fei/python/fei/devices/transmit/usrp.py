# SPDX-License-Identifier: GPL-3.0-or-later
"""A USRP's transmitters."""

from __future__ import annotations

from ...bindings.uhd_transmit import usrp_outlet
from ...drivers.usrp import Usrp
from ..live_radio import LiveRadio
from .hardware import TransmitHardware
from .tx_array import add_transmitters


def add_usrp_transmitters(
    parent: LiveRadio,
    center_frequency: float | None,
    sample_rate: float | None,
    lead: float,
    group_id: str,
) -> None:
    """Nothing is tuned, and no streamer is made, until one is allocated."""
    radio = parent.radio
    assert isinstance(radio, Usrp)
    hardware = TransmitHardware(
        radio.device.tx_channels(),
        lambda channel: radio.device.tx(channel),
        lambda channels: usrp_outlet(radio.device, channels),
        parent.now,
        radio.settling,
        center_frequency,
        sample_rate,
        lead,
        group_id=group_id,
    )
    add_transmitters(parent, hardware)
