# SPDX-License-Identifier: GPL-3.0-or-later
"""Time and memory at a usual size and at ten times that. In proportion is about 10."""

import json
import tempfile
from collections.abc import Callable
from pathlib import Path

import numpy as np
from gnuradio import fei
from gnuradio.fei.recordings.channel_plan import read_plan

from .measure import (
    CENTER,
    RATE,
    Report,
    channel_offsets,
    cpu_seconds,
    resident_megabytes,
    wideband,
)

SIGNAL = wideband(200_000)  # 10 ms


def run(report: Report) -> None:
    with tempfile.TemporaryDirectory() as folder:
        cases: dict[str, tuple[int, Callable[[Report, int, Path], object]]] = {
            "channels, allocated and run": (1000, channels),
            "hundredths of a second of history": (100, history),
            "packets in a port": (20_000, packets),
            "capture segments": (5000, captures),
            "rows of a plan": (3000, plan),
        }
        kept = []  # so that no case reuses the memory of another
        for name, (size, case) in cases.items():
            costs = []
            for each in size, 10 * size:
                before = resident_megabytes()
                used = cpu_seconds(lambda: kept.append(case(report, each, Path(folder))))  # noqa: B023
                costs.append((used, resident_megabytes() - before))
            (time, memory), (more_time, more_memory) = costs
            report.figure(f"{10 * size:,} {name}: time", more_time / time, "x", at_most=15)
            if memory > 2:  # less is lost in the allocator's noise
                report.figure(
                    f"{10 * size:,} {name}: memory", more_memory / memory, "x", at_most=15
                )


def channels(report: Report, count: int, _: Path) -> object:
    bank = fei.dbot(RATE, CENTER, max_channels=count)
    held = [
        bank.acquire(fei.TunerAllocation(center_frequency=CENTER + offset, sample_rate=25e3))
        for offset in channel_offsets(count)
    ]
    with bank.data_port.create_stream("wideband") as stream:
        for _piece in range(10):
            stream.write(SIGNAL)
    report.check(all(each.data_port.statistics.samples == 2500 for each in held), "all are run")
    return bank


def history(report: Report, hundredths: int, _: Path) -> object:
    bank = fei.dbot(RATE / 10, CENTER, history=hundredths / 100)
    stream = bank.data_port.create_stream("wideband")
    for _piece in range(hundredths // 10):
        stream.write(SIGNAL)
    past = bank.acquire(fei.TunerAllocation(), fei.Snapshot(fei.Time(0), fei.Time(0.1)))
    report.check(len(past.data_port.read(10**6).samples) == 2500, "the start is still held")
    return bank


def packets(report: Report, count: int, _: Path) -> object:
    out, port = fei.OutPort(), fei.InPort(capacity=1 << 30)
    out.connect(port)
    stream, samples = out.create_stream("a"), np.zeros(64, np.float32)
    for _packet in range(count):
        stream.write(samples)
    report.check(len(port.read(64 * count, consume=0).samples) == 64 * count, "all are there")
    return port


def captures(report: Report, count: int, folder: Path) -> object:
    segments = [{"core:sample_start": at, "core:frequency": 1e6 + at} for at in range(count)]
    fields = {"core:datatype": "ci8", "core:sample_rate": 1e6}
    (folder / "a.sigmf-meta").write_text(json.dumps({"global": fields, "captures": segments}))
    (folder / "a.sigmf-data").write_bytes(bytes(2 * count))
    recording = fei.open(folder / "a.sigmf-meta")
    report.check(len(recording.recording.captures) == count, "every segment is read")
    return recording


def plan(report: Report, count: int, folder: Path) -> object:
    rows = "".join(f"c{row},{100 + row / 1000} MHz,25k\n" for row in range(count))
    (folder / "plan.csv").write_text("name,frequency,rate\n" + rows)
    planned = read_plan(folder / "plan.csv")
    report.check(len(planned) == count, "every row is read")
    return planned
