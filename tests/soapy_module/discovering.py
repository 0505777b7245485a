# SPDX-License-Identifier: GPL-3.0-or-later
"""Programs that may broadcast as they look for radios, and their server.

test_programs.py runs this in a network namespace.
"""

import subprocess
import sys
from contextlib import closing
from pathlib import Path

import pytest

from support.live import eventually
from support.serving import serve_here
from support.soapy_module import held
from support.transmitting import Station


def utility(station, address):
    def run(option):
        return subprocess.run(["SoapySDRUtil", option], capture_output=True, text=True)

    # It listens on the default port, so a search that asked there would find it.
    assert "driver = fei" not in run("--find").stdout
    for arguments in "driver=fei", f"server={address}":
        assert f"label = gr-fei at {address}" in run(f"--find={arguments}").stdout
    absent = run("--find=driver=fei,server=127.0.0.1:1")
    assert absent.returncode and "cannot open 127.0.0.1:1" in absent.stderr
    probed = run(f"--probe=driver=fei,server={address}")
    assert probed.returncode == 0 and "Channels: 1 Rx, 1 Tx" in probed.stdout


def flowgraph(station, address):
    script = Path(__file__).with_name("usrp_flowgraph.py")
    command = [sys.executable, script, f"type=soapy,driver=fei,server={address}"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as program:
        try:
            assert program.stdout.readline() == "started\n"
            eventually(lambda: held(station.radio, "RDC"))
            assert held(station.radio, "RDC") == held(station.radio, "TDC") == [(915e6, 1e6)]
            station.run(0.5)
            time, count = map(float, program.stdout.readline().split())
            assert program.wait(60) == 0
        finally:
            program.kill()
    assert (time, count) == pytest.approx((7.25, 20_000), abs=2e-7)
    [burst] = station.bursts
    assert (burst.frequency, len(burst.samples), burst.ended) == (915e6, 20_000, True)
    assert burst.samples == pytest.approx(0.5j, abs=1e-4)
    eventually(lambda: not held(station.radio, "RDC") + held(station.radio, "TDC"))


if __name__ == "__main__":
    station, address = Station(915e6, 1e6), "127.0.0.1:49490"
    server = serve_here(station.radio, address, transmit=(902e6, 928e6))
    with station.radio, closing(server):
        {"utility": utility, "flowgraph": flowgraph}[sys.argv[1]](station, address)
