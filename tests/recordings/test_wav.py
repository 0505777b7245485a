# SPDX-License-Identifier: GPL-3.0-or-later
"""WAV files with the chunks, and the faults, that receivers' programs give them."""

import struct

import numpy as np
import pytest
from gnuradio import blocks, fei, gr
from gnuradio.fei.recordings import open_recording

from support.bank import pieces
from support.files import wav_bytes
from support.recordings import (
    EXPECTED,
    NOW,
    PAIRS,
    SHORTS,
    assert_holds_expected,
    kiwi_bytes,
    segments,
    written,
)

PLAIN = wav_bytes(SHORTS, 2, 48000, 16)
INFO = b"LIST\4\0\0\0INFO"
KIWI_NAME = "20231114T221320Z_77500_site_iq.wav"
KIWI_RATE = 12001.084
OF_WEEK = 2 * 86400 + 22 * 3600 + 13 * 60 + 20 + 18  # a Tuesday, and GPS is 18 s ahead
STAMPS = OF_WEEK + 0.25 + np.arange(30) * 100 / KIWI_RATE


def with_size(size, data=PLAIN):
    return data[:40] + struct.pack("<I", size) + data[44:]


def with_auxi(chunk):
    return wav_bytes(SHORTS, 2, 48000, 16, chunks=[(b"auxi", chunk)])


@pytest.mark.parametrize("stale", [[], [0], [0, OF_WEEK - 11_000]])
def test_kiwi_has_every_sample_at_its_gps_time_and_true_rate(tmp_path, caplog, stale):
    path = written(tmp_path / KIWI_NAME, kiwi_bytes([*stale, *STAMPS[len(stale) :]]))
    piece = assert_holds_expected(path)
    assert piece.time - fei.Time(NOW, 0.25) == pytest.approx(0, abs=2e-9)
    assert piece.sri.sample_rate == pytest.approx(KIWI_RATE, abs=1e-4)
    assert (piece.frequency, caplog.text) == (77.5e3, "")


def test_kiwi_losses_are_gaps_and_a_stray_stamp_is_not(tmp_path):
    lost = np.repeat([0, 1, 3], [10, 1, 19]) * 100 / KIWI_RATE
    stamps = STAMPS + lost + 0.004 * (np.arange(30) == 20)
    found = segments(written(tmp_path / KIWI_NAME, kiwi_bytes(stamps)))
    assert [each[0] for each in found] == [1000, 100, 1900]
    starts = [(each[3] - fei.Time(NOW, 0.25)) * KIWI_RATE for each in found]
    assert starts == pytest.approx([0, 1100, 1400], abs=1e-3)


def test_kiwi_over_the_end_of_the_week(tmp_path):
    stamps = (STAMPS - STAMPS[0] - 0.1) % 604_800
    path = written(tmp_path / "20231118T235941Z_77500_iq.wav", kiwi_bytes(stamps))
    start = fei.Time.fromisoformat("2023-11-18T23:59:41.9Z")
    assert assert_holds_expected(path).time - start == pytest.approx(0, abs=2e-9)


@pytest.mark.parametrize(
    ("name", "age", "start", "warning"),
    [("a.wav", 1, OF_WEEK + 0.25, "seconds of the GPS week"), (KIWI_NAME, 255, 0, "no steady GPS")],
)
def test_kiwi_is_given_no_date_that_it_lacks(tmp_path, caplog, name, age, start, warning):
    piece = assert_holds_expected(written(tmp_path / name, kiwi_bytes(STAMPS, age=age)))
    assert float(piece.time) == pytest.approx(start, abs=1e-8)
    assert warning in caplog.text


@pytest.mark.parametrize("tail", [b"", INFO])
@pytest.mark.parametrize("size", [2**32, 2**32 + 12_000, 2**33 + 12_000])
def test_a_size_that_wrapped(tmp_path, caplog, size, tail):
    with (tmp_path / "a.wav").open("wb") as file:  # sparse, so it takes no room
        file.write(with_size(size % 2**32))
        file.seek(44 + size - 4)
        file.write(b"last" + tail)
    recording = open_recording(tmp_path / "a.wav")
    assert recording.samples == size // 4
    with recording.open_data() as data:
        data.seek(size - 4)
        assert data.read() == b"last"
    assert "wrapped at 4 GiB" in caplog.text


@pytest.mark.parametrize(
    ("data", "warning"),
    [
        (with_size(0), ""),
        (with_size(0xFFFFFFFF), ""),
        (with_size(0x7FFFFFF0 - 44), ""),
        (PLAIN + INFO, ""),
        (PLAIN + b"TAG" + bytes(125), ""),
        (with_size(4000, PLAIN[:4044]) + b"data" + struct.pack("<I", 8000) + SHORTS[4000:], ""),
        (PLAIN[:12] + b"JUNK\1\0\0\0x" + PLAIN[12:], ""),
        (PLAIN[:34] + b"\x0c" + PLAIN[35:], ""),
        (PLAIN + b"rest", "last 4 bytes are not a chunk"),
        (with_size(100), "counts 100 of its 12000 bytes"),
        (with_size(12_003) + b"cut", "3 of 4 bytes"),
        (PLAIN + b"rcvr\2\0\0\0ab", "'rcvr' chunk is not read"),
        (PLAIN[:32] + b"\x08" + PLAIN[33:], "8 bytes to a sample"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_every_sample_is_found_whatever_the_header_counts(tmp_path, caplog, data, warning):
    assert_holds_expected(written(tmp_path / "a.wav", data))
    assert warning in caplog.text and bool(caplog.text) == bool(warning)


@pytest.mark.parametrize("encoding", ["utf-16-le", "utf-16", "utf-8"])
def test_sdr_consoles_xml(tmp_path, caplog, encoding):
    text = (
        '<?xml version="1.0"?>\r\n<SDR-XML-Root><Definition '
        'Filename="14-Nov-2023 141320.012 10489.550MHz.wav" '
        f'RadioCenterFreq="10489550001" SampleRate="48000" UTCSeconds="{NOW}"/></SDR-XML-Root>\0'
    )
    piece = assert_holds_expected(written(tmp_path / "a.wav", with_auxi(text.encode(encoding))))
    assert (piece.frequency, piece.time, caplog.text) == (10_489_550_001, fei.Time(NOW, 0.012), "")


@pytest.mark.parametrize(
    ("name", "start", "warning"),
    [("a_2023-11-14T22_13_20_249.wav", NOW, ""), ("a.wav", NOW + 3600, "writes local time")],
)
def test_sdrangels_local_time(tmp_path, caplog, name, start, warning):
    auxi = struct.pack("<8H16xII124x", 2023, 11, 2, 14, 23, 13, 20, 250, 7_100_000, 48000)
    piece = assert_holds_expected(written(tmp_path / name, with_auxi(auxi)))
    assert piece.time == fei.Time(start, 0.25)
    assert warning in caplog.text and bool(caplog.text) == bool(warning)


def test_a_centre_too_high_for_auxi_comes_from_the_name_and_a_sequel_is_named(tmp_path, caplog):
    auxi = struct.pack("<32xI32x96s", 5_760_000_000 % 2**32, b"next.wav")
    path = written(tmp_path / "HDSDR_20231114_221320Z_5760000kHz_RF.wav", with_auxi(auxi))
    assert assert_holds_expected(path).frequency == 5.76e9
    assert "goes on in next.wav" in caplog.text


def test_four_channels_are_two_tuners(tmp_path):
    data = (np.hstack([PAIRS, -PAIRS]) * 256).astype("<i2").tobytes()
    with fei.open(written(tmp_path / "a.wav", wav_bytes(data, 4, 48000, 16))) as radio:
        members = radio.allocate(fei.TunerAllocation(sample_rate=48e3), fei.CoherentFeeds([""] * 2))
        found = [pieces(member, None)[0].samples for member in members]
    np.testing.assert_allclose(found, [EXPECTED, -EXPECTED], atol=2e-4)


@pytest.mark.parametrize("container", ["WAV", "RF64"])
@pytest.mark.parametrize("coding", ["PCM_16", "PCM_24", "PCM_32", "FLOAT", "DOUBLE"])
def test_gnu_radios_own_sink(tmp_path, caplog, container, coding):
    kinds = (getattr(blocks, f"FORMAT_{each}") for each in (container, coding))
    sink, graph = blocks.wavfile_sink(str(tmp_path / "a.wav"), 2, 48000, *kinds), gr.top_block()
    for port in range(2):
        graph.connect(blocks.vector_source_f(PAIRS[:, port] / 128), (sink, port))
    graph.run()
    sink.close()
    assert_holds_expected(tmp_path / "a.wav")
    assert not caplog.text
