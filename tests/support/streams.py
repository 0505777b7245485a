# SPDX-License-Identifier: GPL-3.0-or-later
"""Tagged streams in, tagged streams out."""

import numpy as np
import pmt
from gnuradio import blocks, gr


def tag(offset, key, value):
    """A stream tag. A fei.Time becomes UHD's tuple."""
    if hasattr(value, "whole"):
        value = pmt.make_tuple(pmt.from_uint64(value.whole), pmt.from_double(value.fraction))
    elif not isinstance(value, pmt.pmt_base):
        value = pmt.to_pmt(value)
    return gr.python_to_tag({"offset": offset, "key": pmt.intern(key), "value": value})


def tags_of(sink):
    """The tags that a vector sink took, as (offset, key, Python value), in order of offset."""
    found = [(t.offset, str(t.key), pmt.to_python(t.value)) for t in sink.tags()]
    return sorted(found, key=lambda found_tag: found_tag[:2])


def values(tags, key):
    """{offset: value} of the tags with one key."""
    return {offset: value for offset, name, value in tags if name == key}


def run_to_end(source):
    """Run a complex source until it ends. Returns its samples and tags."""
    graph, sink = gr.top_block(), blocks.vector_sink_c()
    graph.connect(source, sink)
    graph.run()
    return np.array(sink.data(), np.complex64), tags_of(sink)
