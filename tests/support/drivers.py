# SPDX-License-Identifier: GPL-3.0-or-later
"""Drivers as a user would write them."""

import queue

import numpy as np
from gnuradio import fei

CARRIER, LEVEL = 433.92e6, 0.1


class Dongle(fei.Driver):
    """The least that a receiver must say. Its `read` does not wait."""

    frequency_range = (24e6, 1.7e9)
    sample_rates = (250e3, 1e6, 2.4e6)
    count = 0

    def set_frequency(self, hertz):
        self.frequency = hertz

    def set_sample_rate(self, hertz):
        self.rate = hertz

    def read(self):
        return self.block(self.frequency)

    def block(self, frequency):
        numbers = self.count + np.arange(self.rate // 100)
        self.count += len(numbers)
        offset = CARRIER - frequency
        heard = abs(offset) < self.rate / 2
        return heard * LEVEL * np.exp(2j * np.pi * offset / self.rate * numbers)


class Channel(fei.Frontend):
    frequency_range = (24e6, 1.7e9)
    sample_rates = ((100e3, 1e6, 100e3),)
    gain_range = (0, 40)
    gain_stages = {"LNA": (0, 24), "VGA": (0, 16)}  # noqa: RUF012
    antennas = ("A", "B")
    sensor_names = ("temperature",)

    def __init__(self, lo_group=None):
        self.lo_group, self.calls, self.bursts = lo_group, [], []
        self.stages = {"LNA": 0.0, "VGA": 0.0}

    def set_frequency(self, hertz):
        self.frequency = hertz

    def set_sample_rate(self, hertz):
        self.rate = hertz

    def set_frequency_at(self, hertz, time):
        self.calls.append(("frequency", hertz, time))

    def set_gain(self, decibels):
        self.stages = {"LNA": min(decibels, 24), "VGA": max(decibels - 24, 0)}

    def get_gain(self):
        return sum(self.stages.values())

    def set_stage_gains(self, decibels):
        self.stages |= decibels

    def get_stage_gains(self):
        return self.stages

    def set_antenna(self, name):
        self.calls.append(("antenna", name))

    def set_dc_correction(self, on):
        self.calls.append(("dc", on))

    def read_sensor(self, name):
        return 21.5

    def write(self, samples, time, ends_burst):
        if time is not None:
            self.bursts.append((time, self.frequency, []))
        self.bursts[-1][2].extend(samples)


class Transceiver(fei.Driver):
    """It has every optional member. Its clock moves only in `give`."""

    sample_rates = (1e6,)
    settling = 0.001
    clock_sources = ("internal", "external")

    def __init__(self, channels=2, lo_group=None):
        self.receivers = [Channel(lo_group) for _ in range(channels)]
        self.transmitters = [Channel(lo_group) for _ in range(channels)]
        self.clock, self.reads, self.own = fei.Time(1000), queue.Queue(), {}

    def give(self, count, level=0.25):
        self.reads.put((np.full((len(self.receivers), count), level, complex), self.clock))
        self.clock += count / 1e6

    def read(self):
        try:
            return self.reads.get(timeout=0.01)
        except queue.Empty:
            return None

    def now(self):
        return self.clock

    def set_sample_rate(self, hertz):
        pass

    def set_clock_source(self, name):
        self.own["clock"] = name

    def set_driver_settings(self, settings):
        if settings.keys() - {"biastee"}:
            raise fei.BadParameterException("it has only biastee")
        self.own |= settings


SLOTS = "ACME::slots"


class Rationed(Dongle):
    allocation_properties = (SLOTS,)
    free = 3

    def allocate(self, allocation_id, properties):
        if not isinstance(properties[SLOTS], int):
            raise fei.BadParameterException("it takes a count")
        if properties[SLOTS] > self.free:
            return False
        self.free -= properties[SLOTS]
        return True

    def deallocate(self, allocation_id, properties):
        self.free += properties[SLOTS]
