# SPDX-License-Identifier: GPL-3.0-or-later
"""`fei record` with a start, a split, a squelch or a format, as the sigmf package reads it."""

import json
import subprocess
import time

import numpy as np
import pytest
from gnuradio import fei
from gnuradio.fei.cli import main
from gnuradio.fei.recordings import sigmf_recorder

from support.bank import noise
from support.files import FEI, read_sigmf, shared_data, write_sigmf

pytestmark = pytest.mark.filterwarnings("error:.*extension")
START = fei.Time.fromisoformat("2024-01-01T11:59:59.9Z")
BURSTS = (50_000, 60_000), (90_000, 120_000), (250_000, 251_000)  # at 1 MS/s


def record(source, out, *arguments, channel="100M:50k"):
    return main(["record", str(source), "--out", str(out), "--channel", channel, *arguments])


def recordings(folder):
    return {path.stem: read_sigmf(path) for path in sorted(folder.glob("*.sigmf-meta"))}


def segments(folder):
    """The time and the samples, less the gain, of every capture in order."""
    for recording, samples in recordings(folder).values():
        captures = recording.get_captures()
        parts = np.split(samples, [each["core:sample_start"] for each in captures[1:]])
        for each, part in zip(captures, parts, strict=True):
            gain = 10 ** (each.get("fei:gain_db", 0) / 20)
            yield fei.Time.fromisoformat(each["core:datetime"]), part / gain


def bursty(tmp_path, *more, dated=True):
    samples = (noise(300_000) * 1e-3).astype(np.complex64)
    for start, end in BURSTS:
        samples[start:end] += 0.1
    first = {"sample_start": 0, "frequency": 100e6} | ({"datetime": str(START)} if dated else {})
    return write_sigmf(tmp_path / "in", samples.tobytes(), captures=[first, *more])


@pytest.fixture
def source(tmp_path):
    return bursty(tmp_path)


@pytest.fixture
def whole(source, tmp_path):
    assert record(source, tmp_path / "whole") == 0
    return read_sigmf(tmp_path / "whole/100000000Hz")[1]


@pytest.mark.parametrize(
    ("start", "first"), [("0.1", 5000), ("2024-01-01T13:00:00.000001+01:00", 5001), ("0", 0)]
)
def test_a_start_is_exact_to_the_sample(source, whole, tmp_path, start, first):
    assert record(source, tmp_path / "out", "--start", start, "--duration", "0.05") == 0
    [(when, samples)] = segments(tmp_path / "out")
    assert when - START == pytest.approx(first / 50e3, abs=1e-11)
    assert np.array_equal(samples, whole[first : first + 2500])


def test_a_start_that_has_passed_keeps_its_end(source, whole, tmp_path, caplog):
    assert record(source, tmp_path / "out", "--start", str(START - 1), "--duration", "1.1") == 0
    assert np.array_equal(next(segments(tmp_path / "out"))[1], whole[:5000])
    assert "has passed" in caplog.text


def test_channels_of_a_radio_start_together(tmp_path):
    more = "--channel", "100.1M:50k", "--rate", "1M", "--start", "0.2", "--duration", "0.1"
    assert record("virtual", tmp_path, *more) == 0
    (one, first), (other, second) = segments(tmp_path)
    assert abs(one - other) < 1 / 50e3 and len(first) == len(second) == 5000


@pytest.mark.parametrize(
    ("dated", "arguments", "cause"),
    [
        (False, "--start 2024-01-01T00:00Z", "has no date"),
        (True, "--start 2024-01-01T00:00Z --duration 5", "ended at 2024-01-01T00:00:05"),
        (True, "--start 5", "no samples from 2024-01-01T12:00:04.9"),
        *((True, f"--start={bad}", "neither") for bad in ("nan", "-1", "noon", "1704110400")),
        (True, "--split 1e-9", "split is 0.001 to"),
        (True, "--squelch nan", "squelch is -200 to"),
        (True, "--out-gain inf", "neither auto"),
    ],
)
def test_bad_input_gives_one_line(tmp_path, capsys, dated, arguments, cause):
    try:
        assert record(bursty(tmp_path, dated=dated), tmp_path / "out", *arguments.split()) == 1
    except SystemExit as stop:
        assert stop.code == 2
    [line] = capsys.readouterr().err.splitlines()
    assert cause in line and not list(tmp_path.glob("out/*"))


def test_hourly_files_abut_on_the_hour_and_a_second_run_keeps_the_first(source, whole, tmp_path):
    for _ in range(2):
        assert record(source, tmp_path / "out", "--split", "3600") == 0
    found = recordings(tmp_path / "out")
    for again in "", "_2":
        assert np.array_equal(found.pop(f"100000000Hz_20240101T115959Z{again}")[1], whole[:5000])
        assert np.array_equal(found.pop(f"100000000Hz_20240101T120000Z{again}")[1], whole[5000:])
    assert not found


def test_a_split_that_is_no_whole_number_of_samples_and_has_no_date(tmp_path):
    source, channel = bursty(tmp_path, dated=False), "100M:44101"
    assert record(source, tmp_path / "all", channel=channel) == 0
    assert record(source, tmp_path / "out", "--split", "0.1", channel=channel) == 0
    found = recordings(tmp_path / "out")
    assert list(found) == [f"100000000Hz_00000000.{tenth}00s" for tenth in range(3)]
    firsts = [each.get_captures()[0]["core:global_index"] for each, _ in found.values()]
    assert firsts == [0, 4411, 8821]
    joined = np.concatenate([samples for _, samples in found.values()])
    assert np.array_equal(joined, read_sigmf(tmp_path / "all/100000000Hz")[1])


def test_a_squelch_keeps_each_burst_whole_at_its_own_time(source, whole, tmp_path):
    assert record(source, tmp_path / "out", "--squelch", "-40") == 0
    [(recording, _)] = recordings(tmp_path / "out").values()
    described = recording.get_captures(), recording.get_annotations(), segments(tmp_path / "out")
    for (start, end), capture, note, (when, samples) in zip(BURSTS, *described, strict=True):
        first = round((when - START) * 50e3)
        assert when - START == pytest.approx(first / 50e3, abs=1e-11)
        assert np.array_equal(samples, whole[first : first + len(samples)])
        assert note["core:sample_start"] - capture["core:sample_start"] == 500
        assert len(samples) == note["core:sample_count"] + 1000
        assert 0 <= start / 20 - (first + 500) <= 34
        assert 0 <= first + len(samples) - 500 - end / 20 <= 34
        assert (note["core:freq_lower_edge"], note["core:freq_upper_edge"]) == (99.98e6, 100.02e6)
    assert record(tmp_path / "out/100000000Hz", tmp_path / "again", channel="100M:25k") == 0


def test_a_squelch_that_never_opens_says_what_it_heard(source, tmp_path, caplog):
    assert record(source, tmp_path / "out", "--squelch", "-10") == 0
    assert "no burst: it reached -19." in caplog.text or "reached -20.0" in caplog.text
    assert not list(tmp_path.glob("out/*"))


def test_everything_at_once_across_a_gap_of_hours(tmp_path, capsys):
    source = bursty(tmp_path, {"sample_start": 110_000, "datetime": "2024-01-01T15:30:00Z"})
    flags = "--start 0.03 --split 3600 --squelch -40 --out-format cs16 --out-gain 12"
    assert record(source, tmp_path / "out", *flags.split()) == 0
    assert " 1     4 " in capsys.readouterr().out  # gaps and bursts
    found = recordings(tmp_path / "out")
    assert [name[-7:] for name in found] == ["115959Z", "120000Z", "153000Z"]
    assert [len(recording.get_annotations()) for recording, _ in found.values()] == [2, 1, 2]
    assert record(source, tmp_path / "all") == 0
    truths = list(segments(tmp_path / "all"))
    for when, samples in segments(tmp_path / "out"):
        origin, truth = truths[when >= truths[1][0]]
        assert abs(samples - truth[round((when - origin) * 50e3) :][: len(samples)]).max() < 6e-6


@pytest.mark.parametrize(
    ("name", "datatype", "bits"), [("cs16", "ci16_le", 16), ("cs8", "ci8", 8), ("cu8", "cu8", 8)]
)
@pytest.mark.parametrize("gain", ["15", "auto"])
def test_a_format_and_its_gain(source, whole, tmp_path, caplog, name, datatype, bits, gain):
    assert record(source, tmp_path / "out", "--out-format", name, "--out-gain", gain) == 0
    [(recording, _)] = recordings(tmp_path / "out").values()
    assert recording.get_global_field("core:datatype") == datatype
    restored = np.concatenate([samples for _, samples in segments(tmp_path / "out")])
    assert abs(restored - whole).max() < 2**-bits * 1.42 / 10 ** (15 / 20)
    assert not caplog.text


@pytest.mark.parametrize(("gain", "fault"), [("30", "values were clipped"), ("-20", "were faint")])
def test_a_gain_that_does_not_fit_is_told(source, tmp_path, caplog, gain, fault):
    assert record(source, tmp_path / "out", "--out-format", "cs8", "--out-gain", gain) == 0
    assert "100000000Hz: " in caplog.text and f"{fault}: try --out-gain 18" in caplog.text


def test_utility_meters(tmp_path):
    source, band = shared_data("meters.cu8"), ("--center", "912.6M", "--rate", "2359296")
    assert record(source, tmp_path, *band, "--squelch", "-20", channel="912.3266M:125k") == 0
    [(recording, _)] = recordings(tmp_path).values()
    [capture], [note] = recording.get_captures(), recording.get_annotations()
    start = capture["core:global_index"] + note["core:sample_start"]
    edges = np.array([start, start + note["core:sample_count"]]) * 2359296 / 125e3
    assert edges == pytest.approx([18_944, 34_816], abs=1500)


@pytest.fixture
def pulses(tmp_path):
    """At 1 kS/s, 3000 of them."""
    np.tile(np.repeat(np.int8([0, 50]), [380, 20]), 3000).tofile(tmp_path / "a.cs8")
    return ["record", "a.cs8", "--rate", "1k", "--channel", "0:1k", "--squelch=-20", "--out=out"]


def test_metadata_never_outgrows_what_can_be_opened(pulses, tmp_path, monkeypatch):
    monkeypatch.setattr(sigmf_recorder, "MAX_BYTES", 200_000)
    monkeypatch.chdir(tmp_path)
    assert main([*pulses, "--duration", "100"]) == 0
    texts = [path.read_text() for path in tmp_path.glob("out/*-meta")]
    assert len(texts) > 1 and all(len(text) < 100_000 and " " * 9 not in text for text in texts)
    assert sum(len(json.loads(text)["captures"]) for text in texts) - 500 in range(len(texts))


@pytest.mark.parametrize("limit", [30_001, None])
def test_a_full_disk_or_a_kill_among_bursts_leaves_a_recording(pulses, tmp_path, limit):
    meta = tmp_path / "out/0Hz.sigmf-meta"
    command = [*FEI, *pulses, "--out-format", "cs8"]
    command = ["prlimit", f"--fsize={limit}", *command] if limit else command
    with subprocess.Popen(command, cwd=tmp_path, stderr=subprocess.PIPE, text=True) as run:
        if limit:
            assert run.communicate()[1] == "fei: out/0Hz.sigmf-meta: File too large\n"
            assert len(list(tmp_path.glob("out/*"))) == 2
        while run.poll() is None and not (meta.exists() and meta.stat().st_size > 20_000):
            time.sleep(0.005)
        run.kill()
    recording, samples = read_sigmf(meta)
    last = recording.get_annotations()[-1]
    assert last["core:sample_start"] + last["core:sample_count"] <= len(samples)
