# SPDX-License-Identifier: GPL-3.0-or-later
"""The released examples and manual still run, and what the release stored still opens.

The files in released/ are as users have them: never edit one.
"""

import shlex
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from gnuradio import fei
from gnuradio.fei import cli

from support.files import FEI, ROOT, read_sigmf
from support.graphs import run_in

RELEASED = Path(__file__).with_name("released")
FLOWGRAPHS = sorted(RELEASED.glob("examples/*.grc"))
RECORDING = RELEASED / "stored/Beacon.sigmf-meta"  # of a tone 250 Hz above its centre


def output_of(folder, *command):
    result = subprocess.run(command, cwd=folder, capture_output=True, text=True)
    assert result.returncode == 0, result.stderr
    return result.stdout


@pytest.mark.parametrize("page", sorted(RELEASED.glob("manual/*.py.txt")), ids=lambda p: p.stem)
def test_the_manuals_code(page, tmp_path):
    output_of(tmp_path, sys.executable, page)


@pytest.mark.parametrize("command", (RELEASED / "manual/commands.txt").read_text().splitlines())
def test_the_manuals_commands(command, tmp_path):
    assert output_of(tmp_path, *FEI, *shlex.split(command)[1:])


@pytest.mark.parametrize("name", ["find_bearing", "steer_beam"])
def test_an_example_script(name, tmp_path):
    script = RELEASED / f"examples/{name}.py.txt"
    assert output_of(tmp_path, sys.executable, script, "--bearing", "-35").split()[-1][:3] == "-35"


@pytest.fixture(scope="module")
def compiled(tmp_path_factory):
    folder = tmp_path_factory.mktemp("released")
    run_in(folder, "grcc", "-o", ".", *FLOWGRAPHS)
    return folder


@pytest.mark.parametrize("name", [path.stem for path in FLOWGRAPHS])
def test_an_example_flowgraph(compiled, name):
    run_in(compiled, sys.executable, ROOT / "tests/flowgraphs/drive_example.py", name, "released")


def test_a_stored_recording():
    request = fei.TunerAllocation("RDC", center_frequency=100.30025e6, sample_rate=1000)
    with fei.open(RECORDING) as recording:
        assert recording.duration == 0.128
        blocks = list(recording.acquire(request).data_port)
    assert blocks[0].time == fei.Time.fromisoformat("2026-12-24T10:53:45.061635Z")
    samples = np.concatenate([each.samples for each in blocks])
    assert len(samples) == 128 and samples[40:90] == pytest.approx(samples[64], rel=0.01)
    assert abs(samples[64]) == pytest.approx(0.1, rel=0.01)


def test_a_stored_plan(tmp_path):
    np.zeros(1000, np.complex64).tofile(tmp_path / "wide.cf32")
    source = [str(tmp_path / "wide.cf32"), "--center", "100.3M", "--rate", "10k"]
    plan = ["--plan", str(RELEASED / "stored/plan.csv")]
    assert cli.main(["record", *source, *plan, "--out", str(tmp_path)]) == 0
    for name, frequency, rate in ("Beacon", 100.3e6, 2000), ("Upper", 100.3005e6, 2500):
        written, _ = read_sigmf(tmp_path / f"{name}.sigmf-meta")
        assert written.get_captures()[0]["core:frequency"] == frequency
        assert written.get_global_field("core:sample_rate") == rate
