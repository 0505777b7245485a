# SPDX-License-Identifier: GPL-3.0-or-later
"""Drains many channels into files, from one thread."""

from __future__ import annotations

import contextlib
import logging
import math
import resource
import signal
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Generic, Protocol, TypeVar

from ..allocation.allocation import Allocation
from ..bulkio.data_block import DataBlock, split
from ..model.errors import FrontendException
from ..model.time import Time
from ..recordings.sigmf_recorder import samples_before

# Fewer and larger writes cost less, so sweeps wait until the fullest port is about half full.
_SHORTEST_PAUSE, _LONGEST_PAUSE = 0.005, 0.15  # seconds
_SHARED_ROOM, _MAX_ROOM = 128 << 20, 16 << 20  # bytes, for all the ports and for one
_PACKET_BYTES = 256 << 10  # big enough to spare Python, and small enough to stay in the cache
_SILENCE = 1.0  # seconds without samples, after which a track asks why
_log = logging.getLogger("gnuradio.fei")


class Writer(Protocol):
    def write(self, blocks: Sequence[DataBlock]) -> None: ...
    def close(self) -> None: ...


_Writer = TypeVar("_Writer", bound=Writer)


@dataclass
class Track(Generic[_Writer]):
    """One channel on its way to a recording or a pipe."""

    allocation: Allocation
    writer: _Writer
    start: Time | None = None  # what the duration counts from; by default the first sample
    done: bool = False
    begun: bool = False
    _silent_since: float | None = None  # on the monotonic clock, like the next two
    _ends_at: float = math.inf
    _next_check: float = 0.0

    def drain(self, duration: float | None) -> float:
        """Write what the port holds, up to `duration` seconds in all. Returns how full it was."""
        port, blocks = self.allocation.data_port, []
        room = capacity = port.capacity  # no more, or a fast channel would starve the others
        while room > 0 and not self.done and (data := port.tryread()):
            room -= data.samples.nbytes
            if self.start and not self.begun:
                if early := samples_before(self.start, data):
                    data = split(data, early)[1]
                if not len(data.samples):
                    continue
            self.begun = True
            if duration is None or self._trim(data, duration):
                blocks.append(data)
        self.writer.write(blocks)
        if room < capacity:
            self._silent_since = None
        elif duration is not None and self._is_over_in_silence(duration):
            _log.warning("the time is up, and %s", _why_silent(self.allocation))
            self.done = True
        self.done |= port.eos
        if self.done:
            self.allocation.deallocate()  # a recording must not wait for it
        return float(1 - room / capacity)

    def _trim(self, data: DataBlock, duration: float) -> bool:
        """Cut off what comes too late. Returns whether anything is left."""
        self.start = self.start or data.time
        left = (duration - (data.time - self.start)) * data.sri.sample_rate
        count = math.ceil(min(left, len(data.samples) + 1) - 1e-4)
        self.done = count <= len(data.samples)
        data.samples = data.samples[:count]
        self._ends_at = time.monotonic() + (left - count) / data.sri.sample_rate
        return count > 0

    def _is_over_in_silence(self, duration: float) -> bool:
        """While the radio is lost or moved away, no sample comes to say that the time is up."""
        now = time.monotonic()
        if self._silent_since is None:
            self._silent_since = now
        if self._ends_at == math.inf:
            wait = self.start - Time.now() if self.start and self.start.dated else 0
            self._ends_at = now + wait + duration
        if now < max(self._ends_at, self._silent_since + _SILENCE, self._next_check):
            return False
        self._next_check = now + _SILENCE
        return bool(_why_silent(self.allocation))


def _why_silent(allocation: Allocation) -> str:
    """Empty if it is merely slow, as a recording may be."""
    try:
        is_in_band = allocation.control_port.status.valid
    except FrontendException as error:
        return str(error)
    return "" if is_in_band else "the channel is outside its radio's band"


def record(
    tracks: Sequence[Track[_Writer]],
    duration: float | None,
    report: Callable[[], object] = lambda: None,
) -> bool:
    """Until every track is done, or Ctrl-C or SIGTERM. Returns whether all were done."""
    _allow_open_files(len(tracks))
    for port in (track.allocation.data_port for track in tracks):
        port.capacity = max(port.capacity, min(_SHARED_ROOM // len(tracks), _MAX_ROOM))
        port.sink.gather_up_to(_PACKET_BYTES)
    pause = _SHORTEST_PAUSE
    with _stop_on_signals() as signals, contextlib.ExitStack() as closing:
        for track in tracks:
            closing.callback(track.writer.close)
        while going := [track for track in tracks if not track.done]:
            time.sleep(pause)
            fullest = 0.25
            for track in going:
                if signals:  # this ends the stream, and what is queued can still be read
                    track.allocation.deallocate()
                fullest = max(fullest, track.drain(duration))
            pause = min(max(pause * 0.5 / fullest, _SHORTEST_PAUSE), _LONGEST_PAUSE)
            report()
        return not signals


def _allow_open_files(count: int) -> None:
    soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
    if soft < count + 64:
        resource.setrlimit(resource.RLIMIT_NOFILE, (min(count + 64, hard), hard))


@contextlib.contextmanager
def _stop_on_signals() -> Iterator[list[int]]:
    """Only note the signals, so that they never cut a write in half."""
    signals: list[int] = []
    with contextlib.ExitStack() as undo:
        if threading.current_thread() is threading.main_thread():
            for number in signal.SIGINT, signal.SIGTERM:
                undo.callback(
                    signal.signal, number, signal.signal(number, lambda got, _: signals.append(got))
                )
        yield signals
