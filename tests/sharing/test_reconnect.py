# SPDX-License-Identifier: GPL-3.0-or-later
"""Radios that are absent or unplugged, and servers that restart."""

import contextlib
import subprocess
import time

import grpc
import numpy as np
import pytest
from gnuradio import blocks, fei, gr
from grpc_health.v1 import health_pb2, health_pb2_grpc

from support.drivers import CARRIER, LEVEL
from support.files import FEI, ROOT
from support.live import eventually, tuner
from support.pluggable import aired, source
from support.serving import Served, free_address

FAILURE, OK = fei.DeviceStatus.DEV_HARDWARE_FAILURE, fei.DeviceStatus.DEV_OK
TUNING = "--center", "433.9M", "--transmit", "900M:930M", "--transmit-lead", 0.3
BURST = np.full(1000, 0.5, np.complex64)
END = [(len(BURST) - 1, "tx_eob", True)]


def is_healthy(served):
    with grpc.insecure_channel(served.address, [("grpc.enable_http_proxy", 0)]) as channel:
        health = health_pb2_grpc.HealthStub(channel).Check(health_pb2.HealthCheckRequest())
    return health.status == health.SERVING


def granted(radio, request):
    with contextlib.suppress(fei.InvalidState):
        return radio.allocate(request)


@pytest.fixture(params=["a local radio", "a server's radio", "a server"])
def losing(request, plug):
    """A radio that reconnects, a call that loses it, and one that brings it back."""
    with contextlib.ExitStack() as stack:
        if request.param == "a local radio":
            options = {"center_frequency": 433.9e6, "transmit_lead": 0.3, "reconnect": True}
            yield stack.enter_context(fei.open(source(plug), **options)), plug.unlink, plug.touch
            return
        arguments = source(plug), *TUNING, "--listen", free_address()
        served = stack.enter_context(Served(*arguments))
        radio = stack.enter_context(fei.open(served.url, reconnect=True))
        if request.param == "a server":
            yield radio, served.process.kill, lambda: stack.enter_context(Served(*arguments))
        else:
            yield radio, plug.unlink, plug.touch


def test_allocations_outlive_a_loss_and_nothing_is_sent_late(losing, plug):
    radio, lose, bring_back = losing
    heard, told = [], []
    rx = radio.acquire(tuner("RDC", CARRIER - 20e3, 25e3))
    listener = radio.acquire(fei.ListenerAllocation(rx.alloc_id))
    freed = radio.acquire(tuner("RDC", CARRIER, 10e3))
    rx.subscribe(heard.append)
    rx.control_port.center_frequency = CARRIER - 1e3
    rx.control_port.gain = 6
    tx = radio.acquire(tuner("TDC", 915e6, 100e3))
    tx.subscribe(told.append)
    tx.control_port.gain = 20
    queued, cut, held = (tx.data_port.create_stream(name) for name in ("queued", "cut", "held"))
    queued.write(BURST, radio.now() + 1000, END)
    cut.write(BURST, radio.now() + 2000)
    tx.control_port.hold("held")
    rx.data_port.read(1000, timeout=60)

    lose()
    eventually(lambda: all(FAILURE in [each.status for each in one] for one in (heard, told)))
    eventually(lambda: rx.handle.away and tx.handle.away)
    assert rx.active and tx.active
    with pytest.raises(fei.FrontendException):
        rx.control_port.gain = 0
    with pytest.raises(fei.FrontendException):
        queued.write(BURST, fei.Time(0), END)
    freed.deallocate()
    back_from = fei.Time.now()
    bring_back()

    for port in rx.data_port, listener.data_port:
        while (data := port.read(timeout=60)).time < back_from:
            assert not data.eos
        assert data.input_queue_flushed and data.stream_id == rx.alloc_id
        assert data.sri.keywords["CHAN_RF"] == CARRIER - 1e3
        port.read(2500, timeout=60)
        assert abs(port.read(1000, timeout=60).samples) == pytest.approx(2 * LEVEL, rel=0.01)
    eventually(lambda: heard[-1].status == OK and not tx.handle.away)
    assert not any(freed.alloc_id in each.allocation_id_csv for each in radio.frontend_tuner_status)
    for no_time in fei.Time(valid=False), None:
        with pytest.raises(fei.FrontendException, match="was cut"):
            cut.write(BURST, no_time)
    held.write(BURST[:500], fei.Time(0), [(499, "tx_eob", True)])
    queued.write(BURST, start := radio.now() + 1, END)
    eventually(lambda: aired(plug) and aired(plug)[-1][3] == len(BURST))
    assert aired(plug) == [(pytest.approx(float(start), abs=1e-3), 915e6, 20, len(BURST))]


def test_a_server_that_is_stopped_ends_nobodys_allocation_for_good(plug):
    with Served(source(plug), *TUNING) as served, contextlib.ExitStack() as stack:
        a, b, c = (stack.enter_context(fei.open(served.url, reconnect=True)) for _ in range(3))
        rx = a.acquire(tuner("RDC", CARRIER, 25e3))
        listener = c.acquire(fei.ListenerAllocation(rx.alloc_id))
        slow_to_free = b.acquire(tuner("TDC", 915e6, 100e3))
        slow_to_free.data_port.create_stream("long").write(np.tile(BURST, 500), fei.Time(0))
        eventually(lambda: aired(plug))
        served.process.terminate()
        eventually(lambda: c.fault)
        with pytest.raises(fei.SourceError):  # even while it is still freeing tuners
            fei.open(served.url)
        assert listener.active


def test_a_flowgraph_receives_and_transmits_again(plug):
    options = {"center_frequency": 433.9e6, "transmit_lead": 0.3, "reconnect": True}
    with fei.open(source(plug), **options) as radio:
        graph, kept = gr.top_block(), blocks.vector_sink_c()
        rx = radio.acquire(tuner("RDC", CARRIER, 5e3))
        tx = radio.acquire(tuner("TDC", 915e6, 100e3))
        tx.control_port.set_transmit_parameters(fei.TransmitParameters(ignore_error=True))
        graph.connect(rx.block, kept)
        graph.connect(blocks.vector_source_c([0.5], True), tx.block)
        graph.start()
        eventually(lambda: aired(plug) and kept.data())
        plug.unlink()
        eventually(lambda: tx.handle.away)
        time.sleep(0.3)
        back_from = time.time()
        plug.touch()
        eventually(lambda: aired(plug)[-1][0] > back_from)
        eventually(lambda: not rx.handle.away)
        count = len(kept.data())
        eventually(lambda: len(kept.data()) > count + 1000)
        graph.stop()
        graph.wait()
    stamps = [each for each in kept.tags() if str(each.key) == "rx_time"]
    assert gr.tag_to_python(stamps[-1]).value[0] >= int(back_from)


def test_a_server_takes_up_a_radio_when_it_comes_and_again_after_a_loss(plug):
    plug.unlink()
    with Served(source(plug), *TUNING) as served, fei.open(served.url) as radio:
        assert not is_healthy(served)
        probe = subprocess.run([*FEI, "probe", served.url], capture_output=True, text=True)
        assert "no such dongle" in probe.stderr
        with pytest.raises(fei.AllocationRefused, match="no such dongle"):
            radio.acquire(tuner("RDC", CARRIER, 25e3))
        for _ in range(2):
            plug.touch()
            [rx] = eventually(lambda: granted(radio, tuner("RDC", CARRIER, 25e3)))
            assert rx.data_port.read(100, timeout=60)
            eventually(lambda: is_healthy(served))
            plug.unlink()
            list(rx.data_port)  # without `reconnect`, it ends
            assert "no such dongle" in rx.device.feed.fault
            assert radio.absences() == [rx.device.feed.fault]
            eventually(lambda: not is_healthy(served))
        assert len(radio.devices) == 1


def test_a_pool_takes_up_a_server_that_comes_and_one_that_comes_back(plug):
    arguments = source(plug), *TUNING, "--listen", (address := free_address())
    with Served("virtual", "--center", "100M") as a, fei.open([a.url, f"fei://{address}"]) as pool:
        for _ in range(2):
            with Served(*arguments):
                [rx] = eventually(lambda: granted(pool, tuner("RDC", CARRIER, 25e3)))
                assert rx.data_port.read(100, timeout=60)
            list(rx.data_port)


def test_a_duration_ends_while_the_radio_is_away(plug):
    arguments = "--center", "433.9M", "--channel", "433.92M:25k", "--duration", "3", "--reconnect"
    command = [*FEI, "stream", source(plug), *arguments]
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    with subprocess.Popen(command, cwd=ROOT / "tests", **pipes) as streaming:
        assert streaming.stdout.read(8)
        plug.unlink()
        samples, log = streaming.communicate(timeout=60)
    assert len(samples) < 8 * 75_000 and b"the time is up, and" in log
    assert log.count(b"waits for it to come back") == 1


def test_what_cannot_reconnect_is_refused(plug):
    from support.drivers import Dongle

    with pytest.raises(fei.BadParameterException, match="name the driver"):
        fei.open(Dongle(), reconnect=True)
    with pytest.raises(fei.SourceError, match="no such dongle"):
        fei.open(source(f"{plug}-absent"), reconnect=True)
