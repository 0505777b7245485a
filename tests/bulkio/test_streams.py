# SPDX-License-Identifier: GPL-3.0-or-later
import threading
import time
from dataclasses import replace

import numpy as np
import pytest
from gnuradio import fei
from gnuradio.fei import SriChange, Time
from gnuradio.fei.bulkio.sri import to_native
from gnuradio.fei.net.remote.values import decode_sri, encode_sri

from support.live import eventually

NUMERIC = {
    "char": np.int8, "octet": np.uint8, "short": np.int16, "ushort": np.uint16,
    "long": np.int32, "ulong": np.uint32, "longlong": np.int64, "ulonglong": np.uint64,
    "float": np.float32, "double": np.float64,
}  # fmt: skip


def connected(data_type="float", capacity=1 << 20):
    out, port = fei.OutPort(data_type, fei.StreamSRI("", 10.0)), fei.InPort("in", capacity)
    out.connect(port)
    return out, port


def ramps(*sizes):
    """A port that holds one count, in packets of these sizes, stamped at 10 S/s."""
    out, port = connected()
    stream, first = out.create_stream("a"), 0
    for size in sizes:
        stream.write(np.arange(first, first + size), Time(first / 10))
        first += size
    return stream, port


@pytest.mark.parametrize(("data_type", "element"), NUMERIC.items())
def test_every_numeric_type_real_and_complex(data_type, element):
    out, port = connected(data_type)
    stream = out.create_stream("a")
    stream.write([1, 2, 3])
    stream.complex = True
    stream.write([1 + 2j, 3 + 4j])
    real, paired = port.read(), port.read()
    assert (real.samples.dtype, real.samples.tolist()) == (element, [1, 2, 3])
    assert paired.samples.view(element).ravel().tolist() == [1, 2, 3, 4]
    assert (len(paired.samples), paired.sri_change_flags) == (2, SriChange.MODE)


def test_bits_and_text():
    out, port = connected("bit")
    out.create_stream("b").write([1, 0, 1, 1])
    assert port.read(3).samples.tolist() == [1, 0, 1]
    for data_type, text in ("xml", "<é/>"), ("file", "file:///a.8t"):
        out, port = connected(data_type)
        out.create_stream("t").write(text)
        with pytest.raises(ValueError, match="a packet at a time"):
            port.read(2)
        assert port.read().text == text


@pytest.mark.parametrize(
    ("data_type", "data"),
    [("float", [1j]), ("char", [200]), ("short", [0.5]), ("bit", [2]), ("float", "x"),
     ("float", [[1, 2]]), ("xml", [1])],
)  # fmt: skip
def test_data_that_does_not_fit_is_refused_by_stream_name(data_type, data):
    out, port = connected(data_type)
    with pytest.raises(ValueError, match="stream 'a'"):
        out.create_stream("a").write(data)
    assert port.statistics.packets == 0


def test_a_whole_packet_is_not_copied():
    out, port = connected()
    out.create_stream("a").write(np.ones(10))
    samples = port.read().samples
    assert not samples.flags.owndata
    assert not samples.flags.writeable


def test_sized_reads_join_and_split_packets_with_their_stamps():
    _, port = ramps(4, 4, 4)
    first, second = port.read(6), port.read(6)
    assert first.samples.tolist() + second.samples.tolist() == list(range(12))
    stamps = [(float(s.time), s.offset, s.synthetic) for s in first.timestamps + second.timestamps]
    assert stamps == [
        (0, 0, False),
        (0.4, 4, False),
        (pytest.approx(0.6), 0, True),
        (0.8, 2, False),
    ]


def test_overlap_peek_and_skip():
    _, port = ramps(7, 7, 7)
    stream = port.current_stream()
    starts = [stream.read(4, consume).samples[0] for consume in (2, 0, 6, None)]
    assert starts == [0, 2, 2, 8]
    assert stream.skip(5) == 5
    assert stream.tryread(5) is None
    assert stream.tryread(4).samples.tolist() == [17, 18, 19, 20]


def test_a_time_out_loses_nothing():
    stream, port = ramps(3)
    assert port.read(5, timeout=0.01) is None
    assert not port.eos
    stream.write([3, 4])
    assert port.read(5).samples.tolist() == [0, 1, 2, 3, 4]


def test_a_sized_read_stops_short_at_an_sri_change_and_at_the_end():
    stream, port = ramps(3)
    stream.xdelta = 1 / 49
    stream.keywords["A"] = np.int16(1)
    stream.write([3, 4])
    stream.write([5])
    stream.close()
    before, after = port.read(10, 1), port.read(10, 1)
    assert (len(before.samples), len(after.samples), after.eos) == (3, 3, True)
    assert after.sri_change_flags == SriChange.XDELTA | SriChange.KEYWORDS
    assert (after.sri.sample_rate, after.sri.keywords) == (49, {"A": 1})
    assert port.read(10) is None
    assert port.eos


def test_a_changed_sri_is_flagged_once():
    stream, port = ramps(1, 1)
    stream.sri = replace(stream.sri, stream_id="ignored", subsize=2)
    stream.write([0])
    stream.write([0])
    blocks = [port.read() for _ in range(4)]
    assert [data.sri_changed for data in blocks] == [True, False, True, False]
    assert blocks[-1].stream_id == "a"


def test_an_id_can_be_used_again_after_its_end():
    out, port = connected()
    for value in 1, 2:
        with out.create_stream("a") as stream:
            stream.write([value])
    with pytest.raises(fei.InvalidState):
        stream.write([3])
    first = port.current_stream()
    assert first.read(5).samples.tolist() == [1]
    assert first.eos
    second = port.current_stream()
    assert second is not first
    assert second.read().samples.tolist() == [2]


def test_a_flush_keeps_ends_of_stream_and_sri_changes():
    out, port = connected(capacity=2000)
    ended, going = out.create_stream("ended"), out.create_stream("going")
    going.write(np.zeros(10))
    assert port.read(4) is not None
    ended.write(np.zeros(100))
    ended.close()
    going.sample_rate = 20
    going.write(np.zeros(100))
    going.write(np.ones(400))

    assert len(port.read(50).samples) == 6  # short of the flush
    data, end = port.get_packet(), port.get_packet()
    assert (end.stream_id, end.eos, end.input_queue_flushed) == ("ended", True, True)
    assert (data.input_queue_flushed, data.sri_change_flags) == (True, SriChange.XDELTA)
    assert (port.statistics.flushes, port.statistics.samples_lost) == (1, 200)


def test_a_blocking_stream_waits_and_loses_nothing():
    out, port = connected(capacity=1000)

    def write():
        with out.create_stream(fei.StreamSRI("a", blocking=True)) as stream:
            for first in range(0, 20_000, 100):
                stream.write(np.arange(first, first + 100))

    writer = threading.Thread(target=write)
    writer.start()
    assert np.array_equal(port.read(30_000).samples, np.arange(20_000))
    writer.join()


def test_write_buffering():
    out, port = connected()
    stream = out.create_stream("a")
    stream.buffer_size = 5
    for first in 0, 3, 6:
        stream.write(np.arange(first, first + 3), Time(first / 10))
    stream.keywords["A"] = 1
    stream.write([9], Time(7))
    stream.flush()
    stream.write([10], Time(8))
    stream.close()
    packets = [(data.samples.tolist(), float(data.time), data.eos) for data in port]
    assert packets == [
        ([0, 1, 2, 3, 4], 0, False),
        ([5, 6, 7, 8], 0.5, False),
        ([9], 7, False),
        ([10], 8, True),
    ]


def test_several_streams_polling_listeners_and_disable():
    out, port = connected()
    seen = []
    port.add_stream_listener(lambda stream: seen.append(stream.stream_id))
    for name, size in ("a", 2), ("b", 9), ("c", 4):
        out.create_stream(name).write(np.zeros(size))
    assert sorted(seen) == ["a", "b", "c"]
    assert [stream.stream_id for stream in port.poll_streams(4)] == ["b", "c"]
    assert port.poll_streams(10, timeout=0) == []
    port.get_stream("c").read(1)
    assert port.current_stream().stream_id == "c"  # partly read, so it comes first

    port.get_stream("a").disable()
    out.get_stream("a").close([1])
    assert port.get_stream("a") is None
    out.create_stream("a").write([2])
    assert port.get_stream("a").read().samples.tolist() == [2]


def test_packets_and_routing_by_connection_id():
    out, left, right = fei.OutPort("short"), fei.InPort(), fei.InPort()
    out.connect(left, "left")
    out.connect(right, "right")
    out.route("a", ["left"])
    out.route("b", ["right"])
    out.push_sri(fei.StreamSRI("a", 5.0))
    assert left.get_stream("a").sri.xdelta == 0.2
    out.push_packet([1, 2], Time(3), True, "a")
    out.push_packet([7], None, False, "b")
    out.push_packet([8], None, False, "unrouted")
    assert out.statistics["right"].samples == 1
    out.disconnect("right")

    packet = left.get_packet()
    assert (packet.samples.tolist(), packet.time, packet.eos) == ([1, 2], Time(3), True)
    assert packet.sri_changed
    assert left.get_packet(timeout=0) is None
    [data] = list(right)
    assert (data.samples.tolist(), data.time.valid, data.sri.xdelta) == ([7], False, 1)


def fanned_out(count=1, **options):
    out, ports = fei.OutPort(), [fei.InPort(**options) for _ in range(count)]
    for number, port in enumerate(ports):
        out.connect(port, str(number))
    return out, *ports


def test_samples_with_no_time_follow_on_even_past_a_flush():
    out, port = fanned_out(capacity=2000)
    stream = out.create_stream(fei.StreamSRI("a", 1e3))
    stream.write(np.zeros(100), fei.Time(10))
    stream.write(np.zeros(100))
    stream.sample_rate = 100
    stream.write(np.zeros(100))
    stamps = [port.read().timestamps[0] for _ in range(3)]
    assert [float(each.time) for each in stamps] == pytest.approx([10, 10.1, 10.2])
    assert [each.synthetic for each in stamps] == [False, True, True]
    for _ in range(2):
        stream.write(np.zeros(400))
    after = port.read()
    assert after.input_queue_flushed and float(after.time) == pytest.approx(15.2)


def test_a_stream_ends_wherever_it_no_longer_goes():
    out, first, second = fanned_out(2)
    stream = out.create_stream("a")
    stream.write([1])
    with pytest.raises(TypeError, match="a list"):
        out.route("a", "1")
    out.route("a", ["1"])
    stream.buffer_size = 10
    stream.write([2])
    out.disconnect("1")
    for port, cut_short in (first, False), (second, True):
        assert port.get_packet(0).samples.tolist() == [1]
        end = port.get_packet(0)
        assert (end.eos, end.input_queue_flushed) == (True, cut_short)


def test_disconnecting_frees_a_writer_and_ends_after_its_packet():
    out, port = fanned_out(capacity=1000)
    stream = out.create_stream(fei.StreamSRI("a", blocking=True))
    writer = threading.Thread(target=lambda: [stream.write(np.full(200, k)) for k in range(3)])
    writer.start()
    eventually(lambda: port.statistics.packets)
    time.sleep(0.05)
    out.disconnect("0")
    writer.join()
    assert [block.samples[0] for block in port] in ([0, 1], [0])
    assert port.eos and port.get_packet(0) is None


def test_a_failing_connection_costs_the_others_nothing():
    out, port, tdc = fei.OutPort(), fei.InPort(), fei.tdc(915e6, 1e6)
    out.connect(tdc.allocation.data_port)
    out.connect(port)
    tdc.allocation.deallocate()
    with pytest.raises(fei.FrontendException, match="deallocated"):
        out.create_stream(fei.StreamSRI("a", 1e6, True)).write(np.zeros(10))
    assert len(port.read(timeout=0).samples) == 10


def test_values_out_of_range_are_refused():
    out, _ = fanned_out()
    stream = out.create_stream("a")
    with pytest.raises(ValueError, match="beyond the range"):
        stream.write([1e300])
    stream.keywords["big"] = 2**63
    with pytest.raises(ValueError, match="64 bits"):
        stream.write([1])


def test_a_stream_that_has_only_an_sri_is_not_the_current_one():
    out, port = fei.OutPort(), fei.InPort()
    out.connect(port)
    out.push_sri(fei.StreamSRI("idle"))
    assert port.current_stream(timeout=0) is None
    out.push_sri(fei.StreamSRI("idle too"))
    out.push_packet([1.0], None, False, "busy")
    assert port.read(timeout=30).stream_id == "busy"
    assert [each.stream_id for each in port.streams] == ["idle", "idle too", "busy"]


def test_keywords_may_be_complex_or_lists():
    out, port = fei.OutPort(), fei.InPort()
    out.connect(port)
    stream = out.create_stream("s")
    stream.keywords |= {"weight": 1 - 2j, "taps": np.int16([1, 2]), "mixed": [True, "a", 0.5j]}
    stream.write([0.0])
    stream.write([0.0])
    stream.keywords["mixed"].pop()
    stream.write([0.0])
    first, second, third = (port.read() for _ in range(3))
    assert first.sri.keywords == {"weight": 1 - 2j, "taps": [1, 2], "mixed": [True, "a", 0.5j]}
    assert (second.sri_changed, third.sri.keywords["mixed"]) == (False, [True, "a"])
    assert decode_sri(encode_sri(to_native(first.sri))).keywords == first.sri.keywords
    stream.keywords["taps"] = [[1]]
    with pytest.raises(TypeError, match="keyword 'taps'"):
        stream.write([0.0])
