# SPDX-License-Identifier: GPL-3.0-or-later
"""What only a server has: other clients, deaths, limits and keys."""

import signal
import subprocess
import sys
from contextlib import closing

import grpc
import numpy as np
import pmt
import pytest
from gnuradio import blocks, fei, gr
from gnuradio.fei.net.remote.protocol import pb
from grpc_health.v1 import health_pb2, health_pb2_grpc

from support.bank import Rig, noise, pieces
from support.drivers import SLOTS, Dongle, Rationed
from support.files import FEI
from support.graphs import Graph
from support.live import eventually
from support.serving import TUNING, VIRTUAL, Served, client, serve_here

TOKEN = "a-token-for-this-test-only"


@pytest.fixture(scope="module")
def served():
    with Served(VIRTUAL, *TUNING, "--transmit", "100M:100.4M", "--max-allocations", 3) as server:
        yield server


@pytest.fixture
def radio(served):
    with fei.open(served.url) as opened:
        yield opened


def ask(kind="RDC", hertz=100.3e6, rate=25e3, **fields):
    return fei.TunerAllocation(kind, center_frequency=hertz, sample_rate=rate, **fields)


def holders(radio):
    return {each.allocation_id_csv for each in radio.frontend_tuner_status} - {""}


def test_an_id_gives_another_client_only_listening(served, radio):
    mine, tx = radio.acquire(ask(allocation_id="rx")), radio.acquire(ask("TDC", allocation_id="tx"))
    with fei.open(served.url) as other:
        with pytest.raises(fei.InvalidCapacity):
            other.deallocate("rx")
        other.link.connection.request("Deallocate", pb.Handle(handle=mine.handle.number))
        hears, watches = (other.acquire(fei.ListenerAllocation(name)) for name in ("rx", "tx"))
        assert hears.data_port.read(100, timeout=30) and watches.data_port is None
        for action in (
            lambda: setattr(hears.control_port, "center_frequency", 100.2e6),
            lambda: watches.control_port.reset(),
            lambda: watches.handle.call("TRANSMIT_QUEUE", "silence", ""),
            lambda: other.link.connection.request(
                "Transmit", pb.Packet(handle=watches.handle.number)
            ),
        ):
            with pytest.raises(fei.FrontendException):
                action()
        for action in (
            lambda: hears.handle.call("CONTROL_PORT", "_allocation"),
            lambda: hears.device._ask("close"),
        ):
            with pytest.raises(AttributeError):
                action()
    assert mine.active and tx.active and holders(radio) == {"rx", "tx"}


@pytest.mark.parametrize("death", [signal.SIGKILL, signal.SIGSTOP])
def test_a_dead_client_loses_its_tuners_and_its_bursts(served, radio, death):
    script = """
radio = fei.open(sys.argv[1])
rx = radio.acquire(fei.TunerAllocation(sample_rate=25e3))
tx = radio.acquire(fei.TunerAllocation("TDC", center_frequency=100.2e6, sample_rate=1e5,
                                       allocation_id="doomed"))
tx.data_port.create_stream("later").close(np.ones(1000), radio.now() + 600)
print(flush=True)
sys.stdin.read()
"""
    with client(script, served.url) as process:
        try:
            watcher = radio.acquire(fei.ListenerAllocation("doomed"))
            assert watcher.control_port.transmit_status[0].queued_packets == 1
            died = radio.now()
            process.send_signal(death)
            eventually(lambda: not holders(radio))
            assert radio.now() - died < 5
        finally:
            process.kill()


def test_a_slow_client_loses_only_its_own_data_and_is_told(served, radio):
    slow = radio.acquire(ask(hertz=100e6, rate=500e3))
    slow.data_port.capacity = 1 << 16
    with fei.open(served.url) as other:
        steady = other.acquire(ask())
        blocks = [steady.data_port.read(2500, timeout=30) for _ in range(5)]
    assert not any(each.input_queue_flushed for each in blocks)
    eventually(lambda: slow.data_port.read(timeout=30).input_queue_flushed)


def test_a_client_that_takes_nothing_off_the_wire_is_told_later():
    fast = "virtual:air=quiet", "--center", "100M", "--rate", "10M"
    with Served(*fast) as served, fei.open(served.url) as radio, fei.open(served.url) as other:
        stalled, steady = radio.acquire(ask(hertz=100e6, rate=5e6)), other.acquire(ask())
        stall = fei.InPort(capacity=1)  # as a reader of the connection that has seized up
        take = radio.link._take_the_unusual  # it is called at the end of each batch
        radio.link._take_the_unusual = lambda batch: stall.read(timeout=60) or take(batch)
        for _ in range(35):  # the server queues 2 s
            assert steady.data_port.read(2500, timeout=30)
        stalled.data_port.capacity = 1 << 32
        stall.close()
        eventually(lambda: stalled.data_port.read(timeout=30).input_queue_flushed)


def test_the_transmit_range_is_enforced(radio):
    for request in ask("TDC", 101e6), ask("TDC", 100.39e6), ask("TDC", 0), ask("TX", 150e6):
        with pytest.raises(fei.AllocationRefused, match="server"):
            radio.acquire(request)
    assert not holders(radio)
    tx = radio.acquire(ask("TDC"), fei.TransmitterAllocation(50e6, 200e6))
    with pytest.raises(fei.BadParameterException, match="transmit range"):
        tx.control_port.center_frequency = 150e6
    tx.control_port.set_transmit_parameters(fei.TransmitParameters(ignore_error=True))
    for name, hertz, rate in ("far", 150e6, 25e3), ("wide", 100.3e6, 5e5), ("fits", 100.3e6, 1e5):
        sri = fei.StreamSRI(name, rate, True, {"CHAN_RF": hertz})
        tx.data_port.create_stream(sri).close(np.ones(1000), fei.Time(0))
    assert tx.control_port.wait_until_sent(30)
    sent = {each.stream_id: each.total_samples for each in tx.control_port.transmit_status}
    assert sent == {"far": 0, "wide": 0, "fits": 1000}


def test_a_timed_retune_and_its_drift_keep_to_the_transmit_range(radio):
    tx = radio.acquire(ask("TDC"))
    control, start = tx.control_port, radio.now() + 1
    with pytest.raises(fei.BadParameterException, match="transmit range"):
        control.tune_at(100.39e6, start)
    control.tune_at(100.3875e6 - 1020, start, drift=1e6)  # at the edge after 25.5 samples
    tx.data_port.create_stream("a").close(np.full(1000, 0.5), start)
    assert control.wait_until_sent(30)
    [status] = control.transmit_status
    assert (status.status.name, status.total_samples) == ("DEV_INVALID_HARDWARE_STATE", 26)


def test_the_holder_of_a_tx_cannot_reach_the_queues_of_others(served, radio):
    control = radio.acquire(ask("TX", 100.2e6, 1e6)).control_port
    own = radio.acquire(ask("TDC"))
    control.hold("mine")
    assert own.control_port.held() == ["mine"]
    with pytest.raises(fei.BadParameterException, match="transmit range"):
        control.center_frequency = 150e6
    with fei.open(served.url) as other, other.acquire(ask("TDC", 100.1e6)) as theirs:
        with pytest.raises(fei.FrontendException, match="another client's"):
            control.hold("theirs")
        assert theirs.control_port.held() == []


def test_the_limits(radio):
    tx, _, _ = radio.acquire(ask("TDC")), radio.acquire(ask()), radio.acquire(ask())
    with pytest.raises(fei.AllocationRefused, match="may hold 3 allocations"):
        radio.acquire(ask())
    with pytest.raises(fei.BadParameterException, match="up to 33554432 bytes"):
        tx.data_port.create_stream("long").write(np.zeros(5 << 20, np.complex64))
    radio.link.connection.welcome.max_message_bytes *= 2  # a client that does not ask first
    with pytest.raises(fei.FrontendException, match="larger than max"):
        tx.data_port.create_stream("long").write(np.zeros(5 << 20, np.complex64))
    assert tx.active


@pytest.mark.parametrize("name, value", [("driver_settings", {"biastee": "true"}), ("ppm", 900)])
def test_what_only_the_server_sets(radio, name, value):
    with radio.acquire(fei.TunerAllocation("RX")) as rx:
        with pytest.raises(fei.BadParameterException, match=f"sets its own radios' {name}"):
            setattr(rx.control_port, name, value)
        with pytest.raises(fei.BadParameterException, match=f"sets its own radios' {name}"):
            rx.apply_command({name: value})
        assert rx.control_port.ppm == 0


def test_many_channels_cross_sample_for_sample():
    rig, offsets = Rig(), np.linspace(-3e5, 3e5, 200)
    server = serve_here(fei.Allocator(rig.bank))
    with closing(server), fei.open(server.url) as radio:
        pairs = [(radio.acquire(ask(hertz=100e6 + f)), rig.channel(f, 25e3)) for f in offsets]
        rig.feed(noise(200_000))
        rig.end()
        for there, here in pairs:
            [far], [near] = pieces(there, None), pieces(here)
            assert far.time == near.time and np.array_equal(far.samples, near.samples)


def test_a_drivers_own_property_finds_its_radio():
    plain, own = (fei.open(each, center_frequency=433.8e6) for each in (Dongle(), Rationed()))
    root = fei.Allocator(plain, own)
    with root, closing(server := serve_here(root)), fei.open(server.url) as far:
        held = far.acquire(ask(hertz=433.9e6), {SLOTS: 1})
        assert held.device.device_id.startswith(own.device_id) and own.radio.driver.free == 2


def test_tags_cross():
    rig = Rig()
    server = serve_here(fei.Allocator(rig.bank))
    with closing(server), fei.open(server.url) as radio:
        there, here = radio.acquire(ask()), rig.channel(3e5, 25e3)
        rig.feed(noise(100_000), tags=[(40_000, pmt.intern("mark"), pmt.to_pmt([1.5, "x"]))])
        rig.end()
        [far], [near] = pieces(there, None), pieces(here)
    assert far.tags == near.tags != [] and np.array_equal(far.samples, near.samples)


def test_arrays_and_snapshots():
    options = "--history", 1, "--transmit", "99M:101M"
    with (
        Served(VIRTUAL + ",channels=2", *TUNING, *options) as served,
        fei.open(served.url) as radio,
    ):
        members = radio.allocate(ask(), fei.CoherentFeeds(["", ""]))
        first, second = (each.data_port.read(2500, timeout=30) for each in members)
        assert first.time == second.time and len({each.device.feed for each in members}) == 2
        past = radio.acquire(ask(), fei.Snapshot(first.time + 0.04, first.time + 0.08))
        assert sum(len(each.samples) for each in past.data_port) == 1000
        assert past.data_port.read() is None
        radio.deallocate(members[0].alloc_id)
        assert not any(each.active for each in members)

        graph, sink = gr.top_block(), fei.tx_array(radio, 100.1e6, 100e3, feeds=2, start_delay=0)
        for feed in range(2):
            graph.connect(blocks.vector_source_c([0.5] * 1000), (sink, feed))
        graph.run()
        assert [each.total_samples for each in sink.control_port.transmit_status] == [1000] * 2


def test_a_callback_may_deallocate(radio):
    tx = radio.acquire(ask("TDC"))
    tx.subscribe(lambda report: tx.deallocate())
    tx.data_port.create_stream("s").write(np.ones(100), radio.now() + 600)
    eventually(lambda: not holders(radio))


@pytest.mark.parametrize("wait", ["", "list(rx.data_port)", "sink.control_port.wait_until_sent()"])
def test_leaving_or_ctrl_c_frees_everything(served, radio, wait):
    script = f"""
import signal
from gnuradio import blocks, gr
signal.signal(signal.SIGINT, signal.default_int_handler)  # a background job inherits "ignore"
radio = fei.open(sys.argv[1])
rx = radio.acquire(fei.TunerAllocation(sample_rate=25e3))
graph, sink = gr.top_block(), fei.tdc_sink(radio, 100.2e6, 1e5)
graph.connect(blocks.null_source(8), sink)
graph.start()
while not any(each.total_samples for each in sink.control_port.transmit_status):
    time.sleep(0.01)
try:
    print(flush=True)
    {wait}
except KeyboardInterrupt:
    pass
"""
    with client(script, served.url) as process:
        try:
            if wait:
                process.send_signal(signal.SIGINT)
            assert process.wait(60) == 0
        finally:
            process.kill()
    assert not holders(radio)


def test_a_pool_outlives_a_server():
    with Served(VIRTUAL, *TUNING) as first, Served(VIRTUAL, "--max-clients", 1) as second:
        with fei.open([first.url, second.url]) as pool:
            near, far = pool.acquire(ask(allocation_id="a")), pool.acquire(ask(hertz=433e6))
            assert [each.handle.connection.name for each in (near, far)] == [first.url, second.url]
            with pytest.raises(fei.InvalidCapacity):
                pool.acquire(ask(hertz=433e6, allocation_id="a"))
            with pytest.raises(fei.AllocationRefused, match="without --transmit") as refusal:
                pool.acquire(ask("TDC"))
            assert len(refusal.value.reasons) == 2
            with pytest.raises(fei.SourceError, match="takes 1 clients"):
                fei.open(second.url)

            with pytest.raises(fei.InvalidCapacity, match="2 servers have"):
                pool.acquire(ask(), fei.Upstream(far.device.composite_device.device_id))

            assert near.data_port.read(100, timeout=30)
            first.process.kill()
            assert list(iter(near.data_port.get_packet, None))[-1].input_queue_flushed
            assert not near.active and "lost" in near.device.fault
            with pytest.raises(fei.FrontendException, match="lost"):
                near.control_port.gain = 1
            assert not far.data_port.read(2500, timeout=30).input_queue_flushed
            pool.deallocate(pool.acquire(ask(hertz=433.1e6)).alloc_id)
            assert holders(pool) == {far.alloc_id}
        with pytest.raises(fei.InvalidState):
            pool.allocate(ask())
        with pytest.raises(fei.SourceError, match=r"cannot open .*: start fei serve"):
            fei.open(f"{first.url},{first.url}")


def test_tls_a_token_health_and_sigterm(tmp_path):
    certificate, key, token, wrong = (tmp_path / name for name in ("c", "k", "t", "w"))
    make = "openssl req -x509 -newkey rsa:2048 -nodes -subj /CN=test"
    names = "-addext", "subjectAltName=IP:127.0.0.1", "-keyout", key, "-out", certificate
    subprocess.run([*make.split(), *names], check=True, capture_output=True)
    token.write_text(TOKEN + "\n")
    wrong.write_text(TOKEN[::-1])
    secured = "--tls-cert", certificate, "--tls-key", key, "--token-file", token
    with Served(VIRTUAL, VIRTUAL + ",serial=B", *secured) as served:
        for options, cause in (
            (f"ca={certificate}", "token"),
            (f"ca={certificate}&token_file={wrong}", "token"),
            (f"token_file={token}", "cannot open .*add ca=FILE"),
        ):
            with pytest.raises(fei.SourceError, match=cause):
                fei.open(f"{served.url}?{options}")
        credentials = grpc.ssl_channel_credentials(certificate.read_bytes())
        direct = [("grpc.enable_http_proxy", 0)]
        with grpc.secure_channel(served.address, credentials, direct) as channel:
            health = health_pb2_grpc.HealthStub(channel).Check(health_pb2.HealthCheckRequest())
            assert health.status == health.SERVING
        with fei.open(f"{served.url}?ca={certificate}&token_file={token}") as radio:
            rx = radio.acquire(ask())
            assert len(radio.devices) == 2 and rx.data_port.read(100, timeout=30)
            served.process.terminate()
            assert served.process.wait() == 0
            list(rx.data_port)
            assert rx.data_port.eos and not rx.active


def test_other_addresses_need_tls_and_a_token_or_an_opt_out():
    if subprocess.run(["unshare", "-rn", "true"], capture_output=True).returncode:
        pytest.skip("this machine allows no network namespace")
    script = f"""
import subprocess
from gnuradio import fei
serve = {[*FEI, "serve", VIRTUAL, "--listen", "192.0.2.1:5000"]}
refused = subprocess.run(serve, capture_output=True, text=True)
assert refused.returncode == 1 and "--insecure" in refused.stderr
with subprocess.Popen([*serve, "--insecure"], stdout=subprocess.PIPE) as server:
    try:
        server.stdout.readline()
        try:
            fei.open("fei://192.0.2.1:5000")
        except fei.SourceError:
            print(fei.open("fei://192.0.2.1:5000?insecure=1").devices[0].tuner_type)
    finally:
        server.terminate()
"""
    setup = "PATH=$PATH:/usr/sbin; ip link set lo up && ip address add 192.0.2.1/32 dev lo"
    command = [
        "unshare",
        "-rn",
        "sh",
        "-c",
        setup + ' && exec "$0" -c "$1"',
        sys.executable,
        script,
    ]
    assert subprocess.check_output(command, text=True) == "ANTENNA\n"


@pytest.mark.parametrize("source", ["fei://", "fei://localhost:x", "fei://localhost?key=1", []])
def test_a_bad_address_is_refused(source):
    with pytest.raises(fei.BadParameterException):
        fei.open(source)


def test_a_client_logs_what_its_tdc_drops(radio, caplog):
    with radio.acquire(ask("TDC", 100.2e6)) as tx:
        tx.data_port.create_stream("a").write(np.full(10, np.nan, np.complex64))
        eventually(lambda: "DEV_INVALID_HARDWARE_STATE: stream 'a'" in caplog.text)


def test_an_array_changes_rate_as_one_and_hears_of_the_servers_death():
    served = Served("virtual:channels=2,air=quiet", *TUNING, "--transmit", "99M:101M")
    with served, fei.open(served.url) as radio:
        feeds = radio.allocate(ask("TDC", 100e6, 1e5), fei.CoherentFeeds(["", ""]))
        streams = [feed.data_port.create_stream("a") for feed in feeds]
        feeds[0].control_port.output_sample_rate = 2e5
        assert [stream.sample_rate for stream in streams] == [2e5, 2e5]

        reports, graph = [], Graph()
        for each in feeds[0], radio.acquire(ask()):
            each.subscribe(reports.append)
        graph.connect(blocks.null_source(8), feeds[1].block)
        messages = graph.collect(feeds[1].block, "status")
        with graph:
            eventually(messages)
            served.process.kill()
            eventually(lambda: any("lost fei://" in each.get("message", "") for each in messages()))
        eventually(lambda: len(reports) == 2)
        assert all(each.status == fei.DeviceStatus.DEV_HARDWARE_FAILURE for each in reports)


def test_a_server_prints_only_its_address():
    with Served(VIRTUAL, *TUNING, "--transmit", "99M:101M") as served:
        with fei.open(served.url) as radio:
            stream = radio.acquire(ask("TDC")).data_port.create_stream("a")
            stream.write(np.full(10, np.nan, np.complex64))
        served.process.terminate()
        assert served.process.stdout.read() == ""
