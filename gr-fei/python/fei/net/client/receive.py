# SPDX-License-Identifier: GPL-3.0-or-later
"""A receiver's samples, from a server's batches into a port."""

from __future__ import annotations

import logging
from typing import Any

import numpy as np
import pmt

from ...bindings import bulkio as native
from ...bindings.batches import batch_reader
from ...devices.receive.output import StreamOutput
from ...model.requests import DataFormat
from ...model.time import Time
from ..remote.values import decode_sri, push_packet, read_time

_log = logging.getLogger("gnuradio.fei")


class RemoteStream:
    """The client's end of one receiver.

    Attributes:
        port: the allocation's data port
        drained: no more samples are to come
    """

    def __init__(self, alloc_id: str, grant: Any, first_read: native.latch) -> None:
        self._alloc_id = alloc_id
        self.drained = False
        self._sri: native.stream_sri | None = None
        self._in_stream = self._no_more_streams = False
        self._resumes_at: Time | None = None
        self._output = StreamOutput(DataFormat(grant.data_type, grant.complex), 0, first_read)
        self._output.capacity = grant.capacity
        self._output.is_over = lambda: self._no_more_streams
        self.port = self._output.open_port(alloc_id)

    def take_packet(self, packet: Any, reader: batch_reader) -> None:
        """One that the reader has left to Python. It is given the rest of the stream."""
        if packet.HasField("sri"):
            earlier, self._sri = self._sri, decode_sri(packet.sri)
            if earlier and self._sri.sample_rate > earlier.sample_rate:
                self._output.fit(self._sri.sample_rate / (1 if self._sri.complex else 2))
        assert self._sri
        if self._resumes_at and packet.eos and not (self._in_stream or packet.last):
            return  # it was disabled before the loss, and has only been disabled again
        if self._resumes_at and not packet.eos:
            if not packet.samples or read_time(packet.time) < self._resumes_at:
                return
            self._resumes_at, packet.flushed = None, True
        tags = [
            (tag.offset, pmt.deserialize_str(tag.key), pmt.deserialize_str(tag.value))
            for tag in packet.tags
        ]
        self._in_stream, self._no_more_streams = not packet.eos, packet.last
        try:
            push_packet(self._output.fanout, self._sri, packet, packet.samples, tags)
        except Exception as error:  # of what the port is connected to: spare the other streams
            _log.error("the stream of %r has nowhere to go: %s", self._alloc_id, error)
            self.port.close()
        if packet.eos:
            reader.forget(packet.handle)
        else:
            reader.route(packet.handle, self._output.fanout, self._sri)

    def resume_at(self, time: Time) -> None:
        """After a loss. Earlier samples of the new stream were made before its settings were."""
        self._resumes_at = time

    def stop_waiting_for_reader(self) -> None:
        """For the last samples of a freed tuner, which its reader is no longer owed."""
        self.port.capacity = 1 << 40

    def close(self, lost: bool = False) -> None:
        if lost and self._sri and self._in_stream:
            self._output.fanout.push(self._sri, np.empty(0), None, eos=True, flushed=True)
        self.port.close()
