# SPDX-License-Identifier: GPL-3.0-or-later
"""UHD's own programs, unmodified."""

import re
import subprocess
from pathlib import Path

import pytest
from gnuradio import gr

from support.files import program
from support.virtual import ENVIRONMENT, MODELS

EXAMPLES = [Path(gr.prefix(), folder, "uhd/examples") for folder in ("libexec", "lib", "lib64")]


def run(name, *arguments, device="channels=2"):
    command = [program(name, *EXAMPLES), "--args", f"type=fei_virtual,{device}", *arguments]
    done = subprocess.run(command, env=ENVIRONMENT, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


def test_uhd_usrp_probe():
    printed = run("uhd_usrp_probe", device="channels=8,mboards=2,gpsdo=1")
    assert printed.count("RX Frontend:") == printed.count("TX Frontend:") == 8
    assert "gps_gpgga" in printed


@pytest.mark.parametrize("model", MODELS)
def test_uhd_usrp_probe_on_a_model(model):
    assert f"mboard: {model}" in run("uhd_usrp_probe", device=f"model={model}").lower()


@pytest.mark.parametrize("model", ["b210", "x310"])
def test_rx_timed_samples_on_a_model(model):
    arguments = "--secs", "0.5", "--rate", "1e6", "--channels", "0,1"
    printed = run("rx_timed_samples", *arguments, device=f"model={model}")
    assert sum(map(int, re.findall(r"Received packet: (\d+)", printed))) == 10_000


def test_test_messages():
    printed = run("test_messages", "--ntests", "8", "--test-chain")
    results = re.findall(r"(\d+) successes, +(\d+) failures", printed)
    assert [sum(map(int, column)) for column in zip(*results, strict=True)] == [8, 0]


def test_test_timed_commands():
    printed = run("test_timed_commands", device="speed=0.25")
    assert "expected time delta: 0.000000 us" in printed.replace("-0.0", "0.0")
    assert "first packet: 0.000000 us" in printed.replace("-0.0", "0.0")


def test_rx_timed_samples():
    printed = run("rx_timed_samples", "--secs", "0.5", "--channels", "0,1")
    assert "0 full secs, 0.500000 frac secs" in printed
    assert sum(map(int, re.findall(r"Received packet: (\d+)", printed))) == 10_000


@pytest.mark.parametrize(
    "command", [["tx_timed_samples"], ["tx_bursts", "--freq", "915e6", "--channels", "0,1"]]
)
def test_timed_transmission(command):
    assert "burst ACK... success" in run(*command, "--secs", "0.5")


def test_benchmark_rate():
    rates = "--rx_rate", "1e6", "--tx_rate", "1e6", "--tx_cpu", "sc16"
    printed = run("benchmark_rate", *rates, "--duration", "0.5", "--tx_delay", "0.5")
    counts = {name: int(n) for name, n in re.findall(r"Num ([^:]+): +(\d+)", printed)}
    assert counts.pop("received samples") > 100_000
    assert counts.pop("transmitted samples") > 100_000
    assert not any(counts.values()), counts
