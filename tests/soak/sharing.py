# SPDX-License-Identifier: GPL-3.0-or-later
"""The long run's jobs for a server that nobody watches."""

import contextlib
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
from gnuradio import fei
from gnuradio.fei.cli.env import exports
from pytest import approx

from support import drivers, pluggable
from support.files import FEI
from support.live import eventually, tuner
from support.rtl_tcp import FREQUENCY, GAIN, RATE, Client
from support.serving import TUNING, Served, free_address

from .jobs import CARRIER, EDGE, PATIENCE

RADIO = f"virtual:air=quiet,tones={CARRIER}", *TUNING

SOAPY_CLIENTS = f"""
import sys, numpy as np, SoapySDR as soapy
for _ in range(5):
    device, samples = soapy.Device("driver=fei,server=" + sys.argv[1]), np.zeros(100, "c8")
    device.setSampleRate(soapy.SOAPY_SDR_RX, 0, 25e3)
    device.setFrequency(soapy.SOAPY_SDR_RX, 0, {CARRIER})
    device.activateStream(stream := device.setupStream(soapy.SOAPY_SDR_RX, "CF32"))
    while abs(abs(samples[0]) - 0.1) > 1e-3:
        assert device.readStream(stream, [samples], 100, timeoutUs={PATIENCE * 10**6}).ret != -1
    device.closeStream(stream)
    device.close()
"""


def resumes(held, since):
    """Reads on to the first samples from after a loss."""
    flagged = False
    while True:
        data = held.data_port.read(timeout=PATIENCE)
        assert data and not data.eos, "the stream did not outlive the loss"
        flagged |= data.input_queue_flushed
        if data.time > since:
            break
    assert flagged, "the gap was not flagged"
    data = held.data_port.read(10 * EDGE, timeout=PATIENCE)
    assert np.allclose(abs(data.samples[EDGE:-EDGE]), 0.1, atol=1e-3)


def replugged_radios(_):
    with tempfile.TemporaryDirectory() as folder:
        (plug := Path(folder, "plug")).touch()
        with fei.open(pluggable.source(plug), reconnect=True) as radio:
            held = radio.acquire(tuner("RDC", drivers.CARRIER, 25e3))
            while True:
                time.sleep(1)
                plug.unlink()
                eventually(lambda: held.handle.away)
                since = fei.Time.now()
                plug.touch()
                resumes(held, since)
                yield {"replugs": 1}


def restarted_servers(_):
    arguments = *RADIO, "--listen", free_address()
    with contextlib.ExitStack() as client, contextlib.ExitStack() as server:
        url = server.enter_context(Served(*arguments)).url
        radio = client.enter_context(fei.open(url, reconnect=True))
        held = radio.acquire(tuner("RDC", CARRIER, 25e3))
        while True:
            time.sleep(10)
            server.close()
            since = fei.Time.now() + 0.2
            server.enter_context(Served(*arguments))
            resumes(held, since)
            yield {"restarts": 1}


def doors(_):
    with Served(*RADIO, "--rtl-tcp", "127.0.0.1:0") as served, fei.open(served.url) as radio:
        paths = os.environ | exports()
        has_module = "SOAPY_SDR_PLUGIN_PATH" in exports()
        stream = "stream", served.url, "--channel", f"{CARRIER}:25k", "--duration", "0.2"
        while True:
            for _ in range(10):
                with Client(served, (RATE, 50e3), (FREQUENCY, CARRIER - 2e3), (GAIN, 0)) as client:
                    eventually(lambda: client.hears(50e3) == (2e3, 0.1))
            piped = subprocess.run([*FEI, *stream], capture_output=True, check=True).stdout
            assert abs(np.frombuffer(piped, np.complex64)[-1]) == approx(0.1, abs=1e-3)
            if has_module:
                subprocess.run(
                    [sys.executable, "-c", SOAPY_CLIENTS, served.address], env=paths, check=True
                )
            eventually(lambda: not radio.holders())
            yield {"rtl_tcp clients": 10, "pipes": 1, "SoapySDR clients": 5 * has_module}
            time.sleep(5)


JOBS = [replugged_radios, restarted_servers, doors]
