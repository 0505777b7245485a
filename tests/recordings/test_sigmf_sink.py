# SPDX-License-Identifier: GPL-3.0-or-later
import gc
import subprocess
import sys
import time

import numpy as np
import pmt
import pytest
from gnuradio import blocks, fei, gr

from support.bank import noise
from support.files import read_sigmf, write_sigmf

NOON = 1704110400


def tag(offset, key, value):
    return gr.python_to_tag([offset, pmt.intern(key), pmt.to_pmt(value), pmt.PMT_F])


def run(samples, sink, *tags, most=None):
    if most:  # a tag that says nothing new still cuts the stream
        tags = [(offset, "rx_freq", 0.0) for offset in range(0, len(samples), most)]
    graph = gr.top_block()
    graph.connect(blocks.vector_source_c(samples, tags=[tag(*each) for each in tags]), sink)
    del sink
    gc.collect()
    graph.run()


def captures(recording, *keys):
    return [tuple(each.get(f"core:{key}") for key in keys) for each in recording.get_captures()]


def test_the_tags_of_a_usrp_source(tmp_path, caplog):
    samples = noise(30_000).astype(np.complex64)
    tags = [
        *((0, "rx_time", (NOON, 0.5)), (0, "rx_rate", 1e4), (0, "rx_freq", 1e8)),
        *((1000, "rx_time", (NOON, 0.6)), (1000, "rx_rate", 1e4)),  # nothing new
        *((2000, "rx_rate", -1.0), (2000, "rx_time", "noon"), (2000, "other", 1)),
        (5000, "rx_freq", 2e8),
        (9000, "rx_time", (NOON + 7, 0.25)),  # an overflow
        (19_000, "rx_rate", 2e4),
    ]
    run(samples, fei.sigmf_sink(tmp_path / "new/a.sigmf-data", 1), *tags)
    (first, head), (second, rest) = (read_sigmf(tmp_path / "new" / n) for n in ("a", "a_2"))
    assert np.array_equal(head, samples[:19_000]) and np.array_equal(rest, samples[19_000:])
    assert (first.sample_rate, second.sample_rate) == (1e4, 2e4)
    assert captures(first, "sample_start", "frequency", "datetime") == [
        (0, 1e8, "2024-01-01T12:00:00.500000Z"),
        (5000, 2e8, "2024-01-01T12:00:01.000000Z"),
        (9000, 2e8, "2024-01-01T12:00:07.250000Z"),
    ]
    assert captures(second, "datetime") == [("2024-01-01T12:00:08.250000Z",)]
    assert caplog.text.count("malformed") == 2


def test_it_records_a_channel_to_its_last_sample(tmp_path):
    first = {"sample_start": 0, "frequency": 1e8, "datetime": "2024-01-01T11:59:59.9Z"}
    source = write_sigmf(tmp_path / "in", noise(300_000).tobytes(), captures=[first])
    with fei.open(source) as radio:
        graph, kept = gr.top_block(), blocks.vector_sink_c()
        channel = fei.rdc(radio, center_frequency=100.1e6, sample_rate=5e4)
        graph.connect(channel, kept)
        graph.connect(channel, fei.sigmf_sink(tmp_path / "a", 1, split=60))
        graph.run()
    parts = [read_sigmf(tmp_path / f"a_20240101T{time}Z")[1] for time in ("115959", "120000")]
    assert [len(part) for part in parts] == [5000, 10_000]
    assert np.array_equal(np.concatenate(parts), kept.data())


@pytest.mark.parametrize("most", [7, 333, 100_000])
def test_a_squelch_against_numpy_however_the_stream_is_cut(tmp_path, most):
    samples = np.zeros(4000, np.complex64)
    samples[[3, 500, 500 + 163, 1000, 1000 + 164, 3990]] = 1  # margins that just meet, and just not
    samples[2000:2600], samples[3000] = 0.11, np.nan
    run(samples, fei.sigmf_sink(tmp_path / "a", 5e3, squelch=-20), most=most)
    loud = np.convolve(np.nan_to_num(abs(samples) ** 2, nan=1), np.ones(32))[:4000] >= 0.32
    kept = np.convolve(loud, np.ones(132))[81:4081] > 0  # the window, and 50 on each side
    recording, found = read_sigmf(tmp_path / "a")
    assert np.array_equal(found, samples[kept], equal_nan=True)
    starts = np.flatnonzero(np.diff(kept, prepend=False))[::2]
    assert [index for [index] in captures(recording, "global_index")] == list(starts)
    assert len(recording.get_annotations()) == len(starts) == 7


def test_an_automatic_gain_is_stored_wherever_it_changes(tmp_path):
    samples = np.repeat(np.complex64([0.001, 0.5, 0.001]), [2000, 100, 20_000])
    run(samples, fei.sigmf_sink(tmp_path / "a", 1e3, format="cs16", gain="auto"), most=100)
    recording, found = read_sigmf(tmp_path / "a")
    gains = np.zeros(len(found))
    for each in recording.get_captures():
        gains[each["core:sample_start"] :] = each["fei:gain_db"]
    assert list(dict.fromkeys(gains)) == [39, 3, 9, 15, 21]
    assert abs(found / 10 ** (gains / 20) - samples).max() < 2**-16


def test_a_clock_that_goes_back_begins_a_new_file(tmp_path):
    tags = (0, "rx_time", (NOON, 0.0)), (40, "rx_time", (NOON - 30, 0.0))
    run(np.ones(100), fei.sigmf_sink(tmp_path / "a", 1e3, split=60), *tags)
    assert [len(read_sigmf(path)[1]) for path in sorted(tmp_path.glob("*-meta"))] == [60, 40]


def test_all_that_it_took_is_there_after_each_stop(tmp_path):
    graph, sink = gr.top_block(), fei.sigmf_sink(tmp_path / "a", 1e6, squelch=-20, format="cs8")
    graph.connect(blocks.vector_source_c([0.5] * 64, True), sink)
    for name in "a", "a_2":
        graph.start()
        while not (tmp_path / f"{name}.sigmf-meta").exists():
            time.sleep(0.002)
        graph.stop()
        graph.wait()
        recording, samples = read_sigmf(tmp_path / name)
        assert recording.get_annotations()[0]["core:sample_count"] == len(samples)
        assert name != "a" or len(samples) == sink.nitems_read(0)


def test_an_error_is_logged_and_ends_the_flowgraph(tmp_path, caplog):
    graph = gr.top_block()
    graph.connect(blocks.null_source(8), fei.sigmf_sink(tmp_path / "gone/a", 1e6))
    (tmp_path / "gone").rmdir()
    graph.run()
    assert "the recording has stopped" in caplog.text and "No such file" in caplog.text


def test_a_program_that_ends_with_no_stop_loses_nothing(tmp_path):
    script = """
import os, time
from gnuradio import blocks, fei, gr
graph, sink = gr.top_block(), fei.sigmf_sink("a", 1e5, squelch=-20)
graph.connect(blocks.vector_source_c([0.5] * 64, True), blocks.throttle(8, 1e5), sink)
graph.connect(fei.port_source(fei.InPort()), fei.sigmf_sink("idle", 1e5))
graph.start()
while not os.path.exists("a.sigmf-meta"):
    time.sleep(0.01)
"""
    subprocess.run([sys.executable, "-c", script], cwd=tmp_path, check=True)
    recording, samples = read_sigmf(tmp_path / "a")
    assert recording.get_annotations()[0]["core:sample_count"] == len(samples)


@pytest.mark.parametrize(
    "bad",
    [
        *(
            {name: np.nan}
            for name in ("sample_rate", "center_frequency", "split", "squelch", "gain")
        ),
        *({"sample_rate": 0}, {"split": -1}, {"gain": "loud"}, {"format": "wav"}, {"path": "a/"}),
    ],
)
def test_bad_arguments(tmp_path, bad):
    with pytest.raises(fei.BadParameterException):
        fei.sigmf_sink(**{"path": tmp_path / "a", "sample_rate": 1e6} | bad)
