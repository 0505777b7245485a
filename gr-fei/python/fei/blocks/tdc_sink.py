# SPDX-License-Identifier: GPL-3.0-or-later
"""`fei.tdc_sink`: a transmitter as a block, on a radio of its own or on a shared one."""

from __future__ import annotations

import weakref
from collections.abc import Sequence
from contextlib import ExitStack
from typing import Any

from ..allocation.device import Device
from ..devices.live_radio import LiveRadio
from ..devices.transmit.transmit_block import stream_ids_of, to_time, transmit_block
from ..drivers.base import Driver
from ..model.errors import NotSupportedException
from ..model.requests import TransmitterAllocation, TunerAllocation
from ..model.transmit import TransmitParameters
from ..opening import open as open_source


class tdc_sink(transmit_block):
    """Transmits tagged streams and PDUs, in place of the USRP Sink. See docs/transmit.md.

    Message inputs: pdus, hold, allow, reset and command. Message output: status.

    Args:
        source: a name for `fei.open`, such as "uhd:type=b200", or a radio that is already open
        center_frequency: in Hz, for streams that give none
        sample_rate: in Hz, likewise
        inputs: how many stream inputs, or a stream id for each; by default in0, in1 and so on
        length_tag: the key of the tag that gives each burst's length; empty for tx_sob and tx_eob
        gain: in dB; without it, as the radio has it
        antenna: the name of its port; empty leaves it
        bounds: what may be sent
        parameters: how errors and time stamps are treated
        options: other fields of the TunerAllocation, such as rf_flow_id="tx1"
    """

    def __init__(
        self,
        source: str | Driver | Device,
        center_frequency: float,
        sample_rate: float,
        inputs: int | Sequence[str] = 1,
        length_tag: str = "",
        *,
        gain: float | None = None,
        antenna: str = "",
        bounds: TransmitterAllocation | None = None,
        parameters: TransmitParameters | None = None,
        **options: Any,
    ) -> None:
        stream_ids = stream_ids_of(inputs)
        request = TunerAllocation(
            "TDC", center_frequency=center_frequency, sample_rate=sample_rate, **options
        )
        with ExitStack() as cleanup:
            radio = (
                source if isinstance(source, Device) else cleanup.enter_context(open_source(source))
            )
            allocation = cleanup.enter_context(radio.acquire(request, bounds or []))
            super().__init__("tdc_sink", allocation, stream_ids, length_tag)
            self.radio, self._owns_radio = radio, radio is not source
            if gain is not None:
                allocation.control_port.gain = gain
            if antenna:
                self.commands.apply({"antenna": antenna})
            if parameters:
                self.control_port.set_transmit_parameters(parameters)
            self._close = weakref.finalize(self.commands, cleanup.pop_all().close)

    def set_time_now(self, time: Any, mboard: int = 0) -> None:
        """Set the clock of a radio that this opened, from UTC to a Time or a uhd.time_spec."""
        if not self._owns_radio or not isinstance(self.radio, LiveRadio):
            raise NotSupportedException("others rely on the clock of a radio that is shared")
        self.radio.radio.set_time(to_time(time))
        self.tdc.claim.engine.poll()

    def close(self) -> None:
        """Free the TDC, and close the radio if this opened it. Dropping the block does the same."""
        self._close()
