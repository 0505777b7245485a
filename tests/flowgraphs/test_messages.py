# SPDX-License-Identifier: GPL-3.0-or-later
"""Blocks that are told what to do by message."""

import numpy as np
import pmt
import pytest
from gnuradio import blocks, fei, gr
from gnuradio.fei.bindings import virtual_usrp

from support.bank import CENTER, EPOCH, Rig, pieces
from support.graphs import Graph
from support.live import eventually, open_virtual, runs, tuner
from support.streams import tags_of, values


def pair(key, value):
    return pmt.cons(pmt.intern(key), pmt.to_pmt(value))


@pytest.mark.parametrize(
    "message",
    [
        pair("freq", CENTER + 2e5),  # as a Qt sink sends it
        ("freq", CENTER + 2e5),
        {"freq": CENTER + 2e5, "chan": 0, "direction": "RX", "lo_offset": 0},
        {"center_frequency": CENTER + 2e5, "rate": 50e3, "gain": 6},
        pmt.cons(pmt.intern("tune"), pmt.cons(pmt.from_double(CENTER + 2e5), pmt.from_double(0))),
    ],
)
def test_a_retune_by_message_and_one_by_method_make_one_sri_change_each(message):
    rig, graph = Rig(), Graph()
    channel = fei.rdc(rig.bank, CENTER + 1e5, 25e3)
    sink = graph.sink_of(channel)
    graph.wire(channel, "command")
    with graph:
        rig.feed(np.zeros(50_000))
        graph.send("command", message)
        eventually(lambda: channel.control_port.center_frequency == CENTER + 2e5)
        rig.feed(np.zeros(50_000))
        channel.set_center_frequency(CENTER + 3e5)
        rig.feed(np.zeros(50_000))
        rig.end()
        eventually(lambda: values(tags_of(sink), "eos"))
    assert [value - CENTER for _, key, value in tags_of(sink) if key == "rx_freq"] == [
        1e5,
        2e5,
        3e5,
    ]


@pytest.mark.parametrize(
    ("message", "cause"),
    [
        ({"rate": 50e3, "freq": 1e9}, "outside the band"),
        ({"rate": 50e3, "antenna": "RX2"}, "no setting antenna"),
        ({"freq": "high"}, "cannot be 'high'"),
        ({"gain": 3, "time": (5, 0.0)}, "at a given time"),
        ({"tune": 5}, "two numbers"),
        (pmt.from_long(5), "a command is"),
    ],
)
def test_a_bad_command_is_logged_changes_nothing_and_stops_nothing(message, cause, caplog):
    rig, graph = Rig(), Graph()
    channel = fei.rdc(rig.bank, CENTER + 1e5, 25e3)
    before = channel.control_port.status
    graph.sink_of(channel)
    graph.wire(channel, "command")
    with graph:
        graph.send("command", message)
        eventually(lambda: cause in caplog.text)
        assert channel.control_port.status == before
        graph.send("command", {"gain": 3})
        eventually(lambda: channel.control_port.gain == 3)


def test_a_slider_that_goes_too_far_is_logged_and_not_raised(caplog):
    channel = fei.rdc(Rig().bank, CENTER, 25e3)
    channel.set_center_frequency(1e9)
    assert "outside the band" in caplog.text
    assert channel.control_port.center_frequency == CENTER


class Wrapper(gr.hier_block2):
    def __init__(self, inner):
        super().__init__("wrapper", gr.io_signature(0, 0, 0), gr.io_signature(0, 0, 0))
        self.inner = inner
        self.message_port_register_hier_in("allocate")
        self.message_port_register_hier_out("reply")
        self.msg_connect(self, "allocate", inner, "allocate")
        self.msg_connect(inner, "reply", self, "reply")


def test_an_allocation_through_two_nested_blocks_gets_exactly_one_reply():
    rig, graph = Rig(), Graph()
    nested = Wrapper(Wrapper(fei.allocator(rig.bank)))
    graph.wire(nested, "allocate")
    replies = graph.collect(nested, "reply")
    with graph:
        graph.send("allocate", {"freq": CENTER, "bandwidth": 8e3, "request_id": 1})
        graph.send("allocate", {"freq": 1e9, "request_id": 2})
        eventually(lambda: any(reply["request_id"] == 2 for reply in replies()))
    granted, refused = replies()
    assert (granted["ok"], granted["sample_rate"], granted["reply_to"]) == (True, 1e4, "allocate")
    assert (refused["ok"], "outside the band" in refused["error"]) == (False, True)
    assert [held.alloc_id for held in rig.bank.controllers()] == [granted["allocation_id"]]


def test_idle_blocks_take_one_channel_each_and_wait_again_once_it_is_freed():
    rig, graph = Rig(history=0.2), Graph()
    allocator = fei.allocator(rig.bank)
    slots = [fei.rdc(rig.bank, idle=True, allocation_id=name) for name in ("named", "")]
    sinks = [graph.sink_of(slot) for slot in slots]
    graph.wire(allocator, "allocate", "deallocate", "control")
    replies = graph.collect(allocator, "reply")
    for slot in slots:
        graph.msg_connect(allocator, "reply", slot, "command")
    properties = {"FRONTEND::tuner_allocation": {"allocation_id": "a", "sample_rate": 5e4}}
    start, stop = (EPOCH.whole, 0.3), (EPOCH.whole, 0.32)

    def holds(slot, name):
        return eventually(lambda: slot.allocation and slot.allocation.alloc_id == name)

    with graph:
        graph.send("allocate", properties)
        holds(slots[1], "a")
        graph.send("allocate", {"allocation_id": "named", "freq": CENTER + 1e5})
        holds(slots[0], "named")
        graph.send("control", {"allocation_id": "named", "freq": CENTER + 2e5})
        eventually(lambda: len(replies()) == 3)
        rig.feed(np.zeros(100_000))
        graph.send("deallocate", pmt.intern("a"))
        eventually(lambda: values(tags_of(sinks[1]), "eos"))
        graph.send("allocate", {"allocation_id": "b", "start": start, "stop": stop})
        eventually(lambda: len(values(tags_of(sinks[1]), "eos")) == 2)
        eventually(lambda: sinks[0].data())
    assert all(reply["ok"] for reply in replies())
    assert values(tags_of(sinks[0]), "rx_freq") == {0: CENTER + 2e5}
    assert values(tags_of(sinks[1]), "stream_id") == {0: "a", 4875: "b"}
    assert len(sinks[1].data()) == 4875 + 500


@pytest.mark.parametrize(
    ("port", "message"),
    [
        ("allocate", {"frequency": 1}),
        ("allocate", {"stop": (1, 0.0)}),
        ("allocate", {"rate": float("nan")}),
        ("allocate", pmt.PMT_T),
        ("deallocate", pmt.intern("of a script")),
        ("control", {"allocation_id": "of a script", "gain": 1}),
    ],
)
def test_a_bad_message_gets_an_error_as_its_reply(port, message):
    rig, graph = Rig(), Graph()
    held = rig.channel(0, 25e3, allocation_id="of a script")
    allocator = fei.allocator(rig.bank)
    graph.wire(allocator, port)
    replies = graph.collect(allocator, "reply")
    with graph:
        graph.send(port, message)
        [reply] = eventually(replies)
    assert (reply["ok"], reply["reply_to"], bool(reply["error"])) == (False, port, True)
    assert (rig.bank.controllers(), held.control_port.gain) == ([held], 0)


def test_a_dbot_follows_the_commands_of_its_source():
    rig, graph = Rig(), Graph()
    channel = rig.channel(0, 25e3)
    graph.connect(fei.port_source(fei.InPort()), rig.bank)
    graph.wire(rig.bank, "command")
    with graph:
        graph.send("command", {"freq": CENTER + 1e5, "gain": 20})
        eventually(lambda: rig.bank.status.center_frequency == CENTER + 1e5)
    rig.feed(np.zeros(10_000))
    assert pieces(channel)[0].sri.keywords["COL_RF"] == CENTER + 1e5


def test_a_timed_command_retunes_the_radio_on_its_sample():
    with open_virtual() as radio:
        graph, control = Graph(), fei.abot(radio, gain=10)
        channel = radio.acquire(tuner("RDC", 100.1e6, 100e3))
        graph.wire(control, "command")
        with graph:
            graph.send("command", {"freq": 100.2e6, "time": (0, 0.2)})
            graph.send("command", {"antenna": "TX/RX"})
            eventually(lambda: control.control_port.antenna == "TX/RX")
        radio.air.advance(0.3)
        last = runs(channel)[-1]
    assert (last.sri.keywords["COL_RF"], last.span[0]) == (100.2e6, 200_000)


def test_an_antenna_block_switches_or_stays_as_it_was(caplog):
    with open_virtual() as radio:
        switch = fei.antenna(radio, "0:TX/RX")
        switch.set_rf_flow_id("nowhere")
        assert (radio.antennas[0].port, radio.antennas[0].allocation_count) == ("TX/RX", 1)
        switch.set_rf_flow_id("0:RX2")
        assert radio.antennas[0].port == "RX2"
    assert "not 'nowhere'" in caplog.text


def test_a_tx_array_starts_untimed_inputs_on_one_sample():
    with fei.open("virtual:channels=2,air_log=1,serial=BEAM") as radio:
        graph, array = gr.top_block(), fei.tx_array(radio, 915e6, 1e6, feeds=2, start_delay=1)
        for feed, weight in enumerate([0.5, 0.5j]):
            graph.connect(blocks.vector_source_c([weight] * 1000), (array, feed))
        graph.run()
        first, second = sorted(
            virtual_usrp.control("BEAM").transmissions(), key=lambda sent: sent.channel
        )
    assert first.time == second.time
    assert np.allclose(second.samples[:1000], 1j * np.asarray(first.samples[:1000]), atol=1e-3)
    assert abs(first.samples[500]) == pytest.approx(0.5, abs=1e-3)


def test_an_idle_block_gives_all_of_one_channel_before_the_next():
    rig, graph = Rig(), Graph()
    slot = fei.rdc(rig.bank, idle=True)
    sink, counts = graph.sink_of(slot), []
    for _ in range(3):
        channel = rig.channel(1e5, 25e3)
        slot.attach(channel)
        rig.feed(np.zeros(100_000))
        channel.deallocate()
        counts.append(channel.data_port.statistics.samples)
    with graph:
        eventually(lambda: len(values(tags_of(sink), "eos")) == 3)
    assert list(values(tags_of(sink), "eos")) == list(np.cumsum(counts) - 1)


def test_an_idle_block_keeps_16_unread_channels_and_names_any_that_it_drops(capfd):
    rig, graph = Rig(), Graph()
    slot = fei.rdc(rig.bank, idle=True)
    sink, ids = graph.sink_of(slot), [f"call{number}" for number in range(18)]
    for each in ids:
        channel = rig.bank.acquire(tuner("RDC", CENTER + 1e5, 25e3, allocation_id=each))
        slot.attach(channel)
        rig.feed(np.zeros(20_000))
        channel.deallocate()
    with graph:
        eventually(lambda: len(values(tags_of(sink), "eos")) == 17)
    assert list(values(tags_of(sink), "stream_id").values()) == [*ids[:16], ids[17]]
    assert "dropping 'call16'" in "".join(capfd.readouterr())
