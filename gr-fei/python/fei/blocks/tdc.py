# SPDX-License-Identifier: GPL-3.0-or-later
"""A TDC with no radio behind it: its bursts come out as a tagged stream."""

from __future__ import annotations

import math
import weakref
from collections.abc import Sequence

from ..allocation.allocator import Allocator
from ..allocation.device import unique_id
from ..bindings import transmit as native
from ..devices.transmit.transmit_block import stream_ids_of, transmit_block
from ..devices.transmit.tx_array import add_transmitters
from ..devices.transmit.tx_channel import DEFAULT_LEAD, TransmitOptions
from ..drivers.base import Driver, Frontend
from ..drivers.radio import Radio
from ..model.errors import BadParameterException, NotSupportedException
from ..model.requests import TransmitterAllocation, TunerAllocation
from ..model.time import Time
from ..model.transmit import TransmitParameters


class _StreamFrontend(Frontend):
    """Whatever is downstream is taken to tune anywhere, at one rate."""

    frequency_range = 0.0, 1e12
    gain_range = -200.0, 200.0
    leaks_lo = False

    def __init__(self, sample_rate: float) -> None:
        self.sample_rates = [sample_rate]
        self._decibels = 0.0

    def set_gain(self, decibels: float) -> None:
        self._decibels = decibels

    def get_gain(self) -> float:
        return self._decibels


class _StreamDriver(Driver):
    model = "tagged stream"

    def __init__(self, backend: native.stream_backend, sample_rate: float, settling: float) -> None:
        self._backend, self.settling = backend, settling
        self.transmitters = [_StreamFrontend(sample_rate)]

    def open_tx_backend(self, channels: Sequence[int]) -> native.tx_backend:
        return self._backend


class tdc(transmit_block):
    """A block that schedules bursts as `tdc_sink` does, for another sink or a simulator.

    Its output has tx_time with either tx_sob and tx_eob or a length tag, and tx_freq on the first
    burst and after each retune.

    Args:
        center_frequency: in Hz, of the output and of streams that give none
        sample_rate: in Hz, of the output and of streams that give none
        inputs: how many stream inputs, or a stream id for each
        length_tag: the key of the inputs' length tags; empty for tx_sob and tx_eob
        output_length_tag: the same for the output
        start_time: the Time that its clock reads now; without it, UTC, or 0 if it is stepped
        stepped: the clock moves only in `advance`, so that a simulation runs at any speed
        settling_time: seconds that the sink needs after a retune
        lead: seconds ahead of its time at which a sample comes out
        bounds: the frequencies and the power that may be sent
        parameters: how errors and time stamps are treated
    """

    def __init__(
        self,
        center_frequency: float,
        sample_rate: float,
        inputs: int | Sequence[str] = 1,
        length_tag: str = "",
        output_length_tag: str = "",
        *,
        start_time: Time | None = None,
        stepped: bool = False,
        settling_time: float = 0.0,
        lead: float = DEFAULT_LEAD,
        bounds: TransmitterAllocation | None = None,
        parameters: TransmitParameters | None = None,
    ) -> None:
        stream_ids = stream_ids_of(inputs)
        if not (0 < sample_rate < math.inf and 0 <= settling_time <= 10):
            raise BadParameterException(
                f"cannot make {sample_rate} S/s with a settling time of {settling_time} s"
            )
        if not isinstance(start_time, Time | None):
            raise BadParameterException(f"start_time is a fei.Time, not {start_time!r}")
        backend = native.stream_backend(output_length_tag, settling_time, stepped)
        if start_time is not None:
            backend.set_time(start_time)
        root = Allocator(device_id=unique_id("tdc"), device_model=_StreamDriver.model)
        options = TransmitOptions(
            backend.now, center_frequency, sample_rate, None, lead, not stepped
        )
        add_transmitters(root, Radio(_StreamDriver(backend, sample_rate, settling_time)), options)
        request = TunerAllocation("TDC", center_frequency=center_frequency, sample_rate=sample_rate)
        allocation = root.acquire(request, bounds or [])
        super().__init__("tdc", allocation, stream_ids, length_tag, backend)
        weakref.finalize(self.commands, root.close)
        self._backend, self._stepped = backend, stepped
        if parameters:
            self.control_port.set_transmit_parameters(parameters)

    def inputs_ended(self) -> bool:
        """Whether every stream input is queued to its end, so that none can be late."""
        return self._control.inputs_ended()

    def advance(self, seconds: float) -> None:
        """Move a stepped clock on by so many `seconds`, and send what falls due on the way."""
        if not self._stepped:
            raise NotSupportedException(
                "only a stepped clock can be advanced: make the block with stepped=True"
            )
        if not 0 <= seconds < math.inf:
            raise BadParameterException(
                f"the clock cannot advance by {seconds} s: give a finite time, from 0 up"
            )
        engine, start = self.tdc.claim.engine, self.now()
        steps = max(math.ceil(seconds / (engine.lead() / 16)), 1)
        for step in range(steps + 1):
            self._backend.set_time(start + seconds * step / steps)
            engine.poll()
