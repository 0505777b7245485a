# SPDX-License-Identifier: GPL-3.0-or-later
"""The released client's messages, sent again to today's server.

released/calls.txt is one session of that client with the released server: each call, and below it
the reply. released/streams.txt has the first event of each kind, and the first packet.
"""

from pathlib import Path

import grpc
import pytest
from gnuradio import fei
from gnuradio.fei.net.remote.protocol import SERVICE, pb
from google.protobuf import text_format

from support.live import eventually
from support.serving import TUNING, VIRTUAL, Served

RELEASED = Path(__file__).with_name("released")
PATH = "/gnuradio.fei.v1.FrontEnd/"
# Fields whose values that client acts on. Of the others, it needs only the type.
EXACT = {"exception", "type", "handle", "port", "data_type", "complex", "device_id", "tuner_type"}


def parse(kind, text):
    return text_format.Parse(text, getattr(pb, kind)())


def recorded_calls():
    lines = (RELEASED / "calls.txt").read_text().splitlines()
    for call, reply in zip(lines[::2], lines[1::2], strict=True):
        name, _, text = call.partition(" ")
        method = SERVICE.methods_by_name[name]
        yield name, parse(method.input_type.name, text), parse(method.output_type.name, reply)


def lacks(found, released, place=""):
    """What the released message had that this one has not. It may have more."""
    if hasattr(found, "failure") and found.failure.exception != released.failure.exception:
        yield f"the failure is {found.failure}"
    for field, expected in released.ListFields():
        value, here = getattr(found, field.name), f"{place}.{field.name}"
        if field.message_type and field.message_type.GetOptions().map_entry:
            for key in expected:
                yield from lacks(value[key], expected[key], key) if key in value else [key]
        elif field.name in ("attributes", "methods"):
            yield from set(expected) - set(value)
        elif hasattr(expected, "append"):
            yield from [f"{here} is short"] * (len(value) < len(expected))
            for each, released_each in zip(value, expected, strict=False):
                yield from lacks(each, released_each, here)
        elif field.has_presence and not found.HasField(field.name):
            yield here
        elif field.message_type:
            yield from lacks(value, expected, here)
        elif field.name in EXACT and value != expected:
            yield f"{here} is {value!r}"


@pytest.fixture
def channel():
    with (
        Served(VIRTUAL, *TUNING, "--transmit", "99M:101M") as served,
        grpc.insecure_channel(served.address, [("grpc.enable_http_proxy", 0)]) as opened,
    ):
        yield opened


def test_each_call_gets_the_reply_that_it_got(channel):
    streams = (RELEASED / "streams.txt").read_text().splitlines()
    welcome, report, packet = (parse(*line.split(" ", 1)) for line in streams)
    events = channel.unary_stream(PATH + "Open", None, pb.Event.FromString)(b"")
    first = next(events)
    assert list(lacks(first, welcome)) == []
    session = [("fei-session", first.welcome.session_key)]
    batches = channel.unary_stream(PATH + "Receive", None, pb.Batch.FromString)
    packets = (each for batch in batches(b"", metadata=session) for each in batch.packets)

    def call(method, request, reply_type):
        stub = channel.unary_unary(PATH + method, None, reply_type.FromString)
        return stub(request.SerializeToString(), metadata=session)

    for method, request, released in recorded_calls():
        name, reply = getattr(request, "name", ""), call(method, request, type(released))
        assert list(lacks(reply, released)) == [], f"{method} {request}"
        if name in ("wait_until_sent", "idle"):  # that client asks until it is so
            eventually(lambda request=request: call("Call", request, pb.Reply).value.flag)
        elif name and released.value.WhichOneof("kind") in ("flag", "integer", "real", "text"):
            assert reply.value == released.value, request
        if name == "subscribe" and request.handle == packet.handle:
            assert list(lacks(next(packets), packet)) == []
        if name == "transmit_status":
            assert reply.value.list.items[0].record.fields["queued_packets"].integer == 1
        if name == "wait_until_sent":
            assert list(lacks(next(events), report)) == []


def test_no_status_has_a_name_that_it_cannot_read():
    known = (RELEASED / "wire.txt").read_text().splitlines()
    assert all(f"DeviceStatus.{each.name}" in known for each in fei.DeviceStatus)


def test_a_reply_that_has_lost_something_is_noticed():
    *_, released = next(each for each in recorded_calls() if each[0] == "Allocate")
    reply = type(released).FromString(released.SerializeToString())
    reply.grants[0].methods.remove("tune_at")
    fields = reply.grants[0].allocated.record.fields
    del fields["group_id"]
    fields["bandwidth"].text = "wide"
    assert set(lacks(reply, released)) == {"tune_at", "group_id", "bandwidth.real"}
