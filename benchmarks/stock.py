# SPDX-License-Identifier: GPL-3.0-or-later
"""Whole flowgraphs and `fei record`, beside stock GNU Radio with large buffers."""

import shutil
import subprocess
import sys
import tempfile
from collections.abc import Callable
from pathlib import Path
from statistics import median
from typing import Any

import numpy as np
from gnuradio import blocks, fei, gr
from gnuradio import filter as filters
from gnuradio.fft import window
from gnuradio.filter import pfb

from .measure import (
    CENTER,
    CHANNEL_RATE,
    RATE,
    Floor,
    Report,
    channel_offsets,
    cpu_seconds,
    holds_the_tone,
    wideband,
)

BUFFER = 512 * 1024  # items
RECORDING_SECONDS = 10
STOCK_SECONDS = 1  # it needs no longer: it has no start-up to spread


def run(report: Report) -> None:
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        source = folder / "in.cf32"
        with source.open("wb") as file:
            signal = wideband(int(RATE) // 100)
            for _ in range(100 * RECORDING_SECONDS):
                signal.tofile(file)
        report.figure("stock chains, 16 channels", chains(report, source, folder, 16), "cores")
        stock = chains(report, source, folder, 256)
        report.figure("stock chains, 256 channels, file to files", stock, "cores")
        ours = median(record(report, source, folder / "out") for _ in range(5))
        report.figure("fei record, 256 channels, start-up included", ours, "cores")
        report.figure("fei record against the stock chains", stock / ours, "x less", at_least=30)
        report.figure("stock pfb_channelizer, 800 on its grid", grid(report, source), "cores")
    cores = flowgraph(report)
    report.figure("vector_source and fei.dbot, 256 channels", cores, "cores")
    report.figure(
        "vector_source and fei.dbot, 256 channels", cores / Floor(report).cores(500), "x floor"
    )


def low_pass(rate: float, passband: float, stopband: float) -> Any:
    """80 dB, as ours promises."""
    cutoff, width = (passband + stopband) / 2, stopband - passband
    return filters.firdes.low_pass_2(1, rate, cutoff, width, 80, window.WIN_KAISER, 7.86)


def run_graph(source: Path, wire: Callable[[Any, Any], object]) -> float:
    graph = gr.top_block()
    reader = blocks.file_source(
        gr.sizeof_gr_complex, str(source), False, 0, int(RATE * STOCK_SECONDS)
    )
    reader.set_min_output_buffer(BUFFER)
    wire(graph, reader)
    return cpu_seconds(graph.run) / STOCK_SECONDS


def chains(report: Report, source: Path, folder: Path, count: int) -> float:
    """Decimation by 100 and then by 8, for each channel."""
    wide, narrow = low_pass(RATE, 10e3, 185e3), low_pass(200e3, 10e3, 15e3)
    paths = [folder / f"stock_{number}.cf32" for number in range(count)]
    sinks = [blocks.file_sink(gr.sizeof_gr_complex, str(path)) for path in paths]

    def wire(graph: Any, reader: Any) -> None:
        for offset, sink in zip(channel_offsets(count), sinks, strict=True):
            first = filters.freq_xlating_fir_filter_ccf(100, wide, offset, RATE)
            graph.connect(reader, first, filters.fir_filter_ccf(8, narrow), sink)

    cores = run_graph(source, wire)
    for sink in sinks:
        sink.close()
    check_files(report, paths, STOCK_SECONDS)
    return cores


def grid(report: Report, source: Path) -> float:
    count, sink = int(RATE / CHANNEL_RATE), blocks.vector_sink_c()

    def wire(graph: Any, reader: Any) -> None:
        channelizer = pfb.channelizer_ccf(count, low_pass(RATE, 10e3, 15e3))
        discard = blocks.null_sink(gr.sizeof_gr_complex)
        graph.connect(reader, channelizer)
        for channel in range(count):
            graph.connect((channelizer, channel), (discard, channel))
        graph.connect((channelizer, count // 16), sink)

    cores = run_graph(source, wire)
    report.check(holds_the_tone(np.array(sink.data())), "the stock channelizer passes the tone")
    return cores


def record(report: Report, source: Path, out: Path) -> float:
    command = [str(Path(sys.executable).with_name("fei")), "record", str(source)]
    command += ["--center", str(CENTER), "--rate", str(RATE), "--out", str(out)]
    frequencies = [CENTER + offset for offset in channel_offsets(256)]
    command += [f"--channel={frequency}:{CHANNEL_RATE}" for frequency in frequencies]
    used = cpu_seconds(lambda: subprocess.run(command, check=True, capture_output=True))
    paths = [out / f"{frequency:.0f}Hz.sigmf-data" for frequency in frequencies]
    check_files(report, paths, RECORDING_SECONDS)
    shutil.rmtree(out)  # so that the next run finds the page cache as this one did
    return used / RECORDING_SECONDS


def check_files(report: Report, paths: list[Path], seconds: float) -> None:
    sizes = [path.stat().st_size / 8 / CHANNEL_RATE / seconds for path in paths]
    report.check(0.99 < min(sizes) <= max(sizes) <= 1, "every file has its samples")
    report.check(holds_the_tone(np.fromfile(paths[0], np.complex64)), "the tone comes through")


def flowgraph(report: Report, seconds: float = 5.0) -> float:
    """The source's own copying and GNU Radio's scheduler are counted too."""
    graph, bank = gr.top_block(), fei.dbot(RATE, CENTER, blocking=False)
    source, head = blocks.vector_source_c(wideband(), True), blocks.head(8, int(RATE * seconds))
    for block in source, head:
        block.set_min_output_buffer(BUFFER)
    graph.connect(source, head, bank)
    channels = [
        bank.acquire(
            fei.TunerAllocation(center_frequency=CENTER + offset, sample_rate=CHANNEL_RATE)
        )
        for offset in channel_offsets(256)
    ]
    used = cpu_seconds(graph.run)
    delivered = {channel.data_port.statistics.samples for channel in channels}
    report.check(delivered == {CHANNEL_RATE * seconds}, "every channel has its samples")
    return used / seconds
