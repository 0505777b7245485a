# SPDX-License-Identifier: GPL-3.0-or-later
"""Text for the terminal."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

from ..allocation.device import Device
from ..allocation.summary import COLUMNS, summarize


def format_table(rows: Sequence[Sequence[str]]) -> str:
    """Left-aligned columns. The first row is the header."""
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return "\n".join("  ".join(map(str.ljust, row, widths)).rstrip() for row in rows)


def format_tree(root: Device) -> str:
    return format_table([COLUMNS, *_tree_rows(root, "", "")])


def _tree_rows(device: Device, branch: str, indent: str) -> Iterator[Sequence[str]]:
    name, *cells = summarize(device)
    yield (branch + name, *cells)
    children = device.devices
    for child in children:
        fork, trunk = ("└─ ", "   ") if child is children[-1] else ("├─ ", "│  ")
        yield from _tree_rows(child, indent + fork, indent + trunk)
