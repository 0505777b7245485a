# SPDX-License-Identifier: GPL-3.0-or-later
"""Live radios for tests."""

import time
from typing import NamedTuple

import numpy as np
from gnuradio import fei
from gnuradio.fei.bindings.virtual_usrp import control

from .virtual import virtual_args

FIRST_SAMPLE = 0.05  # seconds from the first allocation, with no settling time


def open_virtual(options=None, **settings):
    """At 100 MHz and 1 MS/s, on a manual clock at 0. The radio's control is its `air`."""
    serial, args = virtual_args(**{"settling": 0, **settings})
    options = {"center_frequency": 100e6, "sample_rate": 1e6, "set_clock": False, **(options or {})}
    radio = fei.open(f"virtual:{args}", **options)
    radio.air = control(serial)
    return radio


def tuner(kind, center_frequency=0.0, sample_rate=0.0, **fields):
    return fei.TunerAllocation(
        kind, center_frequency=center_frequency, sample_rate=sample_rate, **fields
    )


class Run(NamedTuple):
    """Samples with one SRI and no gap."""

    time: fei.Time
    sri: fei.StreamSRI
    flushed: bool
    samples: np.ndarray

    @property
    def frequency(self):
        return self.sri.keywords["CHAN_RF"]

    @property
    def span(self):
        """In microseconds."""
        first = round(float(self.time) * 1e6)
        return first, first + round(len(self.samples) / self.sri.sample_rate * 1e6)

    def tone(self, frequency, amplitude=0.1):
        """A carrier as the virtual USRP's first antenna gives it."""
        times = float(self.time) + np.arange(len(self.samples)) / self.sri.sample_rate
        return amplitude * np.exp(2j * np.pi * (frequency - self.frequency) * times)


def runs(allocation):
    """All that waits in a port."""
    found, end = [], None
    while data := allocation.data_port.get_packet(timeout=0):
        if not len(data.samples):
            continue
        broken = data.sri_changed or data.input_queue_flushed
        if not found or broken or abs(data.time - end) > 1e-9:
            found.append((data, []))
        found[-1][1].append(data.samples)
        end = data.time + len(data.samples) / data.sri.sample_rate
    return [Run(d.time, d.sri, d.input_queue_flushed, np.concatenate(p)) for d, p in found]


def eventually(condition):
    """What another thread does, whenever the machine gets round to it."""
    deadline = time.monotonic() + 60
    while not (result := condition()):
        assert time.monotonic() < deadline
        time.sleep(0.005)
    return result
