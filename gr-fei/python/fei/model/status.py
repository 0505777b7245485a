# SPDX-License-Identifier: GPL-3.0-or-later
"""What a tuner says of itself."""

from dataclasses import asdict, dataclass
from typing import Any

from .time import Time
from .transmit import DeviceStatus


@dataclass(frozen=True, kw_only=True)
class TunerStatus:
    """What a tuner says of itself. A field that does not apply to the tuner is None.

    Args:
        tuner_type: such as "RDC"
        allocation_id_csv: the ids of its allocations with commas between, the controlling one
            first; empty while it is free
        center_frequency: in Hz, as tuned
        bandwidth: in Hz
        sample_rate: in Hz
        group_id: the group that requests for it must name
        rf_flow_id: the name of its antenna feed
        enabled: whether it streams
        scan_mode_enabled: whether it is scanning
        supports_scan: whether it can scan
        bandwidth_tolerance: in percent, as requested
        sample_rate_tolerance: in percent, as requested
        complex: whether its samples are complex
        gain: in dB
        agc: whether automatic gain control is on
        valid: False while a channel lies outside its parent's band, or the LO is unlocked
        available_frequency: in Hz, as "LOW-HIGH" or "A,B,C"
        available_bandwidth: in Hz, in the same form
        available_gain: in dB, in the same form
        available_sample_rate: in Hz, in the same form
        reference_source: the frequency reference: 0 internal, 1 external
        output_format: the type of its samples as two letters, such as CF for complex float
        output_multicast: the address to which its stream is sent as SDDS or VITA 49
        output_vlan: the VLAN of that address
        output_port: the UDP port of that address
        decimation: its parent's rate over its own, to the nearest whole number
        tuner_number: its number among the tuners of its type and parent
        settling_time: seconds that a retune takes
        device_id: its id in the tuner tree
    """

    tuner_type: str
    allocation_id_csv: str
    center_frequency: float = 0.0
    bandwidth: float = 0.0
    sample_rate: float = 0.0
    group_id: str
    rf_flow_id: str
    enabled: bool

    scan_mode_enabled: bool = False
    supports_scan: bool = False
    bandwidth_tolerance: float | None = None
    sample_rate_tolerance: float | None = None
    complex: bool | None = None
    gain: float | None = None
    agc: bool | None = None
    valid: bool = True
    available_frequency: str | None = None
    available_bandwidth: str | None = None
    available_gain: str | None = None
    available_sample_rate: str | None = None
    reference_source: int | None = None
    output_format: str | None = None
    output_multicast: str | None = None
    output_vlan: int | None = None
    output_port: int | None = None
    decimation: int | None = None
    tuner_number: int | None = None
    settling_time: float | None = None
    device_id: str

    def to_properties(self) -> dict[str, Any]:
        """The fields that apply, keyed by REDHAWK's property ids."""
        return {
            f"FRONTEND::tuner_status::{name}": value
            for name, value in asdict(self).items()
            if value is not None
        }


@dataclass(frozen=True)
class ReceiveStatus:
    """What `Allocation.subscribe` reports of a receiver.

    Args:
        allocation_id: the allocation that it concerns
        timestamp: the Time at which it was noticed, on the radio's clock
        status: what kind of event it is
        message: what happened, in words
    """

    allocation_id: str
    timestamp: Time
    status: DeviceStatus
    message: str


def format_range(low: float, high: float) -> str:
    """The form of the `available_` fields."""
    return f"{low:.15g}" if low == high else f"{low:.15g}-{high:.15g}"
