# SPDX-License-Identifier: GPL-3.0-or-later
"""A radio that is there while a file is, so that a test can unplug it in another process."""

import json
import os
from pathlib import Path

import numpy as np
from gnuradio import fei

from support.drivers import Dongle


def source(plug):
    return f"python:support.pluggable.Pluggable,plug={plug}"


def aired(plug):
    """For each burst: its time, frequency, gain and number of samples."""
    bursts, path = [], Path(f"{plug}.air")
    for line in path.read_text().splitlines() if path.exists() else ():
        time, frequency, gain, count = json.loads(line)
        if time:
            bursts.append([time, frequency, gain, 0])
        bursts[-1][3] += count
    return [tuple(each) for each in bursts if each[3]]


class Transmitter(fei.Frontend):
    frequency_range, sample_rates, gain_range = (24e6, 1.7e9), (100e3,), (0, 60)

    def __init__(self, plug):
        self.plug = plug

    def set_frequency(self, hertz):
        self.frequency = hertz

    def set_gain(self, decibels):
        self.gain = decibels

    def write(self, samples, time, ends_burst):
        count = int(np.count_nonzero(abs(samples) > 0.25))
        with open(f"{self.plug}.air", "a") as air:
            print(json.dumps([time and float(time), self.frequency, self.gain, count]), file=air)


class Pluggable(Dongle):
    default_sample_rate, gain_range, antennas = 250e3, (0, 40), ("A", "B")

    def __init__(self, plug):
        self.plug, self.transmitters = plug, [Transmitter(plug)]
        self.check()

    def set_gain(self, decibels):
        pass

    def set_antenna(self, name):
        pass

    def check(self):
        if not os.path.exists(self.plug):
            raise OSError("no such dongle")

    def read(self):
        self.check()
        return super().read()
