# SPDX-License-Identifier: GPL-3.0-or-later
"""Files that GNU Radio's own File Meta Sink writes."""

import numpy as np
import pmt
import pytest
from gnuradio import blocks, fei, gr

from support.bank import pieces
from support.recordings import (
    NOW,
    PAIRS,
    assert_holds_expected,
    run_file_meta_sink,
    segments,
    written,
)

START = fei.Time(NOW, 0.123456789012)
TAGS = [(0, "rx_time", START), (0, "rx_rate", 96e3), (0, "rx_freq", 100e6)]


@pytest.mark.parametrize("closed", [True, False])
@pytest.mark.parametrize(
    ("detached", "name"), [(False, "a.cf32"), (True, "a.cf32"), (True, "a.cf32.hdr")]
)
def test_headers_are_not_samples(tmp_path, caplog, detached, name, closed):
    others = [(5, "list", [1, "a", 2j]), (900, "taps", np.ones(3, "f4")), (901, "map", {"a": (1,)})]
    sink = run_file_meta_sink(tmp_path / "a.cf32", TAGS + others, detached)
    if closed:
        sink.close()
    piece = assert_holds_expected(tmp_path / name)
    assert (piece.time, piece.sri.sample_rate, piece.frequency) == (START, 96e3, 100e6)
    assert ("was not closed" in caplog.text, len(caplog.records)) == (not closed, not closed)


@pytest.mark.parametrize("detached", [False, True])
def test_changes_part_way_are_timed_by_count_where_the_sinks_time_is_stale(tmp_path, detached):
    changes = [(960, "rx_freq", 100.001e6), (1920, "rx_rate", 48e3), (2400, "rx_time", START + 5)]
    run_file_meta_sink(tmp_path / "a", TAGS + changes, detached).close()
    found = [(*each[:3], each[3] - START) for each in segments(tmp_path / "a")]
    assert found == [
        (960, 100e6, 96e3, 0),
        (960, 100.001e6, 96e3, pytest.approx(0.01, abs=1e-12)),
        (480, 100.001e6, 48e3, pytest.approx(0.02, abs=1e-12)),
        (600, 100.001e6, 48e3, pytest.approx(5, abs=1e-12)),
    ]
    with fei.open(tmp_path / "a") as radio:
        channel = radio.acquire(fei.TunerAllocation(center_frequency=100e6, sample_rate=4800))
        parts = pieces(channel, None)
    assert sum(len(part.samples) for part in parts) == 48 + 48 + 48 + 60
    assert parts[-1].time - START == pytest.approx(5, abs=1e-12)


def test_a_relative_rate_that_the_header_leaves_out_is_pointed_to(tmp_path, caplog):
    run_file_meta_sink(tmp_path / "a", relative_rate=0.25).close()
    segments(tmp_path / "a")
    assert "as if its rate were 12000" in caplog.text
    assert_holds_expected(tmp_path / "a", sample_rate=12e3)


def test_pairs_of_shorts_are_i_and_q(tmp_path, caplog):
    sink = blocks.file_meta_sink(
        4, str(tmp_path / "a"), 48e3, 1, blocks.GR_FILE_SHORT, False, 1000, pmt.make_dict(), False
    )
    graph = gr.top_block()
    graph.connect(blocks.vector_source_s((PAIRS * 256).ravel().tolist(), False, 2), sink)
    graph.run()
    sink.close()
    assert assert_holds_expected(tmp_path / "a").time == fei.Time(0)
    assert "taken as I and Q" in caplog.text


def test_a_truncated_file(tmp_path):
    run_file_meta_sink(tmp_path / "a").close()
    with pytest.raises(fei.SourceError, match="truncated"):
        fei.open(written(tmp_path / "b", (tmp_path / "a").read_bytes()[:-8]))
