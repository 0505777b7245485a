"""Flowgraphs that finish by themselves, in part or in whole, and that are run again."""

import numpy as np
import pytest
from gnuradio import blocks, fei, gr

from support.bank import noise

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
