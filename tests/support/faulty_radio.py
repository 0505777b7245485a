# SPDX-License-Identifier: GPL-3.0-or-later
"""A radio that hears one carrier, and has whichever faults it is given."""

import time
from dataclasses import dataclass

import numpy as np
from gnuradio import fei

CARRIER = 100.03e6


@dataclass
class Faults:
    real_settling: float = 0.0  # seconds of noise after a retune
    tunes_early: bool = False  # it ignores a retune's time
    is_stuck: bool = False  # it ignores a retune
    is_inverted: bool = False
    hides_shared_lo: bool = False
    ignores_gain: bool = False
    rate_error: float = 0.0  # as a fraction; its clock counts its samples
    clock_error: float = 0.0  # seconds
    fastest: float = 1e9  # S/s, above which it drops every tenth read
    level: float = 0.2  # of the carrier, at a gain of 20 dB
    reads_left: float = np.inf


class Channel(fei.Frontend):
    frequency_range, gain_range = (50e6, 500e6), (0.0, 20.0)

    def __init__(self, radio):
        self.radio, self.faults, self.gain = radio, radio.faults, 20.0
        self.moves = [(-1.0, 100e6)]  # when, and to where

    def get_frequency(self):
        return self.moves[-1][1]

    def get_gain(self):
        return self.gain

    def set_gain(self, decibels):
        self.gain = decibels

    def set_frequency(self, hertz):
        self.set_frequency_at(hertz, self.radio.now())

    def set_frequency_at(self, hertz, time):
        when = self.radio.seconds() if self.faults.tunes_early else time - self.radio.origin
        for each in self.radio.receivers if self.faults.hides_shared_lo else [self]:
            each.moves.append((when, 100e6 if self.faults.is_stuck else hertz))

    def hear(self, times, rate):
        faults, (whens, places) = self.faults, np.array(self.moves).T
        latest = np.searchsorted(whens, times, "right") - 1
        offsets = (CARRIER - places[latest]) * (-1 if faults.is_inverted else 1)
        heard = (abs(offsets) < rate / 2) & (times - whens[latest] >= faults.real_settling)
        level = faults.level * (1 if faults.ignores_gain else 10 ** (self.gain / 20 - 1))
        noise = 1e-3 * self.radio.random.normal(size=2 * len(times)).view(complex)
        samples = level * heard * np.exp(2j * np.pi * offsets * times) + noise
        return np.clip(samples.view(float), -1, 1).view(complex)


class FaultyRadio(fei.Driver):
    sample_rates, default_sample_rate, settling = (250e3, 1e6), 250e3, 0.002

    def __init__(self, **faults):
        self.faults, self.random = Faults(**faults), np.random.default_rng(1)
        self.origin, self._began = fei.Time.now() + self.faults.clock_error, time.monotonic()
        self.receivers = [Channel(self), Channel(self)]

    def seconds(self):
        return (time.monotonic() - self._began) * (1 + self.faults.rate_error)

    def now(self):
        return self.origin + self.seconds()

    def set_sample_rate(self, hertz):
        self._rate = hertz

    def start(self):
        self._first, self._reads = self.seconds(), 0

    def read(self):
        self.faults.reads_left -= 1
        if self.faults.reads_left < 0:
            raise OSError("the cable is out")
        self._reads += 2 if self._rate > self.faults.fastest and self._reads % 10 == 8 else 1
        count = round(0.005 * self._rate)
        times = self._first + ((self._reads - 1) * count + np.arange(count)) / self._rate
        time.sleep(max(times[-1] - self.seconds(), 0) / (1 + self.faults.rate_error))
        rows = [each.hear(times, self._rate) for each in self.receivers]
        return np.array(rows), self.origin + times[0]
