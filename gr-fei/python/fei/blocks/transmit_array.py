# SPDX-License-Identifier: GPL-3.0-or-later
"""TX_ARRAY as a block."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any

from ..allocation.device import Device
from ..bulkio.messages import message_handler
from ..devices.tuner_block import add_message_output, stream_ports, tuner_block
from ..model.allocation_request import AllocationRequest
from ..model.requests import CoherentFeeds, TunerAllocation


class _status_relay(message_handler):
    """Passes on the members' reports. As part of the flowgraph, it also learns when that starts."""

    def __init__(self, on_start: Callable[[], None]) -> None:
        super().__init__(lambda report: report)
        self._on_start = on_start

    def start(self) -> bool:
        self._on_start()
        return super().start()


class tx_array(tuner_block):
    """One TDC on each feed, with an input for each as `fei.tdc_sink` has, and one `status` output.

    Args:
        parent: a radio from `fei.open`
        center_frequency: in Hz
        sample_rate: in Hz
        feeds: their number, or their flow ids
        start_delay: all inputs begin this many seconds after the flowgraph does. With 0, their
            own tx_time tags must align them
        gain: in dB; None leaves it
        fields: other fields of the TunerAllocation
    """

    def __init__(
        self,
        parent: Device,
        center_frequency: float,
        sample_rate: float,
        *,
        feeds: int | Sequence[str],
        start_delay: float = 0.5,
        gain: float | None = None,
        **fields: Any,
    ) -> None:
        flows = [""] * feeds if isinstance(feeds, int) else feeds
        wanted = TunerAllocation(
            "TDC", center_frequency=center_frequency, sample_rate=sample_rate, **fields
        )
        request = AllocationRequest.of([wanted, CoherentFeeds(flows)])
        super().__init__("tx_array", inputs=stream_ports(len(flows)))
        self._members = parent.grant(request)
        self.allocation = self._members[0]
        self._start_delay = start_delay
        self._relay = _status_relay(self._align)
        add_message_output(self, "status", self._relay)
        for number, member in enumerate(self._members):
            self.connect((self, number), member.block)
            self.msg_connect(member.block, "status", self._relay, "in")
        self.set_gain(gain)

    def _align(self) -> None:
        if self._start_delay:
            start = self._members[0].device.now() + self._start_delay
            for member in self._members:
                member.block.set_start_time(start)
