# SPDX-License-Identifier: GPL-3.0-or-later
"""A newcomer's slips do what was meant, or are answered with what to write."""

import socket
import subprocess

import numpy as np
import pytest
from gnuradio import fei
from gnuradio.fei import redhawk
from gnuradio.fei.cli import grc, main
from gnuradio.fei.net.server.rtl_tcp import rtl_tcp_address

from support.files import FEI


@pytest.fixture
def bare(tmp_path):
    np.ones(1000, np.complex64).tofile(path := tmp_path / "bare.cf32")
    return str(path)


@pytest.mark.parametrize(
    ("source", "advice"),
    [
        ("virtaul", "write virtual$"),
        ("localhost:49490", "write fei://localhost:49490$"),
        ("driver=rtlsdr", "write soapy:driver=rtlsdr$"),
        (".", "name a recording in it"),
        ("python:dongle.py", "python:MODULE.CLASS$"),
    ],
)
def test_a_source_that_is_nearly_right(source, advice):
    with pytest.raises(fei.SourceError, match=advice):
        fei.open(source)


def test_a_server_that_is_not_running():
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        with pytest.raises(fei.SourceError, match="start fei serve"):
            fei.open(f"fei://127.0.0.1:{deaf.getsockname()[1]}")


def test_a_bare_port_is_on_loopback():
    assert rtl_tcp_address("1235", insecure=False) == ("127.0.0.1", 1235)


def test_a_setting_on_the_radio_itself(caplog):
    with fei.open("virtual") as radio:
        assert "changes nothing" not in caplog.text
        radio.sample_rate = 1e6
    assert "control_port.output_sample_rate" in caplog.text


def test_a_recording_with_no_centre(bare):
    with fei.open(bare, sample_rate=1e6) as recording:
        for frequency, advice in (912e6, "--center"), (600e3, "choose a channel within it"):
            with pytest.raises(fei.AllocationRefused, match=advice):
                recording.acquire(fei.TunerAllocation(center_frequency=frequency))


def test_megahertz_with_no_unit(tmp_path, bare, caplog):
    channel = "--channel", "146.52:25k", "--duration", "0.005"
    assert main(["record", bare, "--rate", "100k", *channel, "--out", str(tmp_path / "a")]) == 0
    assert "for MHz" not in caplog.text
    assert main(["record", "virtual", "--rate", "1M", *channel, "--out", str(tmp_path / "b")]) == 0
    assert "write 146.52M" in caplog.text


def test_two_channels_for_one_pipe(bare):
    channels = "--channel", "0:10k", "--channel", "0:20k"
    done = subprocess.run([*FEI, "stream", bare, "--rate", "100k", *channels], capture_output=True)
    assert len(done.stdout) == 200 * 8
    assert b"only the last, channel 0:20k" in done.stderr


def test_a_scan_named_for_its_picture(tmp_path):
    picture = tmp_path / "band.png"
    assert main(["scan", "virtual", "100M:100.5M", "--rate", "1M", "--out", str(picture)]) == 0
    assert picture.is_file() and picture.with_suffix(".csv").is_file()


def test_the_examples_open_on_that_of_first_steps(tmp_path):
    assert grc._copy_examples(tmp_path)[0] == str(tmp_path / "two_stations.grc")


@pytest.mark.parametrize("reconnect", [False, True])  # True gives a server's control port
def test_a_setting_under_another_name_or_on_the_block(reconnect, caplog):
    with fei.open("virtual", sample_rate=1e6, reconnect=reconnect) as radio:
        block = fei.rdc(radio, center_frequency=100e6, sample_rate=25e3)
        with pytest.raises(AttributeError, match="write output_sample_rate"):
            block.control_port.sample_rate = 50e3
        with pytest.raises(AttributeError, match="write output_sample_rate"):
            _ = block.control_port.sample_rate
        assert "changes nothing" not in caplog.text
        block.center_frequency = 100.1e6
        assert "set control_port.center_frequency" in caplog.text


@pytest.mark.parametrize(
    "command",
    [
        "record virtual --out x",
        "record virtual --channel 100M:25k --out -",
        "scan virtual 99M:100M --sweeps -1 --out x",
        "serve",
    ],
)
def test_wrong_usage_has_its_own_status(command):
    assert main(command.split()) == 2


@pytest.mark.parametrize(
    ("line", "advice"), [("rate = 2.4M", "needs quotes"), ("fixed = true", "move it above")]
)
def test_a_line_added_to_a_configuration(tmp_path, capsys, line, advice):
    (path := tmp_path / "serve.toml").write_text(f'[[radio]]\nsource = "virtual"\n{line}')
    assert main(["serve", "--config", str(path)]) == 1
    assert advice in capsys.readouterr().err


@pytest.mark.parametrize("option", ["ca", "token_file"])
def test_a_tilde_in_an_address(tmp_path, monkeypatch, option):
    monkeypatch.setenv("HOME", str(tmp_path))
    with pytest.raises(fei.SourceError, match=f"{tmp_path}/absent"):
        fei.open(f"fei://127.0.0.1:1?{option}=~/absent")


def test_a_space_in_a_pool():
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        port = deaf.getsockname()[1]
        with pytest.raises(fei.SourceError, match="start fei serve"):
            fei.open(f"fei://127.0.0.1:{port}, fei://localhost:{port}")


def test_a_name_where_a_radio_belongs():
    with pytest.raises(fei.BadParameterException, match=r"fei\.open\('virtual'\)"):
        redhawk.Device("virtual")
