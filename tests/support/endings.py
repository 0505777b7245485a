# SPDX-License-Identifier: GPL-3.0-or-later
"""Ways for work to end, within a program. Each checks what is left, and times the ending itself.

The tests run them for their checks, and `./run bench life_cycle` for their times.
"""

import contextlib
import gc
import os
import threading
import time
import weakref

import numpy as np
import pmt
from gnuradio import blocks, fei, gr

from .bank import Rig, noise
from .files import write_sigmf
from .live import eventually, open_virtual, tuner
from .transmitting import to_pmt

ENDINGS = {}
PATIENCE = 60  # seconds
FORGIVING = fei.TransmitParameters(ignore_error=True)  # a busy machine may underflow


def ending(case):
    ENDINGS[case.__name__] = case
    return case


def live_radio(**options):
    return open_virtual({"sample_rate": 250e3, **options}, clock="wall", tones=100.01e6)


def channel(parent, *extensions):
    return parent.acquire(tuner("RDC", 100.01e6, 25e3), *extensions)


def recording(folder, **options):
    return fei.open(write_sigmf(folder / "noise", noise(1_000_000).data), **options)


def carrier_into(radio, top):
    sink = fei.tdc_sink(radio, 100e6, 250e3, parameters=FORGIVING)
    top.connect(blocks.vector_source_c([0.5], True), sink)
    return sink


def sent(radio):
    return sum(len(each.samples) for each in radio.air.transmissions())


def wait_for_more(count):
    before = count()
    eventually(lambda: count() > before)


def assert_silent(radio):
    """Once what the radio had been handed is out, nothing follows."""
    time.sleep(0.2)
    before = sent(radio)
    time.sleep(0.1)
    assert sent(radio) == before
    assert radio.air.transmissions()[-1].ends_burst or radio.air.underflows()  # which ends it too


def counted(top, source):
    """Returns a function that says how many samples have come."""
    sink = blocks.null_sink(gr.sizeof_gr_complex)
    top.connect(source, sink)
    return lambda: sink.nitems_read(0)


def stop(top, timed):
    with timed("stop"):
        top.stop()
        top.wait()


def on_a_thread(work):
    def quietly():
        with contextlib.suppress(fei.FrontendException, fei.InvalidState):
            work()

    thread = threading.Thread(target=quietly, daemon=True)
    thread.start()
    return thread


def stalled(port):
    """Wait until its writer has filled it."""
    port.capacity = 4096
    eventually(lambda: port.statistics.samples)
    time.sleep(0.1)


def cycle(top, counts, timed):
    for _ in range(2):
        top.start()
        for count in counts:
            wait_for_more(count)
        with timed("lock and unlock"):
            top.lock()
            top.unlock()
        for count in counts:
            wait_for_more(count)
        stop(top, timed)


@ending
def restarting_a_live_flowgraph(folder, timed):
    with live_radio() as radio:
        top = gr.top_block()
        sink = carrier_into(radio, top)
        cycle(top, [counted(top, channel(radio).block), lambda: sent(radio)], timed)
        assert_silent(radio)
        assert sink.allocation.active


@ending
def restarting_a_dbot(folder, timed):
    top, bank = gr.top_block(), fei.dbot(1e6, 100e6, history=0.1)
    top.connect(blocks.null_source(8), bank)
    held = channel(bank), channel(bank, fei.Delay(fei.Time(0)))
    cycle(top, [counted(top, each.block) for each in held], timed)
    with timed("close"):
        bank.close()


@ending
def unlocking_stamps_the_stream_anew(folder, timed):
    """GNU Radio discards what its buffers held, and counts from 0 again."""
    with recording(folder) as radio:
        top, sink, brake = gr.top_block(), blocks.vector_sink_c(), channel(radio)
        brake.data_port.capacity = 4096
        top.connect(channel(radio).block, sink)
        top.start()
        eventually(sink.data)
        with timed("lock and unlock"):
            top.lock()
            top.unlock()
        brake.deallocate()
        top.wait()
        stamp = [tag for tag in sink.tags() if str(tag.key) == "rx_time"][-1]
        first = round(sum(pmt.to_python(stamp.value)) * 25e3)
        assert first > 0
        assert first + sink.nitems_read(0) - stamp.offset == 25_000


@ending
def stopping_a_dbot_whose_reader_has_stalled(folder, timed):
    for extension in [], fei.Delay(fei.Time(0)):
        top, bank = gr.top_block(), fei.dbot(1e6, 100e6, history=0.1)
        top.connect(blocks.null_source(8), bank)
        port = channel(bank, extension).data_port
        port.capacity = 4096
        top.start()
        stalled(port)
        with timed("lock and unlock"):
            top.lock()
            top.unlock()
        stop(top, timed)
        with timed("close"):
            bank.close()
        assert list(port) and port.eos


@ending
def closing_under_a_running_flowgraph(folder, timed):
    radio, top = live_radio(), gr.top_block()
    sink, count = carrier_into(radio, top), counted(top, channel(radio).block)
    top.start()
    eventually(lambda: count() and sent(radio))
    with timed("close"):
        radio.close()
    assert_silent(radio)
    assert not sink.allocation.active
    stop(top, timed)


@ending
def closing_under_a_waiting_reader_and_writer(folder, timed):
    radio = live_radio()
    port = channel(radio).data_port
    stream = radio.acquire(tuner("TDC", 100e6, 250e3)).data_port.create_stream("endless")

    def write():
        while True:
            stream.write(np.full(1_000_000, 0.5, np.complex64))

    threads = on_a_thread(lambda: port.read(10**7)), on_a_thread(write)
    eventually(lambda: sent(radio))
    with timed("close"):
        radio.close()
        for thread in threads:
            thread.join()
    assert_silent(radio)


@ending
def closing_a_recording_with_a_full_port_of_the_users(folder, timed):
    for number, extension in enumerate([[], fei.Delay(fei.Time(0))]):
        (place := folder / str(number)).mkdir()
        radio, own = recording(place, history=0.1), fei.InPort(capacity=4096)
        channel(radio, extension).data_port.connect(own)
        radio.start()
        stalled(own)
        with timed("close"):
            radio.close()
        for player in [each for each in threading.enumerate() if each.name == radio.device_id]:
            player.join(PATIENCE)
            assert not player.is_alive()
        assert list(own) and own.eos


@ending
def deallocating_a_channel_with_a_full_port_of_the_users(folder, timed):
    rig, own = Rig(), fei.InPort(capacity=4096)
    stuck, other = rig.channel(0, 25e3), rig.channel(0, 25e3)
    stuck.data_port.connect(own)
    on_a_thread(lambda: rig.feed(noise(1_000_000)))
    stalled(own)
    with timed("deallocate"):
        stuck.deallocate()
        data = other.data_port.read(20_000, timeout=PATIENCE)
    assert len(data.samples) == 20_000
    assert list(own) and own.eos


def from_callbacks(act, timed):
    """`act(radio, allocation)` is called from a receiver's, then a transmitter's, report."""
    for kind in "RDC", "TDC":
        with live_radio() as radio:
            held, done = radio.acquire(tuner(kind, 100e6, 25e3)), threading.Event()

            def callback(report, kind=kind, radio=radio, held=held, done=done):
                if not done.is_set() and (kind == "RDC" or report.transmitting):
                    with timed(f"from a report of the {kind}"):
                        act(radio, held)
                    done.set()

            held.subscribe(callback)
            if kind == "TDC":
                held.data_port.create_stream("long").write(np.full(1_000_000, 0.5))
            else:
                held.data_port.read(timeout=PATIENCE)
                radio.air.overflow(0.01)
            assert done.wait(PATIENCE)
            assert not held.active
            if kind == "TDC":
                assert_silent(radio)


@ending
def deallocating_from_a_callback(folder, timed):
    from_callbacks(lambda radio, held: held.deallocate(), timed)


@ending
def closing_from_a_callback(folder, timed):
    from_callbacks(lambda radio, held: radio.close(), timed)


@ending
def closing_from_a_stream_listener(folder, timed):
    radio, done = recording(folder), threading.Event()
    held = channel(radio)

    def listener(stream):
        with timed("close"):
            radio.close()
        done.set()

    held.data_port.add_stream_listener(listener)
    radio.start()
    assert done.wait(PATIENCE)
    assert not held.active


@ending
def closing_under_a_callback_that_never_returns(folder, timed):
    radio, release, inside = live_radio(), threading.Event(), set()
    held = channel(radio), radio.acquire(tuner("TDC", 100e6, 25e3))
    for each in held:
        each.subscribe(lambda report: (inside.add(report.allocation_id), release.wait()))
    held[1].data_port.create_stream("long").write(np.full(1_000_000, 0.5))
    held[0].data_port.read(timeout=PATIENCE)
    radio.air.overflow(0.01)
    eventually(lambda: len(inside) == 2 and sent(radio))
    with timed("close"):
        radio.close()
    assert_silent(radio)
    release.set()


@ending
def raising_in_callbacks(folder, timed):
    def fail(report):
        raise SystemExit  # as sys.exit() does: not even an Exception

    with live_radio() as radio:
        rx, tx = channel(radio), radio.acquire(tuner("TDC", 100e6, 25e3))
        heard = {rx: [], tx: []}
        for held, reports in heard.items():
            held.subscribe(lambda report: 1 / 0)
            held.subscribe(lambda report, reports=reports: (reports.append(report), fail(report)))
        rx.data_port.add_stream_listener(lambda stream: 1 / 0)
        eventually(lambda: rx.data_port.statistics.samples)
        radio.air.overflow(0.01)
        tx.data_port.create_stream("short").write(np.full(100, 0.5))
        eventually(lambda: heard[rx] and len(heard[tx]) > 1)
        radio.air.unplug()
        eventually(lambda: heard[rx][-1].status == fei.DeviceStatus.DEV_HARDWARE_FAILURE)
        with timed("close"):
            radio.close()


@ending
def dropping_blocks_while_they_run(folder, timed):
    """Only the flowgraph holds them, and each must still obey its messages."""
    with live_radio() as radio:
        top, bank = gr.top_block(), fei.dbot(1e6, 100e6)
        strobe = blocks.message_strobe(pmt.cons(pmt.intern("freq"), to_pmt(100.02e6)), 20)
        top.connect(blocks.null_source(8), blocks.throttle(8, 1e6), bank)
        made = [bank, fei.rdc(bank, 100e6, 25e3), fei.rdc(radio, 100e6, 25e3), channel(radio).block]
        counts = [counted(top, each) for each in made[1:]]
        made.append(carrier_into(radio, top))
        for each in made:
            top.msg_connect(strobe, "strobe", each, "command")
        top.msg_connect(fei.gps(), "gps_info", blocks.message_debug(), "store")
        del bank, made, each
        gc.collect()
        top.start()
        for count in [*counts, lambda: sent(radio)]:
            wait_for_more(count)
        for held in radio.controllers():
            eventually(lambda held=held: held.control_port.center_frequency == 100.02e6)
        stop(top, timed)
        assert_silent(radio)


@ending
def dropping_a_flowgraph_frees_its_blocks(folder, timed):
    with live_radio() as radio:
        top, held = gr.top_block(), channel(radio)
        count, carrier = counted(top, held.block), carrier_into(radio, top)
        top.start()
        eventually(lambda: sent(radio))
        wait_for_more(count)
        stop(top, timed)
        held.deallocate()
        gone = weakref.ref(held.block), weakref.ref(held.data_port.sink)
        del top, held, count, carrier
        with timed("collect"):
            gc.collect()
        assert [each() for each in gone] == [None, None]
        assert not radio.controllers()


@ending
def dropping_a_dbot_ends_its_history_thread(folder, timed):
    def threads():
        return set(os.listdir("/proc/self/task"))

    before, top, bank = threads(), gr.top_block(), fei.dbot(1e6, 100e6, history=0.1)
    own = threads() - before
    top.connect(blocks.null_source(8), bank)
    top.msg_connect(fei.allocator(bank), "reply", fei.rdc(bank, 100e6, 25e3), "command")
    del top, bank
    with timed("collect"):
        for _ in range(2):  # the flowgraph, and then what it held
            gc.collect()
    assert own
    eventually(lambda: not own & threads())


@ending
def dropping_a_flowgraph_that_runs(folder, timed):
    with live_radio() as radio:
        top = gr.top_block()
        counted(top, fei.rdc(radio, 100e6, 25e3))
        carrier_into(radio, top)
        top.start()
        eventually(lambda: sent(radio))
        with timed("collect"):
            del top
            gc.collect()
        assert_silent(radio)
