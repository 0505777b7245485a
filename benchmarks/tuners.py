# SPDX-License-Identifier: GPL-3.0-or-later
"""Scanning, snapshots and arrays."""

import time
from statistics import median

import numpy as np
from gnuradio import fei
from gnuradio.fei.devices.receive.rx_array import RX_ARRAY

from .measure import (
    CENTER,
    CHANNEL_RATE,
    RATE,
    Report,
    channel_offsets,
    cpu_seconds,
    holds_the_tone,
    resident_megabytes,
    wideband,
)

SIGNAL = wideband(200_000)  # 10 ms
TONE = CENTER + channel_offsets(1)[0]


def run(report: Report) -> None:
    scan(report)
    snapshot(report)
    arrays(report)


def scan(report: Report, seconds: int = 5) -> None:
    bank = fei.dbot(RATE, CENTER, blocking=False)
    request = fei.TunerAllocation(center_frequency=TONE, sample_rate=1e6)
    scanner = bank.acquire(request, fei.ScannerAllocation())
    plan = [TONE + 2e6 * step for step in range(-4, 4)]
    scanner.control_port.set_scan_strategy(
        fei.ScanStrategy("DISCRETE_SCAN", plan, "TIME_BASED", 1e-3)
    )
    scanner.control_port.set_scan_start_time(fei.Time(0))
    stream, good = bank.data_port.create_stream("wideband"), []

    def drain() -> None:
        while dwell := scanner.data_port.tryread(1000):
            on_plan = dwell.sri.keywords["CHAN_RF"] == plan[len(good) % 8]
            on_time = abs(float(dwell.time) - len(good) / 1000) < 1e-9
            heard = (abs(dwell.samples[500]) > 0.4) == (len(good) % 8 == 4)
            good.append(len(dwell.samples) * (on_plan and on_time and heard))

    def work() -> None:
        for _ in range(100 * seconds):
            stream.write(SIGNAL)
            drain()
        stream.close()
        drain()

    cores = cpu_seconds(work) / seconds
    report.figure("1,000 hops a second at 1 MS/s, read in Python", cores, "cores", at_most=1)
    report.figure("samples lost or misplaced", 1e6 * seconds - sum(good), "", at_most=0)


def snapshot(report: Report) -> None:
    before = resident_megabytes()
    bank = fei.dbot(RATE, CENTER, history=2)
    stream = bank.data_port.create_stream("wideband")
    for _ in range(300):
        stream.write(SIGNAL)
    report.figure("memory for 2 s of history at 20 MS/s", resident_megabytes() - before, "MB")
    for rate in CHANNEL_RATE, 1e6:
        request, waits = fei.TunerAllocation(center_frequency=TONE, sample_rate=rate), []
        for _ in range(9):
            began = time.perf_counter()
            with bank.acquire(request, fei.Snapshot(fei.Time(1.5), fei.Time(2.5))) as past:
                samples = past.data_port.read(int(2 * rate)).samples
            waits.append(time.perf_counter() - began)
            report.check(len(samples) == rate and holds_the_tone(samples), "the snapshot is whole")
        report.figure(f"1 s out of the past, at {rate:,.0f} S/s", median(waits), "s", at_most=0.25)
    bank.close()


class FedArray:
    def __init__(self, feeds: int) -> None:
        self.array = RX_ARRAY("array")
        banks = [self.array.add_child(fei.dbot(RATE, CENTER)) for _ in range(feeds)]
        self.streams = [bank.data_port.create_stream("wideband") for bank in banks]
        self.channels = [
            self.array.allocate(
                fei.TunerAllocation(center_frequency=CENTER + offset, sample_rate=CHANNEL_RATE),
                fei.CoherentFeeds([""] * feeds),
            )
            for offset in channel_offsets(64)
        ]

    def cores(self, report: Report, pieces: int = 25) -> float:
        def feed() -> None:
            for _ in range(pieces):
                for stream in self.streams:
                    stream.write(SIGNAL)

        used = cpu_seconds(feed)
        for members in self.channels:
            feeds = [[data.samples for data in iter(m.data_port.tryread, None)] for m in members]
            first, *others = map(np.concatenate, feeds)
            report.check(all(np.array_equal(first, each) for each in others), "the feeds agree")
            report.check(
                members is not self.channels[0] or holds_the_tone(first), "the tone is there"
            )
        return used / (pieces / 100)


def arrays(report: Report) -> None:
    one, four = FedArray(1), FedArray(4)
    pairs = [(one.cores(report), four.cores(report)) for _ in range(21)]
    report.figure("64 channels on one feed", median(single for single, _ in pairs), "cores")
    ratio = median(quadruple / single for single, quadruple in pairs)
    report.figure("64 coherent channels on each of 4 feeds", ratio, "x one feed", at_most=4.4)
