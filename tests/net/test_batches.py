# SPDX-License-Identifier: GPL-3.0-or-later
"""The C++ that codes a Batch, against protobuf's own library."""

from contextlib import suppress

import numpy as np
import pytest
from gnuradio import fei
from gnuradio.fei.bindings import bulkio
from gnuradio.fei.bindings.batches import batch_reader, batch_writer
from gnuradio.fei.bulkio.sri import to_native
from gnuradio.fei.net.remote.protocol import pb
from hypothesis import given
from hypothesis import strategies as st

SRI = to_native(fei.StreamSRI("s", 25e3, complex=True))
HANDLES = st.integers(0, 2**64 - 1)
TIMES = st.builds(fei.Time, st.integers(-(10**14), 10**14), st.floats(0, 1, exclude_max=True))
PACKETS = st.lists(st.tuples(st.integers(1, 3000), TIMES, st.booleans()), max_size=4)


def samples_of(count):
    return np.arange(count).astype(np.complex64)


def message_of(handle, count, time, flushed):
    stamp = pb.Time(whole=time.whole, fraction=time.fraction)
    samples = samples_of(count).tobytes()
    return pb.Packet(handle=handle, samples=samples, time=stamp, flushed=flushed)


def reader_into_a_port(handle):
    reader, port = batch_reader(), bulkio.port("in", 1 << 20)
    reader.route(handle, port, SRI)
    return reader, port


@given(HANDLES, PACKETS)
def test_protobuf_reads_what_is_written(handle, packets):
    writer, port = batch_writer(), bulkio.port("out", 1 << 20)
    writer.add(handle, port)
    for count, time, flushed in packets:
        port.push(SRI, samples_of(count), time, False, flushed)
    first_only = pb.Packet(sri=pb.Sri(stream_id="s")).SerializeToString()
    found = pb.Batch.FromString(writer.take(1 << 20).code(lambda *_: first_only))
    expected = [message_of(handle, *each) for each in packets]
    for first in expected[:1]:
        first.sri.stream_id = "s"
    assert list(found.packets) == expected


@given(HANDLES, PACKETS)
def test_what_protobuf_writes_is_read(handle, packets):
    reader, port = reader_into_a_port(handle)
    coded = pb.Batch(packets=[message_of(handle, *each) for each in packets]).SerializeToString()
    assert reader.deliver(coded, 0) == (len(coded), len(coded))
    for count, time, flushed in packets:
        data = port.pop(0)
        assert (data.time, data.flushed) == (time, flushed)
        assert data.bytes.tobytes() == samples_of(count).tobytes()


@pytest.mark.parametrize(
    "unusual",
    [
        {"packets": [pb.Packet(handle=1, eos=True)]},
        {"packets": [pb.Packet(handle=1, sri=pb.Sri(stream_id="t"))]},
        {"packets": [pb.Packet(handle=1, time=pb.Time(invalid=True))]},
        {"packets": [pb.Packet(handle=1, time=pb.Time(fraction=float("nan")))]},
        {"packets": [pb.Packet(handle=1, samples=b"half")]},
        {"packets": [pb.Packet(handle=2)]},
        {"closed": [1]},
    ],
)
def test_anything_else_is_left_to_python_in_its_turn(unusual):
    reader, port = reader_into_a_port(1)
    plain = pb.Batch(packets=[message_of(1, 5, fei.Time(7), False)]).SerializeToString()
    other = pb.Batch(**unusual).SerializeToString()
    assert reader.deliver(plain + other + plain, 0) == (len(plain), len(plain + other))
    assert port.statistics().samples == 5


@given(st.data())
def test_a_damaged_batch_gives_no_samples_from_beyond_it(data):
    reader, port = reader_into_a_port(1)
    coded = bytearray(
        pb.Batch(packets=[message_of(1, 2, fei.Time(7, 0.5), True)]).SerializeToString()
    )
    coded[data.draw(st.integers(0, len(coded) - 1))] = data.draw(st.integers(0, 255))
    coded = bytes(coded[: data.draw(st.integers(0, len(coded)))])
    with suppress(ValueError):
        start, end = reader.deliver(coded, 0)
        assert 0 <= start <= end <= len(coded)
    assert port.statistics().bytes <= len(coded)


def test_each_port_has_its_turn_however_much_another_holds():
    writer, ports = batch_writer(), [bulkio.port("out", 1 << 20) for _ in range(3)]
    for handle, port in enumerate(ports):
        writer.add(handle, port)
        for _ in range(3 - handle):
            port.push(SRI, samples_of(1000), None)
    ports[1].close()
    handles, closed, more = [], [], True
    while more:
        batch = writer.take(1)
        handles += [each.handle for each in pb.Batch.FromString(batch.code(lambda *_: b"")).packets]
        closed, more = closed + batch.closed, batch.more
    assert (handles, closed) == ([0, 1, 2, 0, 1, 0, 1], [1])
