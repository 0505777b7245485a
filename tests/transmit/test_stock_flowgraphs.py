# SPDX-License-Identifier: GPL-3.0-or-later
"""What flowgraphs written for the USRP Sink do to a sink: sliders, calls and tx_command tags."""

import subprocess
import sys
import threading

import numpy as np
import pmt
import pytest
from gnuradio import fei, gr
from gnuradio.fei import Time

from support.live import eventually
from support.transmitting import CENTER, RATE, ramp, tagged

HOPS = [905e6, 935e6, 925e6]


def command(at, **settings):
    time = pmt.cons(pmt.from_uint64(0), pmt.from_double(at))
    return pmt.dict_add(pmt.to_pmt(settings), pmt.intern("time"), time)


def send(here, samples, tags, length_tag=""):
    sink, top = fei.tdc_sink(here.radio, CENTER, RATE, 1, length_tag), gr.top_block()
    top.connect(tagged(samples, tags), sink)
    top.start()
    eventually(sink._control.inputs_ended)
    here.run(0.2)
    top.stop()
    top.wait()


@pytest.mark.parametrize(
    ("shift", "tuning"),
    [
        (0, lambda hertz: {"freq": hertz}),
        (-1, lambda hertz: {"freq": hertz}),
        (0, lambda hertz: {"lo_freq": CENTER, "dsp_freq": hertz - CENTER}),
    ],
    ids=["before the burst", "after the last", "by DSP"],
)
def test_hopping_by_tx_command(station, shift, tuning):
    here, tags = station(), []
    for slot, hertz in enumerate(HOPS):
        first, at = 100 * slot, 0.1 + 0.01 * slot
        tags += [(first, "packet_len", 100), (first, "tx_time", Time(at))]
        tags.append((max(first + shift, 0), "tx_command", command(at, **tuning(hertz))))
    send(here, ramp(300), tags, "packet_len")
    assert here.spans == [(100_000, 100), (110_000, 100), (120_000, 100)]
    assert [each.frequency for each in here.bursts] == HOPS


def test_a_tx_command_in_an_untagged_stream_waits_for_its_time(station):
    here = station()
    send(here, ramp(1000), [(0, "tx_command", command(0.9, freq=935e6))])
    assert [each.frequency for each in here.bursts] == [CENTER]


@pytest.mark.parametrize(
    ("setter", "value"),
    [
        ("set_center_frequency", 2e12),
        ("set_center_freq", -1.0),
        ("set_sample_rate", 1e12),
        ("set_samp_rate", np.nan),
        ("set_gain", 1000),
        ("set_antenna", "none"),
        ("set_bandwidth", -1.0),
    ],
)
@pytest.mark.parametrize("with_radio", [True, False])
def test_a_slider_that_goes_too_far_is_logged(station, caplog, with_radio, setter, value):
    block = fei.tdc_sink(station().radio, CENTER, RATE) if with_radio else fei.tdc(CENTER, RATE)
    getattr(block, setter)(value)
    assert [each.levelname for each in caplog.records] == ["ERROR"]
    assert (block.get_center_freq(), block.get_samp_rate()) == (CENTER, RATE)


def test_transmit_parameters_on_a_slider(station, caplog):
    sink = fei.tdc_sink(station().radio, CENTER, RATE)
    sink.set_transmit_parameters(ignore_error=True)
    sink.set_transmit_parameters(max_timing_error=0.5)
    sink.set_transmit_parameters(max_timing_error=-0.5)
    assert "max_timing_error must be" in caplog.text
    expected = fei.TransmitParameters(ignore_error=True, max_timing_error=0.5)
    assert sink.control_port.get_transmit_parameters() == expected


def test_the_rate_can_rise_under_an_endless_stream(station, caplog, monkeypatch):
    monkeypatch.setattr("gnuradio.fei.devices.transmit.transmit_block._LONGEST_DRAIN", 60)
    here = station()
    sink, top = fei.tdc_sink(here.radio, CENTER, RATE), gr.top_block()
    top.connect(tagged(ramp(1009), repeat=True), sink)
    top.start()
    eventually(lambda: sink._inputs[0].nitems_read(0) > 160_000)
    sink.set_samp_rate(1e12)
    assert "it transmits at most" in caplog.text
    caplog.clear()
    slider = threading.Thread(target=sink.set_samp_rate, args=[2 * RATE])
    slider.start()
    eventually(lambda: here.run(0.001) and not slider.is_alive())
    eventually(lambda: here.run(0.001).air.transmissions()[-1].sample_rate == 2 * RATE)
    top.stop()
    top.wait()
    sent = np.concatenate([each.samples for each in here.run(0.1).air.transmissions()])
    assert np.array_equal(sent, np.resize(ramp(1009), len(sent))) and not caplog.records


def test_the_calls_of_a_script_for_the_usrp_sink():
    script = """
from gnuradio import fei, uhd
sink = fei.tdc_sink("virtual:air=quiet", 915e6, 1e6)
sink.set_samp_rate(2e6)
sink.set_time_now(uhd.time_spec(1000.0), uhd.ALL_MBOARDS)
assert sink.set_center_freq(uhd.tune_request(433e6), 0) and not sink.set_center_freq(868e6, 1)
assert (sink.get_gain_range().start(), sink.get_gain_range().stop()) == (0, 30)
for share in 0.5, 1.5, float("nan"):  # only the first is taken
    sink.set_normalized_gain(share, 0)
    assert (sink.get_gain(), sink.get_normalized_gain()) == (15, 0.5)
sink.set_gain(7, 0)
sink.set_antenna("TX/RX", 0)
sink.set_start_time(sink.get_time_now() + uhd.time_spec(1.0))
assert 1000 <= sink.get_time_now().get_real_secs() < 2000
print(sink.get_center_freq(0), sink.get_samp_rate(), sink.get_gain(0))
"""
    output = subprocess.check_output([sys.executable, "-c", script], text=True, timeout=60)
    assert output.splitlines()[-1] == "433000000.0 2000000.0 7.0"
