# SPDX-License-Identifier: GPL-3.0-or-later
"""Every kind of file, read back through a channel as wide as the recording."""

import gzip
import json
import struct
import tarfile
import wave
import zipfile

import numpy as np
import pytest
import sigmf
from gnuradio import fei

from support.bank import noise, pieces
from support.files import wav_bytes, write_sigmf
from support.recordings import (
    FLOATS,
    NOW,
    PAIRS,
    SHORTS,
    assert_holds_expected,
    sdriq_bytes,
    segments,
    whole_band,
    written,
)


@pytest.mark.parametrize("order", ["le", "be"])
@pytest.mark.parametrize("element", ["f32", "f64", "i8", "u8", "i16", "u16", "i32", "u32"])
@pytest.mark.parametrize("kind", "cr")
def test_every_sigmf_type_reads_as_the_sigmf_package_reads_it(tmp_path, kind, element, order):
    bits = int(element[1:])
    scaled = PAIRS / 128 if element[0] == "f" else (PAIRS + 128 * (element[0] == "u")) << (bits - 8)
    data = scaled.astype(f"{'<' if order == 'le' else '>'}{element[0]}{bits // 8}").tobytes()
    path = write_sigmf(tmp_path / "a", data, kind + element + (f"_{order}" if bits > 8 else ""))
    theirs = sigmf.fromfile(path).read_samples().astype("c8" if kind == "c" else "f4")
    found = []
    for each in path, write_sigmf(tmp_path / "b", theirs.tobytes(), f"{kind}f32_le"):
        with fei.open(each) as radio:
            request = fei.TunerAllocation(center_frequency=100.2e6, sample_rate=250e3)
            found += pieces(radio.acquire(request), None)
    assert np.abs(found[1].samples).mean() > 0.1
    np.testing.assert_allclose(found[0].samples, found[1].samples, atol=1e-6)


@pytest.mark.parametrize(("datatype", "data"), [("ci16_le", "004000c0"), ("ci16_be", "4000c000")])
def test_byte_order(tmp_path, datatype, data):
    [piece] = whole_band(write_sigmf(tmp_path / "a", bytes.fromhex(data), datatype))
    assert piece.samples == pytest.approx([0.5 - 0.5j], abs=1e-4)


@pytest.mark.parametrize(
    ("name", "data"),
    [
        ("a.cu8", (PAIRS + 128).astype("u1")),
        ("a.cs8", PAIRS.astype("i1")),
        ("a.CS16", (PAIRS * 256).astype("<i2")),
        ("a.cfile", (PAIRS / 128).astype("<f4")),
        ("a.cf64", (PAIRS / 128).astype("<f8")),
        ("a.complex", (PAIRS / 128).astype("<f4")),
        ("a.complex16s", PAIRS.astype("i1")),
        ("a.complex16u", (PAIRS + 128).astype("u1")),
        ("a.complex32s", (PAIRS * 256).astype("<i2")),
        ("a.complex32u", ((PAIRS + 128) * 256).astype("<u2")),
        ("gqrx_20240102_030405_0_1000000_fc.cs8", PAIRS.astype("i1")),
    ],
)
def test_raw_files_start_at_time_zero(tmp_path, name, data):
    data.tofile(tmp_path / name)
    assert assert_holds_expected(tmp_path / name, sample_rate=1e6).time == fei.Time(0)


def test_a_wav_from_pythons_own_writer(tmp_path):
    with wave.open(str(tmp_path / "a.wav"), "wb") as file:
        file.setparams((2, 2, 48000, 0, "NONE", ""))
        file.writeframes((PAIRS * 256).astype("<i2").tobytes())
    assert assert_holds_expected(tmp_path / "a.wav").sri.sample_rate == 48000


@pytest.mark.parametrize(
    ("bits", "coding", "data"),
    [
        (8, 1, (PAIRS + 128).astype("u1")),
        (24, 1, (PAIRS << 16).astype("<i4").view("u1").reshape(-1, 4)[:, :3]),
        (32, 3, (PAIRS / 128).astype("<f4")),
    ],
)
@pytest.mark.parametrize("rf64", [False, True])
def test_wav_and_rf64_with_an_auxi_chunk(tmp_path, bits, coding, data, rf64):
    auxi = struct.pack("<8H16xI", 2023, 11, 2, 14, 22, 13, 20, 250, 7_100_000)
    chunks = [(b"LIST", b"odd"), (b"auxi", auxi)]
    (tmp_path / "a.wav").write_bytes(
        wav_bytes(data.tobytes(), 2, 96000, bits, coding, chunks, rf64)
    )
    piece = assert_holds_expected(tmp_path / "a.wav")
    assert (piece.frequency, piece.time) == (7.1e6, fei.Time(1_700_000_000, 0.25))


@pytest.mark.parametrize(
    ("name", "center", "rate"),
    [
        ("gqrx_20240102_030405_144500000_1800000_fc.raw", 144.5e6, 1.8e6),
        ("SDRSharp_20240102_030405Z_433920000Hz_IQ.wav", 433.92e6, 48e3),
        ("baseband_7100000Hz_03-04-05_02-01-2024.wav", 7.1e6, 48e3),
        ("HDSDR_20240102_030405Z_7100kHz_RF.wav", 7.1e6, 48e3),
        ("SDRSharp_20240102_030405Z_433920000Hz_AF.wav", 0, 48e3),
        ("audio_7100000Hz_03-04-05_02-01-2024.wav", 0, 48e3),
        ("SDRconnect_IQ_20240102_030405_800000HZ.wav", 800e3, 48e3),
        ("02-Jan-2024 030405.012 162.550MHz.wav", 162.55e6, 48e3),
        ("20240102T030405Z_77500_my_kiwi_iq.wav", 77.5e3, 48e3),
        ("HackRF-20240102_030405-433_92MHz-2MSps-2MHz.wav", 433.92e6, 48e3),
        ("HackRF-20240102_030405-433_92MHz-2_4MSps-1_75MHz.complex", 433.92e6, 2.4e6),
        ("g001_433.92M_250k.cf32", 433.92e6, 250e3),
        ("2024-01-02_03-04-05_6000000SPS_1701300000Hz.cf32", 1701.3e6, 6e6),
        ("tone 440Hz.wav", 0, 48e3),
        ("a_433M_868M_250k.cf32", 0, 250e3),
    ],
)
def test_what_a_file_name_says(tmp_path, name, center, rate):
    data = (PAIRS / 128).astype("<f4").tobytes()
    (tmp_path / name).write_bytes(wav_bytes(data, 2, 48000, 32, 3) if "wav" in name else data)
    piece = assert_holds_expected(tmp_path / name)
    assert (piece.frequency, piece.sri.sample_rate) == (center, rate)


@pytest.mark.parametrize("ending", [".sigmf", ".sigmf.gz", ".sigmf.xz", ".sigmf.zip"])
def test_archives(tmp_path, ending):
    meta = write_sigmf(tmp_path / "a", PAIRS.astype("i1").tobytes(), "ci8")
    path = tmp_path / f"packed{ending}"
    mode = "w:" + ending[7:]
    with zipfile.ZipFile(path, "w") if "zip" in ending else tarfile.open(path, mode) as archive:
        for member in meta, meta.with_suffix(".sigmf-data"):
            (archive.write if "zip" in ending else archive.add)(member, f"a/{member.name}")
    assert_holds_expected(path)
    path.write_bytes(path.read_bytes()[:5000])
    with pytest.raises(fei.SourceError, match="truncated"):
        fei.open(path)


def test_capture_segments_keep_their_own_time_and_frequency(tmp_path):
    captures = [
        {"sample_start": 0, "frequency": 100e6, "datetime": "2023-11-14T22:13:20Z"},
        # A stamp rounded to the microsecond is no gap.
        {"sample_start": 24_001, "datetime": "2023-11-14T22:13:20.010000Z"},
        {"sample_start": 48_000, "frequency": 100.1e6},
        {"sample_start": 72_000, "datetime": "2023-11-14T22:13:25.123456789Z", "header_bytes": 4},
    ]
    samples = noise(96_000).tobytes()
    data = samples[: 72_000 * 8] + b"head" + samples[72_000 * 8 :]
    with fei.open(write_sigmf(tmp_path / "a", data, rate=2.4e6, captures=captures)) as radio:
        channel = radio.acquire(fei.TunerAllocation(center_frequency=100.2e6, sample_rate=50e3))
        found = pieces(channel, None)
    start = fei.Time(1_700_000_000)
    assert [
        (len(p.samples), p.time - start, p.sri.keywords["COL_RF"], p.flushed) for p in found
    ] == [
        (1000, 0, 100e6, False),
        (500, pytest.approx(0.02), 100.1e6, False),
        (500, pytest.approx(5.123456789, abs=1e-12), 100.1e6, True),
    ]
    assert np.abs(found[-1].samples).max() < 2  # misplaced bytes would be huge floats


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252"])
def test_metadata_as_an_editor_saves_it(tmp_path, encoding):
    path = write_sigmf(tmp_path / "a", PAIRS.astype("i1").tobytes())
    fields = {"Core:DataType": " CI8", "core:sample_rate": "2.4e6", "core:author": "Zoë"}
    path.write_bytes(json.dumps({"GLOBAL": fields}, ensure_ascii=False).encode(encoding))
    assert assert_holds_expected(path).sri.sample_rate == 2.4e6


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"data": bytes(15)}, "truncated"),
        ({"data": b""}, "no samples"),
        ({"rate": None}, "sample rate"),
        ({"rate": -5}, "sample rate"),
        ({"rate": float("nan")}, "core:sample_rate must be a plain number"),
        ({"rate": "2,400"}, "core:sample_rate"),
        ({"datatype": "cf16_le"}, "core:datatype"),
        ({"num_channels": 0}, "core:num_channels"),
        ({"sha512": "00"}, "truncated or altered"),
        ({"captures": [{"sample_start": 0, "frequency": 1e300}]}, "centre frequency cannot be"),
        ({"captures": [{"sample_start": 0}, {"sample_start": 1, "global_index": 2**62}]}, "time"),
        ({"captures": [{"sample_start": 0, "datetime": "01/02/2024"}]}, "core:datetime"),
    ],
)
def test_a_bad_recording_is_refused_with_its_cause(tmp_path, options, cause):
    path = write_sigmf(tmp_path / "a", **{"data": bytes(16)} | options)
    with pytest.raises(fei.SourceError, match=f"a.sigmf-meta: .*{cause}"):
        fei.open(path)


@pytest.mark.parametrize("keep", [20, 40, 100])
def test_a_truncated_wav(tmp_path, keep):
    (tmp_path / "a.wav").write_bytes(wav_bytes(bytes(400), 2, 8000, 16)[:keep])
    with pytest.raises(fei.SourceError, match="truncated"):
        fei.open(tmp_path / "a.wav")


@pytest.mark.parametrize(
    ("name", "warnings"), [("g001_433.92M_250k.cf32", 2), ("gqrx_20240102_030405_1_900_fc.raw", 0)]
)
def test_a_name_that_may_be_rounded_is_said_to_be_a_guess(tmp_path, caplog, name, warnings):
    fei.open(written(tmp_path / name, FLOATS), center_frequency=1, sample_rate=900).close()
    assert not caplog.text
    fei.open(tmp_path / name).close()
    assert caplog.text.count("is a guess from its name") == warnings


def test_a_lone_frequency_in_a_name_is_not_the_centre(tmp_path):
    path = written(tmp_path / "tone_10kHz.cf32", FLOATS)
    assert assert_holds_expected(path, sample_rate=1e6).frequency == 0


@pytest.mark.parametrize(
    "name", ["a.cu8", "gqrx_20240102_030405_7000000_900_fc.raw", "a.sigmf", "a"]
)
@pytest.mark.parametrize("data", [wav_bytes(SHORTS, 2, 48000, 16), sdriq_bytes(SHORTS)], ids=len)
def test_content_decides_before_the_name(tmp_path, name, data):
    assert assert_holds_expected(written(tmp_path / name, data)).sri.sample_rate == 48000


def test_a_format_that_is_given_decides_and_a_header_is_remarked_on(tmp_path, caplog):
    path = written(tmp_path / "a", (PAIRS * 256).astype(">i2").tobytes())
    assert_holds_expected(path, sample_rate=1e6, format="ci16_be")
    assert not caplog.text
    path = written(tmp_path / "a.wav", wav_bytes(SHORTS, 2, 48000, 16))
    assert segments(path, sample_rate=1e6, sample_format="cs16")[0][0] == 3011
    assert "it is WAV, but" in caplog.text


@pytest.mark.parametrize(
    ("name", "data", "cause"),
    [
        ("a.cu8", b"fLaC" + bytes(96), "compressed audio"),
        ("a.cs16", b"\xd4\xc3\xb2\xa1" + bytes(96), "packet capture"),
        ("a.cu8", gzip.compress(bytes(range(200))), "compressed but no tar"),
        ("a.bin", bytes(100), "give its --format"),
        ("a.sigmf-data", bytes(100), "a.sigmf-meta: No such file"),
        ("a.sdriq", sdriq_bytes(SHORTS).replace(b"\x80\xbb", b"\x81\xbb", 1), "checksum"),
        ("a.sdriq", sdriq_bytes(SHORTS, bits=12), "12 bits"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_what_is_not_samples_is_not_played(tmp_path, name, data, cause):
    with pytest.raises(fei.SourceError, match=cause):
        fei.open(written(tmp_path / name, data), sample_rate=1e6)


@pytest.mark.parametrize(
    ("data", "fraction"),
    [
        (sdriq_bytes(SHORTS), 0.123),
        (sdriq_bytes((PAIRS << 16).astype("<i4").tobytes(), 24), 0.123),
        (sdriq_bytes(SHORTS, start=NOW), 0),
    ],
    ids=["16 bits", "24 bits", "in seconds"],
)
def test_sdriq(tmp_path, caplog, data, fraction):
    piece = assert_holds_expected(written(tmp_path / "a.sdriq", data))
    assert (piece.frequency, piece.sri.sample_rate) == (5_760_000_001, 48000)
    assert (piece.time, caplog.text) == (fei.Time(NOW, fraction), "")


@pytest.mark.parametrize("bits", [b"", struct.pack("<I", 16)])
def test_sdriq_from_before_it_had_a_checksum(tmp_path, caplog, bits):
    header = struct.pack("<IQQ", 48000, 7_100_000, 1_500_000_000) + bits
    piece = assert_holds_expected(written(tmp_path / "a.sdriq", header + SHORTS))
    assert (piece.frequency, piece.time) == (7.1e6, fei.Time(1_500_000_000))
    assert "no checksum" in caplog.text


def test_urhs_compressed_file(tmp_path, caplog):
    with tarfile.open(tmp_path / "a.coco", "w:bz2") as archive:
        archive.add(written(tmp_path / "tmpq1w2", FLOATS))
    assert_holds_expected(tmp_path / "a.coco", sample_rate=1e6)
    assert "cf32 is assumed" in caplog.text
