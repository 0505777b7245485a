# SPDX-License-Identifier: GPL-3.0-or-later
"""A flowgraph that a test can talk to, and a place to run those from Companion."""

import os
import subprocess

import pmt
from gnuradio import blocks, gr
from gnuradio.fei.bulkio.messages import message_handler
from gnuradio.fei.cli.env import exports

from support.files import ROOT


class Graph(gr.top_block):
    """Sends messages through real connections, and stops on leaving a `with` block."""

    def __init__(self):
        super().__init__()
        self.senders = {}

    def wire(self, block, *ports):
        for port in ports:
            self.senders[port] = message_handler(lambda _: None)
            self.msg_connect(self.senders[port], "out", block, port)

    def collect(self, block, port):
        store = blocks.message_debug()
        self.msg_connect(block, port, store, "store")
        return lambda: [pmt.to_python(store.get_message(i)) for i in range(store.num_messages())]

    def sink_of(self, block):
        sink = blocks.vector_sink_c()
        self.connect(block, sink)
        return sink

    def send(self, port, message):
        message = message if isinstance(message, pmt.pmt_base) else pmt.to_pmt(message)
        self.senders[port].message_port_pub(pmt.intern("out"), message)

    def __enter__(self):
        self.start()
        return self

    def __exit__(self, *exception):
        self.stop()
        self.wait()


def run_in(folder, *command):
    environment = os.environ | exports() | {"QT_QPA_PLATFORM": "offscreen", "HOME": str(folder)}
    environment["PYTHONPATH"] += os.pathsep + str(ROOT / "tests")
    result = subprocess.run(command, cwd=folder, env=environment, capture_output=True, text=True)
    assert result.returncode == 0, result.stdout + result.stderr
