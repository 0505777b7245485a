# SPDX-License-Identifier: GPL-3.0-or-later
"""A client's data port of a TDC on a server."""

from __future__ import annotations

import logging
import math
import threading
import time
from typing import Any

import pmt
from numpy.typing import NDArray

from ...bindings import bulkio as native
from ...bulkio.data_block import Tag
from ...bulkio.out_port import TdcPort
from ...bulkio.sri import StreamSRI, to_native
from ...bulkio.waiting import Deadline
from ...model.errors import BadParameterException, Error, FrontendException
from ...model.time import Time
from ..remote.protocol import pb
from ..remote.values import encode_sri, fill_time
from .handle import Handle
from .renewal import CUT, OpenBursts

_CAPACITY = 16 << 20  # bytes
_log = logging.getLogger("gnuradio.fei")


class RemoteTransmitPort(TdcPort):
    """A write returns once the server has queued it, so a later `hold` or `reset` follows it.

    What other ports push into `sink` is sent on from a thread.
    """

    def __init__(self, handle: Handle, sample_rate: float) -> None:
        super().__init__(sample_rate)
        self._handle = handle
        self._bursts = OpenBursts()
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
            sri=encode_sri(sri),
            samples=data.tobytes(),
            eos=eos,
            flushed=flushed,
            ends_burst=any(at == last and pmt.eq(key, pmt.intern("tx_eob")) for at, key, _ in tags),
        )
        if time is not None:
            fill_time(packet.time, time)
        begins = time != Time() if time and time.valid else None
        try:
            if self._handle.renewal and not self._bursts.admits(
                sri.stream_id, self._handle.losses, begins, eos or packet.ends_burst
            ):
                raise FrontendException(f"{CUT}: give the next one a time")
            self._handle.request("Transmit", packet)
        except FrontendException:
            self._bursts.cut(sri.stream_id)
            if data.size:  # a stream may still be closed after its TDC is
                raise

    def _forward(self, queue: native.port) -> None:
        fault = ""  # why the last packet was dropped
        while not queue.closed:
            totals = queue.statistics()
            if not totals.queued_packets:
                queue.wait_for_push(totals.packets, 3600)
                continue
            with self._forwarding:
                if data := queue.pop(0):
                    try:
                        lost = data.flushed or bool(fault)
                        stamp = None if data.synthetic else data.time
                        self._transmit(data.sri, data.bytes, stamp, data.eos, data.tags, lost)
                        fault = ""
                    except (Error, ValueError) as error:
                        if str(error) != fault:
                            _log.error("packets for %r are being dropped: %s", queue.name, error)
                        fault = str(error)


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
