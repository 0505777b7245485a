# SPDX-License-Identifier: GPL-3.0-or-later
"""A transmit scheduler on a clock that the test moves. At 1 MS/s, a tick is a microsecond."""

from dataclasses import dataclass

import numpy as np
from gnuradio.fei.bindings import transmit as native
from gnuradio.fei.model.time import Time
from gnuradio.fei.model.transmit import DeviceStatus

RATE = 1e6
CENTER = 915e6
LEAD = 8000  # ticks
SOON = LEAD // 4  # how far ahead "now" is
SETTLING = 500
NOW = 0
SECOND = 1_000_000


@dataclass
class Burst:
    stream_id: str
    start: float
    frequency: float
    samples: np.ndarray
    step: float

    @property
    def end(self):
        return self.start + len(self.samples) * self.step


class Bench:
    """Each sample is its packet's number plus j times its own, so that it can be traced."""

    def __init__(self, now=0, timed_tuning=True, **limits):
        permitted = native.limits()
        for name, value in limits.items():
            setattr(permitted, name, value)
        self.scheduler = native.scheduler(
            RATE, CENTER, SETTLING / RATE, LEAD / RATE, permitted, timed_tuning
        )
        self.now = now
        self.scheduler.advance(now)
        self.pieces, self.retunes, self.reports = [], [], []
        self.packets = 0

    def __getattr__(self, name):
        return getattr(self.scheduler, name)

    def set(self, stream_id="", **parameters):
        self.scheduler.set_parameters(stream_id, native.parameters(**parameters))

    def send(self, stream_id, size, at=None, priority=0, frequency=CENTER, rate=RATE, **flags):
        """`at` is a tick, NOW, or None to follow on. Returns the packet's number."""
        self.packets += 1
        samples = self.packets + 1j * np.arange(size)
        form = native.signal(rate, frequency, 0.8 * min(rate, RATE), None, priority)
        time = None if at is None else Time(at // SECOND, at % SECOND / RATE)
        self.scheduler.submit(stream_id, samples, form, time, **flags)
        return self.packets

    def step(self):
        self.scheduler.advance(self.now)
        for piece in self.scheduler.release():
            if len(piece.samples):
                assert piece.start >= self.now, "released too late for the air"
                self.pieces.append(piece)
            else:
                self.retunes.append((piece.start, piece.frequency))
        self.reports += self.scheduler.take_reports()

    def run(self, until=None):
        """Up to a tick or, with none, until all is sent."""
        self.step()
        while self.now < until if until is not None else not self.scheduler.idle():
            self.now = min(self.now + LEAD // 16, until or np.inf)
            assert self.now < 20 * SECOND
            self.step()
        return self

    @property
    def bursts(self):
        runs = []
        for piece in self.pieces:
            last = runs[-1] if runs else None
            if (
                last
                and (last.stream_id, last.frequency) == (piece.stream_id, piece.frequency)
                and abs(last.end - piece.start) < 1e-6
            ):
                last.samples = np.concatenate([last.samples, piece.samples])
            else:
                runs.append(
                    Burst(piece.stream_id, piece.start, piece.frequency, piece.samples, piece.step)
                )
        return runs

    @property
    def air(self):
        """(stream, first tick, samples) for each unbroken run of one stream."""
        return [(each.stream_id, each.start, len(each.samples)) for each in self.bursts]

    @property
    def errors(self):
        """(stream, code without its DEV_) for each error reported."""
        self.reports += self.scheduler.take_reports()
        return [
            (each.stream_id, DeviceStatus(each.status).name[4:])
            for each in self.reports
            if each.status and each.message
        ]

    @property
    def messages(self):
        self.reports += self.scheduler.take_reports()
        return [each.message for each in self.reports if each.message]

    def status(self, stream_id):
        return next(each for each in self.scheduler.statuses() if each.stream_id == stream_id)
