# SPDX-License-Identifier: GPL-3.0-or-later
"""What a tuner says of itself."""

from dataclasses import asdict, dataclass
from typing import Any

from .time import Time
from .transmit import DeviceStatus


@dataclass(frozen=True, kw_only=True)
class TunerStatus:
    """FRONTEND::tuner_status. A field that does not apply to the tuner is None."""

    tuner_type: str
    allocation_id_csv: str  # the controlling allocation first
    center_frequency: float = 0.0  # Hz, as tuned
    bandwidth: float = 0.0
    sample_rate: float = 0.0
    group_id: str
    rf_flow_id: str
    enabled: bool

    scan_mode_enabled: bool = False
    supports_scan: bool = False
    bandwidth_tolerance: float | None = None  # percent, as requested
    sample_rate_tolerance: float | None = None
    complex: bool | None = None
    gain: float | None = None  # dB
    agc: bool | None = None
    valid: bool = True  # False while a channel lies outside its parent's band
    available_frequency: str | None = None  # "LOW-HIGH" or "A,B,C"
    available_bandwidth: str | None = None
    available_gain: str | None = None
    available_sample_rate: str | None = None
    reference_source: int | None = None  # 0 internal, 1 external
    output_format: str | None = None  # an SDDS digraph, such as CF for complex float
    output_multicast: str | None = None
    output_vlan: int | None = None
    output_port: int | None = None
    decimation: int | None = None  # to the nearest whole number
    tuner_number: int | None = None
    settling_time: float | None = None  # seconds
    device_id: str

    def to_properties(self) -> dict[str, Any]:
        """The fields that apply, keyed by property id."""
        return {
            f"FRONTEND::tuner_status::{name}": value
            for name, value in asdict(self).items()
            if value is not None
        }


@dataclass(frozen=True)
class ReceiveStatus:
    """What `Allocation.subscribe` reports of a receiver."""

    allocation_id: str
    timestamp: Time  # when it was noticed, on the radio's clock
    status: DeviceStatus
    message: str


def format_range(low: float, high: float) -> str:
    """The form of the `available_` fields."""
    return f"{low:.15g}" if low == high else f"{low:.15g}-{high:.15g}"
