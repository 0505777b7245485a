# SPDX-License-Identifier: GPL-3.0-or-later
"""The reading end of a connection."""

from __future__ import annotations

import logging
import threading
import time
import weakref
from collections.abc import Callable, Iterator
from typing import Any

from ..bindings import bulkio as native
from .data_block import DataBlock
from .data_types import check_read, is_count
from .in_stream import InStream
from .sri import StreamSRI, from_native
from .statistics import PortStatistics
from .waiting import NO_WAIT, Deadline

DEFAULT_CAPACITY = 16 << 20  # bytes
_log = logging.getLogger("gnuradio.fei")


class InPort:
    """The reading end of a connection: a bounded queue of packets, of any number of streams.

    When it is full, the writer of a blocking stream waits. Any other writer empties it, and each
    stream's next block then has `input_queue_flushed`.

    Args:
        name: what log messages call it
        capacity: the most that it queues, in bytes
    """

    restarts = True  # whether a flowgraph that is run again waits here for another stream
    tuner: Any = None  # whose data port it is
    _writer: native.port_sink | None = None  # a block that begins a stream here each time it runs

    def __init__(
        self,
        name: str = "port",
        capacity: int = DEFAULT_CAPACITY,
        *,
        _first_read: native.latch | None = None,
    ) -> None:
        self._queue = native.port(name, _checked(capacity), _first_read)
        self._streams: dict[str, InStream] = {}
        self._listeners: list[Callable[[InStream], object]] = []
        self._on_sri_change: Callable[[StreamSRI], object] | None = None
        self._last_sris: dict[str, StreamSRI] = {}
        self._watcher: threading.Thread | None = None
        self._lock = threading.RLock()
        self._made = time.monotonic()
        self._ended = False

    @property
    def sink(self) -> native.port:
        """Internal: the C++ queue, for whatever writes to this port."""
        return self._queue

    @property
    def name(self) -> str:
        """What log messages call the port."""
        return self._queue.name

    @property
    def capacity(self) -> int:
        """The most that it queues, in bytes. It can be set."""
        return self._queue.capacity

    @capacity.setter
    def capacity(self, capacity: int) -> None:
        self._queue.capacity = _checked(capacity)

    @property
    def eos(self) -> bool:
        """After a read gave None: whether that was the end of the stream, not a time-out."""
        return self._ended

    def read(
        self, count: int | None = None, consume: int | None = None, timeout: float | None = None
    ) -> DataBlock | None:
        """The next samples of the current stream. None at its end or on a time-out: see `eos`.

        Args:
            count: how many samples; by default, one packet. There are fewer just before a change of
                SRI, a gap or the end
            consume: how many samples to move on by. Fewer than `count` overlaps, and more skips
            timeout: seconds to wait; None waits for ever
        """
        if count is not None or consume is not None:
            check_read(count, consume)
        if self._ended and self.no_stream_follows():
            return None
        deadline = NO_WAIT if timeout == 0 else Deadline(timeout)
        stream = self._current(deadline)
        if stream is None:
            return None
        block = stream.read_by(deadline, count, consume)
        self._ended = block is None and stream.complete
        return block

    def tryread(self, count: int | None = None, consume: int | None = None) -> DataBlock | None:
        """As `read` with this `count` and `consume`, but None if it would have to wait."""
        return self.read(count, consume, timeout=0)

    def __iter__(self) -> Iterator[DataBlock]:
        """Each packet of the current stream, to its end."""
        return iter(self.read, None)

    def get_packet(self, timeout: float | None = None) -> DataBlock | None:
        """The oldest packet of any stream, or None after `timeout` seconds.

        The end of a stream may come as a packet with no samples.
        """
        deadline = Deadline(timeout)
        while stream := self._current(deadline):
            if packet := stream.next_packet(NO_WAIT):
                return packet
        return None

    def current_stream(self, timeout: float | None = None) -> InStream | None:
        """The next stream that is ready to read, or None after `timeout` seconds.

        A stream that is partly read comes first.
        """
        return self._current(Deadline(timeout))

    def poll_streams(self, count: int = 1, timeout: float | None = None) -> list[InStream]:
        """List the streams that hold `count` samples or their end, within `timeout` seconds."""
        if not is_count(count):
            raise ValueError(f"cannot wait for {count} samples: give an int, from 1 up")
        for wait in Deadline(timeout).slices():
            closed, pushes = self._queue.closed, self._queue.statistics().packets
            if (ready := self._find_ready(count)) or closed:
                return ready
            self._queue.wait_for_push(pushes, wait)
        return self._find_ready(count)

    @property
    def streams(self) -> list[InStream]:
        """The streams that have begun and are not yet read to their end."""
        self.notice_streams()
        return list(self._streams.values())

    def get_stream(self, stream_id: str) -> InStream | None:
        """The stream with this `stream_id`, or None."""
        self.notice_streams()
        return self._streams.get(stream_id)

    def add_stream_listener(self, listener: Callable[[InStream], object]) -> None:
        """Call `listener` with each new stream, from the writer's thread or one of the port's."""
        with self._lock:
            self._listeners.append(listener)
            self._start_watching()

    def watch_sri(self, listener: Callable[[StreamSRI], object] | None) -> None:
        """Internal: call `listener`, in place of any other, as an open stream's SRI changes."""
        with self._lock:
            self._on_sri_change, self._last_sris = listener, self._open_sris()
            self._start_watching()

    def _start_watching(self) -> None:
        if self.has_listeners and not self._watcher:
            arguments = (weakref.ref(self), self._queue)
            self._watcher = threading.Thread(target=_watch, args=arguments, daemon=True)
            self._watcher.start()

    def _keeps_watching(self) -> bool:
        with self._lock:
            if not self.has_listeners:
                self._watcher = None
            return self.has_listeners

    def _open_sris(self) -> dict[str, StreamSRI]:
        return {each.stream_id: from_native(each) for each in self._queue.open_streams()}

    def _notice_changes(self, listener: Callable[[StreamSRI], object]) -> None:
        with self._lock:
            before, now = self._last_sris, self._open_sris()
            self._last_sris = now
        for stream_id, sri in now.items():
            if before.get(stream_id, sri) != sri:
                self._tell(listener, sri)

    def _tell(self, listener: Callable[[Any], object], news: object) -> None:
        try:
            listener(news)
        except Exception:
            _log.exception("a stream listener of port %r failed", self.name)

    def remove_stream_listener(self, listener: Callable[[InStream], object]) -> None:
        """Stop calling a `listener` that was added."""
        with self._lock:
            self._listeners.remove(listener)

    @property
    def has_listeners(self) -> bool:
        """Internal: whether anybody is to be told of new streams."""
        return bool(self._listeners or self._on_sri_change)

    @property
    def statistics(self) -> PortStatistics:
        """Its totals and rates, the samples that it has lost, and how full it is."""
        totals = self._queue.statistics()
        return PortStatistics(
            self.name,
            time.monotonic() - self._made,
            totals.packets,
            totals.samples,
            totals.bytes,
            tuple(stream.stream_id for stream in self.streams),
            totals.flushes,
            totals.samples_lost,
            totals.queued_bytes / self.capacity,
        )

    def close(self) -> None:
        """End every stream and take no more. What is queued can still be read."""
        self._queue.close()

    def feed(self, block: native.port_source) -> None:
        """Internal: have the block give what arrives here, in place of any other reader."""
        block.read_from(self.sink, self.restarts, self._writer)

    def notice_streams(self) -> list[tuple[InStream, int, bool]]:
        """Internal: make a stream for each new id. Lists each one's queued samples, and its end."""
        if listener := self._on_sri_change:
            self._notice_changes(listener)
        waiting = self._queue.waiting_streams()
        return [(self._stream_of(sri), samples, ends) for sri, samples, ends in waiting]

    def _stream_of(self, sri: native.stream_sri) -> InStream:
        if stream := self._streams.get(sri.stream_id):
            return stream
        new = InStream(self._queue, sri, self._streams)
        stream = self._streams.setdefault(sri.stream_id, new)  # another thread may be first
        for listener in list(self._listeners) if stream is new else ():
            self._tell(listener, stream)
        return stream

    def no_stream_follows(self) -> bool:
        """Internal: whether a stream that has ended was the last, as a recording's is."""
        return False

    def _current(self, deadline: Deadline) -> InStream | None:
        for stream in list(self._streams.values()):
            if stream.is_under_way:
                return stream
        for wait in (0.0,) if deadline is NO_WAIT else deadline.slices():
            closed = self._queue.closed  # asked first: then an empty pop is final
            while packet := self._queue.pop(wait):
                stream = self._stream_of(packet.sri)
                if not stream.complete:  # as it is if a listener has just disabled it
                    stream.take(packet)
                    if stream.is_under_way:  # an SRI that came alone gives nothing to read
                        return stream
            if closed:
                self._ended = True
                break
        return None

    def _find_ready(self, count: int) -> list[InStream]:
        queued = {stream: (samples, ends) for stream, samples, ends in self.notice_streams()}
        ready = []
        for stream in list(self._streams.values()):
            samples, ends = queued.get(stream, (0, False))
            if ends or stream.complete or stream.buffered + samples >= count:
                ready.append(stream)
        return ready


def _checked(capacity: int) -> int:
    if not 0 < capacity < 1 << 48:
        raise ValueError(f"a port's capacity is a positive number of bytes, not {capacity}")
    return int(capacity)


def _watch(reference: weakref.ref[InPort], queue: native.port) -> None:
    """Announce the streams that C++ begins, for as long as the port has listeners."""
    while (port := reference()) and port._keeps_watching() and not queue.closed:
        port.notice_streams()
        del port
        time.sleep(0.02)
