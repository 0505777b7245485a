# SPDX-License-Identifier: GPL-3.0-or-later
import json
import signal
import subprocess
import time
import wave
from fractions import Fraction

import numpy as np
import pytest
from gnuradio.fei.cli import main
from scipy import signal as dsp

from support.bank import decibels, noise, tone
from support.files import FEI, read_sigmf, shared_data, write_sigmf


def record(source, out, *arguments):
    return main(["record", str(source), "--out", str(out), *arguments])


def inner_band(samples):
    """Less the transition band, where two good filters differ."""
    return dsp.fftconvolve(samples, dsp.firwin(201, 0.75, window=("kaiser", 10)), "same")


def assert_is_the_channel(path, wideband, input_rate, offset, rate):
    """Against SciPy's mix, filter and decimate, in float64."""
    recording, samples = read_sigmf(path)
    assert recording.sample_rate == rate
    assert len(samples) == np.ceil(len(wideband) * rate / input_rate)
    ratio = Fraction(rate, input_rate)
    mixed = wideband * tone(-offset, len(wideband), input_rate)
    taps = dsp.firwin(40 * ratio.denominator + 1, 1 / ratio.denominator, window=("kaiser", 11))
    theirs = inner_band(dsp.resample_poly(mixed, ratio.numerator, ratio.denominator, window=taps))
    assert decibels((inner_band(samples) - theirs)[120:-120], theirs) < -70
    return recording


def test_utility_meters(tmp_path, capsys):
    source = shared_data("meters.cu8")
    channels = ["--channel", "912.6705M:125k", "--channel", "911.9573M:96k"]
    assert record(source, tmp_path, "--center", "912.6M", "--rate", "2359296", *channels) == 0
    wideband = (np.fromfile(source, np.uint8).reshape(-1, 2) / 128 - 1) @ [1, 1j]
    for frequency, rate in (912_670_500, 125_000), (911_957_300, 96_000):
        path = tmp_path / f"{frequency}Hz.sigmf-meta"
        recording = assert_is_the_channel(path, wideband, 2_359_296, frequency - 912.6e6, rate)
        [capture] = recording.get_captures()
        assert capture["core:frequency"] == frequency
        assert "core:datetime" not in capture
    assert "912.6705 MHz  125 kS/s  100 kHz    15158" in capsys.readouterr().out


def test_ft8_out_of_a_real_valued_wav(tmp_path):
    source = shared_data("ft8_20m.wav")
    assert record(source, tmp_path, "--channel", "733:200", "--channel", "1500:3000") == 0
    with wave.open(str(source)) as file:
        audio = np.frombuffer(file.readframes(file.getnframes()), "<i2") / 32768
    for frequency, rate in (733, 200), (1500, 3000):
        assert_is_the_channel(tmp_path / f"{frequency}Hz.sigmf-meta", audio, 12000, frequency, rate)


@pytest.fixture
def source(tmp_path):
    captures = [
        {"sample_start": 0, "frequency": 100e6, "datetime": "2024-01-01T00:00:00Z"},
        {"sample_start": 100_000, "frequency": 100.1e6},
        {"sample_start": 200_000, "datetime": "2024-01-01T00:00:07.000000125Z"},
    ]
    return write_sigmf(tmp_path / "in", noise(300_000).tobytes(), captures=captures)


def test_a_new_segment_at_each_retune_and_gap(source, tmp_path):
    assert record(source, tmp_path / "out", "--channel", "100.2M:25k:10k") == 0
    recording, samples = read_sigmf(tmp_path / "out/100200000Hz.sigmf-meta")
    assert len(samples) == 7500
    captures = recording.get_captures()
    assert [(each["core:sample_start"], each["core:datetime"]) for each in captures] == [
        (0, "2024-01-01T00:00:00.000000Z"),
        (2500, "2024-01-01T00:00:00.100000Z"),
        (5000, "2024-01-01T00:00:07.000000125Z"),
    ]


def test_duration_and_the_same_frequency_twice(source, tmp_path):
    channels = ["--channel", "100.2M:25k", "--channel", "100.2M:44100"]
    assert record(source, tmp_path, *channels, "--duration", "0.05") == 0
    names = "100200000Hz", "100200000Hz_2"
    assert [len(read_sigmf(tmp_path / name)[1]) for name in names] == [1250, 2205]


@pytest.mark.parametrize(
    ("name", "arguments", "cause"),
    [
        ("a.cu8", ["--channel", "0:1k"], "sample rate"),
        ("odd.cu8", ["--rate", "1M", "--channel", "0:1k"], "truncated"),
        ("a.bin", ["--rate", "1M", "--channel", "0:1k"], "--format"),
        ("absent.cu8", ["--rate", "1M", "--channel", "0:1k"], "No such file"),
        ("a.cu8", ["--rate", "1M", "--channel", "0:1k", "--channel", "2M:1k"], "outside the band"),
        ("a.cu8", ["--rate", "1M", "--channel", "0:2M"], "not 2 MS/s"),
        ("a.cu8", ["--rate", "1M", "--channel", "0:1k:2k"], "channel 0:1k:2k"),
        ("a.cu8", ["--rate", "1M"], "at least one"),
    ],
)
def test_bad_input_gives_one_line_and_writes_nothing(tmp_path, capsys, name, arguments, cause):
    for made, size in ("a.cu8", 100), ("a.bin", 100), ("odd.cu8", 101):
        (tmp_path / made).write_bytes(bytes(size))
    status = record(tmp_path / name, tmp_path / "out", *arguments)
    assert status == (1 if "--channel" in arguments else 2)
    [line] = capsys.readouterr().err.splitlines()
    assert cause in line
    assert not (tmp_path / "out").exists()


def test_nothing_is_overwritten(source, tmp_path, capsys):
    (tmp_path / "100300000Hz.sigmf-data").write_text("precious")
    assert record(source, tmp_path, "--channel", "100.2M:25k", "--channel", "100.3M:25k") == 1
    assert "100300000Hz.sigmf-data: it exists" in capsys.readouterr().err
    assert [path.read_text() for path in tmp_path.glob("100*")] == ["precious"]


def test_a_full_disk_gives_one_line_and_leaves_recordings_that_open(tmp_path):
    (tmp_path / "a.cs8").write_bytes(bytes(8_000_000))
    command = ["record", "a.cs8", "--rate", "1M", "--channel", "0:1M", "--channel", "1k:1k"]
    # A limit on file size fails a write part of the way through, as a full disk does.
    result = subprocess.run(
        ["prlimit", "--fsize=20000003", *FEI, *command, "--out", "out"],
        cwd=tmp_path, capture_output=True, text=True,
    )  # fmt: skip
    assert (result.returncode, result.stderr) == (1, "fei: out/0Hz.sigmf-data: File too large\n")
    assert (tmp_path / "out/0Hz.sigmf-data").stat().st_size % 8 == 0
    assert len(read_sigmf(tmp_path / "out/0Hz")[1]) > 0


@pytest.mark.parametrize("how", [signal.SIGINT, signal.SIGTERM, signal.SIGKILL])
def test_an_interrupted_recorder_leaves_recordings_that_open(tmp_path, how):
    with (tmp_path / "a.cs8").open("wb") as file:
        file.truncate(1 << 36)  # sparse, and an hour long
    command = [*FEI, "record", "a.cs8", "--rate", "10M", "--out", "out"]
    command += ["--channel", "1M:25k", "--channel", "2M:44100"]
    with subprocess.Popen(command, cwd=tmp_path, stdout=subprocess.PIPE) as run:
        paths = [tmp_path / f"out/{mega}000000Hz.sigmf-meta" for mega in (1, 2)]
        while not all(path.exists() and path.stat().st_size for path in paths):
            assert run.poll() is None
            time.sleep(0.02)
        run.send_signal(how)
        table = run.communicate()[0].decode()
    assert run.returncode == (-how if how == signal.SIGKILL else 130)
    for path in paths:
        count = len(read_sigmf(path)[1])
        assert count > 0
        assert how == signal.SIGKILL or f" {count} " in table


def test_probe(source, capsys):
    assert main(["probe", str(source)]) == 0
    assert "DBOT        100 MHz  1 MHz" in capsys.readouterr().out
    assert main(["probe", str(source), "--json"]) == 0
    [bank] = json.loads(capsys.readouterr().out)["devices"]
    assert (bank["sample_rate"], bank["devices"][0]["tuner_type"]) == (1e6, "RDC")
