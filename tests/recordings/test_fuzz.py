# SPDX-License-Identifier: GPL-3.0-or-later
"""Damaged files of every kind end in samples or in a `fei.Error`, in bounded time and memory.

For a longer run: `PYTHONPATH=tests python tests/recordings/test_fuzz.py FOLDER ROUNDS SEED`.
"""

import io
import json
import logging
import os
import random
import re
import resource
import signal
import struct
import subprocess
import sys
import tarfile
import warnings
import zipfile
from collections import Counter
from itertools import islice
from pathlib import Path

from gnuradio import fei
from gnuradio.fei.recordings import open_recording, playback
from gnuradio.fei.recordings.channel_plan import read_plan

from support.files import ROOT, wav_bytes
from support.recordings import (
    NOW,
    SHORTS,
    blue_bytes,
    file_writer_metadata,
    kiwi_bytes,
    run_file_meta_sink,
    sdriq_bytes,
)

CPU_SECONDS = 2  # for one file
MORE_MEMORY = 1 << 30  # bytes of address space, beyond what the imports take
DATA = SHORTS[:96]
NUMBERS = [0, 1, -1, 2, 127, 255, 2**15, 2**31 - 1, -(2**31), 2**32 - 1, 2**62]
FLOATS = [0.0, -1.0, 0.5, 1e-310, 1e300, 1e14, float("inf"), float("nan")]
WORDS = [
    b"",
    b"0",
    b"-1",
    b"1e999",
    b"1e-320",
    b"NaN",
    b"9" * 30,
    b"null",
    b"true",
    b"[]",
    b"{}",
    b'"x"',
    b"[[0]]",
    b'"\\u0000"',
]


def archived(files, mode):
    packed = io.BytesIO()
    if mode == "zip":
        with zipfile.ZipFile(packed, "w", zipfile.ZIP_DEFLATED) as archive:
            for name, data in files.items():
                archive.writestr(zipfile.ZipInfo(name), data, zipfile.ZIP_DEFLATED)
        return packed.getvalue()
    with tarfile.open(fileobj=packed, mode=mode) as archive:
        for name, data in files.items():
            member = tarfile.TarInfo(name)
            member.size = len(data)
            archive.addfile(member, io.BytesIO(data))
    return packed.getvalue()[:4096]


def originals(folder):
    """Sets of files, by name. The first of each is the one to open."""
    tags = [(0, "rx_time", fei.Time(NOW)), (0, "rx_freq", 1e8), (9, "x", [1, {"a": 2j}])]
    run_file_meta_sink(folder / "inline", tags).close()
    run_file_meta_sink(folder / "apart", tags, detached=True).close()
    fields = {
        "datatype": "ci16_le",
        "sample_rate": 1e6,
        "version": "1.2.0",
        "offset": 0,
        "num_channels": 1,
        "trailing_bytes": 0,
        "dataset": "a.sigmf-data",
        "extensions": [{"name": "x", "optional": True}],
    }
    capture = {
        "sample_start": 0,
        "frequency": 1e8,
        "datetime": "2023-11-14T22:13:20.5Z",
        "global_index": 0,
        "header_bytes": 0,
    }
    sections = fields, capture, {"sample_start": 9, "global_index": 20, "sample_rate": 2e6}
    fields, *captures = ({f"core:{key}": value for key, value in s.items()} for s in sections)
    metadata = json.dumps({"global": fields, "captures": captures, "annotations": captures[1:]})
    pair = {"a.sigmf-meta": metadata.encode(), "a.sigmf-data": DATA}
    streams = {"collection": {"core:streams": [{"name": "a", "hash": "0"}, ["a", "0"]]}}
    collection = {"c.sigmf-collection": json.dumps(streams).encode()} | pair
    record = struct.pack("<8H16xII124x", 2023, 11, 2, 14, 23, 13, 20, 250, 7_100_000, 48000)
    xml = f'<?xml?><D Filename="14-Nov-2023 141320.012 " RadioCenterFreq="7" UTCSeconds="{NOW}"/>'
    keywords = [("CHAN_RF", "D", 1e8), ("COL_RF", "A", "1e8"), ("SAMPLE_RATE", "L", 49_000)]
    packets = file_writer_metadata((49e3, 1e8), (48, NOW, 0.5), (5e4, 2e8), (48, NOW, 0.7))
    raw = "s.14Nov2023.221320.1234567890.cplx.49000.16tr"
    stamps = [100 + step * 3 / 12001 for step in (0, 1, 2, 3, 5, 6, 7, 8)]
    return [
        pair,
        collection,
        *({"a.sigmf": archived(collection, mode)} for mode in ("w", "w:xz", "w:bz2", "zip")),
        {"a.wav": wav_bytes(DATA, 2, 48000, 16, chunks=[(b"auxi", record)])},
        {"a.wav": wav_bytes(DATA, 2, 48000, 24, chunks=[(b"auxi", xml.encode())], rf64=True)},
        {"20231114T221320Z_77500_iq.wav": kiwi_bytes(stamps, DATA, 12)},
        {"a.tmp": blue_bytes(DATA, keywords=keywords, main="TC_PREC=1E-07")},
        {"a.tmp": blue_bytes(DATA, orders=">>", type=2000, subsize=6, ydelta=0.5)},
        {"a.sdriq": sdriq_bytes(DATA, 24, 1_500_000_000)},
        {"a": (folder / "inline").read_bytes()},
        {"a.hdr": (folder / "apart.hdr").read_bytes(), "a": (folder / "apart").read_bytes()},
        {raw: DATA, f"{raw}.metadata.xml": packets},
        {"a.csv": b'Name;Frequency (MHz);Rate;Mode\n"A";146,52;12.500;FM\nB;1,2e2;;AM\n'},
        {"a.csv": b"TG Number,Frequency,Alpha Tag,Enable\n1,462562500,A,\n2,462.275,B,false\n"},
    ]


def damaged(data, rng):
    at, kind = rng.randrange(min(len(data), rng.choice([64, 320, 4096])) + 1), rng.randrange(7)
    values = list(re.finditer(rb'"[^"]*"|[-\d.]+(e[-+]?\d+)?', data[:4096]))
    if kind < 3 and values and data.isascii():
        value = rng.choice(values)
        return data[: value.start()] + rng.choice(WORDS) + data[value.end() :]
    if kind == 3:
        return data[:at] + rng.choice([b"", data[at + rng.randrange(20) :], data[at // 2 :]])
    order, size = rng.choice(["little", "big"]), rng.choice([1, 2, 4, 8])
    patch = (rng.choice(NUMBERS) % 256**size).to_bytes(size, order)
    if kind == 4:
        patch = struct.pack("<d" if order == "little" else ">d", rng.choice(FLOATS))
    elif kind == 5:
        patch = rng.randbytes(size)
    at -= at % rng.choice([1, len(patch)])
    return data[:at] + patch + data[at + len(patch) :]


def read_whole(path):
    if path.suffix == ".csv":
        return read_plan(path)
    recording = open_recording(path)
    if recording.model == "SigMF file" and path.suffix == ".sigmf":
        return None  # a compressed stream may show its damage only as it plays, which is reported
    found = [each for _, each in islice(playback.pieces_of_members(recording), 1000) if each]
    assert sum(len(each.feeds[0]) for each in found) == sum(m.samples for m in recording.members)
    return fei.open(path).close() if recording.sample_rate <= 2e6 else None


def fuzz(folder, rounds, seed):
    sets, rng, outcomes = originals(folder), random.Random(seed), Counter()
    logging.disable()
    warnings.simplefilter("error")
    if "LD_PRELOAD" not in os.environ:  # a sanitizer reserves terabytes
        size = int(Path("/proc/self/statm").read_text().split()[0]) * resource.getpagesize()
        resource.setrlimit(resource.RLIMIT_AS, (size + MORE_MEMORY,) * 2)
    for number, files in enumerate(sets):
        (place := folder / str(number)).mkdir()
        for attempt in range(rounds):
            victim = rng.choice([name for name in files if files[name] is not DATA])
            for name, data in files.items():
                for _ in range(rng.randint(1, 3) if attempt and name == victim else 0):
                    data = damaged(data, rng)
                (place / name).write_bytes(data)
            signal.setitimer(signal.ITIMER_PROF, CPU_SECONDS)  # ends it, and leaves the files
            try:
                read_whole(place / next(iter(files)))
                outcomes["read"] += 1
            except fei.Error:
                assert attempt, f"{place} is refused undamaged"
                outcomes["refused"] += 1
    signal.setitimer(signal.ITIMER_PROF, 0)
    return outcomes


def test_no_damage_ends_in_a_traceback_or_takes_long_or_much_memory(tmp_path):
    result = subprocess.run(
        [sys.executable, __file__, tmp_path, "120", "1"],
        env=os.environ | {"PYTHONPATH": f"{ROOT / 'tests'}:{os.environ.get('PYTHONPATH', '')}"},
        capture_output=True,
        text=True,
    )
    assert result.returncode == 0, result.stderr
    outcomes = json.loads(result.stdout)
    assert min(outcomes["read"], outcomes["refused"]) > 400


if __name__ == "__main__":
    print(json.dumps(fuzz(Path(sys.argv[1]), int(sys.argv[2]), int(sys.argv[3]))))
