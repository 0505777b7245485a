# SPDX-License-Identifier: GPL-3.0-or-later
"""SoapySDR radios, beyond what test_any_radio.py asks of all."""

import pmt
import pytest
from gnuradio import blocks, fei, gr
from gnuradio.fei.bindings.radio import soapy_sink
from gnuradio.fei.bindings.virtual_usrp import control
from gnuradio.fei.bulkio.sri import to_native


def test_without_a_clock_time_counts_samples_and_an_overflow_is_flagged():
    port = fei.InPort("soapy", 1 << 20)
    sink = soapy_sink(port.sink)
    sink.prepare(to_native(fei.StreamSRI("soapy", 1e6, True)), 100)
    marks = [
        (offset, pmt.intern("rx_rate"), pmt.from_double(1e6), pmt.PMT_F) for offset in (0, 30_000)
    ]
    source = blocks.vector_source_c(range(50_000), tags=list(map(gr.python_to_tag, marks)))
    top = gr.top_block()
    top.connect(source, sink)
    top.run(1000)
    first, second, third = port.tryread(10_000), port.tryread(19_900), port.tryread(20_000)
    assert (first.samples[0], third.samples[0], sink.overflows()) == (100, 30_000, 1)
    assert first.time.dated and abs(second.time - first.time - 0.01) < 1e-9
    assert not second.input_queue_flushed and third.input_queue_flushed
    assert third.time - second.time > 0.0199 - 1e-9


def test_an_overflow_is_flagged_and_a_lost_radio_ends_its_streams():
    with fei.open("soapy:driver=uhd,type=fei_virtual,serial=SOAPY", sample_rate=250e3) as radio:
        wide = radio.acquire(fei.TunerAllocation("ARDC"))
        wide.subscribe((reports := []).append)
        last = wide.data_port.read(timeout=60)
        control("SOAPY").overflow(0.01)
        while not (data := wide.data_port.read(timeout=60)).input_queue_flushed:
            last = data
        gap = data.time - last.time - len(last.samples) / 250e3
        assert gap == pytest.approx(0.01, abs=1e-5)
        control("SOAPY").unplug()
        list(wide.data_port)
        assert reports[-1].status == fei.DeviceStatus.DEV_HARDWARE_FAILURE
        assert "unplugged" in radio.fault
