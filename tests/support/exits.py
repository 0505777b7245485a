# SPDX-License-Identifier: GPL-3.0-or-later
"""Programs that leave, or get Ctrl-C, with everything open: `python -m support.exits NAME DIR`.

Each sets its work going, and returns a call that waits for ever.
"""

import atexit
import os
import signal
import subprocess
import sys
import time
from pathlib import Path

RUNNING_ALONE = "reading", "flowgraph", "recording", "dbot"
PROGRAMS = *RUNNING_ALONE, "writing", "sending", "feeding"


def run(name, folder, interrupt):
    """Returns the seconds that the program took to end."""
    command = [sys.executable, "-m", __name__, name, folder, "wait" if interrupt else "leave"]
    options = {"stdout": subprocess.PIPE, "stderr": subprocess.STDOUT, "bufsize": 0}
    with subprocess.Popen(command, cwd=Path(__file__).parents[1], **options) as process:
        try:
            while (line := process.stdout.readline()) != b"ready\n":
                assert line, "the program ended early"
            if interrupt:
                time.sleep(0.3)  # for it to get into its wait
                process.send_signal(signal.SIGINT)
            began = time.monotonic()
            output = process.communicate(timeout=60)[0].decode()
            seconds = time.monotonic() - began
        finally:
            process.kill()
    assert process.returncode in (0, -signal.SIGINT), output
    assert "silent" in output.splitlines(), output
    assert "Exception ignored" not in output, output
    return seconds


def main(name, folder, how):
    on_air = []

    @atexit.register  # before gr-fei is imported, and so called after it has cleaned up
    def listen():
        for radio in on_air:
            lead = 0.1  # seconds: more than the radio has been handed
            end = radio.air.now() + lead
            time.sleep(lead)
            last = radio.air.transmissions()[-1]
            assert last.ends_burst or radio.air.underflows()
            assert last.time + len(last.samples) / last.sample_rate < end
        os.write(1, b"silent\n")

    import numpy as np
    import pmt
    from gnuradio import blocks, fei, gr

    from . import endings as parts
    from .live import eventually, tuner

    signal.signal(signal.SIGINT, signal.default_int_handler)  # a background job inherits "ignore"
    samples, top = np.full(1_000_000, 0.5, np.complex64), gr.top_block()
    globals()["top"] = top  # as a script's would, it lasts until the interpreter is taken down
    if name in ("reading", "writing", "sending", "flowgraph"):
        on_air.append(radio := parts.live_radio(history=0.2))
        held = parts.channel(radio)
        held.subscribe(lambda report: None)
        if name == "flowgraph":
            parts.counted(top, held.block)
            strobe = blocks.message_strobe(pmt.to_pmt({"gain": 3.0}), 1)
            for block in held.block, parts.carrier_into(radio, top):
                top.msg_connect(strobe, "strobe", block, "command")
            top.start()
        else:
            tdc = radio.acquire(tuner("TDC", 100e6, 250e3))
            tdc.subscribe(lambda report: None)
            tdc.control_port.set_transmit_parameters(parts.FORGIVING)
            stream = tdc.data_port.create_stream("endless")
            stream.write(samples)
        eventually(lambda: parts.sent(radio))
    elif name == "recording":
        radio = parts.recording(Path(folder), history=0.1)
        held, own = parts.channel(radio), fei.InPort(capacity=4096)
        parts.channel(radio, fei.Delay(fei.Time(0))).data_port.connect(own)
        radio.start()
        parts.stalled(own)
    else:
        bank = fei.dbot(1e6, 100e6, history=0.1)
        held, late = parts.channel(bank), parts.channel(bank, fei.Delay(fei.Time(0)))
        if name == "dbot":
            top.connect(blocks.null_source(8), bank)
            parts.counted(top, late.block)
            top.start()
            parts.stalled(held.data_port)
        else:
            stream = bank.data_port.create_stream("wide")

    # Threads of the user's are often inside a call as the interpreter ends.
    idle = fei.InPort()
    parts.on_a_thread(idle.read)
    os.write(1, b"ready\n")
    while how == "wait":
        if name in ("flowgraph", "dbot"):
            top.wait()
            break
        if name in ("writing", "feeding"):
            stream.write(samples)
        elif name == "sending":
            tdc.control_port.wait_until_sent()
        else:
            held.data_port.read(10**8)


if __name__ == "__main__":
    main(*sys.argv[1:])
