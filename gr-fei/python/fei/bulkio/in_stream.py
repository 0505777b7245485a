# SPDX-License-Identifier: GPL-3.0-or-later
"""Reading one stream of a port."""

from __future__ import annotations

import logging
from collections import deque

from ..bindings import bulkio as native
from ..model.time import Time
from .data_block import DataBlock, SampleTimestamp, Tag, join, split
from .data_types import TEXT_TYPES, check_read, view_samples
from .sri import SriChange, StreamSRI, from_native
from .waiting import NO_WAIT, Deadline

_NO_TIME = Time(valid=False)
_log = logging.getLogger("gnuradio.fei")


class InStream:
    """The packets of one stream id, up to its end. One thread at a time may read it.

    Outside its port's bound it holds only what a read has asked for, and one packet more.
    """

    def __init__(
        self, port: native.port, sri: native.stream_sri, listed: dict[str, InStream]
    ) -> None:
        self.stream_id = sri.stream_id
        self._port = port
        self._listed = listed  # the port's streams
        self._disabled = False
        self._end_time: Time | None = None
        self._native_sri = sri
        self._newest_sri = self._read_sri = from_native(sri)
        self._announced_sri: StreamSRI | None = None
        self._data_type = sri.type.name
        self._packets: deque[DataBlock] = deque()
        self._run = 0  # samples at the front with no SRI change or gap among them
        self._run_is_cut = False
        self._lost_samples = False  # a flag on an empty packet, for the next with samples
        self._ended = False  # the end has been taken from the port

    @property
    def sri(self) -> StreamSRI:
        """The SRI of the last block read, or of the first to come."""
        return self._read_sri

    @property
    def eos(self) -> bool:
        """Whether all has been read. Once that is seen, the id may begin a new stream."""
        self._fill(1, NO_WAIT)
        return self._finish()

    @property
    def buffered(self) -> int:
        """Internal: samples already taken from the port and not yet consumed."""
        return sum(len(packet.samples) for packet in self._packets)

    @property
    def is_under_way(self) -> bool:
        """Internal: whether a read would find samples or the end, without asking the port."""
        return self._ended or bool(self._packets)

    @property
    def complete(self) -> bool:
        """Internal: whether the end has come, so that no read will wait."""
        return self._ended

    def read(
        self, count: int | None = None, consume: int | None = None, timeout: float | None = None
    ) -> DataBlock | None:
        """The next samples. None at the stream's end or on a time-out: `eos` says which.

        Args:
            count: how many samples; by default, one packet. There are fewer just before a change of
                SRI, a gap or the end
            consume: how many samples to move on by. Fewer than `count` overlaps, 0 peeks, and more
                skips
            timeout: seconds to wait; None waits for ever
        """
        return self.read_by(Deadline(timeout), count, consume)

    def read_by(
        self, deadline: Deadline, count: int | None = None, consume: int | None = None
    ) -> DataBlock | None:
        """Internal: as `read`, with a deadline."""
        self._check_sizes(count, consume)
        if not self._fill(max(count or 1, consume or 0), deadline):
            return None
        if not self._packets:
            self._finish()
            return None
        if count is None and consume is None:  # the usual case, and the cheapest
            block = self._packets.popleft()
            self._read_sri = block.sri
            self._run -= len(block.samples)
            if not self._run:
                self._measure_run()
            return block
        count = count or len(self._packets[0].samples)
        consume = count if consume is None else consume
        if count > self._run and consume:
            consume = self._run  # no later read could overlap what stopped short
        block = join(self._front(min(count, self._run)))
        self._read_sri = block.sri
        self._consume(min(consume, self._run))
        return block

    def tryread(self, count: int | None = None, consume: int | None = None) -> DataBlock | None:
        """As `read` with this `count` and `consume`, but None if it would have to wait."""
        return self.read(count, consume, timeout=0)

    def skip(self, count: int, timeout: float | None = None) -> int:
        """Drop up to `count` samples within `timeout` seconds, and return how many.

        It stops short where a read would.
        """
        self._check_sizes(count, None)
        deadline = Deadline(timeout)
        skipped = 0
        while skipped < count and self._fill(1, deadline) and self._packets:
            if skipped and _breaks_run(self._packets[0]):
                break
            step = min(count - skipped, self._run)
            self._consume(step)
            skipped += step
        return skipped

    def disable(self) -> None:
        """Discard everything up to the stream's end."""
        if not self._ended:
            self._port.discard_stream(self.stream_id)
        self._packets.clear()
        self._measure_run()
        self._ended = self._disabled = True
        self._finish()

    def enable(self) -> None:
        """Undo `disable` for the samples that are still to come."""
        if self.is_discarding and self._port.resume_stream(self.stream_id):
            self._ended = False
            self._listed.setdefault(self.stream_id, self)
        self._disabled = False

    @property
    def enabled(self) -> bool:
        """False from `disable` until `enable`."""
        return not self._disabled

    @property
    def is_discarding(self) -> bool:
        """Internal: whether it is disabled, and its end has yet to come."""
        return self._disabled and self._port.is_discarding(self.stream_id)

    @property
    def is_at_break(self) -> bool:
        """Internal: whether an SRI change or a gap lies before the next sample that it holds."""
        return self._fill(1, NO_WAIT) and bool(self._packets) and _breaks_run(self._packets[0])

    def next_packet(self, deadline: Deadline) -> DataBlock | None:
        """Internal: as a whole-packet read, but an end that comes alone is a packet too."""
        if not self._fill(1, deadline):
            return None
        packet = self.read() or self._wrap_end()
        self._finish()
        return packet

    def _check_sizes(self, count: int | None, consume: int | None) -> None:
        if count is None and consume is None:
            return
        if self._data_type in TEXT_TYPES:
            raise ValueError(
                f"{self._data_type} streams are read a packet at a time: give no count"
            )
        check_read(count, consume)

    def _finish(self) -> bool:
        finished = self._ended and not self._packets
        if finished and self._listed.get(self.stream_id) is self:
            del self._listed[self.stream_id]
        return finished

    def _fill(self, count: int, deadline: Deadline) -> bool:
        """Fetch until `count` samples are here or no more can join them. False on time-out."""
        while self._run < count and not (self._run_is_cut or self._ended):
            for wait in deadline.slices():
                closed = self._port.closed  # asked first: then an empty pop is final
                if (packet := self._port.pop(wait, self.stream_id)) or closed:
                    break
            else:
                return False
            self.take(packet)
        return True

    def take(self, packet: native.packet | None) -> None:
        """Internal: add the stream's next packet. None says that the port is closed."""
        if packet is None:
            self._ended = True
            return
        if (sri := packet.sri) is not self._native_sri:
            self._native_sri = sri
            self._newest_sri = from_native(sri)
            self._data_type = sri.type.name
        self._ended = packet.eos
        self._lost_samples |= packet.flushed
        if size := packet.size:
            block = self._wrap(packet)
            self._run_is_cut |= bool(self._packets) and _breaks_run(block)
            self._run += 0 if self._run_is_cut else size
            self._packets.append(block)
        elif self._ended and self._packets:
            self._packets[-1].eos = True
        elif self._ended:
            self._end_time = packet.time
        if self._ended and self._lost_samples:  # no block follows to carry the flag
            _log.warning("stream %r lost samples just before its end", self.stream_id)

    def _wrap(self, packet: native.packet) -> DataBlock:
        sri = self._newest_sri
        block = DataBlock(
            view_samples(packet.bytes, self._data_type, sri.complex),
            sri,
            [SampleTimestamp(packet.time or _NO_TIME, 0, packet.synthetic)],
            [Tag(*tag) for tag in packet.tags],
            sri.changes_since(self._announced_sri),
            self._lost_samples,
            self._ended,
            self._data_type,
        )
        self._announced_sri = sri
        self._lost_samples = False
        return block

    def _wrap_end(self) -> DataBlock:
        end = self._wrap(native.packet(self._native_sri))
        end.timestamps = [SampleTimestamp(self._end_time or _NO_TIME, 0, False)]
        return end

    def _front(self, count: int) -> list[DataBlock]:
        parts = []
        for packet in self._packets:
            parts.append(packet if len(packet.samples) <= count else split(packet, count)[0])
            count -= len(packet.samples)
            if count <= 0:
                break
        return parts

    def _consume(self, count: int) -> None:
        self._run -= count
        while count:
            packet = self._packets.popleft()
            if len(packet.samples) > count:
                self._packets.appendleft(split(packet, count)[1])
                break
            count -= len(packet.samples)
        if not self._run:
            self._measure_run()

    def _measure_run(self) -> None:
        self._run, self._run_is_cut = 0, False
        for packet in self._packets:
            self._run_is_cut = self._run > 0 and _breaks_run(packet)
            if self._run_is_cut:
                break
            self._run += len(packet.samples)


def _breaks_run(packet: DataBlock) -> bool:
    return packet.input_queue_flushed or packet.sri_change_flags != SriChange.NONE
