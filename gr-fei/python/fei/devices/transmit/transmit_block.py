# SPDX-License-Identifier: GPL-3.0-or-later
"""A TDC's allocation as a sink block."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from typing import Any, cast
from weakref import WeakKeyDictionary

from ...allocation.allocation import Allocation
from ...bindings import transmit as native
from ...bulkio.data_types import ELEMENTS
from ...bulkio.messages import to_dict
from ...model.errors import BadParameterException, TransmitterBusy
from ...model.requests import DataFormat, TunerAllocation
from ...model.transmit import TransmitParameters
from ..hier_block import hier_block
from ..tuner_block import logging_errors, stream_ports
from ..usrp_methods import UsrpMethods, target_of, to_time, without_mtune

MAX_INPUTS = 256
_LONGEST_DRAIN = 3.0  # seconds: an input queues four leads, of up to 0.5 s
# The block that converts each, and its full scale as UHD has it.
_INTEGER_INPUTS = {
    "short": ("interleaved_short_to_complex", 32767.0),
    "char": ("interleaved_char_to_complex", 127.0),
}
# The device id of each input's TDC. An input owns its block's commands, so they cannot own it.
_tdc_of: WeakKeyDictionary[native.burst_input, str] = WeakKeyDictionary()


def apply_in_turn(
    apply: Callable[[], object], tdcs: Sequence[Allocation], waits_for_bursts: bool = False
) -> None:
    """For what changes only while the radio is idle: endless streams into `tdcs` are paused."""
    try:
        apply()
    except TransmitterBusy:
        ids = {each.device.device_id for each in tdcs}
        inputs = [ref() for ref in _tdc_of.keyrefs()]  # a copy, since any thread may add one
        paused = [
            each for each in inputs if each and _tdc_of[each] in ids and each.pause_if_plain()
        ]
        ports = [each.control_port for each in tdcs]
        if not paused and (not waits_for_bursts or any(each.held() for each in ports)):
            raise
        try:
            all(each.wait_until_sent(_LONGEST_DRAIN) for each in ports)
            apply()
        finally:
            for stream in paused:
                stream.resume()


def as_block_command(command: dict[str, Any]) -> dict[str, Any]:
    """At a block, as in gr-uhd, `bandwidth` is that of the analog filter."""
    return {"analog_bandwidth" if key == "bandwidth" else key: v for key, v in command.items()}


class _Commands:
    """Takes a block's messages. The flowgraph keeps it alive for as long as it has the block."""

    def __init__(self, allocation: Allocation, apply: Callable[[dict[str, Any]], None]) -> None:
        self._allocation, self.apply = allocation, apply

    def __call__(self, message: Any) -> None:
        if (command := to_dict(message)).get("direction") != "RX":
            apply = partial(self.apply, without_mtune(command, self._allocation))
            apply_in_turn(apply, [self._allocation], waits_for_bursts=True)


class SinkMethods(UsrpMethods):
    """What the blocks with one TDC and with several share."""

    _inputs: list[native.burst_input]

    def _apply(self, command: dict[str, Any]) -> None:
        raise NotImplementedError

    def set_transmit_parameters(self, **fields: Any) -> None:
        """Change the named `fields` of TransmitParameters, such as ignore_error, on all streams."""
        with logging_errors(self):
            port = self._port(0)
            port.set_transmit_parameters(replace(port.get_transmit_parameters(), **fields))

    def set_power_reference(self, dbm: float, chan: int = 0) -> None:
        """Make full scale `dbm` dBm on channel `chan`. It needs a radio with power calibration."""
        self._set("power_dbm", dbm, chan)

    def set_start_time(self, time: Any) -> None:
        """Send each input's next sample at this `time`: a Time, a uhd.time_spec or seconds."""
        for stream in self._inputs:
            stream.set_start_time(to_time(time))

    def _set_up(
        self,
        tuning: Any,
        lo_offset: float | None,
        antenna: str | Sequence[str],
        gains: tuple[Any, Any, Any],
        analog_bandwidth: float,
        parameters: TransmitParameters | None,
    ) -> None:
        """From a constructor's arguments. `gains` are in dB, normalized, and by stage."""
        self._set_up_radio(
            tuning,
            lo_offset,
            antenna=antenna,
            **dict(zip(("gain", "normalized_gain", "stage_gains"), gains, strict=True)),
            analog_bandwidth=analog_bandwidth or None,
        )
        if parameters:
            self._port(0).set_transmit_parameters(parameters)

    def _send(self, command: dict[str, Any]) -> None:
        apply_in_turn(partial(self._apply, command), self.channels)


class transmit_block(SinkMethods, hier_block):
    """Feeds tagged streams, PDUs and control messages to a TDC. See docs/tags.md.

    Args:
        name: the block's name
        allocation: of the TDC
        stream_ids: one for each stream input, until a stream_id tag changes it
        length_tag: the key of the tag that gives each burst's length; empty for tx_sob and tx_eob
        backend: makes the TDC's bursts the block's output
        data_format: of the stream inputs, if not complex floats
    """

    def __init__(
        self,
        name: str,
        allocation: Allocation,
        stream_ids: Sequence[str] = ("in0",),
        length_tag: str = "",
        backend: native.stream_backend | None = None,
        data_format: DataFormat | None = None,
    ) -> None:
        inputs = stream_ports(len(stream_ids), sample_size(data_format))
        super().__init__(name, inputs, stream_ports(int(bool(backend))))
        self.allocation, self.channels = allocation, [allocation]
        self.control_port = allocation.control_port
        self.tdc = cast(Any, allocation.device)  # here, or on a server
        apply, tx_queue = self.tdc.block_ends(allocation)
        self.commands = _Commands(allocation, apply)
        control = native.burst_control(tx_queue, allocation.alloc_id, self.commands, backend)
        self._control = control
        self.adopt(control)
        self._inputs = [native.burst_input(control, each, length_tag) for each in stream_ids]
        _tdc_of.update(dict.fromkeys(self._inputs, self.tdc.device_id))
        data_type = (data_format or DataFormat()).data_type
        for number, stream in enumerate(self._inputs):
            between = [_converter(data_type)] if data_type in _INTEGER_INPUTS else []
            self.connect((self, number), *between, stream)
            self.msg_connect(stream, "link", control, "link")
        native.export_ports(self.to_basic_block(), control)
        if backend:
            self._output = backend.make_source()
            self.connect(self._output, self)

    def _apply(self, command: dict[str, Any]) -> None:
        self.commands.apply(command)


def tdc_request(tuning: Any, sample_rate: float, fields: dict[str, Any]) -> TunerAllocation:
    """`tuning` is in Hz, or a uhd.tune_request."""
    frequency = target_of(tuning)
    return TunerAllocation("TDC", center_frequency=frequency, sample_rate=sample_rate, **fields)


def sample_size(data_format: DataFormat | None) -> int:
    """The bytes of one of an input's samples."""
    form = data_format or DataFormat()
    if not form.complex or form.data_type not in ("float", *_INTEGER_INPUTS):
        raise BadParameterException("an input takes complex floats, shorts or chars")
    return 2 * ELEMENTS[form.data_type].itemsize


def _converter(data_type: str) -> Any:
    from gnuradio import blocks  # it is slow to load

    name, full_scale = _INTEGER_INPUTS[data_type]
    return getattr(blocks, name)(vector_input=True, scale_factor=full_scale)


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
