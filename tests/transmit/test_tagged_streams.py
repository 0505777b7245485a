# SPDX-License-Identifier: GPL-3.0-or-later
"""Tags, PDUs and messages in, and tagged bursts out, on a stepped clock."""

import itertools

import numpy as np
import pmt
import pytest
from gnuradio import blocks, fei, gr
from gnuradio.fei import Time

from support.live import eventually
from support.transmitting import CENTER, RATE, burst_tags, pdu, ramp, tagged


class Graph:
    def __init__(self, *sources, **options):
        self.tdc = fei.tdc(CENTER, RATE, len(sources), stepped=True, **options)
        self.top, self.sink, self.store = (
            gr.top_block(),
            blocks.vector_sink_c(),
            blocks.message_debug(),
        )
        self.length_tag = options.get("output_length_tag")
        for number, source in enumerate(sources):
            self.top.connect(source, (self.tdc, number))
        self.top.connect(self.tdc, self.sink)
        self.top.msg_connect(self.tdc, "status", self.store, "store")

    def __enter__(self):
        self.top.start()
        return self

    def __exit__(self, *exception):
        self.top.stop()
        self.top.wait()

    def post(self, port, message):
        self.tdc._control._post(pmt.intern(port), message)
        # Messages are served in turn: this one is done once a later one has been answered.
        answers = len(self.faults("names no stream"))
        eventually(lambda: self.tdc._control.empty_p(pmt.intern(port)))
        self.tdc._control._post(pmt.intern("hold"), pmt.PMT_NIL)
        eventually(lambda: len(self.faults("names no stream")) > answers)

    def finish(self, seconds=0.2):
        """Let every input end, then run the clock until the flowgraph ends by itself."""
        eventually(self.tdc.inputs_ended)
        self.tdc.advance(seconds)
        self.top.wait()
        return self

    @property
    def reports(self):
        return [pmt.to_python(self.store.get_message(k)) for k in range(self.store.num_messages())]

    def faults(self, text=""):
        return [
            r["message"]
            for r in self.reports
            if r["status"] != "DEV_OK" and text in r["message"] and r["message"]
        ]

    @property
    def bursts(self):
        """(first sample's time in samples, centre frequency, samples), from the output's tags."""
        data, found, tuned = np.array(self.sink.data(), np.complex64), [], None
        by_offset = itertools.groupby(
            sorted(self.sink.tags(), key=lambda tag: tag.offset), lambda tag: tag.offset
        )
        position = 0
        for offset, group in by_offset:
            tags = {str(tag.key): pmt.to_python(tag.value) for tag in group}
            tuned = tags.get("tx_freq", tuned)
            if (self.length_tag or "tx_sob") in tags:
                assert offset == position, "samples outside a burst"
                start = round(sum(tags["tx_time"]) * RATE)
            if self.length_tag in tags or "tx_eob" in tags:
                end = offset + tags.get(self.length_tag, 1)
                found.append((start, tuned, data[position:end]))
                position = end
        assert position == len(data)
        return found

    @property
    def spans(self):
        return [(start, len(samples)) for start, _, samples in self.bursts]


def through(samples, tags, **options):
    with Graph(tagged(samples, tags), **options) as graph:
        return graph.finish()


@pytest.mark.parametrize("length_tag", ["", "packet_len"])
@pytest.mark.parametrize("output_length_tag", ["", "tx_pkt_len"])
def test_either_style_in_and_either_out(length_tag, output_length_tag):
    plan = [(0, 1000, 0.05), (1000, 1, 0.06), (1001, 100_000, 0.07)]
    tags = [tag for each in plan for tag in burst_tags(*each, packet_len=each[1])]
    samples = ramp(101_001)
    graph = through(samples, tags, length_tag=length_tag, output_length_tag=output_length_tag)
    assert graph.spans == [(50_000, 1000), (60_000, 1), (70_000, 100_000)]
    assert np.array_equal(graph.sink.data(), samples) and graph.faults() == []
    last = graph.reports[-1]
    assert (last["stream_id"], last["total_packets"], last["transmitting"]) == ("in0", 3, False)


@pytest.mark.parametrize("order", list(itertools.permutations(range(3))))
def test_the_order_of_tags_does_not_matter(order):
    first = [(0, "tx_sob", True), (0, "tx_time", Time(0.05)), (0, "CHAN_RF", 935e6)]
    graph = through(ramp(100), [*(first[k] for k in order), (99, "tx_eob", True)])
    [(start, frequency, samples)] = graph.bursts
    assert (start, frequency) == (50_000, 935e6) and np.array_equal(samples, ramp(100))


def test_a_stray_sample_is_reported_and_the_next_burst_is_whole():  # gnuradio 6443
    tags = [
        (0, "n", 151),
        (0, "tx_time", Time(0.05)),
        (152, "n", 100),
        (152, "tx_time", Time(0.06)),
    ]
    graph = through(ramp(252), tags, length_tag="n")
    assert graph.spans == [(50_000, 151), (60_000, 100)]
    assert np.array_equal(graph.bursts[1][2], ramp(252)[152:])
    assert graph.faults() == ["stream 'in0': 1 stray sample outside any burst, not sent"]


def test_a_plain_stream_is_one_burst():
    with Graph(tagged(ramp(150_000))) as graph:
        [(_, _, samples)] = graph.finish().bursts
    assert np.array_equal(samples, ramp(150_000)) and graph.faults() == []


def test_a_start_time_times_a_plain_stream():
    graph = Graph(tagged(ramp(5000)))
    graph.tdc.set_start_time(Time(0.1))
    with graph:
        assert graph.finish().spans == [(100_000, 5000)]


def test_frequency_tags_hold_until_the_next_and_tx_freq_at_an_end_is_for_the_next_burst():
    tags = [tag for k in range(4) for tag in burst_tags(100 * k, 100, 0.05 + 0.01 * k)]
    tags += [(0, "tx_freq", 905e6), (199, "tx_freq", 925e6), (300, "tx_command", {"freq": 935e6})]
    graph = through(ramp(400), tags)
    assert [each[1] for each in graph.bursts] == [905e6, 905e6, 925e6, 935e6]


def test_a_bad_frequency_on_a_last_sample_drops_the_burst_that_it_was_for():
    tags = [tag for k in range(3) for tag in burst_tags(100 * k, 100, 0.05 + 0.01 * k)]
    graph = through(ramp(300), [*tags, (99, "tx_freq", "high")])
    assert graph.spans == [(50_000, 100), (70_000, 100)] and graph.faults("malformed tx_freq")


@pytest.mark.parametrize(
    ("tags", "cause"),
    [
        ([(99, "tx_eob", True)], "tx_eob with no tx_sob"),
        (burst_tags(0, 100, 0.05, tx_command={"dsp_freq": 1e5}), "both lo_freq and dsp_freq"),
        (burst_tags(0, 100, 0.05, tx_command={"mtune": {"rf_freq": 9e8}}), "mtune"),
        ([*burst_tags(0, 100), (0, "tx_time", "soon")], "malformed tx_time"),
        ([*burst_tags(0, 100), (0, "tx_time", (1, np.nan))], "malformed tx_time"),
        (burst_tags(0, 100, 0.05, CHAN_RF=-1.0), "malformed CHAN_RF"),
        (burst_tags(0, 100, 0.05, priority="top"), "malformed priority"),
        (burst_tags(0, 100, 0.05, stream_id=1.5), "malformed stream_id"),
        (burst_tags(0, 100, 1.7e9), "1700000000"),
    ],
)
def test_a_bad_burst_is_named_and_the_next_is_sent(tags, cause):
    graph = through(ramp(150), [*tags, *burst_tags(100, 50, 0.1)])
    assert graph.spans == [(100_000, 50)]
    assert "stream 'in0'" in graph.faults(cause)[0]


@pytest.mark.parametrize("length", [0, -5, 2.5, "many"])
def test_a_bad_length_is_named(length):
    graph = through(ramp(30), [(0, "n", length), (20, "n", 10)], length_tag="n")
    assert [size for _, size in graph.spans] == [10] and graph.faults("malformed n")


def test_one_nan_drops_its_whole_burst():
    samples = ramp(150)
    samples[99] = np.nan
    tags = [*burst_tags(0, 100, 0.05), (50, "priority", 0), *burst_tags(100, 50, 0.1)]
    graph = through(samples, tags)
    assert graph.spans == [(100_000, 50)] and graph.faults("NaN")


def test_inputs_compete_by_priority():
    low = tagged(ramp(2000), [*burst_tags(0, 1000, 0.05), *burst_tags(1000, 1000, 0.06)])
    high = tagged(ramp(10), burst_tags(0, 10, 0.0605, **{"FRONTEND::PRIORITY": 1}))
    with Graph(low, high, parameters=fei.TransmitParameters(ignore_error=True)) as graph:
        assert graph.finish().spans == [(50_000, 1000), (60_500, 10)]
    assert graph.faults() == ["stream 'in0': it overlaps stream 'in1' at 0.060500 s"]


def test_held_and_far_off_streams_do_not_stall_another_on_the_same_input():
    tags = [
        *burst_tags(0, 400_000, stream_id="held"),
        *burst_tags(400_000, 400_000, 3000, stream_id="far"),
        *burst_tags(800_000, 10, 0.05, stream_id="near"),
    ]
    graph = Graph(tagged(ramp(800_010), tags))
    graph.tdc.control_port.hold("held")
    with graph:
        eventually(graph.tdc.inputs_ended)
        graph.tdc.advance(0.1)
        eventually(lambda: len(graph.sink.data()))
    assert graph.spans == [(50_000, 10)]
    dropped = {
        each.stream_id: each.dropped_packets for each in graph.tdc.control_port.transmit_status
    }
    assert dropped == {"held": 1, "far": 1, "near": 0}


def test_pdus_with_hold_allow_reset_and_commands():
    with Graph() as graph:
        graph.post("hold", pmt.intern("reply"))
        graph.post("pdus", pdu(ramp(30), stream_id="reply"))
        graph.post("pdus", pdu(ramp(99), stream_id="doomed", tx_time=Time(0.03)))
        graph.post("reset", pmt.cons(pmt.intern("stream_id"), pmt.intern("doomed")))
        graph.post("pdus", pdu(ramp(10), tx_time=Time(0.05), CHAN_RF=905e6))
        graph.post("command", pmt.to_pmt({"freq": 925e6, "gain": 6.0}))
        graph.post(
            "command",
            pmt.dict_add(
                pmt.to_pmt({"freq": 935e6}),
                pmt.intern("time"),
                pmt.cons(pmt.from_uint64(0), pmt.from_double(0.065)),
            ),
        )
        for at in (0.06, 0.07):
            graph.post("pdus", pdu(ramp(20), tx_time=Time(at)))
        graph.tdc.advance(0.1)
        graph.post("allow", pmt.to_pmt({"stream_id": "reply"}))
        graph.tdc.advance(0.1)
        eventually(lambda: len(graph.sink.data()) == 80)
    assert [(start, frequency) for start, frequency, _ in graph.bursts] == [
        (50_000, 905e6), (60_000, 925e6), (70_000, 935e6), (110_000, CENTER)
    ]  # fmt: skip
    commands = [tag for tag in graph.sink.tags() if str(tag.key) == "tx_command"]
    gains = [(tag.offset, pmt.to_python(tag.value)) for tag in commands]
    assert gains == [(10, {"gain": 6.0}), (50, {"gain": 0.0})]  # the reply was written first


@pytest.mark.parametrize(
    ("port", "message", "cause"),
    [
        ("pdus", pmt.intern("hello"), "must be a dictionary and a complex vector"),
        ("pdus", pmt.cons(pmt.PMT_NIL, pmt.init_u8vector(1, [1])), "complex vector"),
        ("pdus", pdu(ramp(5), tx_time="soon"), "malformed tx_time"),
        ("pdus", pdu([]), "no samples"),
        ("allow", pmt.from_double(1.5), "1.5 names no stream"),
        ("command", pmt.from_long(3), "a command is"),
        ("command", pmt.to_pmt({"freq": np.nan}), "center_frequency"),
        ("command", pmt.to_pmt({"colour": 1}), "colour"),
        ("command", pmt.to_pmt({"freq": 9e8, "time": "soon"}), "two numbers"),
    ],
)
def test_a_bad_message_is_reported_and_the_flowgraph_goes_on(port, message, cause):
    with Graph() as graph:
        graph.post(port, message)
        graph.post("pdus", pdu(ramp(5), tx_time=Time(0.05)))
        graph.tdc.advance(0.1)
        eventually(lambda: len(graph.sink.data()))
    assert graph.spans == [(50_000, 5)] and graph.faults(cause)
