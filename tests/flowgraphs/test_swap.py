# SPDX-License-Identifier: GPL-3.0-or-later
"""gr-uhd's methods, commands and messages, on the ARDC and the sinks."""

import gc
import subprocess
import sys
import time
from types import SimpleNamespace

import numpy as np
import pmt
import pytest
from gnuradio import blocks, fei, gr
from gnuradio.fei import Time
from gnuradio.fei.bindings.virtual_usrp import control

from support.graphs import Graph
from support.live import eventually, open_virtual
from support.serving import TUNING, VIRTUAL, Served
from support.streams import tags_of, values
from support.transmitting import CENTER, RATE, Station, burst_tags, ramp, tagged
from support.virtual import ENVIRONMENT, virtual_args


@pytest.fixture
def radio():
    with open_virtual(channels=2, tones="100.1e6") as opened:
        yield opened


@pytest.fixture
def here():
    station = Station(channels=2)
    with station.radio:
        yield station


def stream_cmd(mode, count=0, at=None):
    """As a uhd.stream_cmd, which cannot share a process with the tests of pyuhd."""
    named = SimpleNamespace(name=f"STREAM_MODE_{mode}")
    return SimpleNamespace(stream_mode=named, num_samps=count, stream_now=at is None, time_spec=at)


def starts(sink):
    """The microsecond of each sample that has an rx_time."""
    times = values(tags_of(sink), "rx_time")
    return {at: round((whole + fraction) * 1e6) for at, (whole, fraction) in times.items()}


def started(block):
    eventually(lambda: block._starts == len(block._sources))


def test_stream_commands_give_the_very_samples_on_every_channel(radio):
    source, graph = fei.ardc(radio, feeds=2, issue_stream_cmd_on_start=False), Graph()
    sinks = [graph.sink_of((source, number)) for number in range(2)]
    source.issue_stream_cmd(stream_cmd("NUM_SAMPS_AND_MORE", 1000, Time(0.1)))
    source.issue_stream_cmd(stream_cmd("NUM_SAMPS_AND_DONE", 234))
    with graph:
        started(source)
        source.issue_stream_cmd(stream_cmd("START_CONTINUOUS", at=Time(0.2)))
        source.issue_stream_cmd(stream_cmd("STOP_CONTINUOUS", at=Time(0.25)))
        source.issue_stream_cmd(stream_cmd("NUM_SAMPS_AND_DONE", 1, Time(0.3)))
        radio.air.advance(0.35)
        eventually(lambda: all(len(each.data()) >= 51_235 for each in sinks))
    for sink in sinks:
        assert len(sink.data()) == 51_235
        assert starts(sink) == {0: 100_000, 1234: 200_000, 51_234: 300_000}
        assert not values(tags_of(sink), "input_queue_flushed")
    tone = 0.1 * np.exp(2j * np.pi * 0.1 * np.arange(1234))
    assert np.allclose(sinks[0].data()[:1234], tone, atol=1e-3)


def test_a_start_time_a_command_time_and_a_tag_command(radio):
    source, graph = fei.ardc(radio), Graph()
    sink = graph.sink_of(source)
    graph.wire(source, "command")
    source.set_start_time(0.1)
    source.set_command_time(Time(0.15))
    assert source.set_center_freq(101e6)
    source.clear_command_time()
    with graph:
        started(source)
        radio.air.advance(0.2)
        eventually(lambda: len(sink.data()) > 90_000)
        assert starts(sink) == {0: 100_000, 50_000: 150_000}
        assert values(tags_of(sink), "rx_freq") == pytest.approx({0: 100e6, 50_000: 101e6})
        graph.send("command", {"tag": True})
        eventually(lambda: (radio.air.advance(0.01), len(starts(sink)) == 3)[1])


def test_each_channel_has_its_own_gain_and_antenna(radio, caplog):
    source, graph = fei.ardc(radio, feeds=2, normalized_gain=[0.8, 0.5], antenna="TX/RX"), Graph()
    assert [source.get_gain(0), source.get_gain(1)] == [48, 30]
    source.set_antenna("RX2", 1)
    assert [source.get_antenna(0), source.get_antenna(1)] == ["TX/RX", "RX2"]
    graph.sink_of((source, 0)), graph.sink_of((source, 1)), graph.wire(source, "command")
    with graph:
        graph.send("command", {"gain": 5.0, "chan": 2})
        graph.send("command", pmt.to_pmt(("gain", 7.0, 1)))
        graph.send("command", {"gain": 9.0, "chan": 0, "mtune": {"target_freq": 433e6}})
        eventually(lambda: source.get_gain(0) == 9)
    assert source.get_gain(1) == 7 and "channels 0 to 1, and no 2" in caplog.text
    assert [source.get_center_freq(n) for n in range(2)] == pytest.approx([433e6] * 2)


@pytest.mark.parametrize("make", [fei.ardc, fei.rdc])
def test_a_receiver_reports_an_overflow(radio, make):
    source, graph = make(radio, 100e6, 1e6 if make is fei.ardc else 1e5), Graph()
    graph.sink_of(source)
    statuses, events = graph.collect(source, "status"), graph.collect(source, "async_msgs")
    with graph:
        started(source)
        radio.air.advance(0.1), radio.air.overflow(0.01), radio.air.advance(0.1)
        eventually(lambda: statuses() and events())
    assert (statuses()[0]["status"], statuses()[0]["channel"]) == ("DEV_OVERFLOW", 0)
    assert events() == [("uhd_async_msg", {"overflows": 1})]


def test_samples_that_a_slow_flowgraph_loses_are_an_overflow_too(radio):
    source, graph = fei.ardc(radio), Graph()
    graph.sink_of(source)
    events = graph.collect(source, "async_msgs")
    source.allocation.data_port.capacity = 1 << 18
    radio.air.advance(0.15)
    with graph:
        assert eventually(events)[0] == ("uhd_async_msg", {"overflows": 1})


def test_a_status_port_does_not_keep_a_flowgraph_running():
    source, graph = fei.ardc("virtual:air=quiet", 100e6, 1e6), Graph()
    sink = blocks.vector_sink_c()
    graph.connect(source, blocks.head(gr.sizeof_gr_complex, 1000), sink)
    graph.collect(source, "status")
    graph.run()
    source.close()
    assert len(sink.data()) == 1000


def test_a_source_of_its_own_begins_with_the_flowgraph_by_a_clock_that_was_set():
    serial, args = virtual_args(settling=0)
    source, graph = fei.ardc(f"virtual:{args}", 100e6, 1e6), Graph()
    air, sink = control(serial), graph.sink_of(source)
    air.advance(0.1)
    (
        source.set_gain(10),
        source.set_time_now(0.0),
        source.set_center_freq(433e6),
        source.set_gain(20),
    )
    air.advance(0.1)
    with graph:
        started(source)
        air.advance(0.05)
        eventually(lambda: len(sink.data()) > 40_000)
    source.close()
    assert starts(sink) == {0: 100_000}
    assert values(tags_of(sink), "rx_freq") == pytest.approx({0: 433e6})
    assert values(tags_of(sink), "FRONTEND::RF_GAIN") == {0: 20}


def test_a_sink_transmits_after_its_clock_is_set_back():
    serial, args = virtual_args()
    sink, graph = fei.tdc_sink(f"virtual:{args}", CENTER, RATE), Graph()
    air = control(serial)
    sink.set_time_now(0.0)
    graph.connect(tagged(ramp(100), burst_tags(0, 100, 0.1)), sink)
    with graph:
        eventually(sink._control.inputs_ended)
        for _ in range(200):
            sink.tdc.claim.engine.poll(), air.advance(1e-3)
    assert [len(each.samples) for each in air.transmissions()] == [100]
    sink.close()


def test_blocks_that_name_one_radio_share_it_until_the_last_is_gone():
    source = fei.ardc("virtual:air=quiet,gpsdo=1", 100e6, 1e6, wire_format="")
    sink = fei.tdc_sink("virtual:gpsdo=1,air=quiet", clock_source="external", transmit_lead=0.3)
    shared = source.radio
    assert sink.radio is shared and source.get_clock_source() == "external"
    assert sink.tdc.claim.engine.lead() == 0.3
    second = fei.tdc_sink("virtual:air=quiet,gpsdo=1", 433e6, 1e6)  # as it always has
    assert second.radio is not shared
    second.close(), source.close()
    with pytest.raises(fei.BadParameterException, match="clock_source of 'external', not 'gpsdo'"):
        fei.ardc("virtual:air=quiet,gpsdo=1", clock_source="gpsdo")
    assert not shared.fault
    del sink
    gc.collect()
    assert shared.fault


@pytest.mark.parametrize(
    "options",
    [{"gain": 99}, {"antenna": "none"}, {"gain": [1, 2]}, {"clock_source": "external"}],
)
def test_bad_arguments_leave_nothing_allocated(radio, options):
    with pytest.raises(fei.BadParameterException):
        fei.ardc(radio, **options)
    assert not radio.controllers()


def transmit(here, graph, *controls):
    with graph:
        eventually(lambda: all(each.inputs_ended() for each in controls))
        here.run(0.3)


@pytest.mark.parametrize(
    ("name", "source", "full_scale"),
    [("short", blocks.vector_source_s, 32767), ("char", blocks.vector_source_b, 127)],
)
def test_integer_samples_are_scaled_as_uhd_scales_them(here, name, source, full_scale):
    sink, graph = fei.tdc_sink(here.radio, CENTER, RATE, data_format=fei.DataFormat(name)), Graph()
    sink.set_start_time(0.1)
    graph.connect(source([100, 3] * 50, False, 2), sink)
    transmit(here, graph, sink._control)
    assert here.spans == [(100_000, 50)]
    assert np.allclose(here.bursts[0].samples, (100 + 3j) / full_scale, rtol=1e-6)


def test_the_sinks_command_time(here):
    sink, graph = fei.tdc_sink(here.radio, CENTER, RATE, normalized_gain=0.8), Graph()
    sink.set_command_time(0.15)
    sink.set_center_freq(935e6), sink.set_gain(3)
    sink.clear_command_time()
    graph.connect(tagged(ramp(20), [*burst_tags(0, 10, 0.1), *burst_tags(10, 10, 0.2)]), sink)
    transmit(here, graph, sink._control)
    assert [(each.frequency, each.gain) for each in here.bursts] == [(CENTER, 24), (935e6, 3)]


def test_several_transmit_channels_and_their_async_messages(here):
    sink = fei.tx_array(here.radio, CENTER, RATE, feeds=2, length_tag="n", gain=[3, 6])
    graph = Graph()
    for number in range(2):
        graph.connect(tagged(ramp(100), [(0, "n", 100)]), (sink, number))
    sink.set_start_time(0.1)
    store = blocks.message_debug()
    graph.msg_connect(sink, "async_msgs", store, "store")
    with graph:
        eventually(lambda: all(each.block._control.inputs_ended() for each in sink.channels))
        here.run(0.3)
        eventually(lambda: store.num_messages() == 2)
    assert here.spans == [(100_000, 100)] * 2
    assert sorted((each.channel, each.gain) for each in here.bursts) == [(0, 3), (1, 6)]
    for number, text in enumerate(sorted(str(store.get_message(k)) for k in range(2))):
        assert text.startswith(f"(uhd_async_msg (channel . {number}) (time_spec 0 . 0.10")
        assert text.endswith("(event_code burst_ack))")


@pytest.mark.parametrize("ignore_error", [False, True])
def test_a_stream_that_has_stopped_says_so_and_how_to_go_on(here, ignore_error):
    parameters = fei.TransmitParameters(ignore_error=ignore_error, max_timing_error=0)
    here.air.jump(1)
    sink, graph = fei.tdc_sink(here.radio, CENTER, RATE, parameters=parameters), Graph()
    graph.connect(tagged(ramp(10), burst_tags(0, 10, 0.5)), sink)
    reports, store = [], blocks.message_debug()
    sink.allocation.subscribe(lambda report: report.message and reports.append(report.message))
    graph.msg_connect(sink, "async_msgs", store, "store")
    with graph:
        eventually(lambda: reports and store.num_messages())
    advice = "It has stopped: reset it, or set ignore_error, to go on"
    assert reports[0].endswith(advice) != ignore_error
    assert "time_error" in str(store.get_message(0))


def test_clipping_in_every_burst_is_reported_a_few_times_with_a_count(here):
    reports = []
    with here.tdc() as tx:
        tx.subscribe(lambda report: "clipped" in report.message and reports.append(report.message))
        stream = tx.data_port.create_stream("loud")
        for number in range(12):
            stream.write(np.full(10, 1.5, np.complex64), Time(0.1 + 0.11 * number))
        here.run(1.5)
        eventually(lambda: len(reports) >= 2)
    counts = [int(each.split(" samples clipped")[0].split()[-1]) for each in reports]
    assert len(counts) == 2 and counts[0] <= 10 and 10 * counts[0] <= counts[1] <= 120


def test_a_sink_on_a_server_sends_enough_in_each_call_to_outrun_slow_ones(monkeypatch):
    """With 10 ms of samples to a call, calls that took 5 ms drained any lead."""
    from gnuradio.fei.net.client.transmit_queue import RemoteQueue

    sizes, wait_for = [], RemoteQueue.wait_for

    def slowly(queue, name, *arguments):
        time.sleep(0.02)
        if name == "submit":
            sizes.append(memoryview(arguments[0]["samples"]).nbytes // 8)
        return wait_for(queue, name, *arguments)

    monkeypatch.setattr(RemoteQueue, "wait_for", slowly)
    with Served(VIRTUAL, *TUNING, "--transmit", "90M:110M") as server:
        sink, graph = fei.tdc_sink(server.url, 100e6, 1e6), Graph()
        graph.connect(tagged(ramp(1000), repeat=True), sink)
        with graph:
            eventually(lambda: len(sizes) >= 8)
        sink.close()
    assert np.mean(sizes[:8]) > 2 * 0.02 * 1e6  # the samples that a pace and a submit last


SCRIPT = """
from gnuradio import fei, uhd
args, own = "type=fei_virtual,air=quiet,gpsdo=1,serial=", uhd.tune_request.POLICY_MANUAL
requests = [
    uhd.tune_request(433e6, 2e6),
    uhd.tune_request(868e6, rf_freq=867e6, rf_freq_policy=own),
    uhd.tune_request(915e6, dsp_freq=1e5, dsp_freq_policy=own),
    uhd.tune_request(0, rf_freq=2e9, dsp_freq=-3e5, rf_freq_policy=own, dsp_freq_policy=own),
]

def answers(block):
    block.set_samp_rate(2e6)
    block.set_clock_source("external", 0)
    block.set_time_now(uhd.time_spec(1000.0), uhd.ALL_MBOARDS)
    block.set_normalized_gain(0.8, 0)
    block.set_antenna("TX/RX", 0)
    for request in requests:
        result = block.set_center_freq(request, 0)
        yield round(block.get_center_freq(0)), result.actual_rf_freq, round(result.actual_dsp_freq)
    yield block.get_samp_rate(), block.get_gain(0), block.get_normalized_gain(0)
    yield block.get_antenna(0), block.get_clock_source(0), block.get_gain_range().stop()
    yield "lo_locked" in block.get_sensor_names(0)
    yield block.get_mboard_sensor("ref_locked", 0).to_bool()
    yield block.get_mboard_sensor("gps_time", 0).to_int() // 1e9
    yield block.get_time_now().get_full_secs() // 1000, block.get_samp_rates().stop()

for stock, ours in (uhd.usrp_source, fei.ardc), (uhd.usrp_sink, fei.tdc_sink):
    expected = list(answers(stock(args + stock.__name__, uhd.stream_args("fc32"))))
    block = ours("uhd:" + args + ours.__name__)
    found = list(answers(block))
    assert found == expected, (found, expected)
    if ours is fei.ardc:
        block.issue_stream_cmd(uhd.stream_cmd(uhd.stream_mode.STREAM_MODE_STOP_CONTINUOUS))
"""


def test_a_script_gets_the_answers_that_gr_uhd_gives():
    done = subprocess.run([sys.executable, "-c", SCRIPT], env=ENVIRONMENT, capture_output=True)
    assert done.returncode == 0, done.stderr.decode()
