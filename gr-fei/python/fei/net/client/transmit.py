# SPDX-License-Identifier: GPL-3.0-or-later
"""A client's ways into a TDC on a server: its data port, and its block."""

from __future__ import annotations

import itertools
import logging
import math
import threading
import time
from contextlib import suppress
from typing import Any

import pmt
from numpy.typing import NDArray

from ...bindings import bulkio as native
from ...bindings import transmit as native_transmit
from ...bindings import transmit_relay as relay
from ...bulkio.data_block import Tag
from ...bulkio.out_port import TdcPort
from ...bulkio.sri import StreamSRI, to_native
from ...bulkio.waiting import Deadline
from ...model.errors import BadParameterException, Error, FrontendException
from ...model.time import Time
from ..remote.protocol import pb
from ..remote.values import encode_sri, fill_time
from .handle import Handle
from .reports import lost_transmitter

_CAPACITY = 16 << 20  # bytes
_REPORT_INTERVAL = 0.02  # seconds
_log = logging.getLogger("gnuradio.fei")


class RemoteTransmitPort(TdcPort):
    """A write returns once the server has queued it, so a later `hold` or `reset` follows it.

    What other ports push into `sink` is sent on from a thread.
    """

    def __init__(self, handle: Handle, sample_rate: float) -> None:
        super().__init__(sample_rate)
        self._handle = handle
        self._queue: native.port | None = None
        self._forwarding = threading.Lock()  # held while a packet is neither here nor there

    @property
    def sink(self) -> native.packet_sink:
        with self._lock:
            if self._queue is None:
                self._handle.check_allocated()
                self._queue = native.port(self._handle.alloc_id, _CAPACITY)
                self._handle.connection.run(self._forward, self._queue)
            return self._queue

    @property
    def is_forwarding(self) -> bool:
        queued = self._queue is not None and self._queue.statistics().queued_packets
        return bool(queued) or self._forwarding.locked()

    def close(self) -> None:
        if self._queue:
            self._queue.close()

    def _send(
        self, sri: StreamSRI, data: NDArray[Any], time: Time | None, eos: bool, tags: list[Tag]
    ) -> None:
        self._transmit(to_native(sri), data, time, eos, tags)
        super()._send(sri, data, time, eos, tags)

    def _transmit(
        self,
        sri: native.stream_sri,
        data: NDArray[Any],
        time: Time | None,
        eos: bool,
        tags: list[Any],
        flushed: bool = False,
    ) -> None:
        last = data.nbytes // sri.sample_bytes - 1
        packet = pb.Packet(
            handle=self._handle.number,
            sri=encode_sri(sri),
            samples=data.tobytes(),
            eos=eos,
            flushed=flushed,
            ends_burst=any(at == last and pmt.eq(key, pmt.intern("tx_eob")) for at, key, _ in tags),
        )
        if time is not None:
            fill_time(packet.time, time)
        try:
            self._handle.check_allocated()
            self._handle.connection.request("Transmit", packet)
        except FrontendException:
            if data.size:  # a stream may still be closed after its TDC is
                raise

    def _forward(self, queue: native.port) -> None:
        flushed = False
        while not queue.closed:
            totals = queue.statistics()
            if not totals.queued_packets:
                queue.wait_for_push(totals.packets, 3600)
                continue
            with self._forwarding:
                if data := queue.pop(0):
                    try:
                        lost = data.flushed or flushed
                        stamp = None if data.synthetic else data.time
                        self._transmit(data.sri, data.bytes, stamp, data.eos, data.tags, lost)
                        flushed = False
                    except (Error, ValueError) as error:
                        _log.error("a packet for %r was dropped: %s", queue.name, error)
                        flushed = True


def wait_until_sent(
    handle: Handle, port: RemoteTransmitPort | None, timeout: float | None = None
) -> bool:
    """In short calls, so that Ctrl-C leaves nothing waiting on the server."""
    if timeout is not None and not 0 <= timeout <= math.inf:
        raise BadParameterException(f"the timeout cannot be {timeout}")
    for wait in Deadline(timeout).slices():
        if port is not None and port.is_forwarding:
            time.sleep(min(wait, 0.005))
        elif handle.call("CONTROL_PORT", "wait_until_sent", wait):
            return True
    return False


class RemoteQueue:
    """What the transmit block's C++ calls in place of a local queue. See frontend.proto."""

    def __init__(self, handle: Handle) -> None:
        self._handle = handle
        self._numbers = itertools.count(time.monotonic_ns())  # above an earlier block's
        self._state, self._state_after = (0.0, 0), -1
        self._listener: native_transmit.report_queue | None = None
        self._taking = threading.Lock()

    def state(self) -> tuple[float, int]:
        if self._state_after != (changes := self._handle.changes):
            self._state, self._state_after = self.call("state"), changes
        return self._state

    def wait_for(self, name: str, *arguments: Any) -> Any:
        number = next(self._numbers)
        return self._handle.call(
            "TRANSMIT_QUEUE",
            name,
            number,
            *arguments,
            while_waiting=lambda: relay.stop_requested() and self.call("interrupt", number),
        )

    def subscribe(self, listener: native_transmit.report_queue) -> None:
        self.call("listen", True)
        self._listener = listener
        self._handle.connection.run(self._keep_polling, listener)

    def unsubscribe(self) -> None:
        if self._listener:
            self.poll()
            self._listener = None
            with suppress(Error):
                self.call("listen", False)

    def poll(self) -> None:
        with self._taking:
            if listener := self._listener:
                try:
                    reports = self.call("reports")
                except Error as error:
                    reports, gone = None, self._handle
                    if not gone.connection.closing and (gone.connection.fault or not gone.ended):
                        relay.add_reports(listener, [lost_transmitter(gone.alloc_id, str(error))])
                if reports is None:
                    self._listener = None
                    listener.close()
                else:
                    relay.add_reports(listener, reports)

    def _keep_polling(self, listener: native_transmit.report_queue) -> None:
        while self._listener is listener:
            self.poll()
            time.sleep(_REPORT_INTERVAL)

    def call(self, name: str, *arguments: Any) -> Any:
        return self._handle.call("TRANSMIT_QUEUE", name, *arguments)
