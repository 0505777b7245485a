# SPDX-License-Identifier: GPL-3.0-or-later
"""`fei.tdc_sink`: a transmitter as a block, on a radio of its own or on a shared one."""

from __future__ import annotations

import weakref
from collections.abc import Mapping, Sequence
from contextlib import ExitStack
from typing import Any

from ..devices.transmit.transmit_block import stream_ids_of, tdc_request, transmit_block
from ..model.requests import DataFormat, TransmitterAllocation
from ..model.signatures import also_takes
from ..model.transmit import TransmitParameters
from .arguments import RADIO_OPTIONS, REQUEST_FIELDS
from .own_radio import OwnRadioMethods, Source, radio_of


@also_takes(REQUEST_FIELDS, RADIO_OPTIONS)
class tdc_sink(OwnRadioMethods, transmit_block):
    """A sink block that transmits tagged streams and PDUs, in place of the USRP Sink.

    It has the message inputs `pdus`, `hold`, `allow`, `reset` and `command`, and the message
    outputs `status` and `async_msgs`. The arguments from `subdevice` on are only for a radio that
    the block opens itself. See docs/usrp-blocks.md.

    Args:
        source: a name for `fei.open`, such as "uhd:type=b200", or a radio that is already open
        center_frequency: in Hz or as a uhd.tune_request, for streams that give none; 0 leaves it
        sample_rate: in Hz, for streams that give none; 0 leaves it
        inputs: how many stream inputs, or a stream id for each; by default in0, in1 and so on
        length_tag: the key of the tag that gives each burst's length; empty for tx_sob and tx_eob
        gain: in dB; None leaves it
        normalized_gain: from 0 to 1, in place of `gain`
        stage_gains: in dB, by name
        lo_offset: in Hz, of the LO above the centre; None leaves that to the TDC
        antenna: the name of the radio's port; empty leaves it
        analog_bandwidth: in Hz, of the radio's filter; 0 leaves it
        data_format: of the stream inputs, if they are complex shorts or chars and not floats
        bounds: the frequencies and the power that may be sent
        parameters: how errors and time stamps are treated
    """

    def __init__(
        self,
        source: Source,
        center_frequency: Any = 0.0,
        sample_rate: float = 0.0,
        inputs: int | Sequence[str] = 1,
        length_tag: str = "",
        *,
        gain: float | None = None,
        normalized_gain: float | None = None,
        stage_gains: Mapping[str, float] | str = "",
        lo_offset: float | None = None,
        antenna: str = "",
        analog_bandwidth: float = 0.0,
        data_format: DataFormat | None = None,
        bounds: TransmitterAllocation | None = None,
        parameters: TransmitParameters | None = None,
        **options: Any,
    ) -> None:
        stream_ids = stream_ids_of(inputs)
        with ExitStack() as cleanup:
            radio = radio_of(source, ("TX", 1, options.get("rf_flow_id", "")), options, cleanup)
            request = tdc_request(center_frequency, sample_rate, options)
            allocation = cleanup.enter_context(radio.acquire(request, bounds or []))
            super().__init__("tdc_sink", allocation, stream_ids, length_tag, None, data_format)
            self.radio, self._owns_radio = radio, radio is not source
            gains = gain, normalized_gain, stage_gains
            self._set_up(center_frequency, lo_offset, antenna, gains, analog_bandwidth, parameters)
            self._close = weakref.finalize(self.commands, cleanup.pop_all().close)

    def close(self) -> None:
        """Free the TDC, and a radio that no other block has open. Dropping the block does too."""
        self._close()
