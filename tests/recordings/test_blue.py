# SPDX-License-Identifier: GPL-3.0-or-later
"""BLUE files, and all else that REDHAWK's FileWriter writes."""

import pytest
from gnuradio import fei

from support.recordings import (
    BLUE_EPOCH,
    NOW,
    PAIRS,
    SHORTS,
    assert_holds_expected,
    blue_bytes,
    file_writer_metadata,
    segments,
    written,
)

RAW_NAME = "s.14Nov2023.221320.1234567890.cplx.49000"


@pytest.mark.parametrize("orders", ["<<", ">>", "<>", "><"])
@pytest.mark.parametrize(
    "keywords",
    [
        [("COL_RF", "D", 99e6), ("CHAN_RF", "D", 100e6)],
        [("NOTE", "A", "odd"), ("COL_RF", "L", 100_000_000)],
        [("RF_FREQ", "A", "1e8")],
    ],
)
def test_byte_orders_and_centres(tmp_path, caplog, orders, keywords):
    data = blue_bytes((PAIRS * 256).astype(orders[1] + "i2").tobytes(), "CI", orders, keywords)
    piece = assert_holds_expected(written(tmp_path / "a.tmp", data))
    assert (piece.frequency, piece.sri.sample_rate, piece.time) == (100e6, 49e3, fei.Time(NOW))
    assert not caplog.text


@pytest.mark.parametrize(
    ("letter", "values"),
    [
        ("B", PAIRS.astype("i1")),
        ("O", (PAIRS + 128).astype("u1")),
        ("L", (PAIRS << 24).astype(">i4")),
        ("X", (PAIRS << 56).astype(">i8")),
        ("F", (PAIRS / 128).astype(">f4")),
        ("D", (PAIRS / 128).astype(">f8")),
    ],
)
def test_each_type_and_outlets_are_not_channels(tmp_path, letter, values):
    data = blue_bytes(values.tobytes(), f"C{letter}", ">>", outlets=2)
    assert_holds_expected(written(tmp_path / "a.tmp", data))


@pytest.mark.parametrize(
    ("fields", "start"),
    [
        ({"timecode": NOW + BLUE_EPOCH + 0.123456, "main": "TC_PREC=7.89012E-07"}, 0.123456789012),
        ({"timecode": NOW + BLUE_EPOCH + 0.1}, 0.1),
        ({"xstart": 2.000000001}, 2.000000001),
        ({"timecode": 0}, -NOW),
    ],
)
def test_the_time_keeps_its_picoseconds(tmp_path, fields, start):
    piece = assert_holds_expected(written(tmp_path / "a.tmp", blue_bytes(SHORTS, **fields)))
    assert piece.time - fei.Time(NOW) == pytest.approx(start, abs=1e-13)


def test_detached_samples(tmp_path):
    written(tmp_path / "a.det", SHORTS)
    assert_holds_expected(written(tmp_path / "a.tmp", blue_bytes(SHORTS, detached=1)))


@pytest.mark.parametrize(("period", "starts"), [(1000 / 49e3, [0]), (0.5, [0, 0.5, 1])])
def test_frames_keep_their_times(tmp_path, period, starts):
    data = blue_bytes(SHORTS, type=2000, subsize=1000, ydelta=period)
    found = segments(written(tmp_path / "a.tmp", data))
    assert [(each[0], each[3] - fei.Time(NOW)) for each in found] == [
        (3000 // len(starts), start) for start in starts
    ]


@pytest.mark.parametrize(
    ("data", "warning"),
    [
        (blue_bytes(SHORTS, keywords=[("TUNE_FREQ", "D", 5e6)]), "'TUNE_FREQ' is not used"),
        (blue_bytes(SHORTS, keywords=[("SAMPLE_RATE", "D", 5e6)]), "SAMPLE_RATE is 5000000"),
        (blue_bytes(SHORTS, keywords=[("COL_RF", "D", 5e6)])[:-4], "cut off"),
        (blue_bytes(SHORTS, keywords=[("COL_RF", "A", "high")]), "not a number"),
        (blue_bytes(SHORTS) + bytes(600), "leaves out its last 600 bytes"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_what_is_not_understood_is_named(tmp_path, caplog, data, warning):
    assert_holds_expected(written(tmp_path / "a.tmp", data))
    assert warning in caplog.text


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        (blue_bytes(SHORTS, xunits=3), "not time"),
        (blue_bytes(SHORTS, type=3000), "type 3000"),
        (blue_bytes(SHORTS, "SP"), "'SP'"),
        (blue_bytes(SHORTS, xdelta=0), "sample rate"),
        (blue_bytes(SHORTS)[:-4], "truncated"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_what_is_no_signal_is_refused(tmp_path, data, cause):
    with pytest.raises(fei.SourceError, match=cause):
        fei.open(written(tmp_path / "a.tmp", data))


@pytest.mark.parametrize(
    ("ending", "data"),
    [
        ("16tr", SHORTS),
        ("16t-1", (PAIRS * 256).astype(">i2").tobytes()),
        ("32fr", (PAIRS / 128).astype("<f4").tobytes()),
        ("8o", (PAIRS + 128).astype("u1").tobytes()),
        ("16tr.inProgress", b"0" * 512 + SHORTS),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_file_writers_raw_files_by_their_names(tmp_path, ending, data):
    piece = assert_holds_expected(written(tmp_path / f"{RAW_NAME}.{ending}", data))
    assert (piece.sri.sample_rate, piece.time) == (49e3, fei.Time(NOW, 0.123456789))


def test_file_writer_labels_octets_as_signed(tmp_path):
    data = blue_bytes((PAIRS + 128).astype("u1").tobytes(), "CB")
    assert_holds_expected(written(tmp_path / f"{RAW_NAME}.8o", data))


@pytest.mark.parametrize(
    "data", [SHORTS, blue_bytes(SHORTS, xdelta=1 / 2.4e6)], ids=["raw", "BLUE"]
)
def test_file_writers_metadata_gives_each_change(tmp_path, caplog, data):
    path = written(tmp_path / f"{RAW_NAME}.16tr", data)
    metadata = file_writer_metadata(
        (49e3, 100e6), (1960, NOW, 0.5), (1960, NOW, 0.51), (80, NOW + 1, 0.25),
        (2.4e6, 101e6), (8000, NOW + 2, 0.000000000001),
    )  # fmt: skip
    written(tmp_path / f"{path.name}.metadata.xml", metadata)
    assert segments(path) == [
        (980, 100e6, 49e3, fei.Time(NOW, 0.5)),
        (20, 100e6, 49e3, fei.Time(NOW + 1, 0.25)),
        (2000, 101e6, 2.4e6, fei.Time(NOW + 2, 1e-12)),
    ]
    assert not caplog.text


def test_file_writers_older_metadata_has_no_packets(tmp_path, caplog):
    path = written(tmp_path / f"{RAW_NAME}.16tr", SHORTS)
    sris = "".join(
        "<sri><streamID>s</streamID><xdelta>2.04082e-05</xdelta><mode>1</mode>"
        f"<keyword><id>CHAN_RF</id><value>{center}</value></keyword></sri>"
        for center in ("1e+08", "1.01e+08")
    )
    written(tmp_path / f"{path.name}.metadata.xml", f"<FileWriter_metadata>{sris}".encode())
    assert segments(path) == [(3000, 101e6, 49e3, fei.Time(NOW, 0.123456789))]
    assert "nothing says where" in caplog.text


def test_file_writers_metadata_serves_a_file_of_any_name(tmp_path):
    written(tmp_path / "a.metadata.xml", file_writer_metadata((49e3, 1e8), (12_000, NOW, 0.5)))
    found = segments(written(tmp_path / "a", SHORTS), sample_format="cs16")
    assert found == [(3000, 100e6, 49e3, fei.Time(NOW, 0.5))]
