# SPDX-License-Identifier: GPL-3.0-or-later
"""`fei.dbot`: a bank of tuners as a block."""

from __future__ import annotations

import math
from dataclasses import replace
from typing import Any

from gnuradio import gr

from ..allocation import settings
from ..allocation.allocation import Allocation
from ..allocation.device import unique_id
from ..allocation.matching import Rejection, check_tolerances, within_tolerance
from ..allocation.tuner import Setters
from ..bulkio.messages import to_dict
from ..bulkio.out_port import DevicePort, OutPort
from ..bulkio.sri import StreamSRI, to_native
from ..devices.hier_block import hier_block
from ..devices.receive.bank import DEFAULT_MAX_CHANNELS, check_input_rate
from ..devices.receive.dbot import DBOT
from ..devices.tuner_block import add_message_input, logging_errors
from ..model.allocation_request import AllocationRequest
from ..model.errors import BadParameterException
from ..model.time import Time
from .ports import port_sink


class dbot(DBOT, hier_block):
    """A sink block that makes a bank of channels out of any stream (a DBOT).

    Allocate from it as from a radio, even while the flowgraph runs. The input's rx_time, rx_rate
    and rx_freq tags override the arguments. A script can write the wideband stream to `data_port`
    instead of connecting the block.

    Args:
        sample_rate: of the input, in Hz
        center_frequency: the RF at 0 Hz in the samples, in Hz
        real: the input is float, not complex; its band runs up by half the rate
        start_time: the Time of the first sample; without it, time starts at 0
        blocking: wait for the slowest reader and lose nothing. After a live source choose False, so
            that a reader that stalls loses only its own samples
        history: seconds of input to keep for snapshots and delayed channels
        max_channels: how many may be allocated at once
        group_id: requests must name this group
        rf_flow_id: the name of the feed, which requests may ask for
    """

    def __init__(
        self,
        sample_rate: float,
        center_frequency: float = 0.0,
        *,
        real: bool = False,
        start_time: Time | None = None,
        blocking: bool = True,
        history: float = 0.0,
        max_channels: int = DEFAULT_MAX_CHANNELS,
        group_id: str = "",
        rf_flow_id: str = "",
    ) -> None:
        item_size = gr.sizeof_float if real else gr.sizeof_gr_complex
        hier_block.__init__(
            self, "dbot", gr.io_signature(1, 1, item_size), gr.io_signature(0, 0, 0)
        )
        _check_input(sample_rate, center_frequency)
        if start_time is not None and not (isinstance(start_time, Time) and start_time.whole >= 0):
            raise BadParameterException(f"start_time is a fei.Time from 0 on, not {start_time!r}")
        device_id = unique_id("dbot")
        keywords = {"CHAN_RF": float(center_frequency)}
        DBOT.__init__(
            self,
            device_id,
            "channel bank",
            StreamSRI(device_id, sample_rate, not real, keywords, blocking),
            start_time,
            history=history,
            max_channels=max_channels,
            group_id=group_id,
            rf_flow_id=rf_flow_id,
        )
        self._input_block = self.bank.input_block = port_sink(
            self, self._expected, start=start_time
        )
        self.connect(self, self._input_block)
        self.data_port = DevicePort(self._expected)
        self.data_port.fed_by = self.fed_by
        self.data_port.connect(self)
        self._commands = add_message_input(self, "command", self._take_message)

    def open(self, request: AllocationRequest) -> None:
        """Internal: the request says what the input is going to be."""
        wanted, band = request.tuner, self.bank.band
        rate = band.sample_rate
        if not within_tolerance(wanted.sample_rate, wanted.sample_rate_tolerance, rate):
            rate = wanted.sample_rate
        check_tolerances(wanted, rate if self._expected.complex else rate / 2, rate)
        try:
            self._expect(rate, wanted.center_frequency or band.center_frequency)
        except BadParameterException as error:
            raise Rejection(str(error)) from None

    def attach(self, allocation: Allocation) -> OutPort | None:
        return self.data_port if allocation.controls else None

    def make_block(self, allocation: Allocation) -> dbot:
        return self

    def setters(self) -> Setters:
        return {
            settings.SAMPLE_RATE: self.set_sample_rate,
            settings.CENTER_FREQUENCY: self.set_center_frequency,
        }

    def set_sample_rate(self, hertz: float) -> None:
        """Say that the input has a rate of `hertz` Hz from its next sample on."""
        self._expect(hertz, self.bank.band.center_frequency)

    def set_center_frequency(self, hertz: float) -> None:
        """Say that the input is centred on `hertz` Hz from its next sample on."""
        self._expect(self.bank.band.sample_rate, hertz)

    def _take_message(self, message: Any) -> None:
        """The commands that a source upstream obeys can come here too: only two keys count."""
        with logging_errors(self), self.table.lock:
            command, band = to_dict(message), self.bank.band
            values = (
                command.get("rate", band.sample_rate),
                command.get("freq", band.center_frequency),
            )
            if not all(isinstance(value, int | float) for value in values):
                raise BadParameterException("freq and rate must be numbers")
            self._expect(*values)

    def _expect(self, sample_rate: float, center_frequency: float) -> None:
        _check_input(sample_rate, center_frequency)
        band = self.bank.band
        with self.table.lock:  # or it might join another thread's transaction
            self.table.on_rollback(self._expect, band.sample_rate, band.center_frequency)
        if sample_rate != band.sample_rate:
            self._input_block.set_sample_rate(sample_rate)
        if center_frequency != band.center_frequency:
            self._input_block.set_center_frequency(center_frequency)
        keywords = {"CHAN_RF": float(center_frequency)}
        self._expected = replace(self._expected, sample_rate=sample_rate, keywords=keywords)
        self.bank.engine.expect(to_native(self._expected))
        for port in self.data_port.of_every_type:
            port.template = self._expected
            for stream in port.streams:
                stream.sample_rate = sample_rate
                stream.keywords |= keywords


def _check_input(sample_rate: float, center_frequency: float) -> None:
    check_input_rate(sample_rate)
    if not 0 <= center_frequency < math.inf:
        raise BadParameterException(
            f"the centre frequency cannot be {center_frequency}: give Hz, from 0 up"
        )
