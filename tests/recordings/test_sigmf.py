# SPDX-License-Identifier: GPL-3.0-or-later
"""The clauses of the SigMF specification that bear on a reader, and how writers stray from them."""

import json
import tarfile

import numpy as np
import pytest
import sigmf
from gnuradio import fei
from gnuradio.fei.cli import main

from support.bank import pieces
from support.files import write_sigmf
from support.recordings import (
    EXPECTED,
    FLOATS,
    NOW,
    PAIRS,
    SHORTS,
    assert_holds_expected,
    segments,
    written,
)

FIRST = {"sample_start": 0, "frequency": 100e6}


def edited(path, change):
    metadata = json.loads(path.read_text())
    change(metadata)
    path.write_text(json.dumps(metadata))
    return path


@pytest.mark.parametrize("ending", [".sigmf-meta", ".sigmf-data", ""])
def test_gqrxs_by_any_of_its_names(tmp_path, caplog, ending):
    stem = tmp_path / "gqrx_20231114_221320_100000000_100000_fc"
    captures = [FIRST | {"datetime": "2023-11-14T22:13:20.125Z"}]
    write_sigmf(stem, (PAIRS / 128).astype(">f4").tobytes(), "cf32_be", 1e5, captures)
    assert assert_holds_expected(f"{stem}{ending}").time == fei.Time(NOW, 0.125)
    assert not caplog.text


def test_metadata_under_another_name(tmp_path):
    assert_holds_expected(write_sigmf(tmp_path / "a", FLOATS).rename(tmp_path / "a.json"))


@pytest.mark.parametrize("name", ["a.sigmf-meta", "a.cu8"])
def test_a_non_conforming_dataset(tmp_path, name):
    captures = [FIRST | {"header_bytes": 3}, FIRST | {"sample_start": 1000, "header_bytes": 5}]
    write_sigmf(
        tmp_path / "a", b"", "ci16_le", captures=captures, dataset="a.cu8", trailing_bytes=2
    )
    written(tmp_path / "a.cu8", b"one" + SHORTS[:4000] + b"other" + SHORTS[4000:] + b"ab")
    assert_holds_expected(tmp_path / name)


@pytest.mark.parametrize(
    ("options", "warning"),
    [
        ({"datatype": "cf32"}, "little-endian is assumed"),
        ({"extensions": [{"name": "packing", "optional": False}]}, "extension 'packing'"),
        ({"extensions": {"packing": "v1"}}, "extension 'packing'"),
        ({"extensions": [{"name": "packing", "optional": True}, {"name": "antenna"}]}, ""),
        ({"frequency": 5e6}, "no 'core:frequency' in global"),
        ({"captures": [FIRST | {"date_time": "2023"}]}, "no 'core:date_time' in captures"),
        ({"captures": [FIRST | {"datetime": "2023-11-14T22:13:20"}]}, "no zone"),
        ({"captures": [FIRST | {"datetime": "2023-11-14T22:13:20+01:00"}]}, ""),
        ({"captures": [FIRST, {"sample_start": 9}]}, "no core:frequency"),
        ({"captures": [FIRST, {"sample_start": 3001, "header_bytes": 7}]}, "may be truncated"),
        ({"captures": [FIRST, {"sample_start": 3000}]}, ""),
        ({"captures": [FIRST | {"sample_start": 10**6}], "offset": 10**6}, ""),
        ({"metadata_only": True}, ""),
    ],
    ids=str,
)
def test_a_doubt_is_a_warning_and_every_sample_is_read(tmp_path, caplog, options, warning):
    assert_holds_expected(write_sigmf(tmp_path / "a", FLOATS, **options))
    assert warning in caplog.text and len(caplog.records) == bool(warning)


def test_a_later_version_is_remarked_on_and_foreign_fields_are_not(tmp_path, caplog):
    more = {"core:version": "2.0.0", "mine:sample_rate": 5}
    path = edited(write_sigmf(tmp_path / "a", FLOATS), lambda meta: meta["global"].update(more))
    assert assert_holds_expected(path).sri.sample_rate == 1e6
    assert [message.split(": ")[-1] for message in caplog.messages] == [
        "it is SigMF 2.0.0, and is read as version 1"
    ]


def test_metadata_only(tmp_path):
    path = write_sigmf(tmp_path / "a", b"", metadata_only=True)
    path.with_suffix(".sigmf-data").unlink()
    with pytest.raises(fei.SourceError, match="comes with no samples"):
        fei.open(path)


def test_equal_segments_are_one_and_a_leap_second_is_a_time(tmp_path):
    captures = [FIRST | {"datetime": "2016-12-31T23:59:60.5Z"}, FIRST, FIRST | {"sample_start": 7}]
    found = segments(write_sigmf(tmp_path / "a", FLOATS, captures=captures))
    assert found == [(3000, 100e6, 1e6, fei.Time.fromisoformat("2017-01-01T00:00:00.5Z"))]


def test_sdrangels_24_bits_and_its_changes_of_rate(tmp_path):
    path = write_sigmf(tmp_path / "a", (PAIRS << 16).astype("<i4").tobytes(), "ci32_le")
    assert_holds_expected(
        edited(path, lambda meta: meta["global"].update({"sdrangel:version": "7"}))
    )
    later = {"core:sample_start": 1000, "core:frequency": 100e6, "sdrangel:sample_rate": 500_000}
    edited(path, lambda meta: meta["captures"].append(later))
    assert segments(path) == [(1000, 100e6, 1e6, fei.Time(0)), (2000, 100e6, 5e5, fei.Time(0.001))]
    assert [each[2] for each in segments(path, sample_rate=2e6)] == [2e6, 1e6]


@pytest.fixture
def collection(tmp_path):
    """As the sigmf package writes one, with its recordings out of the order of their names."""
    write_sigmf(tmp_path / "b", FLOATS)
    write_sigmf(tmp_path / "a", (-PAIRS).astype("i1").tobytes(), "ci8")
    made = sigmf.SigMFCollection(["b.sigmf-meta", "a.sigmf-meta"], base_path=tmp_path)
    made.tofile(tmp_path / "both")
    return tmp_path / "both.sigmf-collection"


def array_samples(path):
    with fei.open(path) as radio:
        members = radio.allocate(fei.TunerAllocation(sample_rate=1e6), fei.CoherentFeeds([""] * 2))
        return [pieces(member, None)[0].samples for member in members]


@pytest.mark.parametrize("form", ["file", "stem", "tuples", "archive"])
def test_a_collection_in_step_is_an_array(tmp_path, caplog, collection, form):
    if form == "tuples":
        streams = json.loads(collection.read_text())["collection"]["core:streams"]
        tuples = {"core:streams": [[each["name"], each["hash"]] for each in streams]}
        edited(collection, lambda meta: meta["collection"].update(tuples))
    if form == "archive":
        with tarfile.open(tmp_path / "all.sigmf", "w") as archive:
            archive.add(collection, f"./{collection.name}")
            for path in tmp_path.glob("?.sigmf-*"):
                archive.add(path, f"./deep/{path.stem}/{path.name}")
    path = {"stem": tmp_path / "both", "archive": tmp_path / "all.sigmf"}.get(form, collection)
    np.testing.assert_allclose(array_samples(path), [EXPECTED, -EXPECTED], atol=2e-4)
    assert not caplog.text


def test_an_archive_of_several_with_no_collection(tmp_path, caplog, collection):
    with tarfile.open(tmp_path / "all.sigmf", "w") as archive:
        for path in tmp_path.glob("?.sigmf-*"):
            archive.add(path, path.name)
    np.testing.assert_allclose(
        array_samples(tmp_path / "all.sigmf"), [-EXPECTED, EXPECTED], atol=2e-4
    )
    assert "order of their names" in caplog.text


def test_a_collection_of_different_bands_is_so_many_feeds(tmp_path, caplog, collection):
    captures = [{"sample_start": 0, "frequency": 5e6, "datetime": "2023-11-14T22:13:20Z"}]
    write_sigmf(tmp_path / "a", FLOATS, rate=1e5, captures=captures)
    with fei.open(collection) as radio:
        request = fei.TunerAllocation(center_frequency=5e6, sample_rate=1e4)
        assert not radio.allocate(request, fei.CoherentFeeds([""] * 2))
        low = radio.acquire(request)
        high = radio.acquire(fei.TunerAllocation(center_frequency=100e6, sample_rate=1e4))
        found = [(len(p.samples), p.time) for each in (low, high) for p in pieces(each, None)]
    assert found == [(300, fei.Time(NOW)), (30, fei.Time(0))]
    assert "a.sigmf-meta has changed" in caplog.text


def test_a_collection_is_not_transmitted_in_part(collection, capsys):
    assert main(["transmit", "virtual", str(collection)]) == 1
    assert "has 2 channels" in capsys.readouterr().err


def test_a_collection_with_a_recording_missing(tmp_path, collection):
    (tmp_path / "a.sigmf-meta").unlink()
    with pytest.raises(fei.SourceError, match="it lists a, but"):
        fei.open(collection)


def test_metadata_that_only_mentions_a_file_does_not_describe_it(tmp_path):
    write_sigmf(tmp_path / "a", bytes(80), description="made from a.cs16")
    assert_holds_expected(written(tmp_path / "a.cs16", SHORTS), sample_rate=1e6)


def test_what_we_write_opens_with_no_warning(tmp_path, caplog):
    bursts = np.tile(np.concatenate([EXPECTED, np.zeros(9000)]), 3).astype("c8")
    source = write_sigmf(tmp_path / "a", bursts.tobytes(), rate=1e5)
    how = ["--squelch", "-30", "--out-format", "cs16", "--out-gain", "auto"]
    assert main(["record", str(source), "--channel", "100M:50k", "--out", str(tmp_path), *how]) == 0
    caplog.clear()
    assert len(segments(tmp_path / "100000000Hz")) >= 3
    assert not caplog.text
