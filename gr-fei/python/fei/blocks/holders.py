# SPDX-License-Identifier: GPL-3.0-or-later
"""The tuners that have no stream: a block holds one in order to control it."""

from __future__ import annotations

from typing import Any, ClassVar

from ..allocation.device import Device
from ..devices.tuner_block import logging_errors, tuner_block
from ..model.errors import NotSupportedException
from ..model.requests import RFSourceAllocation, TunerAllocation
from ..model.signatures import also_takes, arguments_of
from .arguments import REQUEST_FIELDS


class _holder(tuner_block):
    """Holds a tuner of the type that a subclass names.

    Args:
        parent: a radio from `fei.open`
        center_frequency: in Hz; 0 leaves it
        sample_rate: in Hz; 0 leaves it
        gain: in dB; None leaves it
    """

    _tuner_type: ClassVar[str]

    def __init__(
        self,
        parent: Device,
        center_frequency: float = 0.0,
        sample_rate: float = 0.0,
        *,
        gain: float | None = None,
        **fields: Any,
    ) -> None:
        super().__init__(self._tuner_type.lower())
        # Taken as it stands and then moved, since a request never moves a radio that is in use.
        self.allocation = parent.acquire(TunerAllocation(self._tuner_type, **fields))
        try:
            if sample_rate:
                self.control_port.output_sample_rate = sample_rate
            if center_frequency:
                self.control_port.center_frequency = center_frequency
            if gain is not None:
                self.control_port.gain = gain
        except BaseException:
            self.allocation.deallocate()
            raise


_ARGUMENTS = arguments_of(_holder, "parent", "center_frequency", "sample_rate", "gain")


@also_takes(_ARGUMENTS, REQUEST_FIELDS)
class abot(_holder):
    """A block that controls the radio under the channels (an ABOT). It has no stream.

    When it moves the radio, the channels keep their RF frequencies.
    """

    _tuner_type = "ABOT"


@also_takes(_ARGUMENTS, REQUEST_FIELDS)
class rx(_holder):
    """A block that controls a receiver's frequency, filter and gain (an RX). It has no stream."""

    _tuner_type = "RX"


@also_takes(_ARGUMENTS, REQUEST_FIELDS)
class tx(_holder):
    """A block that sets the band and gain of a transmitter that TDCs share. It has no stream."""

    _tuner_type = "TX"


class antenna(tuner_block):
    """A block that switches a radio to one antenna port, and keeps it there. It has no stream.

    A message with `rf_flow_id` at its `command` port switches to another.

    Args:
        parent: a radio from `fei.open`
        rf_flow_id: the name of the feed on that port, such as "0:RX2"
    """

    def __init__(self, parent: Device, rf_flow_id: str) -> None:
        super().__init__("antenna")
        self._parent = parent
        self._select(rf_flow_id)

    def set_rf_flow_id(self, rf_flow_id: str) -> None:
        """Switch to the feed named `rf_flow_id`. A refusal is logged."""
        with logging_errors(self):
            self._switch(rf_flow_id)

    def _take_command(self, command: dict[str, Any]) -> None:
        if command.keys() != {"rf_flow_id"}:
            raise NotSupportedException("an antenna takes only rf_flow_id")
        self._switch(command["rf_flow_id"])

    def _switch(self, rf_flow_id: str) -> None:
        with self._parent.table.lock:
            before = self._held().allocated.rf_flow_id
            self._held().deallocate()
            try:
                self._select(rf_flow_id)
            except BaseException:
                self._select(before)
                raise

    def _select(self, rf_flow_id: str) -> None:
        self.allocation = self._parent.acquire(RFSourceAllocation(rf_flow_id))
