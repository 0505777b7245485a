# SPDX-License-Identifier: GPL-3.0-or-later
"""Flowgraphs that finish by themselves, in part or in whole, and that are run again."""

import numpy as np
import pytest
from gnuradio import blocks, fei, gr

from support.bank import noise
from support.live import eventually
from support.streams import tags_of, values

SIZE = gr.sizeof_gr_complex


@pytest.fixture
def recording(tmp_path):
    noise(3_000_000).tofile(tmp_path / "a.cf32")
    with fei.open(tmp_path / "a.cf32", sample_rate=1e6) as opened:
        yield opened


@pytest.mark.parametrize("kind", ["recording", "dbot"])
def test_a_channel_that_ends_in_a_head_holds_up_no_other(recording, tmp_path, kind):
    graph, parent = gr.top_block(), recording
    if kind == "dbot":
        parent = fei.dbot(1e6)
        graph.connect(blocks.file_source(SIZE, str(tmp_path / "a.cf32")), parent)
    short, whole = blocks.vector_sink_c(), blocks.vector_sink_c()
    graph.connect(fei.rdc(parent, 1e5, 200e3), blocks.head(SIZE, 1000), short)
    graph.connect(fei.rdc(parent, 1e5, 25e3), whole)
    graph.run()
    assert (len(short.data()), len(whole.data())) == (1000, 75_000)


def test_a_dbot_runs_again_with_its_source():
    graph, bank, sink = gr.top_block(), fei.dbot(1e6), blocks.vector_sink_c()
    source = blocks.vector_source_c(np.ones(100_000))
    graph.connect(source, bank)
    graph.connect(fei.rdc(bank, 0, 48e3), sink)
    for rewound, count in (True, 4800), (True, 4800), (False, 0), (True, 4800):
        sink.reset()
        if rewound:
            source.rewind()
        graph.run()
        assert len(sink.data()) == count
        assert np.allclose(np.abs(sink.data()[20:-20]), 1, atol=1e-3)


def test_a_recording_that_is_run_again_says_that_it_has_ended(recording, capfd):
    graph, sink = gr.top_block(), blocks.vector_sink_c()
    graph.connect(fei.rdc(recording, 1e5, 25e3), sink)
    graph.run()
    graph.run()
    assert len(sink.data()) == 75_000 and "its stream has ended" in capfd.readouterr().out


def test_a_run_does_not_begin_with_what_a_head_left_of_the_last():
    graph, bank, sink = gr.top_block(), fei.dbot(1e6), blocks.vector_sink_c()
    source, head = blocks.vector_source_c([1]), blocks.head(SIZE, 1000)
    graph.connect(source, bank)
    graph.connect(fei.rdc(bank, 0, 200e3), head, sink)
    for level in 1, 2, 3:
        source.set_data(np.full(500_000, level))
        head.reset()
        sink.reset()
        graph.run()
        assert len(sink.data()) == 1000 and np.allclose(sink.data()[20:], level, atol=1e-2)


@pytest.mark.parametrize("again", [0, 3_000_000])
def test_a_stream_that_a_stop_left_unread_comes_first_and_ends_nothing(again):
    graph, bank, sink = gr.top_block(), fei.dbot(1e6), blocks.vector_sink_c()
    source, channel = blocks.vector_source_c(np.ones(1_000_000)), fei.rdc(bank, 0, 200e3)
    valve = blocks.throttle(SIZE, 1e4)
    graph.connect(source, bank)
    graph.connect(channel, valve, sink)
    graph.start()
    eventually(lambda: channel.allocation.data_port.statistics.samples == 200_000 and sink.data())
    eventually(lambda: channel.allocation.data_port.sink.waiting_streams()[0][2])
    graph.stop()
    graph.wait()
    source.set_data(np.full(again, 2))
    valve.set_sample_rate(1e9)
    sink.reset()
    graph.run()
    tags, old = tags_of(sink), len(sink.data()) - again // 5
    assert old > 100_000 and list(values(tags, "input_queue_flushed")) == [0]
    assert set(values(tags, "eos")) == {old - 1, len(sink.data()) - 1}
    assert np.allclose(sink.data()[old + 20 : -20], 2, atol=1e-2)
