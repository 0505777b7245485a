# SPDX-License-Identifier: GPL-3.0-or-later
"""Other projects' programs, unchanged, on driver=fei with the search paths of `fei env`."""

import json
import os
import subprocess
import sys
from contextlib import closing, contextmanager
from pathlib import Path

import numpy as np
import pytest
from gnuradio import fei, gr
from gnuradio.fei.cli.env import exports

from support.bank import noise, tone
from support.files import ROOT, program, write_sigmf
from support.serving import serve_here
from support.soapy_module import needs_module, thermometer

pytestmark = needs_module
ENVIRONMENT = os.environ | exports()

GR_SOAPY = """
import sys, gnuradio.fei.net.client  # which brings other copies of gRPC and protobuf
import numpy as np
from gnuradio import blocks, gr, soapy
source = soapy.source("driver=fei", "fc32", 1, sys.argv[1], "", [""], [""])
source.set_sample_rate(0, 48e3)
source.set_frequency(0, 100.2e6)
source.set_gain(0, 20)
top, sink = gr.top_block(), blocks.vector_sink_c()
top.connect(source, blocks.head(gr.sizeof_gr_complex, 4800), sink)
top.run()
spectrum = np.abs(np.fft.fft(sink.data())) / 4800
print(10 * spectrum.argmax(), round(spectrum.max(), 2))
"""


@contextmanager
def playing(folder, samples, center):
    """Gives the argument that names a server of these samples, at 1 MS/s."""
    captures = [{"sample_start": 0, "frequency": center}]
    write_sigmf(folder / "air", samples.astype(np.complex64), captures=captures)
    with fei.open(str(folder / "air.sigmf-meta")) as radio:
        server = serve_here(radio)
        with closing(server):
            yield "server=" + server.url.removeprefix("fei://")


def in_a_namespace(scenario, script="discovering.py"):
    if subprocess.run(["unshare", "-rn", "true"], capture_output=True).returncode:
        pytest.skip("this machine allows no network namespace")
    shell = 'PATH=$PATH:/usr/sbin; ip link set lo up && exec "$@"'
    python = sys.executable, Path(__file__).with_name(script), scenario
    path = os.pathsep.join([ENVIRONMENT["PYTHONPATH"], str(ROOT / "tests")])
    command = ["unshare", "-rn", "sh", "-c", shell, "sh", *python]
    subprocess.run(command, env=ENVIRONMENT | {"PYTHONPATH": path}, check=True)


def test_soapysdrutil_finds_a_server_only_when_told_to_and_probes_it():
    program("SoapySDRUtil")
    in_a_namespace("utility")


def need_uhd_soapysdr():
    folders = [*Path(gr.prefix()).glob("lib/*/uhd/modules")]
    folders += ENVIRONMENT["UHD_MODULE_PATH"].split(os.pathsep)
    if not any(Path(each, "libsoapySupport.so").exists() for each in folders):
        pytest.skip("uhd-soapysdr is not installed")


def test_the_stock_usrp_source_hears_the_stock_usrp_sink_on_time():
    need_uhd_soapysdr()
    in_a_namespace("flowgraph")


def test_one_server_feeds_every_door_at_once(tmp_path):
    need_uhd_soapysdr()
    program("rtl_433")
    in_a_namespace(tmp_path, "every_door.py")


def test_gr_soapy_gets_a_tone(tmp_path):
    pytest.importorskip("gnuradio.soapy")
    with playing(tmp_path, 0.05 * tone(203e3, 300_000, 1e6), 100e6) as server:
        command = [sys.executable, "-c", GR_SOAPY, server]
        assert subprocess.check_output(command, env=ENVIRONMENT).split() == [b"3000", b"0.5"]


def test_rtl_433_decodes_a_thermometer_that_is_60_db_below_full_scale(tmp_path):
    keyed = thermometer(181)
    air = 1e-3 * keyed * tone(330e3, len(keyed), 1e6) + 5e-5 * noise(len(keyed))
    with playing(tmp_path, air, 433.6e6) as server:
        command = [program("rtl_433"), "-d", f"driver=fei,{server}", "-F", "json", "-E", "quit"]
        result = subprocess.run(command, env=ENVIRONMENT, capture_output=True, text=True)
    assert result.stdout, result.stderr
    reading = json.loads(result.stdout.splitlines()[0])
    assert (reading["id"], reading["temperature_C"], reading["humidity"]) == (181, 21.5, 47)
