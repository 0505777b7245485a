"""Text for the terminal."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

from ..allocation.device import Device
from ..allocation.tuner import Tuner
from ..model.units import format_hertz


def format_table(rows: Sequence[Sequence[str]]) -> str:
    """Left-aligned columns. The first row is the header."""
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return "\n".join("  ".join(map(str.ljust, row, widths)).rstrip() for row in rows)


def format_tree(root: Device) -> str:
    header = ("Device", "Type", "Centre", "Bandwidth", "Rate", "RF flow", "Allocation")
    return format_table([header, *_tree_rows(root, "", "")])


def _tree_rows(device: Device, branch: str, indent: str) -> Iterator[Sequence[str]]:
    name = branch + device.device_id.rsplit("/", 1)[-1]
    if isinstance(device, Tuner):
        status = device.status
        yield (
            name,
            status.tuner_type,
            format_hertz(status.center_frequency)
            if status.center_frequency or status.bandwidth
            else "",
            format_hertz(status.bandwidth) if status.bandwidth else "",
            format_hertz(status.sample_rate, "S/s") if status.sample_rate else "",
            status.rf_flow_id,
            status.allocation_id_csv or "free",
        )
    else:
        yield (name, device.device_model, "", "", "", "", "")
    children = device.devices
    for child in children:
        last = child is children[-1]
        yield from _tree_rows(
            child, indent + ("└─ " if last else "├─ "), indent + ("   " if last else "│  ")
        )
