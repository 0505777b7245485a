# SPDX-License-Identifier: GPL-3.0-or-later
"""fei.tdc_sink in running flowgraphs, on the virtual USRP."""

import gc
import json
import os
import subprocess
import sys
import threading
from pathlib import Path

import numpy as np
import pmt
import pytest
from gnuradio import blocks, fei, gr, pdu
from gnuradio.fei import Time

from support.live import eventually
from support.transmitting import CENTER, RATE, burst_tags, ramp, tagged


def run_until_done(here, top):
    """The flowgraph must end by itself, and only when all is on the air."""
    waiting = threading.Thread(target=top.wait)
    waiting.start()
    eventually(lambda: not (here.run(0.01) and waiting.is_alive()))


def queued(sink, packets):
    eventually(
        lambda: sum(each.queued_packets for each in sink.control_port.transmit_status) >= packets
    )


def test_a_flowgraph_for_the_stock_sink_runs_to_its_end(station):
    here = station()
    sink, top = fei.tdc_sink(here.radio, CENTER, RATE, gain=12), gr.top_block()
    tags = [*burst_tags(0, 500, 0.1), *burst_tags(500, 500, 0.2, tx_freq=935e6)]
    top.connect(tagged(ramp(1000), tags), sink)
    top.start()
    eventually(sink._control.inputs_ended)
    run_until_done(here, top)
    assert here.spans == [(100_000, 500), (200_000, 500)]
    assert [(each.frequency, each.gain) for each in here.bursts] == [(CENTER, 12), (935e6, 12)]
    assert np.array_equal(np.concatenate([each.samples for each in here.bursts]), ramp(1000))


def test_a_flowgraph_of_pdus_alone_runs_to_its_end(station):
    here = station()
    sink, top = fei.tdc_sink(here.radio, CENTER, RATE, inputs=0), gr.top_block()
    source = tagged(ramp(300), [(0, "n", 300), (0, "tx_time", Time(0.1))])
    to_pdu = pdu.tagged_stream_to_pdu(gr.types.complex_t, "n")
    top.connect(source, to_pdu)
    top.msg_connect(to_pdu, "pdus", sink, "pdus")
    top.start()
    queued(sink, 1)
    run_until_done(here, top)
    assert here.spans == [(100_000, 300)]


def test_stopping_an_endless_stream_ends_its_burst(station):
    here = station()
    sink, top = fei.tdc_sink(here.radio, CENTER, RATE), gr.top_block()
    top.connect(tagged(ramp(1000), repeat=True), sink)
    top.start()
    eventually(lambda: sink._inputs[0].nitems_read(0) > 100_000)
    here.run(0.05)
    top.stop()
    top.wait()
    [(start, size)] = here.run(0.3).spans
    assert start + size == 90_000  # a lead after the stop
    assert np.array_equal(here.bursts[0].samples, np.resize(ramp(1000), size))


def test_a_stamp_on_another_clock_does_not_hold_up_the_end(station):  # gnuradio 3668
    here = station()
    here.air.jump(5)
    sink, top = fei.tdc_sink(here.radio, CENTER, RATE, ["utc", "fine"]), gr.top_block()
    store = blocks.message_debug()
    for number, at in enumerate([1.7e9, 5.1]):
        top.connect(tagged(ramp(100), burst_tags(0, 100, at)), (sink, number))
    top.msg_connect(sink, "status", store, "store")
    top.start()
    queued(sink, 1)
    run_until_done(here, top)
    assert here.spans == [(5_100_000, 100)]
    reports = [pmt.to_python(store.get_message(k)) for k in range(store.num_messages())]
    [fault] = [each for each in reports if each["message"]]
    assert (fault["stream_id"], fault["status"]) == ("utc", "DEV_MISSED_TRANSMIT_WINDOW")


def test_an_allocation_is_a_block_too(station):
    here = station()
    tx, top = here.tdc(), gr.top_block()
    top.connect(tagged(ramp(100), burst_tags(0, 100, 0.1)), tx.block)
    top.start()
    queued(tx.block, 1)
    run_until_done(here, top)
    assert here.spans == [(100_000, 100)]


def test_deallocating_under_a_running_flowgraph_ends_it(station):
    here = station()
    tx, top = here.tdc(), gr.top_block()
    top.connect(tagged(ramp(1000), repeat=True), tx.block)
    top.start()
    eventually(lambda: tx.block._inputs[0].nitems_read(0) > 100_000)
    here.run(0.05)
    tx.deallocate()
    top.wait()
    assert len(here.run(0.1).spans) == 1


def test_the_tdc_lasts_as_long_as_the_flowgraph_has_the_block(station):
    here, top = station(), gr.top_block()

    def allocated():
        gc.collect()
        return any(each.allocation_id_csv for each in here.statuses)

    top.connect(tagged(ramp(10)), fei.tdc_sink(here.radio, CENTER, RATE))
    assert allocated()
    del top
    assert not allocated()


@pytest.mark.parametrize(
    "options", [{"inputs": -1}, {"inputs": ["a", "a"]}, {"gain": np.nan}, {"antenna": "none"}]
)
def test_bad_arguments_leave_nothing_allocated(station, options):
    here = station()
    with pytest.raises(fei.BadParameterException):
        fei.tdc_sink(here.radio, CENTER, RATE, **options)
    assert not any(each.enabled for each in here.statuses)


def test_a_long_far_off_burst_does_not_stall_the_next_stream_on_its_input(station):
    here = station()
    sink, top = fei.tdc_sink(here.radio, CENTER, RATE), gr.top_block()
    far = burst_tags(0, 500_000, 3000, stream_id="far")
    top.connect(
        tagged(ramp(500_010), [*far, *burst_tags(500_000, 10, 0.1, stream_id="near")]), sink
    )
    top.start()
    queued(sink, 2)
    here.run(0.2)
    top.stop()
    top.wait()
    assert here.spans == [(100_000, 10)]


def test_the_companion_block_makes_a_sink_that_runs(tmp_path):
    def block(kind, name, **parameters):
        return {"id": kind, "name": name, "parameters": parameters, "states": {"state": True}}

    options = {"id": "beacon", "generate_options": "no_gui", "run_options": "run"}
    flowgraph = {
        "options": {"parameters": options, "states": {}},
        "blocks": [
            block("variable", "hertz", value="915e6"),
            block("blocks_vector_source_x", "source", vector="[0.5] * 100", repeat="False"),
            block(
                "fei_tdc_sink",
                "sink",
                center_frequency="hertz",
                sample_rate="1e6",
                zero_clock="True",
            ),
        ],
        "connections": [["source", "0", "sink", "0"]],
        "metadata": {"file_format": 1},
    }
    (tmp_path / "beacon.grc").write_text(json.dumps(flowgraph))  # JSON is YAML too
    path = Path(__file__).parents[2] / "gr-fei/grc"
    environment = {**os.environ, "GRC_BLOCKS_PATH": str(path), "HOME": str(tmp_path)}
    subprocess.run(["grcc", "beacon.grc"], cwd=tmp_path, env=environment, check=True)
    script = (
        "import beacon; top = beacon.beacon(); top.set_hertz(433e6); top.run();"
        "port = top.sink.control_port;"
        "print(port.center_frequency, port.transmit_status[0].queued_packets, top.sink.now().dated)"
    )
    output = subprocess.check_output([sys.executable, "-c", script], cwd=tmp_path, text=True)
    assert output.splitlines()[-1] == "433000000.0 0 False"


@pytest.mark.parametrize(
    "command", [{"antenna": "CAL"}, {"stage_gains": {"PGA0": 9}}, {"analog_bandwidth": 5e6}]
)
def test_what_no_radio_can_time_is_refused_while_packets_are_queued(station, command):
    here = station(model="n210")
    tx = here.tdc()
    tx.data_port.create_stream("a").close(ramp(100), Time(0.05))
    with pytest.raises(fei.BadParameterException, match="while packets are queued"):
        tx.apply_command(command)
    assert [each.gain for each in here.run(0.06).bursts] == [0]
    tx.apply_command(command)
    tx.data_port.create_stream("a").close(ramp(100), Time(0.15))
    tx.apply_command(command)  # which is no change


def test_a_tag_switches_the_antenna_once_the_bursts_before_it_are_sent(station):
    here = station(model="n210")
    sink, top = fei.tdc_sink(here.radio, CENTER, RATE), gr.top_block()
    tags = [*burst_tags(0, 500, 0.05), *burst_tags(500, 500, 0.2, tx_command={"antenna": "CAL"})]
    top.connect(tagged(ramp(1000), tags), sink)
    top.start()
    queued(sink, 1)
    assert here.run(0.04) and sink.get_antenna() == "TX/RX"
    here.run(0.02)
    eventually(sink._control.inputs_ended)
    assert sink.get_antenna() == "CAL"
    run_until_done(here, top)
    assert here.spans == [(50_000, 500), (200_000, 500)]


@pytest.mark.parametrize("by", ["message", "the radio's slider"])
def test_an_endless_stream_pauses_for_a_new_lo_and_loses_nothing(station, by):
    here = station()
    sink, top = fei.tdc_sink(here.radio, CENTER, RATE, lo_offset=0), gr.top_block()
    top.connect(tagged(ramp(1000), repeat=True), sink)
    top.start()
    eventually(lambda: sink._inputs[0].nitems_read(0) > 100_000)
    changes = {
        "message": lambda: sink.commands(pmt.to_pmt({"lo_offset": 2e6})),
        "the radio's slider": lambda: fei.companion.change(here.radio, "lo_offset", 2e6),
    }
    changing = threading.Thread(target=changes[by])
    changing.start()
    eventually(lambda: here.run(0.01) and here.bursts and here.air.transmissions()[-1].lo > CENTER)
    changing.join()
    top.stop()
    top.wait()
    before, after = (each.samples for each in here.run(0.1).bursts)
    wanted = np.resize(ramp(1000), len(before) + len(after))
    assert np.array_equal(before, wanted[: len(before)])
    # The mixer makes up the fraction of a hertz by which the new tuning misses.
    assert np.abs(np.diff(after / wanted[len(before) :])).max() < 1e-5
