# SPDX-License-Identifier: GPL-3.0-or-later
import json
import time

import pytest
from gnuradio import fei
from gnuradio.fei.cli import main
from gnuradio.fei.recordings.channel_plan import read_plan

CLEAN = "name,frequency,rate\nCafé,146520000,12500\nTower,118100000,25000\n"
EXPECTED = [("Café", 146.52e6, 12.5e3, 0), ("Tower", 118.1e6, 25e3, 0)]


def read(tmp_path, text, encoding="utf-8"):
    (tmp_path / "plan.csv").write_bytes(text.encode(encoding))
    return [tuple(channel[1:]) for channel in read_plan(tmp_path / "plan.csv")]


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252"])
@pytest.mark.parametrize("ending", ["\n", "\r\n", "\r"])
def test_encodings_and_line_ends(tmp_path, encoding, ending):
    assert read(tmp_path, CLEAN.replace("\n", ending), encoding) == EXPECTED


@pytest.mark.parametrize(
    "text",
    [
        "NAME;Frequency (MHz);Sample Rate [kS/s]\nCafé;146,52;12,5\nTower;118,1;25\n",
        "sep=;\nName;Freq/MHz;rate_ksps\nCafé;146,520;12,500\n;;\nTower;118,1;25\n",
        "Air, 2024\n\nName\tFrequency\tRate\nCafé\t146.52 MHz\t12.5k\n\nTower\t118.1mhz\t25 kS/s",
        'Rate,Note,Frequency in Hz,Name\n"12,500",x,"146,520,000",Café\n"25,000",,1.181E+08,Tower',
        "name;frequency;rate\nCafé;146.520.000;12.500\n# spare\nTower;118 100 000;25'000\n",
        'name, frequency MHz, rate kHz\nCafé, "146,52", "12,5"\nTower, "118,1", 25,,\n',
    ],
)
def test_as_spreadsheets_save_it(tmp_path, text):
    assert read(tmp_path, text) == EXPECTED


def test_a_note_may_run_over_several_lines(tmp_path):
    text = (
        'name,frequency,rate,note\nCafé,146.52M,12.5k,"a ""big""\ndish"\nTower,118.1M,25k,3" off\n'
    )
    assert read(tmp_path, text) == EXPECTED


@pytest.mark.parametrize("title", ["Channel Bandwidth", "IF BW", "Doppler bandwidth"])
def test_a_bandwidth_column_is_used_or_named(tmp_path, caplog, title):
    [channel] = read(tmp_path, f"frequency,mode,{title} (kHz)\n5M,FM,200\n")
    assert (channel[3], title in caplog.text) == ((0, True) if "Dop" in title else (200e3, False))


def test_chirp(tmp_path):
    text = (
        "Location,Name,Frequency,Duplex,Offset,Tone,rToneFreq,cToneFreq,Mode,TStep,Comment\n"
        "0,CALL,146.520000,,0.600000,,88.5,88.5,FM,5.00,\n"
        "1,PMR1,446.006250,,0.000000,,88.5,88.5,NFM,6.25,\n"
    )
    assert read(tmp_path, text) == [("CALL", 146.52e6, 25e3, 0), ("PMR1", 446_006_250, 15_625, 0)]


@pytest.mark.parametrize(
    ("text", "expected", "notes"),
    [
        pytest.param(
            "Frequency Output,Frequency Input,FCC Callsign,Description,Alpha Tag,PL Tone,Mode\n"
            "154.43000,0.00000,KAA1,Fire dispatch,FD 1,CSQ,FMN\n"
            "453.100,458.100,,Pumps,Water,,Telm\n",
            [("FD 1", 154.43e6, 15_625, 0), ("Water", 453.1e6, 25e3, 0)],
            ["row 3: no rate"],
            id="RadioReference",
        ),
        pytest.param(
            ",Receive Frequency,Transmit Frequency,Offset Frequency,Operating Mode,Name,Step,\n"
            "1,145.18000,144.58000,600 kHz,FM Narrow,Hill,5 kHz,\n2,,,,,,,\n3,,,,,,,\n",
            [("Hill", 145.18e6, 15_625, 0)],
            ["row 3 and 1 more: no frequency"],
            id="RT Systems",
        ),
        pytest.param(
            "TG Number, Frequency, Tone, Alpha Tag, Description, Enable \n"
            "1,462562500,0,One,First\n2,462.275,0,Two,Second,true\n3,463000000,0,Off,Third,false\n",
            [("One", 462_562_500, 25e3, 0), ("Two", 462.275e6, 25e3, 0)],
            ["row 2 and 1 more: no rate", "row 4: not enabled"],
            id="trunk-recorder",
        ),
        pytest.param(
            "# Tag name          ;  color\nUntagged            ; #c0c0c0\n\n"
            "# Frequency ; Name    ; Modulation  ;  Bandwidth; Tags\n"
            "     7030000; Key     ; CW-U        ;        500; Untagged,HF\n"
            "    14200000; Voice   ; USB         ;       2700; Untagged\n"
            "    98500000; Music   ; WFM (stereo);          0; Untagged\n",
            [("Key", 7.03e6, 0, 500), ("Voice", 14.2e6, 0, 5600), ("Music", 98.5e6, 250e3, 0)],
            ["row 6: widened"],
            id="Gqrx",
        ),
        pytest.param(
            "Frequency\n\nName;Frequency (MHz)\nCalling;146,52\n",
            [("Calling", 146.52e6, 25e3, 0)],
            ["row 4: no rate"],
            id="no width, under a title",
        ),
    ],
)
def test_other_programs_lists(tmp_path, caplog, text, expected, notes):
    assert read(tmp_path, text) == expected
    assert len(caplog.messages) == len(notes)
    assert all(note in message for note, message in zip(notes, caplog.messages, strict=True))


@pytest.mark.parametrize(
    ("header", "row", "cause"),
    [
        ("", "1,centre stage,3\n", "no row is a header"),
        ("", "a,", "no row is a header"),
        ("name,frequency\n", ",\n", "0 channels"),
        ("word,frequency\n", "the,5\n", "more channels than a plan holds"),
    ],
)
def test_a_large_file_that_is_no_plan_is_refused_from_its_start(tmp_path, header, row, cause):
    (tmp_path / "plan.csv").write_text(header + row * (15_000_000 // len(row)))
    before = time.process_time()
    with pytest.raises(fei.Error, match=cause):
        read_plan(tmp_path / "plan.csv")
    assert time.process_time() - before < 5  # CPU seconds: reading every row takes a minute


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("frequency;rate kHz\n146520000;12,500\n", "row 2: '12,500' can be read in two ways"),
        ("frequency,rate\n\n146.52,25000\n", "row 3: '146.52' needs a unit"),
        ("frequency MHz,rate kHz\n146,52,25\n", "row 2 has more cells"),
        ("frequency,rate\n-5M,25k\n", "row 2: '-5M' is not a positive number"),
        ("frequency,rate\n5M,nan\n", "row 2: 'nan'"),
        ("name,frequency,rate\nA,,25k\n", "row 2: it has no frequency"),
        ("frequency,rate\n5M,\n", "row 2: it has no rate"),
        ("name,frequency,rate\nA,5M,9k\nTotal,5M,9k\n", "row 3: it looks like a total"),
        ("slot,frequency,rate\n1,5M,9k\nTotal,5M,9k\n", "row 3: it looks like a total"),
        ('frequency,rate,note\n5M,9k,"big dish\n6M,9k,\n', "row 2 opens a quote"),
        ('frequency,rate,note\n4M,9k,\n5M,9k,"big\n6M,9k,"small\n', "row 3 opens a quote"),
        ("frequency,rate\n", "0 channels"),
        ("5M,25k\n", "no row is a header"),
        ("PK\3\4", "save it as CSV"),
    ],
)
def test_what_is_ambiguous_or_wrong_is_refused_by_row(tmp_path, text, cause):
    with pytest.raises(fei.Error, match=cause):
        read(tmp_path, text)


def test_a_name_stays_text(tmp_path):
    names = ["../../escape", "/etc/x", "=SUM(A1)", "..", "same", "SAME", "a\\b", "-rf", "é" * 500]
    rows = "".join(f"{name},{1000 * (row + 1)},1k\n" for row, name in enumerate(names))
    (tmp_path / "plan.csv").write_text("name,frequency,bandwidth\n" + rows)
    (tmp_path / "a.cs8").write_bytes(bytes(2000))
    arguments = ["--rate", "48k", "--plan", tmp_path / "plan.csv", "--out", tmp_path / "x/y/out"]
    assert main(["record", *map(str, [tmp_path / "a.cs8", *arguments])]) == 0
    metas = list(tmp_path.rglob("*.sigmf-meta"))
    assert all(path.parent.name == "out" and path.name[0].isalnum() for path in metas)
    stored = [json.loads(path.read_text())["global"]["core:description"] for path in metas]
    assert sorted(stored) == sorted(names)
