# SPDX-License-Identifier: GPL-3.0-or-later
"""What DBOT and ABOT share: a channel bank, and children made on demand."""

from __future__ import annotations

import heapq
from collections.abc import Iterator
from typing import Any

from ...allocation.device import Device
from ...allocation.tuner import Tuner
from ...bindings import bulkio as native
from ...bindings.receive import HIGHEST_RATE, LOWEST_RATE, channel_bank, input_band
from ...bulkio.sri import KeywordValue, StreamSRI, to_native
from ...model.allocation_request import AllocationRequest
from ...model.errors import BadParameterException
from ...model.rf_info import RFInfoPkt
from ...model.time import Time
from .channels import DRDC, RDC, SRDC

DEFAULT_MAX_CHANNELS = 4096
MAX_CHANNELS = 32767  # tuner_number is a short
MAX_HISTORY_BYTES = 16 << 30


class Bank(Tuner):
    """Cuts channels out of what is pushed into `engine`.

    It lists the channels that are allocated and, while it has room, a free one of each type.
    """

    _input_block: native.port_sink | None = None  # if a flowgraph feeds it, and may run again

    def __init__(
        self,
        device_id: str,
        device_model: str,
        expected: StreamSRI,
        *,
        history: float = 0.0,
        max_channels: int = DEFAULT_MAX_CHANNELS,
        group_id: str | None = None,
        rf_flow_id: str | None = None,
    ) -> None:
        super().__init__(device_id, device_model, group_id, rf_flow_id)
        check_input_rate(expected.sample_rate)
        if not 0 <= 10 * history * expected.sample_rate <= MAX_HISTORY_BYTES:
            most = MAX_HISTORY_BYTES / 10 / expected.sample_rate
            raise BadParameterException(f"history is 0 to {most:.4g} s at this rate, not {history}")
        if not 1 <= max_channels <= MAX_CHANNELS:
            raise BadParameterException(f"max_channels is 1 to {MAX_CHANNELS}, not {max_channels}")
        self.engine = channel_bank(to_native(expected), history)
        self.history = history
        self.max_channels = max_channels
        self.first_read: native.latch | None = None  # for a source that starts on demand
        self.is_over = False  # its input is ending for good, as a recording's does
        self.later_bands: list[input_band] = []  # where its input is known to move to
        self.channels: dict[RDC, None] = {}  # allocated; an ordered set
        self._spares: dict[str, RDC] = {}
        self._free_numbers: list[int] = []  # a heap
        for kind in RDC, SRDC, DRDC:
            self._make_spare(kind)

    @property
    def band(self) -> input_band:
        return self.engine.input().band

    @property
    def is_enabled(self) -> bool:
        """Whether its input reaches its channels."""
        return True

    @property
    def is_full(self) -> bool:
        return len(self.channels) >= self.max_channels

    @property
    def devices(self) -> list[Device]:
        with self.table.lock:
            return [*self.channels, *(() if self.is_full else self._spares.values())]

    def candidates(self, tuner_type: str) -> Iterator[Tuner]:
        if tuner_type == self.tuner_type:
            yield self
        elif tuner_type in self._spares:
            yield self._spares[tuner_type]

    def now(self) -> Time:
        return self.engine.input().now or self.first_sample_time() or Time()

    def start(self) -> None:
        if self.first_read:
            self.first_read.open()

    def describe(self) -> dict[str, Any]:
        band = self.band
        return {
            "center_frequency": band.center_frequency,
            "bandwidth": band.high - band.low,
            "sample_rate": band.sample_rate,
            "enabled": bool(self.allocations or self.channels),
        }

    def refresh_channels(self) -> None:
        """Pass a change of `keywords_at` or of the flow id on to the channels' streams."""
        with self.table.together():
            for channel in self.channels:
                channel.commit()

    def channel_opened(self, channel: RDC) -> None:
        self.channels[channel] = None
        self._make_spare(type(channel))

    def channel_closed(self, channel: RDC) -> None:
        """It becomes the free one of its type, so whoever kept it can allocate it again."""
        del self.channels[channel]
        surplus = self._spares[channel.tuner_type]
        self._spares[channel.tuner_type] = channel
        surplus.fail(f"{surplus.device_id} is no longer listed: ask {self.device_id}")
        del self._children[surplus]
        heapq.heappush(self._free_numbers, surplus.number)

    def _make_spare(self, kind: type[RDC]) -> None:
        number = heapq.heappop(self._free_numbers) if self._free_numbers else len(self._children)
        self._spares[kind.tuner_type] = self.add_child(kind(self, number))

    # What a type of bank may change.

    def prepare_for(self, request: AllocationRequest) -> None:
        """A channel's request is about to be checked against `band`."""

    def channel_refused(self) -> None:
        """The request that was prepared for has come to nothing."""

    @property
    def rfinfo_pkt(self) -> RFInfoPkt:
        """The feed that its channels are cut from."""
        band = self.band
        return RFInfoPkt(self.rf_flow_id, max(band.center_frequency, 0), band.high - band.low)

    def first_sample_time(self) -> Time | None:
        """If that is known before the input begins."""
        return None

    def keywords_at(self, frequency: float) -> dict[str, KeywordValue]:
        """More SRI keywords for a channel at this frequency."""
        return {}


def check_input_rate(sample_rate: float) -> None:
    if not LOWEST_RATE <= sample_rate <= HIGHEST_RATE:
        raise BadParameterException(f"a bank takes 100 S/s to 2 GS/s, not {sample_rate}")
