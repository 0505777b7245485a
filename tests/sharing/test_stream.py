# SPDX-License-Identifier: GPL-3.0-or-later
"""`fei stream`, and standard input as a source."""

import subprocess
from types import SimpleNamespace

import numpy as np
import pytest
from gnuradio.fei.recordings import raw_coder

from support.files import FEI, read_sigmf, write_sigmf

RATE, COUNT = 200e3, 40_000
TONE = (0.01 * np.exp(2j * np.pi * 11e3 / RATE * np.arange(COUNT))).astype(np.complex64)
BYTES = TONE.tobytes()
PIPED = "-", "--format", "cf32", "--rate", "200k", "--center", "100M", "--channel", "100.01M:20k"


def fei(*arguments, given=BYTES):
    done = subprocess.run([*FEI, *map(str, arguments)], input=given, capture_output=True)
    return done.returncode, done.stdout, done.stderr.decode()


@pytest.mark.parametrize(
    "name, element, zero, full_scale, gain",
    [("cf32", "<f4", 0, 1, 0), ("cs16", "<i2", 0, 32768, 20), ("cu8", "u1", 128, 128, 38)],
)
def test_a_pipe_in_and_a_pipe_out(name, element, zero, full_scale, gain):
    status, out, log = fei("stream", *PIPED, "--out-format", name, "--out-gain", gain)
    assert (status, log) == (0, "")
    samples = (np.frombuffer(out, element).astype(float) - zero).view(complex) / full_scale
    expected = 0.01 * 10 ** (gain / 20) * np.exp(2j * np.pi * np.arange(4000) / 20)
    assert len(samples) == 4000
    assert abs(samples - expected)[200:-200].max() < (1 / full_scale if gain else 1e-5)


def test_a_gain_that_does_not_suit_is_told_and_auto_fills_the_format():
    assert "faint: try --out-gain 3" in fei("stream", *PIPED, "--out-format", "cs8")[2]
    assert "were clipped" in fei("stream", *PIPED, "--out-format", "cs8", "--out-gain", 50)[2]
    _, out, log = fei("stream", *PIPED, "--out-format", "cs8", "--out-gain", "auto")
    assert not log and 100 < abs(np.frombuffer(out, "i1")).max() < 127


def test_a_gap_is_told_and_a_duration_is_exact(tmp_path):
    captures = [
        {"sample_start": 0, "frequency": 100e6, "datetime": "2026-01-01T00:00:00Z"},
        {"sample_start": COUNT // 2, "frequency": 100e6, "datetime": "2026-01-01T00:00:01Z"},
    ]
    path = write_sigmf(tmp_path / "gap", TONE, rate=RATE, captures=captures)
    status, out, log = fei("stream", path, "--channel", "100M:20k", "--duration", 1.05)
    assert status == 0 and len(out) == 8 * 3000
    assert log == "fei: 0.900000 s are missing before sample 2000\n"


def test_standard_input_comes_in_any_pieces_and_is_recorded(tmp_path):
    command = [*FEI, "record", *PIPED, "--out", tmp_path]
    with subprocess.Popen(command, stdin=subprocess.PIPE, bufsize=0) as process:
        for at in range(0, TONE.nbytes, 1001):
            process.stdin.write(BYTES[at : at + 1001])
    assert process.returncode == 0
    expected = 0.01 * np.exp(2j * np.pi * np.arange(4000) / 20)
    assert abs(read_sigmf(tmp_path / "100010000Hz")[1] - expected)[200:-200].max() < 1e-5


def test_a_reader_that_leaves_ends_it_quietly():
    command = [*FEI, "stream", "virtual", "--channel", "100.3M:25k"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE) as process:
        assert len(process.stdout.read(8000)) == 8000
        process.stdout.close()
        assert (process.stderr.read(), process.wait()) == (b"", 0)


@pytest.mark.parametrize(
    "arguments, given, cause",
    [
        (("stream", "-", *PIPED[3:]), b"", "give the --format"),
        (("stream", *PIPED), BYTES[:-3], "5 of 8 bytes"),
        (("stream", *PIPED), b"", "no samples"),
        (("record", *PIPED, "--out", "-"), b"", "use fei stream"),
    ],
    ids=["format", "truncated", "empty", "record"],
)
def test_bad_input_is_named(arguments, given, cause):
    status, _, log = fei(*arguments, given=given)
    assert status == (2 if "--out" in arguments else 1)
    assert cause in log and "Traceback" not in log


def test_a_stream_with_no_end_is_told_once_that_it_is_faint(monkeypatch, caplog):
    clock = SimpleNamespace(monotonic=lambda: second)
    monkeypatch.setattr(raw_coder, "time", clock)
    warnings = raw_coder.LevelWarnings(coder := raw_coder.RawCoder("cu8"))
    for second in range(20):
        coder.code(np.full(10, 0.001, np.complex64), 10)
        warnings.check()
        assert len(caplog.messages) == (second >= 5)
    assert caplog.messages == ["the samples have been faint so far: try --out-gain 58"]
