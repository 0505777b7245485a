# SPDX-License-Identifier: GPL-3.0-or-later
"""A TDC's allocation as a sink block."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any, cast

from gnuradio import gr

from ...allocation.allocation import Allocation
from ...bindings import transmit as native
from ...bulkio.messages import to_dict
from ...model.errors import BadParameterException, TransmitterBusy
from ...model.time import Time
from ..hier_block import hier_block
from ..tuner_block import logging_errors

MAX_INPUTS = 256
_LONGEST_DRAIN = 3.0  # seconds: an input queues four leads, of up to 0.5 s


def as_block_command(command: dict[str, Any]) -> dict[str, Any]:
    """At a block, as in gr-uhd, `bandwidth` is that of the analog filter."""
    return {"analog_bandwidth" if key == "bandwidth" else key: v for key, v in command.items()}


class _Commands:
    """Takes a block's messages. The flowgraph keeps it alive for as long as it has the block."""

    def __init__(self, apply: Callable[[dict[str, Any]], None]) -> None:
        self.apply = apply

    def __call__(self, message: Any) -> None:
        if (command := to_dict(message)).get("direction") != "RX":
            self.apply(command)


class transmit_block(hier_block):
    """Feeds tagged streams, PDUs and control messages to a TDC. See docs/transmit.md.

    The setters are for sliders: they log what the TDC refuses, and skip a frequency, rate or
    bandwidth of 0. To have exceptions instead, use `control_port`.

    Args:
        name: the block's name
        allocation: of the TDC
        stream_ids: one for each stream input, until a stream_id tag changes it
        length_tag: the key of the tag that gives each burst's length; empty for tx_sob and tx_eob
        backend: makes the TDC's bursts the block's output
    """

    def __init__(
        self,
        name: str,
        allocation: Allocation,
        stream_ids: Sequence[str] = ("in0",),
        length_tag: str = "",
        backend: native.stream_backend | None = None,
    ) -> None:
        super().__init__(name, _complex_ports(len(stream_ids)), _complex_ports(bool(backend)))
        self.allocation = allocation
        self.control_port = allocation.control_port
        self.tdc = cast(Any, allocation.device)  # here, or on a server
        apply, tx_queue = self.tdc.block_ends(allocation)
        self.commands = _Commands(apply)
        control = native.burst_control(tx_queue, allocation.alloc_id, self.commands, backend)
        self._control = control
        self.adopt(control)
        self._inputs = [native.burst_input(control, each, length_tag) for each in stream_ids]
        for number, stream in enumerate(self._inputs):
            self.connect((self, number), stream)
            self.msg_connect(stream, "link", control, "link")
        native.export_ports(self.to_basic_block(), control)
        if backend:
            self._output = backend.make_source()
            self.connect(self._output, self)

    def now(self) -> Time:
        """The clock that tx_time is read against."""
        return self.allocation.device.now()

    def set_center_frequency(self, hertz: float) -> None:
        self._set("freq", hertz or None)

    def set_sample_rate(self, hertz: float) -> None:
        if hertz:
            with logging_errors(self):
                self._change_rate(hertz)

    def set_bandwidth(self, hertz: float, chan: int = 0) -> None:
        """Of the analog filter."""
        self._set("bandwidth", hertz or None, chan)

    def set_gain(self, decibels: float | None, chan: int = 0) -> None:
        self._set("gain", decibels, chan)

    def set_antenna(self, name: str, chan: int = 0) -> None:
        self._set("antenna", name or None, chan)

    def set_transmit_parameters(self, **fields: Any) -> None:
        """Change these fields of the TransmitParameters, for every stream."""
        with logging_errors(self):
            present = self.control_port.get_transmit_parameters()
            self.control_port.set_transmit_parameters(replace(present, **fields))

    # The USRP Sink's own names.

    def set_center_freq(self, request: Any, chan: int = 0) -> bool:
        """Takes Hz, or a uhd.tune_request for its target. False if that is refused."""
        hertz = getattr(request, "target_freq", request)
        return self._set("freq", hertz or None, chan)

    def set_samp_rate(self, hertz: float) -> None:
        self.set_sample_rate(hertz)

    def get_center_freq(self, chan: int = 0) -> float:
        _check_channel(chan)
        return float(self.control_port.center_frequency)

    def get_samp_rate(self) -> float:
        return float(self.control_port.output_sample_rate)

    def get_gain(self, chan: int = 0) -> float:
        _check_channel(chan)
        return float(self.control_port.gain)

    def get_gain_range(self, chan: int = 0) -> Any:
        """As a uhd.gain_range_t."""
        from gnuradio import uhd  # not sooner: it cannot share a process with pyuhd

        _check_channel(chan)
        return uhd.gain_range_t(*self.control_port.gain_range, 0.0)

    def set_normalized_gain(self, share: float, chan: int = 0) -> None:
        """From 0, the least gain, to 1, the most."""
        self._set("normalized_gain", share, chan)

    def get_normalized_gain(self, chan: int = 0) -> float:
        _check_channel(chan)
        return float(self.control_port.normalized_gain)

    def get_time_now(self, mboard: int = 0) -> Any:
        """As a uhd.time_spec."""
        from gnuradio import uhd

        now = self.now()
        return uhd.time_spec(now.whole, now.fraction)

    def set_start_time(self, time: Any) -> None:
        """Acts as a tx_time tag on the next sample of each input."""
        for stream in self._inputs:
            stream.set_start_time(to_time(time))

    def _set(self, key: str, value: object, chan: int = 0) -> bool:
        if value is not None:
            with logging_errors(self):
                _check_channel(chan)
                self.commands.apply({key: value})
                return True
        return False

    def _change_rate(self, hertz: float) -> None:
        """The radio speeds up only when idle, which an endless stream must be paused to allow."""
        try:
            self.commands.apply({"rate": hertz})
        except TransmitterBusy:
            paused = [each for each in self._inputs if each.pause_if_plain()]
            if not paused:
                raise
            try:
                self.control_port.wait_until_sent(_LONGEST_DRAIN)
                self.commands.apply({"rate": hertz})
            finally:
                for stream in paused:
                    stream.resume()


def to_time(time: Any) -> Time:
    """From a Time or a uhd.time_spec."""
    return time if isinstance(time, Time) else Time(time.get_full_secs(), time.get_frac_secs())


def _check_channel(chan: int) -> None:
    if chan:
        raise BadParameterException(f"a TDC has only channel 0, not {chan}")


def stream_ids_of(inputs: int | Sequence[str]) -> list[str]:
    """`inputs` is their number, or a stream id for each."""
    if isinstance(inputs, int) and 0 <= inputs <= MAX_INPUTS:
        return [f"in{number}" for number in range(inputs)]
    if isinstance(inputs, list | tuple):
        names = {each for each in inputs if isinstance(each, str)}
        if len(names) == len(inputs) <= MAX_INPUTS:
            return list(inputs)
    raise BadParameterException(
        f"inputs is a number up to {MAX_INPUTS}, or a list of different stream ids, not {inputs!r}"
    )


def _complex_ports(count: int) -> Any:
    return gr.io_signature(int(count), int(count), gr.sizeof_gr_complex if count else 0)
