# SPDX-License-Identifier: GPL-3.0-or-later
"""rtl_433 three ways and the stock USRP Source, each on its own channel of one server.

test_programs.py runs this in a network namespace.
"""

import json
import subprocess
import sys
from contextlib import ExitStack
from pathlib import Path

import numpy as np
from gnuradio import fei

from support.bank import tone
from support.files import FEI
from support.live import eventually
from support.serving import Served
from support.soapy_module import thermometer

CENTER, CARRIER = 433.6e6, 433.5e6
SENSORS = {11: 433.32e6, 22: 433.7e6, 33: 433.89e6}  # by their ids

USRP_SOURCE = f"""
import sys, time
from gnuradio import blocks, gr, uhd
source = uhd.usrp_source(sys.argv[1], uhd.stream_args(cpu_format="fc32", channels=[0]))
source.set_samp_rate(20e3)
source.set_center_freq({CARRIER}, 0)
top, probe = gr.top_block(), blocks.probe_signal_c()
top.connect(source, probe)
top.start()
while abs(abs(probe.level()) - 0.01) > 1e-3:
    time.sleep(0.01)
print("heard", flush=True)
sys.stdin.read()
"""


def write_air(path):
    count = 2_000_000
    air = 0.01 * tone(CARRIER - CENTER, count, 1e6)
    for number, hertz in SENSORS.items():
        keyed = thermometer(number)
        air += 0.01 * np.pad(keyed, (0, count - len(keyed))) * tone(hertz - CENTER, count, 1e6)
    air.astype(np.complex64).tofile(path)


def main(folder):
    write_air(path := folder / "air.cf32")
    recording = f"recording={path},recording_rate=1e6,recording_frequency={CENTER}"
    source = f"virtual:air=quiet,noise=-60,{recording}"
    tuning = "--center", CENTER, "--rate", "1M", "--fixed", "--rtl-tcp", "127.0.0.1:0"
    with Served(source, *tuning) as served, ExitStack() as running:

        def start(*command, stdin=subprocess.PIPE):
            words = [str(each) for each in command]
            process = subprocess.Popen(words, stdin=stdin, stdout=subprocess.PIPE)
            running.enter_context(process)
            running.callback(process.kill)
            return process

        def decoder(*arguments, **streams):
            return start("rtl_433", "-s", "250k", "-R", "19", "-F", "json", *arguments, **streams)

        module = f"driver=fei,server={served.address}"
        channel = "--channel", f"{SENSORS[11]}:250k", "--out-format", "cu8", "--out-gain", "36"
        decoders = {
            11: decoder("-r", "cu8:-", stdin=start(*FEI, "stream", served.url, *channel).stdout),
            22: decoder("-d", f"rtl_tcp:{served.rtl_tcp}", "-f", f"{SENSORS[22]:.0f}"),
            33: decoder("-d", module, "-f", f"{SENSORS[33]:.0f}"),
        }
        flowgraph = start(sys.executable, "-c", USRP_SOURCE, f"type=soapy,{module}")
        for number, each in decoders.items():
            reading = json.loads(each.stdout.readline())
            assert (reading["id"], reading["temperature_C"]) == (number, 21.5), reading
        assert flowgraph.stdout.readline() == b"heard\n"

        with fei.open(served.url) as radio:

            def channels():
                return {h["center_frequency"] for h in radio.holders() if h["tuner_type"] == "RDC"}

            assert channels() == {CARRIER, *SENSORS.values()}
            assert sum("rtl_433[" in each["client"] for each in radio.holders()) == 1
            running.close()
            eventually(lambda: not channels())


if __name__ == "__main__":
    main(Path(sys.argv[1]))
