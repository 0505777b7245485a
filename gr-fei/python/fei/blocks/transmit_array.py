# SPDX-License-Identifier: GPL-3.0-or-later
"""TX_ARRAY as a block."""

from __future__ import annotations

import weakref
from collections.abc import Callable, Mapping, Sequence
from contextlib import ExitStack
from typing import Any

from ..bindings.bulkio import export_output
from ..bulkio.messages import message_handler
from ..devices.transmit.transmit_block import SinkMethods, sample_size, tdc_request, transmit_block
from ..devices.tuner_block import add_message_output, logging_errors, stream_ports, tuner_block
from ..devices.usrp_methods import ALL_CHANNELS, to_time, without_mtune
from ..model.allocation_request import AllocationRequest
from ..model.requests import CoherentFeeds, DataFormat, TransmitterAllocation
from ..model.signatures import also_takes
from ..model.time import Time
from ..model.transmit import TransmitParameters
from .arguments import RADIO_OPTIONS, REQUEST_FIELDS
from .own_radio import OwnRadioMethods, Source, radio_of


class _status_relay(message_handler):
    """Passes on the members' reports. As part of the flowgraph, it also learns when that starts."""

    def __init__(self, on_start: Callable[[], None]) -> None:
        super().__init__(lambda report: report)
        self._on_start = on_start

    def start(self) -> bool:
        self._on_start()
        return super().start()


@also_takes(REQUEST_FIELDS, RADIO_OPTIONS)
class tx_array(OwnRadioMethods, SinkMethods, tuner_block):
    """A sink block that transmits on several antennas in step, with an input for each.

    It has the message input `command`, and the message outputs `status` and `async_msgs`. The
    arguments from `subdevice` on are only for a radio that the block opens itself.

    Args:
        parent: a radio from `fei.open`, or a name for it
        center_frequency: in Hz, or a uhd.tune_request
        sample_rate: in Hz
        feeds: how many, or their flow ids
        start_delay: all inputs begin this many seconds after the flowgraph does. With 0, their own
            tx_time tags must align them
        length_tag: the key of the tag that gives each burst's length; empty for tx_sob and tx_eob
        gain: in dB, or a list with one for each feed; None leaves it
        normalized_gain: from 0 to 1, in place of `gain`
        stage_gains: in dB, by name
        lo_offset: in Hz, of the LO above the centre; None leaves that to the TDCs
        antenna: the name of the radio's port, or a list with one for each feed; empty leaves it
        analog_bandwidth: in Hz, of the radio's filter; 0 leaves it
        data_format: of the inputs, if they are complex shorts or chars and not floats
        bounds: the frequencies and the power that may be sent
        parameters: how errors and time stamps are treated
    """

    def __init__(
        self,
        parent: Source,
        center_frequency: Any,
        sample_rate: float,
        *,
        feeds: int | Sequence[str],
        start_delay: float = 0.5,
        length_tag: str = "",
        gain: Any = None,
        normalized_gain: Any = None,
        stage_gains: Mapping[str, float] | str = "",
        lo_offset: float | None = None,
        antenna: str | Sequence[str] = "",
        analog_bandwidth: float = 0.0,
        data_format: DataFormat | None = None,
        bounds: TransmitterAllocation | None = None,
        parameters: TransmitParameters | None = None,
        **fields: Any,
    ) -> None:
        flows = [""] * feeds if isinstance(feeds, int) else feeds
        with ExitStack() as cleanup:
            radio = radio_of(parent, ("TX", feeds, ""), fields, cleanup)
            wanted = tdc_request(center_frequency, sample_rate, fields)
            request = AllocationRequest.of([wanted, CoherentFeeds(flows), bounds or []])
            super().__init__("tx_array", inputs=stream_ports(len(flows), sample_size(data_format)))
            self.channels = [cleanup.enter_context(each) for each in radio.grant(request)]
            self.allocation = self.channels[0]
            self.radio, self._owns_radio = radio, radio is not parent
            self._start_delay = start_delay
            self._start_time: Time | None = None
            self._relay = _status_relay(self._align)
            add_message_output(self, "status", self._relay)
            self._inputs = []
            for number, member in enumerate(self.channels):
                block = transmit_block("tdc", member, ["in0"], length_tag, None, data_format)
                member.block = block
                self._inputs += block._inputs
                self.connect((self, number), block)
                self.msg_connect(block, "status", self._relay, "in")
                block._control.set_channel_number(number)
                control = block._control.to_basic_block()
                export_output(self.to_basic_block(), "async_msgs", control, "async_msgs")
            gains = gain, normalized_gain, stage_gains
            self._set_up(center_frequency, lo_offset, antenna, gains, analog_bandwidth, parameters)
            close = cleanup.pop_all().close
            self._close = weakref.finalize(self, close) if self._owns_radio else close

    def close(self) -> None:
        """Free the TDCs, and close the radio if no other block has it open."""
        self._close()

    def set_gain(self, decibels: Any, chan: int | str = ALL_CHANNELS, stage_chan: int = 0) -> None:
        """Change the gain of every feed, of one, or of one stage. A refusal is logged.

        Args:
            decibels: the gain, in dB
            chan: the feed's number, -1 for all, or the name of a stage
            stage_chan: the feed's number, if `chan` names a stage
        """
        super().set_gain(decibels, chan, stage_chan)

    def set_bandwidth(self, hertz: float, chan: int | None = None) -> None:
        """Set the analog filter of feed `chan` to `hertz` Hz or, with none, the signal's width."""
        key = "bandwidth" if chan is None else "analog_bandwidth"
        self._set(key, hertz or None, ALL_CHANNELS if chan is None else chan)

    def set_start_time(self, time: Any) -> None:
        """At the flowgraph's next start, begin at `time`: a Time, a uhd.time_spec or seconds."""
        self._start_time = to_time(time)

    def _take_command(self, command: dict[str, Any]) -> None:
        if self._is_addressed(command):
            self._send(without_mtune(command, self._held()))

    def _apply(self, command: dict[str, Any]) -> None:
        self._held().apply_command(command)

    def _align(self) -> None:
        start, self._start_time = self._start_time, None
        if start or self._start_delay:
            with logging_errors(self):
                super().set_start_time(start or self.now() + self._start_delay)
