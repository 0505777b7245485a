# SPDX-License-Identifier: GPL-3.0-or-later
"""The channel bank, fed from memory: CPU, memory, allocation time and delay."""

import threading
import time
from statistics import median

import numpy as np
from gnuradio import fei

from .measure import (
    CENTER,
    CHANNEL_RATE,
    RATE,
    Floor,
    Report,
    channel_offsets,
    cpu_seconds,
    holds_the_tone,
    resident_megabytes,
    wideband,
)

SIGNAL = wideband()
ROUNDS = 11
# A channel's rate, and the most that 1,024 of them may cost, in floors.
EVERYDAY = dict.fromkeys([8e3, 12e3, 12.5e3, 16e3, 24e3, 25e3], 1.6) | {48e3: 2.6}
ANY_RATE = {44_100: 5.0, 44_101: 5.0}


class FedBank:
    def __init__(
        self,
        channels: int,
        rate: float = RATE,
        channel_rate: float = CHANNEL_RATE,
        real: bool = False,
    ) -> None:
        self.rate, self.channel_rate, self.fed = rate, channel_rate, 0
        self.signal = 2 * SIGNAL.real if real else SIGNAL
        self.bank = fei.dbot(rate, CENTER, blocking=False, real=real)
        offsets = channel_offsets(channels, rate)
        if real:
            offsets = [max(abs(offset), channel_rate) for offset in offsets]
        self.channels = [self.allocate(offset) for offset in offsets]
        self.stream = self.bank.data_port.create_stream("wideband")

    def allocate(self, offset: float) -> fei.Allocation:
        request = fei.TunerAllocation(
            center_frequency=CENTER + offset, sample_rate=self.channel_rate
        )
        return self.bank.acquire(request)

    def feed(self, seconds: float) -> float:
        """Returns the seconds that were really fed."""
        writes = round(seconds * self.rate / len(SIGNAL))
        for _ in range(writes):
            self.stream.write(self.signal)
        self.fed += writes * len(SIGNAL)
        return writes * len(SIGNAL) / self.rate

    def cores(self, seconds: float = 0.25) -> float:
        fed = self.fed
        return cpu_seconds(lambda: self.feed(seconds)) / ((self.fed - fed) / self.rate)

    def drain_and_check(self, report: Report) -> None:
        expected = self.fed / self.rate * self.channel_rate
        for channel in self.channels:
            parts = [data.samples for data in iter(channel.data_port.tryread, None)]
            totals = channel.data_port.statistics
            short = expected - totals.samples
            report.check(0 <= short < 0.012 * self.channel_rate, "every channel has its samples")
            report.check(not totals.samples_lost, "no sample is lost")
            if channel is self.channels[0]:
                report.check(holds_the_tone(np.concatenate(parts)), "the tone comes through")


def run(report: Report) -> None:
    memory(report)  # first, while the process is still clean
    floor = Floor(report)
    report.figure("floor: a bare FFT", median(floor.cores() for _ in range(ROUNDS)), "cores")
    for rate, target in (EVERYDAY | ANY_RATE).items():
        fed = FedBank(1024, channel_rate=rate)
        against_floor(report, floor, f"1,024 channels of {rate:g} S/s", fed, target)
    for channels, most in (16, None), (256, 1.3), (4096, None):
        against_floor(report, floor, f"{channels} channels of 25000 S/s", FedBank(channels), most)
    allocation_time(report)
    delay(report, 25e3, 10)
    delay(report, 12e3, 16)
    highest_rate(report)


def against_floor(
    report: Report, floor: Floor, name: str, fed: FedBank, target: float | None
) -> None:
    pairs = []
    for _ in range(ROUNDS):  # turn about, so that both sides meet the same noise
        pairs.append((fed.cores(), floor.cores()))
        fed.drain_and_check(report)
    report.figure(name, median(ours / bare for ours, bare in pairs), "x floor", at_most=target)
    fed.bank.close()


def memory(report: Report) -> None:
    """Nobody reads, so every port fills: the worst case."""
    fed, peaks = FedBank(1024), []
    for _ in range(2):
        peaks.append(max((fed.feed(0.05), resident_megabytes())[1] for _ in range(200)))
    report.check(fed.channels[-1].data_port.statistics.flushes, "the ports filled")
    report.figure("memory, 1,024 channels that nobody reads", max(peaks), "MB", at_most=300)
    report.figure("growth from the first 10 s to the next", peaks[1] - peaks[0], "MB", at_most=5)
    fed.bank.close()


def allocation_time(report: Report) -> None:
    fed, stop, waits = FedBank(1000), threading.Event(), []

    def feed() -> None:
        while not stop.is_set():
            fed.feed(0.02)

    feeder = threading.Thread(target=feed)
    feeder.start()
    for offset in channel_offsets(200):
        began = time.perf_counter()
        with fed.allocate(offset) as channel:
            waits.append(time.perf_counter() - began)
            report.check(channel.data_port.read(timeout=10), "a new channel gives samples")
    stop.set()
    feeder.join()
    report.figure("allocation beside 1,000 channels, median", 1e3 * median(waits), "ms", at_most=1)
    fed.bank.close()


def delay(report: Report, rate: float, milliseconds: float) -> None:
    """The age of the oldest sample of each packet when it reaches its port, plus the work."""
    fed, delays, piece = FedBank(256, channel_rate=rate), [], 2000
    port = fed.channels[-1].data_port
    for count in range(piece, int(2 * RATE), piece):
        began = time.perf_counter()
        fed.stream.write(SIGNAL[:piece])
        spent = time.perf_counter() - began
        if data := port.tryread():
            delays.append(count / RATE - float(data.time) + spent)
    report.check(len(delays) > 100, "packets came")
    worst = float(np.percentile(delays, 99))
    name = f"delay from input to port at {rate:g} S/s, 99th percentile"
    report.figure(name, 1e3 * worst, "ms", at_most=milliseconds)
    fed.bank.close()


def highest_rate(report: Report) -> None:
    """By the wall clock. A bank's blocks grow with its rate, so each rate is a case of its own."""
    sustained = 0.0
    for rate in 100e6, 200e6, 250e6, 320e6, 400e6, 500e6, 640e6:
        fed, speeds = FedBank(256, rate), []
        for _ in range(5):
            began = time.perf_counter()
            speeds.append(fed.feed(0.2) / (time.perf_counter() - began))
            fed.drain_and_check(report)
        fed.bank.close()
        if median(speeds) < 1:
            break
        sustained = rate
    report.figure("highest input rate for 256 channels", sustained / 1e6, "MS/s", at_least=200)
