# SPDX-License-Identifier: GPL-3.0-or-later
"""SDDS and VITA 49 on loopback."""

import shutil
import socket
import struct
import subprocess
import sys
import time

import numpy as np
import pytest
from gnuradio import blocks, fei, gr

from support.bank import EPOCH, Rig, noise, pieces, tone
from support.datagrams import (
    HOST,
    free_port,
    pcap_payloads,
    received,
    replay,
    sdds_packet,
    sent,
    to_complex,
    tshark,
    write_pcap,
)
from support.files import ROOT, shared_data
from support.graphs import Graph
from support.live import eventually
from support.streams import tags_of, values

PROTOCOLS = ["SDDS", "VITA49"]
SIGNAL = noise(20_480) / 8
YEAR = 2023  # EPOCH's
TICKS = 4_000_000_000


def joined(found):
    return np.concatenate([each.samples for each in found])


def context_fields(row):
    """As bytes, after seven words of header: only some releases of tshark dissect them."""
    return bytes.fromhex(row["udp.payload"])[28:]


def test_the_difi_capture_reads_as_tshark_shows():
    path = shared_data("difi_1msps_8bit.pcap")
    rows = tshark(
        path, "vrt.type", "vrt.ts_int", "vrt.ts_frac_picosecond", "vrt.data", "udp.payload"
    )
    data = [row for row in rows if row["vrt.type"] == "1"]
    context = context_fields(next(row for row in rows if row["vrt.type"] == "4"))
    width, rf, rate = (int.from_bytes(context[at : at + 8], "big") / 2**20 for at in (8, 24, 48))
    assert (width, rf, rate) == (800e3, 1950e6, 1e6)

    found, totals = received(pcap_payloads(path), "VITA49")
    assert len(found) == len(data) == 100
    for block, row in zip(found, data, strict=True):
        stamp = fei.Time(int(row["vrt.ts_int"]), int(row["vrt.ts_frac_picosecond"]) / 1e12)
        assert abs(block.time - stamp) < 1e-15
        assert np.array_equal(block.samples, to_complex(bytes.fromhex(row["vrt.data"]), "i1"))
        assert block.sri.sample_rate == rate
        assert block.sri.keywords == {"CHAN_RF": rf, "COL_RF": rf, "FRONTEND::BANDWIDTH": width}
    assert (totals["gaps"], totals["malformed"], totals["ignored"]) == (0, 0, 2)


def test_the_difi_capture_feeds_a_bank_without_a_break():
    bank = fei.dbot(1e6, 1950e6)
    channel = bank.acquire(fei.TunerAllocation(center_frequency=1950.1e6, sample_rate=50e3))
    replay(pcap_payloads(shared_data("difi_1msps_8bit.pcap")), bank, "VITA49")
    found = pieces(channel)
    assert sum(len(each.samples) for each in found) == 3600
    assert not any(each.flushed for each in found)


def test_full_packets_are_all_of_one_size_and_every_sample_keeps_its_time():
    def write(stream):
        stream.write(SIGNAL[:1000], EPOCH)
        stream.keywords["CHAN_RF"] = 916e6
        stream.write(SIGNAL[1000:1500])

    datagrams = sent("VITA49", write, full_packets=True)
    data = [each for each in datagrams if each[0] >> 4 == 1]
    assert [(len(each), each[1] % 16) for each in data] == [(1468, count) for count in range(4)]
    found, totals = received(datagrams, "VITA49")
    after = next(block for block in found if block.input_queue_flushed)
    assert (totals["gaps"], after.time - EPOCH) == (1, pytest.approx(1e-3, abs=1e-12))
    expected = np.concatenate([SIGNAL[:720], SIGNAL[1000:1500], np.zeros(220)])
    np.testing.assert_allclose(np.concatenate([b.samples for b in found]), expected, atol=1e-4)


def test_tshark_dissects_what_is_sent(tmp_path):
    def write(stream):
        stream.write(SIGNAL[:1000], EPOCH)
        stream.keywords["CHAN_RF"] = 916e6
        stream.write(SIGNAL[1000:1500])

    write_pcap(tmp_path / "sent.pcap", sent("VITA49", write, stream_number=7))
    names = "type", "seq", "len", "sid", "oui", "ts_int", "ts_frac_picosecond", "data"
    shown = "_ws.malformed", "udp.payload", *(f"vrt.{name}" for name in names)
    rows = tshark(tmp_path / "sent.pcap", *shown)
    assert " ".join(row["vrt.type"] + row["vrt.seq"] for row in rows) == "40 10 11 12 41 13 14"
    assert {
        (row["_ws.malformed"], int(row["vrt.sid"], 0), int(row["vrt.oui"], 0), row["vrt.ts_int"])
        for row in rows
    } == {("", 7, 0x6A621E, str(EPOCH.whole))}
    data = [row for row in rows if row["vrt.type"] == "1"]
    assert [int(row["vrt.ts_frac_picosecond"]) for row in data] == [
        250_000_000_000 + 1_000_000 * first for first in (0, 360, 720, 1000, 1360)
    ]
    samples = to_complex(bytes.fromhex("".join(row["vrt.data"] for row in data)), ">i2")
    assert np.array_equal(samples, np.round(SIGNAL[:1500] * 32768) / 32768)
    for row, rf in (rows[0], 915e6), (rows[4], 916e6):
        fields = struct.unpack(">I20xq16xq16xI4x", context_fields(row))
        assert (row["vrt.len"], *fields) == ("27", 0xFBB98000, rf * 2**20, 1e6 * 2**20, 0xA00003CF)


def test_sdds_headers_across_new_year():
    start = fei.Time.fromisoformat("2024-12-31T23:59:59.99")  # a leap year
    datagrams = sent("SDDS", lambda stream: stream.write(SIGNAL, start))
    assert [len(each) for each in datagrams] == [1080] * 80
    numbers = [number for number in range(82) if number % 32 != 31]
    for index, each in enumerate(datagrams):
        first, second, number, flags, ticks, more, clock = struct.unpack_from(">BBHB3xQI4xQ", each)
        assert (first, second, number, flags) == (0xC2, 0x90, numbers[index], 0x60)
        due = (index * 256 * 4000 - TICKS // 100) % (366 * 86400 * TICKS)
        assert abs(ticks - due + more / 2**32) < 1e-3
        assert clock * 125e6 / 2**63 == pytest.approx(2e6, rel=1e-15)
    found, totals = received(datagrams, "SDDS", year=2024)
    count = 0
    for block in found:
        assert abs(block.time - start - count / 1e6) < 1e-12
        count += len(block.samples)
    assert (count, totals["gaps"]) == (len(SIGNAL), 0)


def test_sdds_takes_the_nearest_year_and_survives_a_wild_stamp():
    now = fei.Time(fei.Time.now().whole)
    ticks = int(now - fei.Time.fromisoformat(f"{now.isoformat()[:4]}-01-01T00:00")) * TICKS
    wild = (ticks + 182 * 86400 * TICKS) % (365 * 86400 * TICKS)
    stamps = [ticks, wild, ticks + 512 * 4000]
    found, _ = received([sdds_packet(*each) for each in enumerate(stamps)], "SDDS")
    assert [found[0].time - now, found[2].time - now] == pytest.approx([0, 512e-6], abs=1e-12)


def test_sdds_without_stamps_is_timed_by_its_sequence_numbers():
    numbers = [65533, 65534, 65535, 0, 2, 1, 3]  # 65535 is a parity slot
    found, totals = received([sdds_packet(number, None) for number in numbers], "SDDS")
    [after] = [each for each in found if each.input_queue_flushed]
    assert float(after.time) == pytest.approx(4 * 256e-6)
    assert [totals[name] for name in ("packets", "lost", "late", "ignored")] == [5, 1, 1, 1]


@pytest.mark.parametrize("protocol", PROTOCOLS)
@pytest.mark.parametrize(
    ("digraph", "big_endian", "step"),
    [("CB", True, 2**-7), ("CO", True, 2**-7), ("SU", True, 2**-15), ("CI", False, 2**-15),
     ("SB", True, 2**-7), ("CF", True, 0)],
)  # fmt: skip
def test_each_format_comes_back(protocol, digraph, big_endian, step):
    signal = SIGNAL[:3001] if digraph[0] == "C" else SIGNAL[:3001].real

    def write(stream):
        stream.complex, stream.sample_rate = digraph[0] == "C", 1e6 / 3
        stream.write(signal, EPOCH)

    settings = {"data_format": digraph, "big_endian": big_endian}
    found, _ = received(sent(protocol, write, **settings), protocol, year=YEAR, **settings)
    samples = joined(found)
    assert np.array_equal(samples[:3001], np.round(signal / step) * step if step else signal)
    assert len(samples) == (3001 if protocol == "VITA49" else 3072) and not samples[3001:].any()
    assert found[0].time == EPOCH and found[0].sri.sample_rate == pytest.approx(1e6 / 3, abs=1e-6)


def test_difi_samples_of_twelve_bits():
    values = np.arange(-2048, 2048, 64)
    payload = int("".join(f"{each % 4096:012b}" for each in values), 2).to_bytes(96, "big")
    context = struct.pack(">IIIqII", 0x40000007, 0, 0x208000, 10**6 << 20, 0xA00002CB, 0)
    [block], _ = received([context, struct.pack(">II", 0x1000001A, 0) + payload], "VITA49")
    assert np.array_equal(block.samples.view(np.float32), values / 2048)


@pytest.mark.parametrize(("protocol", "size"), [("SDDS", 256), ("VITA49", 360)])
def test_lost_repeated_reordered_and_malformed_packets(protocol, size):
    datagrams = sent(protocol, lambda stream: stream.write(SIGNAL, EPOCH))
    context, data = datagrams[: protocol == "VITA49"], datagrams[protocol == "VITA49" :]
    # Sixteen lost in a row leave VITA 49's count as if none were.
    order = [0, 1, 3, 4, 4, 5, 7, 6, 8, *range(25, 40), 9, 40]
    arriving = [*context, *(data[index] for index in order), data[41][:-4], b"\xff" * 9, data[42]]
    found, totals = received(arriving, protocol, year=YEAR)
    flagged = []
    for block in found:
        first = (block.time - EPOCH) * 1e6
        assert abs(first - round(first)) < 1e-5
        assert np.allclose(block.samples, SIGNAL[round(first) :][: len(block.samples)], atol=3e-5)
        flagged += [round(first) / size] * block.input_queue_flushed
    assert flagged == [3, 7, 25, 42]
    assert [totals[name] for name in ("packets", "lost", "late", "malformed")] == [24, 19, 3, 2]


def test_a_channel_goes_out_and_into_another_bank():
    rig, far = Rig(), fei.dbot(1e3)
    wide = rig.channel(1e5, 100e3, fei.PayloadFormat("char", endian=False))
    with fei.NetworkOutPort(wide) as out, fei.NetworkInPort(far) as into:
        sending = out.attach(fei.StreamDefinition("SDDS", HOST, port := free_port(), year=YEAR))
        status = wide.control_port.status
        assert (status.output_format, status.output_multicast) == ("CB", HOST)
        assert (status.output_port, status.output_vlan) == (port, 0)
        stream = out.attached_streams[sending]
        far.set_sample_rate(stream.sample_rate)
        far.set_center_frequency(stream.center_frequency)
        narrow = far.acquire(fei.TunerAllocation(center_frequency=100.11e6, sample_rate=10e3))
        receiving = into.attach(stream, "me")
        assert into.get_user(receiving) == "me"
        rig.feed(0.5 * tone(111e3, 256_000, 1e6))
        rig.end()
        while into.statistics(receiving).samples < 25_600:
            time.sleep(0.01)
    assert wide.control_port.status.output_port is None
    [piece] = pieces(narrow)
    assert (piece.time, piece.frequency, len(piece.samples)) == (EPOCH, 100.11e6, 2560)
    assert np.allclose(piece.samples[50:-50], 0.5 * tone(1e3, 2560, 10e3)[50:-50], atol=0.01)


@pytest.mark.parametrize("protocol", PROTOCOLS)
def test_the_blocks(protocol):
    stream = fei.StreamDefinition(protocol, HOST, free_port(), data_format="CF", sample_rate=1e5)
    receiving, sending, kept = gr.top_block(), gr.top_block(), blocks.vector_sink_c()
    receiving.connect(fei.network_source(stream), kept)  # which only the flowgraph keeps
    sending.connect(blocks.vector_source_c(SIGNAL[:5121]), sink := fei.network_sink(stream))
    receiving.start()
    sending.run()
    assert sink.statistics.samples == 5121
    eventually(lambda: len(kept.data()) >= 5120)
    receiving.stop()
    receiving.wait()
    assert np.array_equal(kept.data()[:5120], SIGNAL[:5120])


@pytest.mark.parametrize(
    "wrong",
    [{"protocol": "RTP"}, {"address": "radio"}, {"port": 0}, {"data_format": "CD"},
     {"sample_rate": float("nan")}, {"center_frequency": -1}, {"payload_bytes": 1442}],
)  # fmt: skip
def test_a_bad_definition_is_refused(wrong):
    with pytest.raises(fei.BadParameterException):
        fei.StreamDefinition(**{"protocol": "SDDS", "address": HOST, "port": 1} | wrong)


def test_a_port_in_use_is_refused():
    stream = fei.StreamDefinition("SDDS", HOST, free_port())
    with fei.NetworkInPort(fei.InPort()) as port:
        port.detach(port.attach(stream))
        port.attach(stream)
        with pytest.raises(fei.SourceError, match="in use"):
            port.attach(stream)


MULTICAST = """
import numpy as np
from gnuradio import fei
for protocol in "SDDS", "VITA49":
    group = fei.StreamDefinition(protocol, "239.1.2.3", 4991, interface="lo")
    source, ends = fei.OutPort(), [fei.InPort(), fei.InPort()]
    with fei.NetworkInPort(ends[0]) as a, fei.NetworkInPort(ends[1]) as b:
        a.attach(group), b.attach(group)
        with fei.NetworkOutPort(source) as out:
            out.attach(group)
            source.create_stream(fei.StreamSRI("s", 1e6, True)).write(np.full(5120, 0.5j))
        print(*(each.read(5120, timeout=30).samples.imag.sum() for each in ends))
"""


def test_multicast_reaches_two_receivers():
    if subprocess.run(["unshare", "-rn", "true"], capture_output=True).returncode:
        pytest.skip("this machine allows no network namespace")
    script = 'PATH=$PATH:/usr/sbin; ip link set lo up multicast on && exec "$0" -c "$1"'
    command = ["unshare", "-rn", "sh", "-c", script, sys.executable, MULTICAST]
    assert subprocess.check_output(command, text=True).split() == ["2560.0"] * 4


def test_the_parsers_survive_fuzzing_under_address_sanitizer(tmp_path):
    compiler = ["ccache", "g++"] if shutil.which("ccache") else ["g++"]
    sanitize = ["-fsanitize=address,undefined,float-cast-overflow", "-fno-sanitize-recover=all"]
    source = ["-std=c++17", "-Igr-fei/include", "-Igr-fei/lib", "-c", "tests/net/fuzz.cc"]
    program = tmp_path / "fuzz"
    subprocess.run([*compiler, *sanitize, *source, "-o", f"{program}.o"], cwd=ROOT, check=True)
    subprocess.run(["g++", *sanitize, f"{program}.o", "-o", program], check=True)
    lines = subprocess.check_output([program, "1", "300"], text=True).splitlines()
    assert len(lines) == 2
    for line in lines:  # accepted, gaps, late, malformed and ignored: each path was taken
        assert min(map(int, line.split())) > 50


@pytest.mark.parametrize("way", ["port", "flowgraph"])
def test_a_stream_from_the_network_never_tunes_a_tdc(way):
    definition = fei.StreamDefinition("VITA49", HOST, free_port(), center_frequency=100e6)
    tdc, graph = fei.tdc(915e6, 1e5), Graph()
    out, source = graph.sink_of(tdc), fei.OutPort()
    with fei.NetworkInPort(tdc.allocation) as into, fei.NetworkOutPort(source) as sender:
        if way == "port":
            into.attach(definition)
        heard = fei.network_source(definition) if way == "flowgraph" else fei.port_source(None)
        graph.connect(heard, tdc)
        sender.attach(definition)
        with graph:
            with source.create_stream(fei.StreamSRI("s", 1e5, True, {"CHAN_RF": 433e6})) as stream:
                stream.write(SIGNAL)
            eventually(out.data)
    assert set(values(tags_of(out), "tx_freq").values()) == {915e6}


def test_sdds_sends_a_bursts_tail_at_its_end():
    source = fei.OutPort()
    with fei.NetworkOutPort(source) as out:
        attach_id = out.attach(fei.StreamDefinition("SDDS", HOST, free_port()))
        stream = source.create_stream(fei.StreamSRI("s", 1e6, True))
        stream.write(SIGNAL[:1000], EPOCH, [(299, "tx_eob", True), (999, "tx_eob", True)])
        assert out.wait_until_sent(30)
        assert (out.statistics(attach_id).samples, out.statistics(attach_id).packets) == (1000, 5)
        with pytest.raises(ValueError, match="is carrying stream 's'"):
            source.create_stream("other").write(np.zeros(10))


def test_sdds_follows_a_change_of_rate_past_the_definitions():
    datagrams = [sdds_packet(number, None, rate) for number, rate in enumerate([2e5, 2e5, 125e3])]
    found, _ = received(datagrams, "SDDS", sample_rate=1e5)
    assert [each.sri.sample_rate for each in (found[0], found[-1])] == [1e5, 125e3]


def test_a_frequency_of_zero_leaves_the_definitions():
    def write(stream):
        stream.keywords.clear()
        stream.write(SIGNAL[:100])

    [block], _ = received(sent("VITA49", write), "VITA49", center_frequency=433e6)
    assert block.sri.keywords["CHAN_RF"] == 433e6


@pytest.mark.parametrize("protocol", PROTOCOLS)
def test_a_sender_that_starts_again_is_not_late(protocol):
    datagrams = sent(protocol, lambda stream: stream.write(SIGNAL[:1024]))
    definition, port = fei.StreamDefinition(protocol, HOST, free_port()), fei.InPort()
    with fei.NetworkInPort(port) as into, socket.socket(type=socket.SOCK_DGRAM) as udp:
        attach_id = into.attach(definition)
        for again in False, True:
            time.sleep(again)
            for datagram in datagrams:
                udp.sendto(datagram, (HOST, definition.port))
            block = port.read(1024, timeout=30)
            assert (len(block.samples), block.input_queue_flushed) == (1024, again)
        assert into.statistics(attach_id).late == into.statistics(attach_id).lost == 0


def test_a_malformed_sdds_packet_does_not_pass_for_the_first_rate():
    stray = b"\x02" + sdds_packet(0, None, 5e5)[1:]
    [block], totals = received([stray, sdds_packet(1, None, 2e5)], "SDDS", sample_rate=1e5)
    assert (block.sri.sample_rate, totals["malformed"]) == (1e5, 1)
