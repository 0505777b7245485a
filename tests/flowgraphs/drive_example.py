# SPDX-License-Identifier: GPL-3.0-or-later
"""Runs one compiled example, in a process of its own since it opens windows, and checks it."""

import contextlib
import importlib
import os
import re
import subprocess
import sys
from pathlib import Path

import numpy as np
import pmt
import pytest
from gnuradio import blocks, fei
from PyQt5 import QtWidgets

from support.files import FEI, ROOT
from support.live import eventually
from support.streams import tags_of, values


def tap(graph, block, make=blocks.vector_sink_f):
    sink = make()
    graph.connect(block, sink)
    return sink


def until(condition):
    return eventually(lambda: (APPLICATION.processEvents(), condition())[1])


def latest(sink, count):
    """The next `count` samples but some, so that filters have settled."""
    end = len(sink.data()) + 2 * count
    until(lambda: sink.nitems_read(0) >= end)
    return np.array(sink.data()[-count:])


def pitch(audio):
    return 10 * np.abs(np.fft.rfft(latest(audio, 4800)))[1:].argmax() + 10


def shown(table):
    rows, item = [], table.topLevelItem(0)
    while item:
        rows.append([item.text(column) for column in range(table.columnCount())])
        item = table.itemBelow(item)
    return rows


def two_stations(graph):
    audio = [tap(graph, block) for block in (graph.audio_a, graph.audio_b)]
    graph.start()
    assert [pitch(each) for each in audio] == [440, 660]


def fm_receiver(graph):
    audio = [tap(graph, block) for block in (graph.audio_a, graph.audio_b, graph.audio_c)]
    graph.start()
    assert [pitch(each) for each in audio] == [440, 660, 1000]
    graph.set_station_b(98.5e6)
    graph.waterfall.message_port_pub(
        pmt.intern("freq"), pmt.cons(pmt.intern("freq"), pmt.to_pmt(101.9e6))
    )
    until(lambda: [pitch(each) for each in audio] == [660, 440, 1000])
    until(
        lambda: sum(row[1] == "RDC" and row[6] != "free" for row in shown(graph.tuners.tuners)) == 3
    )


def detect_and_record(graph):
    graph.start()
    files = [Path(f"signal_{number}.cf32") for number in range(3)]
    until(lambda: all(path.stat().st_size > 100_000 for path in files))
    held = graph.radio.controllers("DRDC")
    assert sorted(each.allocated.center_frequency for each in held) == [99.6e6, 100.1e6, 100.3e6]
    peaks = sorted(
        20 * np.log10(np.percentile(np.abs(np.fromfile(p, "c8", 12000)), 90)) for p in files
    )
    assert peaks == pytest.approx([-38, -30, -30], abs=1)


def scanner(graph):
    sink = tap(graph, graph.hopping, blocks.vector_sink_c)
    graph.start()
    until(lambda: sink.nitems_read(0) > 5 * 24_000)
    hops = values(tags_of(sink), "rx_freq")
    plan = [99.6e6, 99.85e6, 100.1e6, 100.3e6]
    starts = [at for at, hertz in hops.items() if hertz == plan[1]][:1]
    assert [hops[starts[0] + 24_000 * step] for step in range(3)] == plan[1:]
    dwells = np.abs(sink.data()[starts[0] :][: 3 * 24_000]).reshape(3, -1).mean(axis=1)
    assert dwells[0] < 1e-3 and dwells[1:] == pytest.approx(10 ** (-30 / 20), rel=0.05)


def hopping_tdma(graph):
    def listen(frequency):
        request = fei.TunerAllocation(center_frequency=frequency, sample_rate=25e3)
        port = graph.radio.acquire(request).data_port
        until(lambda: (data := port.read(timeout=0.05)) and np.abs(data.samples).max() > 0.05)

    def state(stream_id):
        return next((row[2] for row in shown(graph.tuners.streams) if row[0] == stream_id), None)

    graph.start()
    for frequency in 100.8e6, 101.2e6, 100.9e6, 101.1e6:
        listen(frequency)
    graph.urgent.click()
    listen(101e6)
    graph.hold.click()
    until(lambda: state("tdma") == "held")
    [held], reports = graph.transmitter.channels, []
    until(lambda: max(each.queued_packets for each in held.control_port.transmit_status) >= 40)
    held.subscribe(reports.append)  # 3 s of its slots have passed by now
    graph.allow.click()
    until(lambda: state("tdma") == "on the air")
    stale = [each.message for each in reports if "while it was held" in each.message]
    assert not stale or "released" in sys.argv  # that flowgraph's own code stamps them so


def bearing(graph):
    degrees = tap(graph, graph.degrees)
    graph.start()
    assert np.median(latest(degrees, 5000)) == pytest.approx(20, abs=0.1)


def shared_receiver(graph):
    """With the server and the transmitter as its comment has them, each in a process."""
    audio = tap(graph, graph.audio)
    graph.start()
    command = [sys.executable, "shared_transmitter.py", "--server", graph.server]
    with subprocess.Popen(command) as transmitter:
        try:
            until(lambda: pitch(audio) == 600)
            until(
                lambda: any(
                    row[1] == "TDC" and row[6] != "free" for row in shown(graph.tuners.tuners)
                )
            )
        finally:
            transmitter.kill()


@contextlib.contextmanager
def parameters_of(name):
    if name != "shared_receiver":
        yield {}
        return
    command = re.search(r"fei (serve .*M)", (ROOT / f"gr-fei/examples/{name}.grc").read_text())[1]
    arguments = [*FEI, *command.split(), "--listen", "127.0.0.1:0"]
    with subprocess.Popen(arguments, stdout=subprocess.PIPE, text=True) as server:
        try:
            yield {"server": server.stdout.readline().split()[-1]}
        finally:
            server.terminate()


if __name__ == "__main__":
    NAME = sys.argv[1]
    APPLICATION = QtWidgets.QApplication([])
    sys.path.insert(0, os.getcwd())
    with parameters_of(NAME) as PARAMETERS:
        GRAPH = getattr(importlib.import_module(NAME), NAME)(**PARAMETERS)
        GRAPH.show()
        try:
            globals()[NAME](GRAPH)
        finally:
            GRAPH.stop()
            GRAPH.wait()
