# SPDX-License-Identifier: GPL-3.0-or-later
"""The commands, on the virtual USRP."""

import csv
import json
import subprocess
from itertools import pairwise

import numpy as np
import pytest
import sigmf
from gnuradio import fei
from gnuradio.fei.cli import main, scan

PNG = b"\x89PNG"


def test_record_tunes_a_radio_to_hold_its_channels(tmp_path):
    channels = ["--channel", "100.1M:25k", "--channel", "98.5M:250k"]
    source = ["uhd:type=fei_virtual,serial=RECORD,speed=0.5", "--duration", "0.05", "--gain", "6"]
    assert main(["record", *source, *channels, "--out", str(tmp_path)]) == 0
    for name, count, level in ("100100000Hz", 1250, -24), ("98500000Hz", 12_500, -18):
        recording = sigmf.fromfile(tmp_path / name)
        recording.validate()
        samples = recording.read_samples()
        assert len(samples) == count
        assert 20 * np.log10(np.median(abs(samples))) == pytest.approx(level, abs=0.2)


@pytest.mark.parametrize("driver", ["uhd:", "soapy:driver=uhd,"])
def test_scan_writes_rtl_powers_layout(tmp_path, driver):
    source = f"{driver}type=fei_virtual,air=quiet,noise=-80,tones=431.5e6:-20/434.2e6:-40"
    assert (
        main(["scan", source, "430M:435M", "--rate", "2M", "--sweeps", "2", "--out", str(tmp_path)])
        == 0
    )
    rows = list(csv.reader((tmp_path / "scan.csv").open(), skipinitialspace=True))
    edges = [430_000_000, 431_600_000, 433_200_000, 434_800_000, 435_000_000]
    assert [(int(row[2]), int(row[3])) for row in rows] == list(pairwise(edges)) * 2
    assert {(row[4], row[5]) for row in rows} == {("10000.00", "20000")}
    levels = np.array([float(cell) for row in rows[:4] for cell in row[6:]])
    assert levels[[150, 420]] == pytest.approx([-20, -40], abs=0.1)
    assert np.delete(levels, [*range(147, 154), *range(417, 424)]).max() < -90
    assert (tmp_path / "scan.png").read_bytes().startswith(PNG)


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["virtual", "5G:7G"], "tunes from"),
        (["virtual", "100M:2G:1"], "too much"),
        (["meters.cu8", "100M:200M"], "must be a radio"),
    ],
)
def test_a_scan_that_cannot_be_made_writes_nothing(tmp_path, capsys, arguments, cause):
    assert main(["scan", *arguments, "--out", str(tmp_path)]) == 1
    assert cause in capsys.readouterr().err
    assert not list(tmp_path.iterdir())


def test_probe_lists_radios_by_a_source_that_opens(capsys):
    assert main(["probe", "--find", "type=fei_virtual", "--json"]) == 0
    [radio] = json.loads(capsys.readouterr().out)
    assert radio["source"] == "uhd:type=fei_virtual,serial=VIRTUAL"
    assert main(["probe", radio["source"]]) == 0
    assert "ARDC" in capsys.readouterr().out


def test_env_lets_uhds_own_tools_find_the_virtual_usrp():
    script = 'eval "$(fei env)"; uhd_find_devices --args type=fei_virtual'
    assert "VIRTUAL" in subprocess.check_output(["sh", "-c", script], text=True)


def test_the_demo_records_every_signal_of_the_scene(tmp_path, capfd, caplog):
    assert main(["demo", "--out", str(tmp_path)]) == 0
    printed = "".join(capfd.readouterr()) + caplog.text
    assert ":error:" not in printed and "DC offset" not in printed
    assert printed.count("it overlaps stream 'urgent'") == 3
    [folder] = tmp_path.iterdir()
    found = sorted(int(path.name.split("Hz")[0]) / 1e6 for path in folder.glob("*Hz.sigmf-meta"))
    assert found == [97.3, 98.5, 99.6, 100.1, 100.3, 101.9, 103.2]
    assert (folder / "spectrum.png").read_bytes().startswith(PNG)
    assert (folder / "transmit.png").read_bytes().startswith(PNG)


@pytest.mark.parametrize("rate", [[], ["--rate", "1M"]])
def test_record_gives_far_apart_channels_a_feed_each(tmp_path, capsys, rate):
    arguments = ["--channel=100.3M:25k", "--channel=433.92M:25k", "--duration=0.01", *rate]
    assert main(["record", "virtual", *arguments, f"--out={tmp_path}"]) == 1
    assert "433.93 MHz is outside the band" in capsys.readouterr().err
    assert main(["record", "virtual:channels=2", *arguments, f"--out={tmp_path}"]) == 0
    assert [path.stat().st_size for path in tmp_path.glob("*-data")] == [2000, 2000]


def test_grc_says_that_it_needs_a_display(monkeypatch, capsys):
    for name in "DISPLAY", "WAYLAND_DISPLAY":
        monkeypatch.delenv(name, raising=False)
    assert main(["grc"]) == 1 and "needs a display" in capsys.readouterr().err


def test_scan_passes_over_a_radio_that_is_busy():
    with fei.Allocator(fei.open("virtual"), fei.open("virtual")) as radios:
        busy = radios.acquire(fei.TunerAllocation("ARDC", center_frequency=433e6))
        tuner = scan._allocate(radios, 99e6, 101e6)
        assert tuner.device is not busy.device and tuner.allocated.center_frequency == 99e6
        with pytest.raises(fei.Error, match="cannot scan that range"):
            scan._allocate(radios, 99e6, 101e6)
