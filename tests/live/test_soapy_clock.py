"""Time for a SoapySDR radio that has no clock, from the tags that gr-soapy sends."""

import pmt
from gnuradio import blocks, fei, gr
from gnuradio.fei.bindings.radio import soapy_sink
from gnuradio.fei.bulkio.sri import to_native


def test_time_counts_samples_and_an_overflow_is_flagged():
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
