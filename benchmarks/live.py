# SPDX-License-Identifier: GPL-3.0-or-later
"""A live radio: what the virtual USRP costs, and a full bank whose channels come and go."""

import itertools
import time
from collections import deque
from statistics import median

import numpy as np
from gnuradio import fei
from gnuradio.fei.bindings import bulkio, radio, uhd, virtual_usrp

from .measure import CENTER, CHANNEL_RATE, RATE, Report, channel_offsets, cpu_seconds

SECONDS = 60
CHANNELS = 256
ALLOCATIONS_A_SECOND = 20
CARRIER, CARRIER_AMPLITUDE = 100.1e6, 10 ** (-30 / 20)  # in the default scene


def run(report: Report) -> None:
    virtual_usrp_alone(report)
    churn(report)


def virtual_usrp_alone(report: Report, seconds: float = 4) -> None:
    device = uhd.usrp("type=fei_virtual,serial=BENCH")
    device.rx(0).set_rate(RATE)
    outlet = bulkio.fanout()
    receiver = radio.radio_receiver(device.rx_backend(1), [outlet], radio.crystal())
    receiver.start([0], RATE)
    time.sleep(0.1)
    cores = cpu_seconds(lambda: time.sleep(seconds)) / seconds
    outlet.connect(port := bulkio.port("check", 1 << 24))
    packet = port.pop(1)
    receiver.stop()
    lag = virtual_usrp.control("BENCH").now() - packet.time if packet and packet.time else np.inf
    report.check(lag < 0.3 and not receiver.overflows(), "the radio's samples were all read")
    report.figure("virtual USRP, default scene at 20 MS/s", cores, "cores", at_most=0.25)


class Reader:
    """Counts a channel's samples, and the breaks among them."""

    def __init__(self, allocation: fei.Allocation) -> None:
        self.port = allocation.data_port
        self.samples = self.breaks = 0
        self.first: fei.Time | None = None
        self.level = 0.0

    def drain(self) -> None:
        while data := self.port.tryread():
            self.first = self.first or data.time
            slip = (data.time - self.first) * CHANNEL_RATE - self.samples
            self.breaks += data.input_queue_flushed or abs(slip) > 0.01
            self.samples += len(data.samples)
            self.level = abs(data.samples[-1])


def churn(report: Report) -> None:
    def channel(hertz: float) -> fei.TunerAllocation:
        return fei.TunerAllocation(center_frequency=hertz, sample_rate=CHANNEL_RATE)

    frequencies = [CARRIER, *(CENTER + 0.85 * hertz for hertz in channel_offsets(CHANNELS)[1:])]
    with fei.open("virtual", center_frequency=CENTER, sample_rate=RATE) as live:
        readers = [Reader(live.acquire(channel(hertz))) for hertz in frequencies]
        visitors: deque[fei.Allocation] = deque()
        latencies, served = [], []

        def work() -> None:
            began = time.monotonic()
            places = itertools.cycle(frequencies[::-1])
            for tick in range(SECONDS * ALLOCATIONS_A_SECOND):
                time.sleep(max(began + (tick + 1) / ALLOCATIONS_A_SECOND - time.monotonic(), 0))
                asked = time.perf_counter()
                visitors.append(live.acquire(channel(next(places) + 7e3)))
                latencies.append(time.perf_counter() - asked)
                if len(visitors) > ALLOCATIONS_A_SECOND // 2:
                    served.append(visitors[0].data_port.statistics.samples > 0)
                    visitors.popleft().deallocate()
                for reader in readers[tick % 4 :: 4]:
                    reader.drain()

        cores = cpu_seconds(work) / SECONDS
        for reader in readers:
            reader.drain()

    least = min(reader.samples for reader in readers) / CHANNEL_RATE
    broken = sum(reader.breaks > 0 for reader in readers)
    report.check(broken or least > SECONDS - 0.5, "every channel ran for the whole time")
    report.check(all(served), "every passing channel was given samples")
    report.check(abs(readers[0].level / CARRIER_AMPLITUDE - 1) < 0.05, "the carrier comes through")
    report.figure(
        f"{CHANNELS} live channels for {SECONDS} s: any that lost a sample",
        broken,
        "channels",
        at_most=0,
    )
    report.figure("  channels allocated and freed meanwhile", len(served), "")
    report.figure("  allocation, median", 1e3 * median(latencies), "ms")
    report.figure("  CPU, with the virtual USRP and the readers", cores, "cores")
