# SPDX-License-Identifier: GPL-3.0-or-later
"""A model of a real USRP, opened as its owner would open it."""

import numpy as np
from gnuradio import fei
from gnuradio.fei.bindings.virtual_usrp import control

from .live import eventually, runs, tuner
from .virtual import virtual_args

PAIRED = ["b210", "x310", "n310", "e320", "x410"]  # with two channels or more
SHARED_LO = ["b210", "n310", "e320"]
AD9361 = ["b200", "b210", "e320"]
TIMED = ["n210", "x310"]
TWO = fei.CoherentFeeds([""] * 2)


class Bench:
    """`settings` are the virtual USRP's, and `options` are fei.open's."""

    def __init__(self, model, options=None, **settings):
        serial, args = virtual_args(model=model, **settings)
        self.is_stepped = settings.get("clock", "manual") == "manual"
        self.radio = fei.open(f"virtual:{args}", **(options or {}))
        self.air = control(serial)

    def acquire(self, kind, *extensions, **fields):
        """With its reports of anything but success as `errors`."""
        held = self.radio.acquire(tuner(kind, **fields), *extensions)
        held.errors = []
        held.subscribe(lambda report: report.status and held.errors.append(report))
        return held

    def tdc(self, center_frequency, **fields):
        return self.acquire("TDC", center_frequency=center_frequency, sample_rate=1e6, **fields)

    def run(self, seconds):
        """So much of the radio's time passes."""
        end = self.air.now() + seconds
        if not self.is_stepped:
            eventually(lambda: self.air.now() > end)
        while self.air.now() < end:
            self.poll()
            self.air.advance(2e-3)

    def poll(self):
        for tx in self.radio.candidates("TX"):
            if engine := tx.tx_channel.engine:
                engine.poll()

    def soon(self, seconds):
        return self.air.now() + seconds

    def hear(self, allocation, seconds=0.08):
        """The latest run of samples, from after all that has been done so far."""
        self.run(0.06)
        runs(allocation)
        self.run(seconds)
        return runs(allocation)[-1]


def level(run, frequency):
    """dBFS of a carrier at this RF frequency."""
    count = min(len(run.samples), 20_000)
    turns = (frequency - run.frequency) / run.sri.sample_rate * np.arange(count)
    window = np.blackman(count)
    size = abs(np.vdot(window * np.exp(2j * np.pi * turns), run.samples[:count])) / window.sum()
    return 20 * np.log10(size + 1e-12)


def level_near(run, frequency):
    """The same within 2 kHz of it, since a UBX's LO is that coarse."""
    window = np.blackman(4096)
    sizes = abs(np.fft.fft(run.samples[:4096] * window, 65_536)) / window.sum()
    bins = run.frequency + np.fft.fftfreq(len(sizes), 1 / run.sri.sample_rate)
    return 20 * np.log10(sizes[abs(bins - frequency) < 2e3].max() + 1e-12)


def carrier(sent):
    """The RF frequency of a transmission that is one steady carrier."""
    middle = sent.samples[len(sent.samples) // 4 : -len(sent.samples) // 4].astype(complex)
    turn = np.angle(np.vdot(middle[:-1], middle[1:])) / 2 / np.pi
    return sent.frequency + turn * sent.sample_rate


def onset(sent):
    """When it reaches half its amplitude."""
    sizes = abs(sent.samples)
    return sent.time + np.argmax(sizes > sizes.max() / 2) / sent.sample_rate
