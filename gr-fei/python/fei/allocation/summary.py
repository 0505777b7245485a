# SPDX-License-Identifier: GPL-3.0-or-later
"""A device in one line, for a terminal or a window."""

from ..model.units import format_hertz
from .device import Device

COLUMNS = ("Device", "Type", "Centre", "Bandwidth", "Rate", "RF flow", "Allocation")


def summarize(device: Device) -> tuple[str, ...]:
    name = device.device_id.rsplit("/", 1)[-1]
    status = getattr(device, "status", None)
    if status is None:
        return (name, device.device_model, "", "", "", "", "")
    is_tuned = status.center_frequency or status.bandwidth
    return (
        name,
        status.tuner_type,
        format_hertz(status.center_frequency) if is_tuned else "",
        format_hertz(status.bandwidth) if status.bandwidth else "",
        format_hertz(status.sample_rate, "S/s") if status.sample_rate else "",
        status.rf_flow_id,
        (status.allocation_id_csv or "free") + ("" if status.valid else " (out of band)"),
    )
