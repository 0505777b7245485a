# SPDX-License-Identifier: GPL-3.0-or-later
"""`fei transmit`, on a virtual USRP that the test holds open too, to read its air."""

import subprocess
import sys
import time
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
from gnuradio.fei import Time
from gnuradio.fei.bindings import uhd, virtual_usrp
from gnuradio.fei.cli import main

from support.transmitting import ramp
from support.virtual import virtual_args


@pytest.fixture
def send(tmp_path):
    # A slow clock, so that a busy computer is never late.
    serial, args = virtual_args(clock="wall", speed=0.5)
    args = f"type=fei_virtual,{args}"
    radio = uhd.usrp(args)

    def run(samples, *options, name="burst.cf32"):
        samples.tofile(tmp_path / name)
        code = main(["transmit", f"uhd:{args}", str(tmp_path / name), "--rate", "100k", *options])
        return code, virtual_usrp.control(serial).transmissions()

    run.radio, run.serial = radio, serial
    yield run
    del radio, run.radio


def test_frequency_gain_start_and_repeat(send, capsys):
    options = "--frequency", "915M", "--gain", "7", "--repeat", "3", "--start", "0.4"
    code, [burst] = send(ramp(700), *options)
    assert (code, burst.frequency, burst.gain, burst.ends_burst) == (0, 915e6, 7, True)
    assert np.array_equal(burst.samples, np.tile(ramp(700), 3))
    first, last = capsys.readouterr().out.splitlines()
    assert abs(burst.time - Time.fromisoformat(first.split()[-1])) <= 0.5 / 100e3
    assert last == "Sent 2,100 samples (0.021 s)"


def test_a_start_beyond_the_horizon_is_waited_for(send, monkeypatch):
    start = Time(Time.now().whole + 7200)

    def sleep(seconds):
        if start - send.radio.now() > 10:
            send.radio.set_time(start - 0.5, False)
        time.sleep(seconds)

    monkeypatch.setattr("gnuradio.fei.cli.transmit.time", SimpleNamespace(sleep=sleep))
    code, [burst] = send(ramp(100), "--frequency", "915M", "--start", start.isoformat())
    assert code == 0 and abs(burst.time - start) <= 0.5 / 100e3


def test_with_no_start_a_late_beginning_is_no_error(send, monkeypatch):
    monkeypatch.setattr("gnuradio.fei.cli.transmit._HEAD_START", -1)
    code, [burst] = send(ramp(100), "--frequency", "915M")
    assert code == 0 and np.array_equal(burst.samples, ramp(100))


def test_integer_files_are_scaled(send):
    code, [burst] = send(np.array([16384, -16384], "<i2"), "--center", "915M", name="a.cs16")
    assert (code, list(burst.samples)) == (0, [0.5 - 0.5j])


@pytest.mark.parametrize(
    ("samples", "options", "cause"),
    [
        (ramp(10), [], "give --frequency"),
        (ramp(10), ["--frequency", "9G"], "tunes from"),
        (ramp(10), ["--frequency", "915M", "--gain", "99"], "gain may be"),
        (ramp(10), ["--frequency", "915M", "--start", "2001-01-01T00:00:00Z"], "late"),
        (ramp(10, np.nan), ["--frequency", "915M"], "NaN"),
    ],
)
def test_nothing_is_sent_after_a_mistake(send, capsys, samples, options, cause):
    assert send(samples, *options) == (1, [])
    assert cause in capsys.readouterr().err


def test_a_start_in_1970_does_not_mean_now(send, capsys):
    with pytest.raises(SystemExit, match="2"):
        send(ramp(10), "--frequency", "915M", "--start", "1970-01-01T00:00:00Z")
    assert "nor a UTC time" in capsys.readouterr().err


def test_the_beam_example_finds_the_reflector():
    example = Path(__file__).parents[2] / "gr-fei/examples/steer_beam.py"
    output = subprocess.check_output([sys.executable, example, "--bearing", "-35"], text=True)
    assert output.splitlines()[-1] == "The echo is strongest at -35°"


def test_it_takes_a_transmitters_settings(send):
    options = "--ppm", "50", "--lo-offset", "2M", "--normalized-gain", "0.5", "--antenna", "TX/RX"
    code, [burst] = send(ramp(700), "--frequency", "915M", *options)
    assert (code, burst.gain) == (0, 15)
    assert burst.lo == pytest.approx(915e6 / (1 + 50e-6) + 2e6, abs=1e3)


def test_ctrl_c_gives_a_summary(send, monkeypatch, capsys, caplog):
    presses = iter([True])

    def sleep(seconds):
        time.sleep(seconds)
        if virtual_usrp.control(send.serial).transmissions() and next(presses, None):
            raise KeyboardInterrupt

    monkeypatch.setattr("gnuradio.fei.cli.transmit.time", SimpleNamespace(sleep=sleep))
    code, bursts = send(ramp(700), "--frequency", "915M", "--repeat")
    sent = sum(len(each.samples) for each in bursts)
    assert code == 130 and not caplog.text
    assert f"Stopped after {sent:,} samples" in capsys.readouterr().out
