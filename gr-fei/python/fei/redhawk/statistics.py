# SPDX-License-Identifier: GPL-3.0-or-later
"""What a BulkIO port says of its traffic."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

from ..bulkio import statistics
from ..bulkio.data_types import ELEMENTS
from .properties import Properties

IDLE, ACTIVE, BUSY = "IDLE", "ACTIVE", "BUSY"


@dataclass(frozen=True)
class PortStatistics(statistics.PortStatistics):
    """With REDHAWK's fields too. Rates are means since the port or the connection was made."""

    data_type: str = ""  # if the port has only one

    @property
    def portName(self) -> str:
        return self.name

    @property
    def elementsPerSecond(self) -> float:
        """Scalars, on a port of one type. On any other, samples."""
        if not self.data_type:
            return self.elements_per_second
        return self.bytes / ELEMENTS[self.data_type].itemsize / self.seconds

    @property
    def bitsPerSecond(self) -> float:
        return self.bits_per_second / (8 if self.data_type == "bit" else 1)

    @property
    def callsPerSecond(self) -> float:
        return self.calls_per_second

    @property
    def streamIDs(self) -> list[str]:
        return list(self.stream_ids)

    @property
    def averageQueueDepth(self) -> float:
        """How full the queue is now, from 0 to 1."""
        return self.queue_fill

    @property
    def keywords(self) -> Properties:
        return Properties({"flushes": self.flushes, "samples_lost": self.samples_lost})


class UsesPortStatistics(NamedTuple):
    connectionId: str
    statistics: PortStatistics
