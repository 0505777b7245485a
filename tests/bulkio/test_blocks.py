# SPDX-License-Identifier: GPL-3.0-or-later
import numpy as np
import pmt
import pytest
from gnuradio import blocks, fei, gr

from support.streams import run_to_end, tag, tags_of, values

SRI = fei.StreamSRI("s", 1000.0, complex=True, keywords={"CHAN_RF": 1e6, "NOTE": "a"})
RAMP = np.arange(100, dtype=np.complex64)


def connected(capacity=1 << 20):
    out, port = fei.OutPort(), fei.InPort(capacity=capacity)
    out.connect(port)
    return out.create_stream(SRI), port


def test_sri_and_time_are_tagged_on_the_very_sample_and_the_end_ends_the_flowgraph():
    stream, port = connected()
    stream.write(RAMP, fei.Time(10))
    stream.write(RAMP, fei.Time(10, 0.1))  # follows on: no tag
    stream.keywords["CHAN_RF"] = 2e6
    stream.write(RAMP)
    stream.write(RAMP, fei.Time(20))
    stream.close()

    samples, tags = run_to_end(fei.port_source(port))

    assert np.array_equal(samples, np.tile(RAMP, 4))
    assert values(tags, "rx_time") == {0: (10, 0), 200: (10, pytest.approx(0.2)), 300: (20, 0)}
    assert values(tags, "rx_freq") == values(tags, "CHAN_RF") == {0: 1e6, 200: 2e6, 300: 2e6}
    assert values(tags, "rx_rate") == {0: 1000, 200: 1000, 300: 1000}
    assert values(tags, "NOTE") == {0: "a", 200: "a", 300: "a"}
    assert values(tags, "eos") == {399: True}


def test_a_flush_is_tagged():
    stream, port = connected(capacity=2000)
    for second in range(3):
        stream.write(RAMP, fei.Time(second))
    stream.close()
    samples, tags = run_to_end(fei.port_source(port))
    assert len(samples) == 100
    assert values(tags, "input_queue_flushed") == {0: True}
    assert values(tags, "rx_time") == {0: (2, 0)}


@pytest.mark.parametrize("largest_call", [7, 100_000])
def test_tags_survive_the_way_into_a_port_and_out_again(largest_call):
    given = [
        tag(0, "rx_time", fei.Time(1_700_000_000, 0.25)),
        tag(13, "mine", 5),
        tag(40, "rx_freq", 3e6),
        tag(40, "NOTE", "b"),
        tag(60, "rx_rate", 500.0),
    ]
    port, sink, graph = fei.InPort(), blocks.vector_sink_c(), gr.top_block()
    graph.connect(blocks.vector_source_c(RAMP, tags=given), fei.port_sink(port, SRI))
    graph.connect(fei.port_source(port), sink)
    graph.run(largest_call)

    tags = tags_of(sink)
    assert np.array_equal(sink.data(), RAMP)
    assert values(tags, "mine") == {13: 5}
    assert values(tags, "NOTE") == {0: "a", 40: "b", 60: "b"}
    assert values(tags, "rx_rate") == {0: 1000, 40: 1000, 60: 500}
    fractions = {offset: time[1] for offset, time in values(tags, "rx_time").items()}
    assert fractions == pytest.approx({0: 0.25, 40: 0.29, 60: 0.31}, abs=1e-12)
    assert values(tags, "eos") == {99: True}


def test_an_eos_tag_ends_one_stream_and_the_next_sample_begins_another():
    port, graph = fei.InPort(), gr.top_block()
    source = blocks.vector_source_c(RAMP, tags=[tag(29, "eos", True)])
    graph.connect(source, fei.port_sink(port, SRI))
    graph.run()
    assert [sum(len(data.samples) for data in port) for _ in range(2)] == [30, 70]


@pytest.mark.parametrize(
    ("key", "value"),
    [("rx_time", 3.0), ("rx_rate", -1.0), ("rx_freq", float("nan")), ("NOTE", pmt.make_dict())],
)
def test_a_malformed_tag_is_reported_and_changes_nothing(key, value, capfd):
    port, graph = fei.InPort(), gr.top_block()
    graph.connect(blocks.vector_source_c(RAMP, tags=[tag(5, key, value)]), fei.port_sink(port, SRI))
    graph.run()
    data = port.read(1000)
    assert (len(data.samples), data.sri) == (100, SRI)
    assert f"malformed {key} tag at sample 5" in "".join(capfd.readouterr())


def test_lock_and_unlock_return_while_the_port_is_full_and_flag_what_gnu_radio_drops():
    ramp = np.arange(200_000, dtype=np.complex64)
    port, graph = fei.InPort(capacity=1000), gr.top_block()
    sri = fei.StreamSRI("s", complex=True, blocking=True)
    graph.connect(blocks.vector_source_c(ramp), fei.port_sink(port, sri))
    graph.start()
    packets = [port.read(10)]
    graph.lock()
    graph.unlock()
    packets += port
    graph.wait()
    [cut] = [index for index, data in enumerate(packets) if data.input_queue_flushed]
    before = np.concatenate([data.samples for data in packets[:cut]])
    after = np.concatenate([data.samples for data in packets[cut:]])
    assert np.array_equal(before, ramp[: len(before)])
    assert np.array_equal(after, ramp[-len(after) :])
