# SPDX-License-Identifier: GPL-3.0-or-later
"""Small files laid out as other programs write them, and what they hold when played."""

import struct
import zlib

import numpy as np
import pmt
from gnuradio import blocks, fei, gr
from gnuradio.fei.recordings import open_recording, playback

from .bank import pieces
from .files import wav_bytes

PAIRS = np.random.default_rng(1).integers(-100, 100, (3000, 2))
EXPECTED = (PAIRS @ [1, 1j]) / 128
SHORTS = (PAIRS * 256).astype("<i2").tobytes()
FLOATS = (PAIRS / 128).astype("<f4").tobytes()
NOW = 1_700_000_000  # 2023-11-14T22:13:20Z
BLUE_EPOCH = 631_152_000


def whole_band(path, **options):
    with fei.open(path, **options) as radio:
        bank = radio.frontend_tuner_status[0]
        return pieces(radio.acquire(fei.TunerAllocation(sample_rate=bank.sample_rate)), None)


def assert_holds_expected(path, **options):
    [piece] = whole_band(path, **options)
    np.testing.assert_allclose(piece.samples, EXPECTED, atol=2e-4)
    return piece


def written(path, data):
    path.write_bytes(data)
    return path


def segments(path, **options):
    """Samples, centre, rate and time of each stretch that a bank is given."""
    recording = open_recording(path, **options)
    starts = (piece for piece in playback.pieces(recording) if piece.time is not None)
    return [
        (p.capture.samples, p.capture.center_frequency, recording.rate_of(p.capture), p.time)
        for p in starts
    ]


def kiwi_bytes(stamps, data=SHORTS, size=400, age=1):
    """`stamps` are seconds of the GPS week, one for each `size` bytes."""
    body = wav_bytes(b"", 2, 12001, 16)[8:-8]
    for number, stamp in enumerate(stamps):
        part = data[number * size : (number + 1) * size]
        body += struct.pack("<4sIBBII", b"kiwi", 10, age, 0, *divmod(round(stamp * 1e9), 10**9))
        body += struct.pack("<4sI", b"data", len(part)) + part
    return b"RIFF" + struct.pack("<I", len(body)) + body


def sdriq_bytes(data, bits=16, start=NOW * 1000 + 123):
    header = struct.pack("<IQQII", 48000, 5_760_000_001, start, bits, 0)
    return header + struct.pack("<I", zlib.crc32(header)) + data


def blue_bytes(data, digraph="CI", orders="<<", keywords=(), main="", **fields):
    """`orders` are the header's and the data's. `keywords` are (name, letter, value)."""
    fields = {
        "type": 1000,
        "timecode": NOW + BLUE_EPOCH,
        "xstart": 0,
        "xdelta": 1 / 49e3,
        "xunits": 1,
        "subsize": 0,
        "ydelta": 0,
        "outlets": 0,
        "detached": 0,
    } | fields
    order, extended = orders[0], b""
    for name, letter, value in keywords:
        code = {"D": "d", "F": "f", "L": "i", "X": "q"}.get(letter)
        value = struct.pack(order + code, value) if code else value.encode()
        tail = name.encode() + bytes(-(len(value) + len(name)) % 8)
        sizes = 8 + len(value) + len(tail), 8 + len(tail), len(name), letter.encode()
        extended += struct.pack(order + "ihbc", *sizes) + value + tail
    stored = b"" if fields["detached"] else data + bytes(-len(data) % 512 if keywords else 0)
    header = bytearray(512)
    header[:12] = b"BLUE" + b"".join(b"EEEI" if each == "<" else b"IEEE" for each in orders)
    for offset, layout, *values in (
        (12, "i", fields["detached"]),
        (24, "iidd", 1 + len(stored) // 512, len(extended), 512 * bool(stored), len(data)),
        (48, "i2s2xd2xh", fields["type"], digraph.encode(), fields["timecode"], fields["outlets"]),
        (160, "i92s", len(main), main.encode()),
        (256, "ddii", *(fields[name] for name in ("xstart", "xdelta", "xunits", "subsize"))),
        (288, "di", fields["ydelta"], 1),
    ):
        struct.pack_into(order + layout, header, offset, *values)
    return bytes(header) + stored + extended


def file_writer_metadata(*entries):
    """Of (rate, centre) for an SRI, and (bytes, whole seconds, fraction) for a packet."""
    text = "<FileWriter_metadata>"
    for entry in entries:
        if len(entry) == 2:
            text += (
                '<sri new="true"><streamID>s</streamID><mode>1</mode>'
                f'<xdelta>{1 / entry[0]:.15f}</xdelta><keyword id="NOTE" type="18">a & b</keyword>'
                f'<keyword id="COL_RF" type="7">{entry[1]:.15f}</keyword></sri>'
            )
        else:
            text += (
                f"<packet><streamID>s</streamID><datalength>{entry[0]}</datalength><EOS>0</EOS>"
                f"<timecode><tcmode>1</tcmode><tcstatus>1</tcstatus><twsec>{entry[1]}</twsec>"
                f"<tfsec>{entry[2]:.15f}</tfsec><toff>0.0</toff></timecode></packet>"
            )
    return (text + "</FileWriter_metadata>").encode()


def run_file_meta_sink(path, tags=(), detached=False, segment=700, relative_rate=1):
    """GNU Radio's own sink, at 48 kS/s. `tags` are (offset, key, value). Returns it, still open."""
    made = [
        gr.python_to_tag({"offset": at, "key": pmt.intern(key), "value": as_pmt(value)})
        for at, key, value in tags
    ]
    sink = blocks.file_meta_sink(
        8, str(path), 48e3, relative_rate, blocks.GR_FILE_FLOAT, True, segment, pmt.make_dict(),
        detached,
    )  # fmt: skip
    sink.set_unbuffered(True)
    graph = gr.top_block()
    graph.connect(blocks.vector_source_c(EXPECTED, False, 1, made), sink)
    graph.run()
    return sink


def as_pmt(value):
    if isinstance(value, fei.Time):
        return pmt.make_tuple(pmt.from_uint64(value.whole), pmt.from_double(value.fraction))
    return pmt.to_pmt(value)
