# SPDX-License-Identifier: GPL-3.0-or-later
"""A flowgraph that knows only UHD: it sends a timed burst, and prints when it hears that."""

import sys

import numpy as np
import pmt
from gnuradio import blocks, gr, uhd

streams = uhd.stream_args(cpu_format="fc32", channels=[0])
source, sink = uhd.usrp_source(sys.argv[1], streams), uhd.usrp_sink(sys.argv[1], streams)
for each, antenna in (source, "RX2"), (sink, "TX/RX"):
    each.set_samp_rate(1e6)
    each.set_center_freq(uhd.tune_request(915e6, 2e6), 0)
    each.set_antenna(antenna, 0)
    each.set_gain(0, 0)
source.set_time_now(uhd.time_spec(7.0))

stamp = pmt.make_tuple(pmt.from_uint64(7), pmt.from_double(0.25))
marks = [(0, "tx_sob", pmt.PMT_T), (0, "tx_time", stamp), (19_999, "tx_eob", pmt.PMT_T)]
tags = [gr.tag_utils.python_to_tag((at, pmt.intern(key), value)) for at, key, value in marks]
sending, hearing, heard = gr.top_block(), gr.top_block(), blocks.vector_sink_c()
sending.connect(blocks.vector_source_c([0.5j] * 20_000, tags=tags), sink)
hearing.connect(source, blocks.head(gr.sizeof_gr_complex, 300_000), heard)
sending.run()
hearing.start()
print("started", flush=True)
hearing.wait()

[tag] = [each for each in heard.tags() if str(each.key) == "rx_time"]
loud = np.flatnonzero(np.abs(heard.data()) > 0.25)
print(sum(pmt.to_python(tag.value)) + (loud[0] - tag.offset) / 1e6, len(loud))
