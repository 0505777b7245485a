# SPDX-License-Identifier: GPL-3.0-or-later
"""One suite, run on a radio in this process and on the same radio behind a server."""

import json
import subprocess
from contextlib import ExitStack

import numpy as np
import pmt
import pytest
from gnuradio import blocks, fei, gr
from gnuradio.fei import redhawk
from gnuradio.fei.net.remote.names import CONTROL_ATTRIBUTES, CONTROL_METHODS

from support.bank import noise, pieces
from support.datagrams import replay, sent
from support.files import FEI, read_sigmf, write_sigmf
from support.graphs import Graph
from support.live import eventually
from support.serving import LEAD, TUNING, VIRTUAL, Served
from support.streams import run_to_end, tags_of, values
from support.transmitting import burst_tags, pdu, tagged

TONE = 100.301e6


@pytest.fixture(scope="module", params=["local", "remote"])
def radio(request):
    with ExitStack() as stack:
        if request.param == "remote":
            served = stack.enter_context(Served(VIRTUAL, *TUNING, "--transmit", "99M:101M"))
            yield stack.enter_context(fei.open(served.url))
        else:
            yield stack.enter_context(
                fei.open(VIRTUAL, center_frequency=100e6, sample_rate=1e6, transmit_lead=LEAD)
            )


@pytest.fixture
def recording(tmp_path):
    captures = [
        {"sample_start": 0, "frequency": 100e6, "datetime": "2024-01-01T00:00:00.25Z"},
        {"sample_start": 150_000, "frequency": 100e6, "datetime": "2024-01-01T00:00:01Z"},
    ]
    return write_sigmf(tmp_path / "wide", noise(300_000), captures=captures)


def rdc(hertz=100.3e6, **fields):
    return fei.TunerAllocation("RDC", center_frequency=hertz, **{"sample_rate": 25e3} | fields)


def tdc(hertz=100.1e6):
    return fei.TunerAllocation("TDC", center_frequency=hertz, sample_rate=100e3)


def frequency_of(block):
    turn = np.angle(np.vdot(block.samples[:-1], block.samples[1:])) / (2 * np.pi)
    return block.sri.keywords["CHAN_RF"] + turn * block.sri.sample_rate


def read_until(port, condition):
    while not condition(block := port.read(1000, timeout=30)):
        pass
    return block


def test_a_stream_has_its_sri_and_time_and_follows_a_retune(radio):
    with radio.acquire(rdc(allocation_id="a"), fei.StreamId("news")) as rx:
        assert (rx.alloc_id, rx.allocated.bandwidth, rx.device.tuner_type) == ("a", 20e3, "RDC")
        first, second = rx.data_port.read(1000, timeout=30), rx.data_port.read(1000, timeout=30)
        assert (first.stream_id, first.sri.keywords["FRONTEND::ALLOCATION_ID"]) == ("news", "a")
        assert second.time - first.time == pytest.approx(len(first.samples) / 25e3, abs=1e-9)
        assert second.time < radio.now()
        rx.control_port.center_frequency = np.float64(100.305e6)
        read_until(rx.data_port, lambda block: block.sri.keywords["CHAN_RF"] == 100.305e6)
        assert frequency_of(rx.data_port.read(1000, timeout=30)) == pytest.approx(TONE, abs=5)
        assert rx.control_port.status == rx.device.status
        assert rx.control_port.status in radio.frontend_tuner_status
    assert not rx.active
    list(rx.data_port)
    assert rx.data_port.eos


def test_the_exceptions(radio):
    with pytest.raises(fei.AllocationRefused) as refusal, radio.acquire(rdc()):
        radio.acquire(rdc(200e6))
    assert "200.01 MHz is outside" in next(iter(refusal.value.reasons.values()))
    with radio.acquire(rdc(allocation_id="b")) as rx:
        control = rx.control_port
        assert radio.allocate(rdc(200e6)) == []
        for error, action in (
            (fei.InvalidCapacity, lambda: radio.allocate(rdc(allocation_id="b"))),
            (fei.InvalidCapacity, lambda: radio.allocate(rdc(float("nan")))),
            (fei.InvalidCapacity, lambda: radio.deallocate("nobody")),
            (fei.BadParameterException, lambda: setattr(control, "bandwidth", -1)),
            (fei.BadParameterException, lambda: setattr(control, "gain", object())),
            (fei.BadParameterException, lambda: control.set_scan_start_time(3.0)),
            (fei.NotSupportedException, lambda: control.agc_enable),
            (fei.NotSupportedException, lambda: setattr(control, "reference_source", 1)),
            (AttributeError, lambda: setattr(control, "frequency", 1e8)),
        ):
            with pytest.raises(error):
                action()
    with pytest.raises(fei.FrontendException, match="no longer allocated"):
        control.gain = 0


def test_a_listener_ends_with_its_controller(radio):
    request = {"FRONTEND::tuner_allocation": {"allocation_id": "c", "sample_rate": 25e3}}
    assert radio.allocate_capacity(request, fei.DataFormat("short"))
    listener = radio.acquire(fei.ListenerAllocation("c"))
    block = listener.data_port.read(100, timeout=30)
    assert (block.samples.dtype, block.samples.shape) == (np.int16, (100, 2))
    with pytest.raises(fei.FrontendException, match="only listens"):
        listener.control_port.gain = 3
    radio.deallocate_capacity(request)
    assert not listener.active
    list(listener.data_port)
    assert listener.data_port.eos


def test_disabling_ends_the_stream_and_enabling_begins_another(radio):
    with radio.acquire(rdc()) as rx:
        assert rx.data_port.read(100, timeout=30)
        rx.control_port.enable = False
        list(rx.data_port)
        rx.control_port.enable = True
        assert rx.data_port.read(100, timeout=30)


def test_a_scan(radio):
    plan = fei.ScanStrategy("DISCRETE_SCAN", [100.1e6, 100.2e6], "SAMPLE_BASED", 500)
    bounds = fei.ScannerAllocation(100e6, 100.3e6, "DISCRETE_SCAN")
    with radio.acquire(rdc(), bounds) as rx:
        rx.control_port.set_scan_strategy(plan)
        rx.control_port.set_scan_start_time(fei.Time(0))
        hop = read_until(rx.data_port, lambda block: block.sri.keywords["CHAN_RF"] == 100.2e6)
        assert (len(hop.samples), rx.control_port.scan_status.strategy) == (500, plan)


def test_a_timed_retune_with_a_drift(radio):
    with radio.acquire(rdc()) as rx:
        when = rx.data_port.read(timeout=30).time + 1
        rx.control_port.tune_at(100.2e6, when, drift=-1000)
        moved = read_until(rx.data_port, lambda block: block.time - when > 0.05)
        expected = 100.2e6 - 1000 * (moved.time - when)
        assert moved.sri.keywords["CHAN_RF"] == pytest.approx(expected, abs=1e-3)


def test_the_controls_of_a_radio(radio):
    with radio.acquire(fei.TunerAllocation("ABOT")) as abot:
        control = abot.control_port
        control.antenna, control.gain = "TX/RX", 10
        assert (control.antenna, control.gain, abot.data_port) == ("TX/RX", 10, None)
        control.antenna, control.gain = "RX2", 0
        with pytest.raises(fei.BadParameterException):
            control.tune_at(100e6, time=None)
    assert radio.antennas[0].current_rf_input.rf_flow_id == "0:RX2"


def test_a_command_is_one_change_or_none(radio):
    with radio.acquire(rdc()) as rx:
        assert rx.data_port.read(timeout=30)
        with pytest.raises(fei.BadParameterException):
            rx.carry_out({"rate": 40e3, "freq": 200e6})
        rx.carry_out({"rate": 50e3, "freq": 100.2e6})
        sri = read_until(rx.data_port, lambda block: block.sri.sample_rate != 25e3).sri
        assert (sri.sample_rate, sri.keywords["CHAN_RF"]) == (50e3, 100.2e6)


def test_the_blocks_that_hold_a_tuner(radio):
    for make in fei.abot, fei.rx, fei.tx, fei.ardc:
        block = make(radio)
        block.set_gain(3)
        assert block.control_port.gain == 3
        block.set_gain(0)
        block.allocation.deallocate()
    switch = fei.antenna(radio, "0:TX/RX")
    switch.set_rf_flow_id("0:RX2")
    assert switch.control_port.rf_flow_id == "0:RX2"
    switch.allocation.deallocate()


def test_the_allocator_block_and_an_idle_channel(radio):
    graph, allocator, slot = Graph(), fei.allocator(radio), fei.rdc(radio, idle=True)
    sink = graph.sink_of(slot)
    graph.wire(allocator, "allocate", "deallocate")
    graph.msg_connect(allocator, "reply", slot, "command")
    with graph:
        graph.send("allocate", {"allocation_id": "by message", "freq": 100.3e6})
        eventually(lambda: sink.data())
        graph.send("deallocate", pmt.intern("by message"))
        eventually(lambda: values(tags_of(sink), "eos"))
    assert values(tags_of(sink), "rx_freq") == {0: 100.3e6}


def test_the_snapshot_and_array_blocks(radio):
    with radio.acquire(rdc()) as running:
        running.data_port.read(timeout=30)
        snapshot = fei.srdc(radio, 100.3e6, 25e3, start=1.0, duration=0.1)
        with snapshot.allocation:
            assert len(run_to_end(snapshot)[0]) == 2500
    with fei.rx_array(radio, 100.3e6, 25e3, feeds=1).allocation as member:
        assert member.allocated.center_frequency == 100.3e6


def test_redhawks_spellings(radio):
    device, sink = redhawk.Device(radio), redhawk.InPort()
    assert device.allocateCapacity(redhawk.createTunerAllocation("DDC", "old", 100.3e6))
    device.getPort("dataFloat_out").connectPort(sink, "old")
    device.getPort("DigitalTuner_in").setTunerGain("old", 6)
    assert device.getPort("DigitalTuner_in").getTunerGain("old") == 6
    assert sink.getPacket(30).streamID == "old"
    redhawk.deallocate(device, allTuners=True)
    assert not radio.controllers()


def test_its_gps(radio):
    places = []
    radio.gps.subscribe("gps_time_pos", places.append)
    eventually(lambda: len(places) > 1)
    assert places[-1].position.lat == pytest.approx(51.48, abs=0.01)
    assert fei.gps(radio.gps).device is radio.gps


def test_the_receive_block(radio):
    graph, source, kept = gr.top_block(), fei.rdc(radio, 100.3e6, 25e3), blocks.vector_sink_c()
    graph.connect(source, kept)
    graph.start()
    eventually(lambda: len(kept.data()) > 2000)
    source.allocation.deallocate()
    graph.wait()
    tags = {str(tag.key): pmt.to_python(tag.value) for tag in kept.tags()}
    assert (tags["rx_freq"], tags["rx_rate"]) == (100.3e6, 25e3)


def test_a_held_burst_is_heard_once_it_is_allowed(radio):
    with radio.acquire(rdc(100.1e6)) as rx, radio.acquire(tdc()) as tx:
        reports, control = [], tx.control_port
        tx.subscribe(reports.append)
        assert control.hold("beacon") is False
        with tx.data_port.create_stream("beacon") as beacon:
            beacon.write(np.full(5000, 0.5), fei.Time(0))
        assert control.held() == ["beacon"] and not control.wait_until_sent(0.05)
        assert control.transmit_status[0].total_samples == 0
        allowed = radio.now()
        assert control.allow("beacon") and control.wait_until_sent(30)
        eventually(lambda: reports and reports[-1].total_samples == 5000)
        assert reports[-1].status is fei.DeviceStatus.DEV_OK
        heard = read_until(rx.data_port, lambda block: abs(block.samples).max() > 0.01)
        assert heard.time + np.argmax(abs(heard.samples) > 0.01) / 25e3 > allowed
        control.set_transmit_parameters(fei.TransmitParameters(max_timing_error=0))
        assert control.get_transmit_parameters().max_timing_error == 0
        control.output_sample_rate = 50e3
        assert tx.data_port.create_stream("slower").sample_rate == 50e3
    with pytest.raises(fei.FrontendException):
        tx.data_port.create_stream("late").write([1.0])


def test_another_port_feeds_a_transmitter(radio):
    with radio.acquire(tdc()) as tx:
        shorts = fei.OutPort("short", fei.StreamSRI("", 100e3, True, blocking=True))
        shorts.connect(tx.data_port)
        shorts.create_stream("s").close(np.full((3000, 2), 1000))
        assert tx.control_port.wait_until_sent(30)
        assert tx.control_port.transmit_status[0].total_samples == 3000


@pytest.mark.parametrize("protocol", ["SDDS", "VITA49"])
def test_datagrams_feed_a_transmitter(radio, protocol):
    def write(stream):
        stream.sample_rate, stream.keywords["CHAN_RF"] = 100e3, 100.1e6
        stream.write(np.full(5120, 0.5))

    datagrams = sent(protocol, write)
    with radio.acquire(rdc(100.1e6)) as rx, radio.acquire(tdc()) as tx:
        tx.control_port.hold("udp")
        replay(datagrams, tx, protocol, id="udp", time_tag_valid=False)
        assert not tx.control_port.wait_until_sent(0.2)
        eventually(lambda: tx.control_port.allow("udp"))
        assert tx.control_port.wait_until_sent(30)
        assert tx.control_port.transmit_status[0].total_samples == 5120
        read_until(rx.data_port, lambda block: abs(block.samples).max() > 0.01)


def test_the_transmit_block(radio):
    sink, graph, log = fei.tdc_sink(radio, 100.1e6, 100e3), gr.top_block(), blocks.message_debug()
    sink.set_center_freq(100.2e6)
    tags = [*burst_tags(0, 2000), *burst_tags(2010, 1000, stream_id="second")]
    graph.connect(tagged(np.full(3010, 0.5), tags), sink)
    graph.msg_connect(sink, "status", log, "store")
    graph.run()
    messages = [pmt.to_python(log.get_message(index)) for index in range(log.num_messages())]
    totals = {each["stream_id"]: each["total_samples"] for each in messages}
    assert (totals["in0"], totals["second"]) == (2000, 1000)
    assert any("10 stray samples" in each["message"] for each in messages)
    assert sink.control_port.center_frequency == 100.2e6
    sink.close()


def test_stopping_a_flowgraph_drops_what_it_had_queued(radio):
    sink, graph = fei.tdc_sink(radio, 100.1e6, 100e3), gr.top_block()
    sink.control_port.hold("in0")
    graph.connect(tagged(np.full(1000, 0.5), repeat=True), sink)
    graph.msg_connect(blocks.message_strobe(pdu([0.5] * 100), 20), "strobe", sink, "pdus")
    graph.start()

    def status(name):
        return [each for each in sink.control_port.transmit_status if each.stream_id == name]

    eventually(lambda: any(each.queued_packets for each in status("in0")))
    eventually(lambda: any(each.total_samples for each in status("pdus")))
    graph.stop()
    graph.wait()
    assert (status("in0")[0].queued_packets, status("in0")[0].total_samples) == (0, 0)
    sink.close()


def test_a_recording_gives_the_same_streams(recording):
    def streams(source):
        with fei.open(source) as radio:
            start = radio.now()
            snapshot = fei.Snapshot(start + 0.01, start + 0.02)
            *read, tagged = (radio.acquire(rdc(), extra) for extra in ([], snapshot, []))
            samples, tags = run_to_end(tagged.block)
            found = [piece for each in read for piece in pieces(each, None)]
            assert all(each.data_port.read() is None for each in read)
            return (
                radio.duration,
                samples.tobytes(),
                values(tags, "rx_time"),
                [(each.samples.tobytes(), each.time, each.flushed) for each in found],
            )

    with Served(recording) as served:
        assert (local := streams(recording)) == streams(served.url)
    assert [flushed for *_, flushed in local[-1]] == [False, True, False]


def test_record_and_probe(recording, tmp_path):
    def run(source, folder):
        tree = json.loads(subprocess.check_output([*FEI, "probe", source, "--json"]))
        channels = "--channel", "100.1M:25k", "--channel", "99.9M:50k"
        subprocess.run([*FEI, "record", source, *channels, "--out", folder], check=True)
        written = [read_sigmf(each) for each in sorted(folder.glob("*.sigmf-meta"))]
        assert len(written) == 2
        return tree, [(meta.get_captures(), samples.tobytes()) for meta, samples in written]

    with Served(recording) as served:
        assert run(recording, tmp_path / "here") == run(served.url, tmp_path / "there")
        again = [*FEI, "record", served.url, "--channel=100.1M:25k", "--out", tmp_path / "again"]
        result = subprocess.run(again, capture_output=True, text=True)
        assert result.returncode == 1 and "no samples for channel 100.1M:25k" in result.stderr


@pytest.mark.parametrize("kind", ["ANTENNA", "RX", "ABOT", "ARDC", "RDC", "TX", "TDC"])
def test_a_server_offers_all_of_a_control_port(radio, kind):
    with radio.acquire({"RDC": rdc(), "TDC": tdc()}.get(kind, fei.TunerAllocation(kind))) as held:
        members = {name for name in dir(held.control_port) if not name.startswith("_")}
    assert "status" in members and members <= CONTROL_ATTRIBUTES | CONTROL_METHODS
