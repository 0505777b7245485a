# SPDX-License-Identifier: GPL-3.0-or-later
"""An allocation that outlives a loss comes back as it was set."""

import contextlib
import os

import numpy as np
import pmt
import pytest
from gnuradio import blocks, fei, gr
from gnuradio.fei.allocation import settings
from gnuradio.fei.net.client.journal import Entry, Journal
from gnuradio.fei.net.remote.protocol import pb

from support.drivers import CARRIER
from support.graphs import Graph
from support.live import eventually, tuner
from support.pluggable import Pluggable, aired, source
from support.serving import Served, free_address

FREQUENCY, DRIFT, GAIN = settings.CENTER_FREQUENCY, settings.DRIFT, settings.GAIN
BURST, END = np.full(1000, 0.5, np.complex64), [(999, "tx_eob", True)]


@contextlib.contextmanager
def losing(allocations, lose, bring_back):
    lose()
    eventually(lambda: all(each.handle.away for each in allocations))
    yield
    bring_back()
    eventually(lambda: not any(each.handle.away for each in allocations))


@pytest.fixture
def radio(plug):
    options = {"center_frequency": 433.9e6, "transmit_lead": 0.3, "reconnect": True}
    with fei.open(source(plug), **options) as opened:
        opened.unplugged = lambda *held: losing(held, plug.unlink, plug.touch)
        yield opened


@contextlib.contextmanager
def on_a_server(*arguments):
    arguments = *arguments, "--listen", free_address()
    with contextlib.ExitStack() as stack:
        served = stack.enter_context(Served(*arguments))
        radio = stack.enter_context(fei.open(served.url, reconnect=True))
        radio.restarted = lambda *held: losing(
            held, served.process.kill, lambda: stack.enter_context(Served(*arguments))
        )
        yield radio


def test_timed_retunes_keep_their_times_and_a_command_waits_for_the_radio(radio):
    rx = radio.acquire(tuner("RDC", CARRIER, 25e3))
    now = rx.data_port.read(timeout=60).time
    rx.control_port.tune_at(CARRIER + 1e3, now + 0.2)
    rx.control_port.tune_at(CARRIER + 2e3, now + 1000)
    rx.control_port.tune_at(CARRIER + 3e3, now + 2000)
    eventually(lambda: rx.control_port.center_frequency == CARRIER + 1e3)
    with radio.unplugged(rx):
        rx.apply_command({"gain": 3})
        rx.apply_command({"gain": 6})
        with pytest.raises(fei.BadParameterException):
            rx.apply_command({"gain": "loud"})
    assert (rx.control_port.center_frequency, rx.control_port.gain) == (CARRIER + 1e3, 6)
    assert [each.time for each in rx.handle.renewal.journal.timed()] == [now + 1000, now + 2000]


def test_a_timed_retune_that_was_set_before_a_loss_is_exact_after_it(radio):
    rx = radio.acquire(tuner("RDC", CARRIER, 25e3))
    with radio.unplugged(rx):
        rx.apply_command({"freq": CARRIER + 1e3, "time": (when := fei.Time.now() + 5)})
    while (data := rx.data_port.read(timeout=60)).sri.keywords["CHAN_RF"] == CARRIER:
        assert data.time < when
    # On a machine that stalls past that time, it is the first sample after the gap.
    assert 0 <= data.time - when < 1 / 25e3 + 1e-9 or data.input_queue_flushed


def test_a_radio_comes_back_as_a_holder_left_it_even_if_it_is_lost_on_the_way(radio, monkeypatch):
    faults = [OSError("it is gone again")]

    def set_gain(driver, decibels):
        if decibels == 12 and faults:
            raise faults.pop()

    rx = radio.acquire(tuner("RDC", CARRIER, 25e3))
    with radio.acquire(tuner("ABOT")) as holder:
        holder.apply_command({"freq": 433.95e6, "rate": 1e6, "gain": 12, "antenna": "B"})
    monkeypatch.setattr(Pluggable, "set_gain", set_gain)
    with radio.unplugged(rx):
        pass
    port = radio.acquire(tuner("ABOT")).control_port
    now = port.center_frequency, port.output_sample_rate, port.gain, port.antenna
    assert now == (433.95e6, 1e6, 12, "B") and not faults


def test_what_is_disabled_freed_or_subscribed_to_while_away_is_so_afterwards(radio):
    rx, freed = (radio.acquire(tuner("RDC", CARRIER, 25e3)) for _ in range(2))
    listener, heard = radio.acquire(fei.ListenerAllocation(freed.alloc_id)), []
    rx.data_port.read(timeout=60)
    rx.control_port.enable = False
    list(rx.data_port)
    with radio.unplugged(rx):
        eventually(lambda: freed.handle.away and listener.handle.away)
        freed.deallocate()
        assert not listener.active
        rx.subscribe(heard.append)
    eventually(lambda: heard and heard[-1].status == fei.DeviceStatus.DEV_OK)
    assert not rx.control_port.enable
    rx.control_port.enable = True
    assert rx.data_port.read(100, timeout=60)


def test_a_frequency_tag_holds_until_the_program_retunes(radio, plug):
    radio.acquire(tuner("RDC", CARRIER, 25e3))  # only a read finds that it is unplugged
    tx = radio.acquire(tuner("TDC", 915e6, 100e3))
    for hertz in 916e6, 917e6:
        tx.control_port.center_frequency = hertz
    marks = [(0, "tx_freq", 920e6)]
    for first in 0, 1000, 2000:
        marks += [(first, "tx_sob", True), (first + 999, "tx_eob", True)]
    tags = [gr.python_to_tag((at, pmt.intern(k), pmt.to_pmt(v), pmt.PMT_NIL)) for at, k, v in marks]
    reading, writing = os.pipe()
    graph, tagger = Graph(), blocks.multiply_cc()
    graph.connect(blocks.file_descriptor_source(8, reading), tagger, tx.block)
    graph.connect(blocks.vector_source_c([1] * 4000, tags=tags), (tagger, 1))

    def frequency_of_burst(number):
        pipe.write(BURST.tobytes())
        eventually(lambda: len(aired(plug)) > number and aired(plug)[number][3] == len(BURST))
        return aired(plug)[number][1]

    with graph, open(writing, "wb", buffering=0) as pipe:
        assert frequency_of_burst(0) == 920e6
        with radio.unplugged(tx):
            pass
        assert frequency_of_burst(1) == 920e6
        with radio.unplugged(tx):
            tx.apply_command({"freq": 918e6})
        assert frequency_of_burst(2) == 918e6


def test_a_scan_goes_on_with_its_latest_plan(radio):
    bounds = fei.ScannerAllocation(CARRIER - 50e3, CARRIER + 50e3, "DISCRETE_SCAN")
    rx = radio.acquire(tuner("RDC", CARRIER, 25e3), bounds)
    plans = [
        fei.ScanStrategy("DISCRETE_SCAN", [CARRIER + step, CARRIER - step], "SAMPLE_BASED", 500)
        for step in (1e3, 2e3)
    ]
    rx.control_port.set_scan_strategy(plans[0])
    rx.control_port.set_scan_start_time(fei.Time(0))
    rx.control_port.set_scan_strategy(plans[1])
    started = rx.control_port.scan_status.started
    with radio.unplugged(rx):
        pass
    status = rx.control_port.scan_status
    assert (status.strategy, status.started) == (plans[1], started)


def test_what_a_tx_has_set_for_its_tdcs_stays_with_them(radio, plug):
    radio.acquire(tuner("RDC", CARRIER, 25e3))  # only a read finds that it is unplugged
    tx = radio.acquire(tuner("TDC", 915e6, 100e3))
    streams = {name: tx.data_port.create_stream(name) for name in ("held", "strict", "free")}
    with radio.acquire(tuner("TX")) as holder:
        holder.control_port.gain = 17
        holder.control_port.hold("held")
    tx.control_port.set_transmit_parameters(fei.TransmitParameters("strict", max_timing_error=0))
    tx.control_port.set_transmit_parameters(fei.TransmitParameters("free", ignore_error=True))
    with radio.unplugged(tx):
        pass
    streams["held"].write(BURST[:500], fei.Time(0), [(499, "tx_eob", True)])
    streams["strict"].write(BURST[:600], radio.now() - 1, [(599, "tx_eob", True)])
    streams["free"].write(BURST, start := radio.now() + 1, END)
    eventually(lambda: aired(plug) and aired(plug)[-1][3] == len(BURST))
    assert aired(plug) == [(pytest.approx(float(start), abs=1e-3), 915e6, 17, len(BURST))]


def test_each_member_of_an_array_keeps_its_own_gain_and_scan():
    more = fei.CoherentFeeds(["", ""]), fei.ScannerAllocation(90e6, 110e6, "DISCRETE_SCAN")
    plans = [fei.ScanStrategy("DISCRETE_SCAN", [f], "TIME_BASED", 1) for f in (99e6, 101e6)]
    with on_a_server("virtual:air=quiet,channels=2", "--center", "100M") as radio:
        array = radio.allocate(tuner("ARDC", 100e6, 1e6), *more)
        for chan, gain in enumerate((5, 9)):
            array[0].apply_command({"chan": chan, "gain": gain})
            array[chan].control_port.set_scan_strategy(plans[chan])
        with radio.restarted(*array):
            pass
        assert [each.control_port.gain for each in array] == [5, 9]
        assert [each.control_port.scan_status.strategy for each in array] == plans


def test_tuners_that_give_no_stream_come_back():
    arguments = "virtual:air=quiet,channels=2", "--center", "100M", "--transmit", "99M:101M"
    with on_a_server(*arguments) as radio:
        held = [radio.acquire(tuner(kind)) for kind in ("ANTENNA", "RX_ARRAY", "TX_ARRAY")]
        held[1].apply_command({"gain": 7})
        with radio.restarted(*held):
            pass
        assert held[1].control_port.gain == 7


def test_a_transmitter_waits_for_its_own_radio(plug, tmp_path):
    other = tmp_path / "other"
    arguments = source(other), source(plug), "--center", "433.9M", "--transmit", "900M:930M"
    with on_a_server(*arguments) as radio:
        tx = radio.acquire(tuner("TDC", 915e6, 100e3))
        before = tx.device.device_id
        other.touch()
        with radio.restarted(tx):
            pass
        assert tx.device.device_id == before and before.startswith("python_2")


class Clock:
    time = fei.Time(100)

    def journal(self, is_channel=True):
        return Journal(lambda: self.time, 1e6, is_channel)


def test_a_timed_change_becomes_a_setting_at_its_time():
    journal = (clock := Clock()).journal()
    journal.change({FREQUENCY: 3e6}, fei.Time(120))
    journal.change({FREQUENCY: 2e6, DRIFT: 10}, fei.Time(110))
    assert (journal.entries(), len(journal.timed())) == ([], 2)
    clock.time = fei.Time(115)
    assert [(each.time, each.changes) for each in journal.timed()] == [
        (fei.Time(115), {FREQUENCY: 2e6 + 50, DRIFT: 10}),
        (fei.Time(120), {FREQUENCY: 3e6}),
    ]
    clock.time = fei.Time(120)
    assert (journal.entries(), journal.timed()) == ([Entry(FREQUENCY, 3e6)], [])


@pytest.mark.parametrize(("is_channel", "left"), [(True, 0), (False, 1)])
def test_a_plain_retune_cancels_the_timed_ones_of_a_channel_alone(is_channel, left):
    journal = Clock().journal(is_channel)
    journal.change({FREQUENCY: 3e6}, fei.Time(120))
    journal.change({FREQUENCY: 2e6})
    assert len(journal.timed()) == left


def test_a_journal_keeps_only_what_still_counts():
    journal = Clock().journal()
    for gain in range(1000):
        journal.change({settings.STAGE_GAINS: {"LNA": gain}}, None, 1)
        journal.change({GAIN: gain}, None, 0)
    assert journal.entries() == [Entry(settings.STAGE_GAINS, {"LNA": 999}, 1), Entry(GAIN, 999, 0)]
    journal.change({GAIN: 1})
    journal.set_transmit_parameters(fei.TransmitParameters("one"))
    journal.set_transmit_parameters(for_all := fei.TransmitParameters(ignore_error=True))
    assert journal.entries() == [Entry(GAIN, 1), for_all]


def test_a_stream_that_is_lost_before_its_first_sample_is_not_closed(radio):
    rx = radio.acquire(tuner("RDC", CARRIER, 25e3))
    number = rx.handle.number
    radio.link._take_batch(pb.Batch(closed=[number], faults={number: "gone"}).SerializeToString())
    assert rx.handle.losses == 1 and not rx.data_port.sink.closed
