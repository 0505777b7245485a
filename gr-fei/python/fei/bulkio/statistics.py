# SPDX-License-Identifier: GPL-3.0-or-later
"""How much has passed through a port."""

from dataclasses import dataclass


@dataclass(frozen=True)
class PortStatistics:
    """Totals since the port was made, or for an output, since the connection was."""

    name: str
    seconds: float
    packets: int
    samples: int
    bytes: int
    stream_ids: tuple[str, ...]
    flushes: int = 0
    samples_lost: int = 0
    queue_fill: float = 0.0  # of the capacity

    @property
    def elements_per_second(self) -> float:
        return self.samples / self.seconds

    @property
    def bits_per_second(self) -> float:
        return 8 * self.bytes / self.seconds

    @property
    def calls_per_second(self) -> float:
        return self.packets / self.seconds
