# SPDX-License-Identifier: GPL-3.0-or-later
"""The example driver against Osmocom's own rtl_tcp, which runs on the stand-in librtlsdr."""

import os
import runpy
import shutil
import socket
import subprocess
from pathlib import Path

import pytest
from gnuradio import fei

from support.live import eventually, tuner
from support.stand_ins import FOLDER_VARIABLE, heard, read

EXAMPLE = Path(__file__).parents[2] / "gr-fei/examples/rtl_tcp_driver.py"
TONE = 433.93e6


@pytest.fixture
def rtl_tcp():
    """Starts the server, and gives its process and port."""
    started = []

    def start():
        if not shutil.which("rtl_tcp"):
            pytest.skip("rtl_tcp is not installed")
        with socket.create_server(("127.0.0.1", 0)) as free:
            port = free.getsockname()[1]
        # Preloaded, so that a real dongle is never reached instead.
        library = f"{os.environ[FOLDER_VARIABLE]}/librtlsdr.so.0"
        preload = " ".join([os.environ.get("LD_PRELOAD", ""), library])
        started.append(
            subprocess.Popen(
                ["rtl_tcp", "-a", "127.0.0.1", "-p", str(port), "-s", "2400000"],
                env={**os.environ, "LD_PRELOAD": preload, "FEI_STAND_IN_TONE": str(TONE)},
            )
        )
        return started[-1], port

    yield start
    for each in started:
        each.kill()
        each.wait()


def test_the_example_driver_hears_a_tone_retunes_and_reports_a_lost_server(rtl_tcp):
    server, port = rtl_tcp()
    example, drivers = runpy.run_path(str(EXAMPLE))["RtlTcp"], []

    def connects():
        try:
            drivers.append(example(port=port))
        except ConnectionRefusedError:
            return False
        return True

    eventually(connects)
    with fei.open(drivers[0], center_frequency=433.5e6, gain=20) as radio:
        wide = radio.acquire(tuner("ARDC"))
        read(wide, 1)
        assert heard(read(wide)) == pytest.approx(TONE, abs=50)
        wide.control_port.center_frequency = 434.2e6
        while (data := read(wide)).sri.keywords["CHAN_RF"] != 434.2e6:
            pass
        assert heard(data) == pytest.approx(TONE, abs=50)
        server.kill()
        eventually(lambda: radio.fault)
