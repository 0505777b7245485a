# SPDX-License-Identifier: GPL-3.0-or-later
"""What DBOT and ABOT each have: a channel bank, whose channels are their children."""

from __future__ import annotations

from typing import Any

from ...allocation.on_demand import OnDemand
from ...allocation.tuner import Tuner
from ...bindings import bulkio as native
from ...bindings.receive import HIGHEST_RATE, LOWEST_RATE, channel_bank, input_band
from ...bulkio.sri import KeywordValue, StreamSRI, to_native
from ...model.allocation_request import AllocationRequest
from ...model.errors import BadParameterException
from ...model.rf_info import RFInfoPkt
from ...model.time import Time

DEFAULT_MAX_CHANNELS = 4096
MAX_CHANNELS = 32767  # tuner_number is a short
MAX_HISTORY_SAMPLES = (16 << 30) / 10  # they take 17 GiB


class Bank:
    """Cuts channels out of what is pushed into `engine`."""

    def __init__(
        self, owner: Tuner, expected: StreamSRI, history: float, max_channels: int
    ) -> None:
        check_input_rate(expected.sample_rate)
        if not 0 <= history * expected.sample_rate <= MAX_HISTORY_SAMPLES:
            most = MAX_HISTORY_SAMPLES / expected.sample_rate
            raise BadParameterException(f"history is 0 to {most:.4g} s at this rate, not {history}")
        if not 1 <= max_channels <= MAX_CHANNELS:
            raise BadParameterException(f"max_channels is 1 to {MAX_CHANNELS}, not {max_channels}")
        self.owner = owner
        self.engine = channel_bank(to_native(expected), history)
        self.history = history
        self.channels = owner.on_demand = OnDemand[Any](owner, max_channels)
        self.start_time: Time | None = None  # if that is known before the input begins
        self.first_read: native.latch | None = None  # for a source that starts on demand
        self.input_block: native.port_sink | None = None  # if a flowgraph feeds it, and may rerun
        self.is_ending = False  # its input is, for good, as a recording's does
        self.later_bands: list[input_band] = []  # where its input is known to move to

    def refresh_channels(self) -> None:
        """Pass a change of `keywords_at` or of the flow id on to the channels' streams."""
        with self.owner.table.transaction():
            for channel in self.channels.in_use:
                channel.commit()

    # What a radio's bank does otherwise.

    @property
    def band(self) -> input_band:
        return self.engine.input().band

    @property
    def is_over(self) -> bool:
        return self.is_ending

    @property
    def is_enabled(self) -> bool:
        """Whether its input reaches its channels."""
        return True

    @property
    def rfinfo_pkt(self) -> RFInfoPkt:
        """The feed that its channels are cut from."""
        band = self.band
        return RFInfoPkt(self.owner.rf_flow_id, max(band.center_frequency, 0), band.high - band.low)

    @property
    def whole_from(self) -> Time | None:
        """Its input before this time may only stand in for samples that were not taken."""
        return None

    def now(self) -> Time:
        return self.engine.input().now or self.first_sample_time() or Time()

    def first_sample_time(self) -> Time | None:
        return self.start_time

    def keywords_at(self, frequency: float) -> dict[str, KeywordValue]:
        """More SRI keywords for a channel at this frequency."""
        return {}

    def prepare_for(self, request: AllocationRequest) -> None:
        """A channel's request is about to be checked against `band`."""

    def note_tuning(self, center: float, bandwidth: float) -> None:
        """A channel has been put there."""

    def channel_closed(self) -> None:
        pass


def check_input_rate(sample_rate: float) -> None:
    if not LOWEST_RATE <= sample_rate <= HIGHEST_RATE:
        raise BadParameterException(f"a bank takes 100 S/s to 2 GS/s, not {sample_rate}")
