# SPDX-License-Identifier: GPL-3.0-or-later
"""Programs whose flowgraphs need Python just as it ends."""

import subprocess
import sys

PREAMBLE = """
import sys, threading, time
import pmt
from gnuradio import blocks, fei, gr, pdu
radio, graph = fei.open(sys.argv[1]), gr.top_block()
"""
PROGRAMS = {
    "an idle input, which stops only as the flowgraph is destroyed": """
sink = fei.tdc_sink(radio, 100.2e6, 1e5)
graph.connect(pdu.pdu_to_tagged_stream(gr.types.complex_t), sink)
graph.start()
""",
    "commands that are refused": """
sink = fei.tdc_sink(radio, 100.2e6, 1e5)
graph.connect(blocks.null_source(8), sink)
graph.msg_connect(blocks.message_strobe(pmt.to_pmt({"gain": 1e9}), 1), "strobe", sink, "command")
graph.start()
""",
    "a backlog of commands": """
channel = fei.rdc(radio, 100e6, 25e3)
graph.connect(channel, blocks.null_sink(8))
retune = pmt.to_pmt({"freq": 100.01e6})
for _ in range(4):
    graph.msg_connect(blocks.message_strobe(retune, 1), "strobe", channel, "command")
graph.start()
""",
}


def assert_leaves_cleanly(program, source):
    command = [sys.executable, "-c", f"{PREAMBLE}{program}time.sleep(0.3)", source]
    ended = subprocess.run(command, capture_output=True, text=True, timeout=60)
    assert ended.returncode == 0 and "Exception ignored" not in ended.stderr, ended.stderr[-3000:]
