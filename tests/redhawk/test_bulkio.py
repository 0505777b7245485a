# SPDX-License-Identifier: GPL-3.0-or-later
"""What REDHAWK's own tests ask of BulkIO's ports, streams, SRIs and time stamps."""

import copy
import threading

import numpy as np
import pytest
from gnuradio import fei
from gnuradio.fei import redhawk
from gnuradio.fei.redhawk import BULKIO, CF, bitbuffer, bulkio, properties, sb

from support.live import eventually
from support.servants import Listener, Recorder

START = bulkio.timestamp.create(50, 0.5)


def opened(port, *names, **fields):
    for name in names:
        port.pushSRI(bulkio.sri.create(name, **fields))
    return port


def drained(port):
    """Each packet as (stream, scalars, flushed, ends)."""
    found = []
    while packet := port.getPacket():
        found.append(
            (packet.streamID, len(packet.dataBuffer), packet.inputQueueFlushed, packet.EOS)
        )
    return found


def test_a_stamp_can_be_edited_and_is_still_a_time():
    stamp = copy.copy(START)
    stamp.twsec += 2.75
    stamp.tfsec = -1.25
    assert stamp == fei.Time(51, 0.5) == START + 1 and stamp > START and stamp - START == 1
    bulkio.timestamp.normalize(stamp)
    assert (stamp.twsec, stamp.tfsec, START.twsec) == (51, 0.5, 50)
    assert str(bulkio.timestamp.create(86399, 0.9999996)) == "1970:01:02::00:00:00.000000"
    assert (bulkio.timestamp.create(1, 0, BULKIO.TCM_SDDS) + 1).tcmode == 7
    assert not bulkio.timestamp.notSet().valid and {START: 1}[fei.Time(50, 0.5)]


def test_a_buffered_write_keeps_the_time_that_it_was_given():
    out, got, stamp = bulkio.OutFloatPort("out"), Recorder(), copy.copy(START)
    out.connectPort(got, "c")
    stream = out.createStream("s")
    stream.setBufferSize(8)
    stream.write([1.0], stamp)
    stamp.twsec += 9
    stream.close()
    assert got.packets == [([1.0], START, True, "s")]


def test_keywords_are_a_list_and_a_dictionary():
    sri = bulkio.sri.create("s")
    assert sri.keywords == [] == list(sri.keywords)
    sri.keywords.append(CF.DataType("a", properties.to_any(1)))
    sri.keywords["b"] = [1j, 2j]
    sri.keywords.append(CF.DataType("a", properties.to_any(3)))
    bulkio.sri.setKeyword(sri, "c", 0.1, "float")
    assert [(each.id, each.value.value()) for each in sri.keywords][:2] == [
        ("a", 1),
        ("b", [1j, 2j]),
    ]
    assert bulkio.sri.getKeyword(sri, "c") == float(np.float32(0.1))
    other = copy.deepcopy(sri)
    assert bulkio.sri.compare(sri, other) and len(other.keywords) == 4
    bulkio.sri.eraseKeyword(other, "a")
    other.hversion, other.ydelta = 2, 0.5
    changed = bulkio.sri.HVERSION | bulkio.sri.YDELTA | bulkio.sri.KEYWORDS
    assert (other.keywords["a"], bulkio.sri.compareFields(sri, other)) == (3, changed)
    with pytest.raises(fei.BadParameterException, match="range of short"):
        bulkio.sri.setKeyword(sri, "d", 40000, "short")


@pytest.mark.parametrize(
    ("kind", "pushed", "as_packet", "as_block"),
    [
        ("Short", [1, -2], [1, -2], [1, -2]),
        ("ULongLong", [1 << 63], [1 << 63], [1 << 63]),
        ("Char", "\x01\xff", "\x01\xff", [1, -1]),
        ("Octet", b"\x01\xff", b"\x01\xff", [1, 255]),
        ("Bit", BULKIO.BitSequence(b"\xa0", 3), "101", "101"),
        ("File", "file:///é", "file:///é", "file:///é"),
    ],
)
def test_a_typed_port_gives_redhawks_own_types(kind, pushed, as_packet, as_block):
    out, port = getattr(bulkio, f"Out{kind}Port")("out"), getattr(bulkio, f"In{kind}Port")("in")
    out.connectPort(port, "port")
    out.connectPort(got := Recorder(), "servant")
    out.pushPacket(pushed, START, False, "s")
    port.pushPacket(pushed, START, False, "s")
    assert port.getPacket().dataBuffer == as_packet
    assert port.getCurrentStream().read().buffer == as_block
    assert got.packets == [(pushed, START, False, "s")]


@pytest.mark.parametrize("port", [redhawk.InPort(), bulkio.InXMLPort("in")])
def test_xml_has_no_time_and_is_a_string(port):
    out, got = redhawk.OutPort("xml"), Recorder()
    out.connectPort(port, "port")
    out.connectPort(got, "servant")
    out.pushPacket("<a/>", False, "s")
    out.getStream("s").write("<b/>")
    port.pushPacket("<c/>", True, "s")
    assert tuple(port.getPacket())[:4] == ("<a/>", None, False, "s")
    block = port.getCurrentStream().read()
    assert (block.buffer, block.getTimestamps(), port.getPacket().dataBuffer) == (
        "<b/>",
        [],
        "<c/>",
    )
    assert got.packets[0] == ("<a/>", False, "s")


def test_any_port_takes_pushes_and_half_a_complex_sample():
    port = opened(redhawk.InPort(), "idle", "busy", complex=True)
    port.pushPacket(np.int16([1, 2, 3]), START, False, "busy")
    port.pushPacket(np.int16([4, 5]), START + 2, False, "busy")
    assert port.getCurrentStream().streamID == "busy"
    block = port.getStream("busy").read(3)
    assert (block.buffer.tolist(), block.buffer.dtype) == ([1, 2, 3, 4, 5], np.int16)
    assert (block.getNetTimeDrift(), port.getCurrentStream(0)) == (0, None)
    assert [each.streamID for each in port._get_activeSRIs()] == ["busy", "idle"]


def test_a_queue_at_its_depth_keeps_the_newest_packet_of_each_stream():
    port = opened(bulkio.InFloatPort("in", maxsize=7), *"abcd")
    for name, size in ("a", 1), ("b", 2), ("a", 3), ("c", 4), ("d", 0), ("b", 5), ("a", 0):
        port.pushPacket([0] * size, START + size, not size, name)
    assert (port.getCurrentQueueDepth(), port._get_state()) == (7, BULKIO.BUSY)
    port.pushPacket([0] * 6, START, False, "b")
    assert port._get_statistics().keywords["samples_lost"] == 1 + 2 + 5
    assert drained(port) == [
        ("a", 3, True, True),
        ("c", 4, False, False),
        ("d", 0, False, True),
        ("b", 6, True, False),
    ]
    assert port._get_statistics().streamIDs == ["b", "c"]
    with pytest.raises(fei.BadParameterException, match="drop every packet"):
        port.setMaxQueueDepth(0)


def test_a_blocking_stream_waits_at_the_depth():
    port = opened(bulkio.InLongPort("in", maxsize=2), "s", blocking=True)
    writer = threading.Thread(
        target=lambda: [port.pushPacket([n], START, False, "s") for n in range(20)]
    )
    writer.start()
    eventually(lambda: port.getCurrentQueueDepth() == 2)
    assert [port.getPacket(-1).dataBuffer[0] for _ in range(20)] == list(range(20))
    writer.join()


def test_stopping_a_port_ends_its_reads():
    port, results = opened(bulkio.InFloatPort("in"), "s"), []
    port.pushPacket([1, 2], START, False, "s")
    reader = threading.Thread(target=lambda: results.append(port.getStream("s").read(100)))
    reader.start()
    eventually(lambda: not port.getCurrentQueueDepth())
    port.stopPort()
    reader.join()
    port.pushPacket([3], START, False, "s")
    assert results[0].buffer == [1, 2] and not port.getPacket(-1) and not port.getCurrentStream()
    port.startPort()
    assert port.getPacket().dataBuffer == [3]


def test_a_stream_is_disabled_and_enabled():
    port = opened(bulkio.InFloatPort("in"), "s")
    stream = port.getStream("s")
    stream.disable()
    port.pushPacket([1], START, False, "s")
    assert (stream.enabled, stream.eos(), port.getCurrentQueueDepth()) == (False, False, 0)
    stream.enable()
    port.pushPacket([2], START, False, "s")
    assert port.getCurrentStream().read().buffer == [2]
    stream.disable()
    port.pushPacket([3], START, True, "s")
    stream.enable()
    assert stream.read() is None and stream.eos()


def test_listeners_hear_of_streams_and_of_changes():
    new, changed, streams = [], [], []
    port = bulkio.InFloatPort("in", None, bulkio.sri.compare, new.append, changed.append)
    port.addStreamListener(streams.append)
    for rate in 1, 1, 8:
        opened(port, "first", srate=rate)
    port.removeStreamListener(streams.append)
    port.pushPacket([1], START, False, "second")
    eventually(lambda: changed and len(new) == 2)
    assert [each.streamID for each in new + streams] == ["first", "second", "first"]
    assert [each.xdelta for each in changed] == [0.125]


def test_a_large_push_reaches_a_servant_in_whole_frames():
    out, got = bulkio.OutDoublePort("out"), Recorder()
    out.connectPort(got, "c")
    opened(out, "s", srate=4, complex=True, subsize=1000)
    out.pushPacket(np.zeros(500_000), START, True, "s")
    sizes = [len(data) // 2 for data, *_ in got.packets]
    assert sum(sizes) == 250_000 and 16 * max(sizes) < bulkio.const.MAX_TRANSFER_BYTES
    assert not any(size % 1000 for size in sizes) and len(got.sris) == 1
    assert [(time - START, eos) for _, time, eos, _ in got.packets] == [
        (sum(sizes[:n]) / 4, n == len(sizes) - 1) for n in range(len(sizes))
    ]


def test_connections_and_their_table():
    out, first, second = bulkio.OutShortPort("out"), Recorder(), Recorder()
    out.connectPort(first, "1")
    out.connectPort(second, "2")
    for call, error in (
        (lambda: out.connectPort(first, "1"), CF.Port.OccupiedPort),
        (lambda: out.connectPort(None, "3"), CF.Port.InvalidPort),
        (lambda: out.connectPort(bulkio.InFloatPort("in"), "3"), CF.Port.InvalidPort),
        (lambda: out.disconnectPort("3"), CF.Port.InvalidPort),
    ):
        with pytest.raises(error):
            call()
    row = bulkio.connection_descriptor_struct
    out.updateConnectionFilter([row("2", "a", "out"), row("1", "b", "another port")])
    for name in "ab":
        out.pushPacket([1], START, False, name)
    out.updateConnectionFilter([])
    out.pushPacket([2], START, False, "a")
    assert [[data for data, *_ in each.packets] for each in (first, second)] == [[[2]], [[1], [2]]]
    totals = out._get_statistics()[1].statistics
    assert totals.bitsPerSecond / totals.elementsPerSecond == pytest.approx(16)


def test_an_sri_goes_out_only_when_it_has_changed():
    out, got = bulkio.OutFloatPort("out"), Recorder()
    out.connectPort(got, "c")
    stream = out.createStream("s")
    for xdelta in 1 / 3e6, 1 / 3e6, np.pi / 512:
        stream.xdelta, stream.yunits, stream.complex = xdelta, BULKIO.UNITS_TIME, True
        stream.keywords = properties.props_from_dict({"a": 1})
        stream.write([1, 2], START, interleaved=True)
    assert [each.xdelta for each in got.sris] == [1 / 3e6, np.pi / 512]
    assert [data for data, *_ in got.packets] == [[1, 2]] * 3


def test_a_stream_is_attached_at_every_connection_or_at_none():
    out, ports = bulkio.OutSDDSPort("out"), [bulkio.InSDDSPort("in") for _ in range(2)]
    ports[1].setNewAttachDetachListener(Listener(refuses="bad"))
    good, bad = (
        BULKIO.SDDSStreamDefinition(name, BULKIO.SDDS_CI, "127.0.0.1", 0, 5000, 1000, True, "")
        for name in ("good", "bad")
    )
    out.connectPort(ports[0], "0")
    assert out.addStream(good) and not out.addStream(good)
    out.connectPort(ports[1], "1")
    with pytest.raises(BULKIO.dataSDDS.AttachError, match="not this one"):
        out.addStream(bad)
    assert [each._get_attachedStreams() for each in ports] == [[good], [good]]
    out.disconnectPort("0")
    assert [each._get_attachmentIds() for each in ports] == [[], ["id of good"]]


def test_bits():
    bits = bitbuffer(0b1011, 4) + "0110" + bitbuffer(b"\x80", 1)
    assert (str(bits), bits.bytes(), int(bits[:4]), bits.popcount()) == (
        "101101101",
        b"\xb6\x80",
        11,
        6,
    )
    assert (bits.find("110", 3), bits.find("000"), bits.find("000", maxDistance=2)) == (5, -1, 0)
    assert bits.takeskip(1, 2) == "111" and bits[:3].distance("000") == 2
    with pytest.raises(ValueError, match="0s and 1s"):
        bitbuffer("102")


def test_the_sandboxs_source_and_sink():
    sandbox = sb.Sandbox()
    source, sink = sb.StreamSource("s", "short", sandbox), sb.StreamSink(sandbox=sandbox)
    source.connect(sink)
    source.complex, source.subsize = True, 2
    source.write([[1j, 2], [3, 4]], START)
    source.setKeyword("CHAN_RF", 1e6)
    source.write([5, 6, 7, 8], START + 9, interleaved=True)
    assert sink.read(0, eos=True) is None and sink.streamIDs() == ["s"]
    source.close()
    read = sink.read(eos=True)
    assert (read.data, read.eos) == ([[1j, 2], [3, 4], [5 + 6j, 7 + 8j]], True)
    assert read.timestamps == [(0, START), (2, START + 9)]
    assert [(offset, dict(sri.keywords)) for offset, sri in read.sris] == [
        (0, {}),
        (2, {"CHAN_RF": 1e6}),
    ]
    sandbox.stop()
    assert sink.read() is None and sink.streamIDs() == []
