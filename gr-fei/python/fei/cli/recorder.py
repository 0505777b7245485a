"""Drains many channels into files, from one thread."""

from __future__ import annotations

import contextlib
import math
import resource
import signal
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

from ..allocation.allocation import Allocation
from ..model.time import Time
from .sigmf_writer import SigmfWriter

_PAUSE = 0.02  # seconds between sweeps: fewer and larger writes cost less


@dataclass
class Track:
    """One channel on its way to one recording."""

    allocation: Allocation
    writer: SigmfWriter
    done: bool = False
    start: Time | None = None

    def drain(self, duration: float | None) -> None:
        """Write what the port holds, up to `duration` seconds after the first sample."""
        port, rate = self.allocation.data_port, self.allocation.allocated.sample_rate
        room = port.capacity  # one port-full at most, or a fast channel would starve the others
        while room > 0 and not self.done and (data := port.tryread()):
            room -= data.samples.nbytes
            self.start = self.start or data.time
            left = (duration or math.inf) - (data.time - self.start)
            count = math.ceil(min(left * rate, len(data.samples) + 1) - 1e-4)
            if count > 0:
                self.writer.write(data, count)
            self.done = count <= len(data.samples)
        self.done |= port.eos
        if self.done:
            self.allocation.deallocate()  # a recording must not wait for it


def record(
    tracks: Sequence[Track], duration: float | None, report: Callable[[], object] = lambda: None
) -> bool:
    """Until every track is done, or Ctrl-C or SIGTERM. Returns whether all were done."""
    _allow_open_files(len(tracks))
    try:
        with _stop_on_signals() as signals:
            while going := [track for track in tracks if not track.done]:
                time.sleep(_PAUSE)
                for track in going:
                    if signals:  # this ends the stream, and what is queued can still be read
                        track.allocation.deallocate()
                    track.drain(duration)
                report()
            return not signals
    finally:
        for track in tracks:
            track.writer.close()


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
