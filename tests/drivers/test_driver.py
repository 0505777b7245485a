# SPDX-License-Identifier: GPL-3.0-or-later
"""A radio of the user's own gets all that any other has."""

import os
import runpy
import socket
import struct
import subprocess
import threading

import numpy as np
import pytest
from gnuradio import fei

from support.drivers import CARRIER, LEVEL, Channel, Dongle, Transceiver
from support.files import FEI, ROOT
from support.live import eventually, runs, tuner

FAILURE = fei.DeviceStatus.DEV_HARDWARE_FAILURE


def offset_of(data):
    turns = data.samples[1:] * data.samples[:-1].conj()
    return np.angle(turns.sum()) / (2 * np.pi) * data.sri.sample_rate


def test_the_least_driver_has_the_tree_channels_history_and_utc():
    before = fei.Time.now()
    with fei.open(Dongle(), center_frequency=433.8e6, history=1) as radio:
        kinds = [each.tuner_type for each in radio.frontend_tuner_status]
        assert kinds == ["ANTENNA", "RX", "ABOT", "RDC", "SRDC", "DRDC", "ARDC"]
        channel = radio.acquire(tuner("RDC", CARRIER - 1e3, 25e3))
        channel.data_port.read(100, timeout=60)
        data = channel.data_port.read(2500, timeout=60)
        assert before - 0.5 < data.time < fei.Time.now()
        assert abs(data.samples) == pytest.approx(LEVEL, rel=1e-3)
        assert offset_of(data) == pytest.approx(1e3, abs=0.1)
        span = fei.Snapshot(data.time + 0.02, data.time + 0.04)
        past = radio.acquire(tuner("SRDC", CARRIER - 1e3, 25e3), span)
        assert np.array_equal(past.data_port.read(999, timeout=60).samples, data.samples[500:1000])
        control = radio.acquire(tuner("ABOT")).control_port
        assert control.output_sample_rate == 2.4e6
        with pytest.raises(fei.NotSupportedException):
            control.gain = 3


def test_a_scan_by_the_hosts_clock_has_whole_dwells_and_true_labels():
    hops = [CARRIER - 50e3, 100e6, CARRIER + 20e3]
    with fei.open(Dongle(), sample_rate=250e3) as radio:
        scanner = radio.acquire(tuner("ARDC"), fei.ScannerAllocation())
        scanner.control_port.set_scan_strategy(
            fei.ScanStrategy("DISCRETE_SCAN", hops, "SAMPLE_BASED", 3000)
        )
        scanner.control_port.set_scan_start_time(fei.Time(0))
        whole = 0
        while whole < 6:
            data = scanner.data_port.read(10**6, timeout=60)
            if (center := data.sri.keywords["CHAN_RF"]) in hops:
                assert len(data.samples) <= 3000  # fewer only if this computer has paused
                whole += len(data.samples) == 3000
                assert abs(data.samples) == pytest.approx(0 if center == 100e6 else LEVEL)
                assert center == 100e6 or offset_of(data) == pytest.approx(CARRIER - center, abs=1)


def test_an_overflow_that_the_driver_reports_is_flagged():
    class Lossy(Dongle):
        def read(self):
            if self.count == 5000:
                self.report_overflow()
            return super().read()

    with fei.open(Lossy(), sample_rate=250e3) as radio:
        port = radio.acquire(tuner("ARDC")).data_port
        first, second = port.read(10**6, timeout=60), port.read(100, timeout=60)
        assert (len(first.samples), second.input_queue_flushed) == (5000, True)
        assert second.time - first.time > 0.02 - 1e-9


def test_samples_lost_without_a_word_are_flagged_and_time_is_taken_afresh():
    paused = []

    class Stalling(Dongle):
        def read(self):
            if self.count == 5000:
                threading.Event().wait(1.5)
                paused.append(fei.Time.now())
            threading.Event().wait(0.009)
            return super().read()

    with fei.open(Stalling(), sample_rate=250e3) as radio:
        port, count = radio.acquire(tuner("ARDC")).data_port, 0
        while count < 5000:
            count += len(port.read(2500, timeout=60).samples)
        after = port.read(100, timeout=60)
        assert after.input_queue_flushed and after.time > paused[0] - 0.3


@pytest.mark.parametrize(
    ("result", "cause"),
    [
        (lambda: 1 / 0, "read() raised ZeroDivisionError"),
        (lambda: {}["key"], "(test_driver.py, line"),
        (exit, "SystemExit"),
        (lambda: np.zeros(8, np.int16), "int16 values"),
        (lambda: np.zeros((2, 8), complex), "shape"),
        (lambda: np.full(8, np.nan, complex), "not finite"),
        (lambda: threading.Event().wait(30), "stopped sending"),
    ],
)
def test_a_fault_in_read_is_a_hardware_failure(result, cause):
    go = threading.Event()

    class Faulty(Dongle):
        def read(self):
            return result() if go.is_set() else super().read()

    with fei.open(Faulty(), sample_rate=250e3) as radio:
        wide = radio.acquire(tuner("ARDC"))
        wide.subscribe((reports := []).append)
        go.set()
        list(wide.data_port)
        assert (reports[-1].status, cause in reports[-1].message) == (FAILURE, True)
        with pytest.raises(fei.InvalidState):
            radio.acquire(tuner("RDC", CARRIER, 25e3))


def test_a_setter_may_refuse_and_any_other_exception_fails_the_radio():
    class Picky(Dongle):
        closed = 0

        def set_frequency(self, hertz):
            if hertz == 500e6:
                raise fei.BadParameterException("it has a hole there")
            self.frequency = {600e6: None}.get(hertz, hertz) + 0

        def close(self):
            self.closed += 1

    with fei.open(driver := Picky(), center_frequency=CARRIER, sample_rate=250e3) as radio:
        wide = radio.acquire(tuner("ARDC"))
        with pytest.raises(fei.BadParameterException, match="hole"):
            wide.control_port.center_frequency = 500e6
        assert wide.control_port.center_frequency == CARRIER and not radio.fault
        with pytest.raises(fei.FrontendException, match=r"set_frequency\(\) raised TypeError"):
            wide.control_port.center_frequency = 600e6
        list(wide.data_port)
        assert "DEV_HARDWARE_FAILURE" in radio.fault
    assert driver.closed == 1


@pytest.mark.parametrize(
    ("members", "cause"),
    [
        ({"sample_rates": ()}, "sample_rates"),
        ({"set_frequency": fei.Driver.set_frequency}, "no set_frequency"),
        ({"read": fei.Driver.read}, "no read"),
        ({"frequency_range": fei.Driver.frequency_range}, "frequency_range"),
        ({"set_sample_rate": lambda self, hertz: "fast"}, "'fast' as its sample rate"),
    ],
)
def test_a_driver_that_is_incomplete_does_not_open(members, cause):
    with pytest.raises(fei.SourceError, match=cause):
        fei.open(type("Partial", (Dongle,), members)())


def test_hardware_time_channels_and_a_timed_retune():
    with fei.open(driver := Transceiver(), center_frequency=100e6) as radio:
        wide = radio.acquire(tuner("ARDC", rf_flow_id="1:A"))
        wide.control_port.tune_at(200e6, fei.Time(1000.1))
        for _ in range(20):
            driver.give(10_000)
            eventually(driver.reads.empty)
        first, second = (wide.data_port.read(n, timeout=60) for n in (10**6, 1000))
        assert (first.time, len(first.samples)) == (fei.Time(1000), 100_000)
        assert second.sri.keywords["CHAN_RF"] == 200e6 and second.time >= fei.Time(1000.101) - 1e-9
        [(_, hertz, time)] = driver.receivers[1].calls
        assert (hertz, time - fei.Time(1000.1)) == (200e6, pytest.approx(0, abs=1e-9))
        assert not driver.receivers[0].calls


def test_a_transmitter_is_given_each_burst_with_its_time():
    with fei.open(driver := Transceiver(), lo_offset=0) as radio:
        tx = radio.acquire(tuner("TDC", 915e6, 100e3))
        tx.control_port.gain = 30
        samples = np.linspace(0, 0.5, 200, dtype=np.complex64)
        tx.data_port.create_stream("a").write(samples, fei.Time(1000.02))
        eventually(lambda: driver.transmitters[0].bursts and tx.control_port.status)
        driver.clock += 0.019
        [(time, frequency, sent)] = driver.transmitters[0].bursts
        eventually(lambda: len(sent) == 200)
        assert (time - fei.Time(1000.02), frequency) == (pytest.approx(0, abs=1e-9), 915e6)
        assert np.array_equal(sent, samples) and driver.transmitters[0].get_gain() == 30
        driver.clock += 1


def test_a_transmitter_with_no_clock_is_timed_by_the_host_and_its_fault_is_reported():
    class Output(Channel):
        def write(self, samples, time, ends_burst):
            if time is not None:
                self.calls.append(fei.Time.now() - time)
                raise OSError("the cable is out")

    class Beacon(fei.Driver):
        transmitters = (Output(),)

    with fei.open(Beacon()) as radio:
        assert [each.tuner_type for each in radio.frontend_tuner_status] == ["TX", "TDC"]
        tx = radio.acquire(tuner("TDC", 915e6, 100e3))
        tx.subscribe((reports := []).append)
        tx.data_port.create_stream("a").write(np.ones(10), radio.now() + 0.1)
        [report] = eventually(lambda: [each for each in reports if each.status == FAILURE][:1])
        assert "the cable is out" in report.message
        assert Beacon.transmitters[0].calls[0] >= 0


def test_a_package_registers_a_scheme_and_the_command_line_takes_a_class(tmp_path, monkeypatch):
    (tmp_path / "mine.py").write_text(
        "from support.drivers import Dongle\n"
        "class Mine(Dongle):\n"
        "    def __init__(self, name): self.model = name\n"
    )
    (listing := tmp_path / "mine-1.dist-info").mkdir()
    (listing / "METADATA").write_text("Name: mine\nVersion: 1\n")
    (listing / "entry_points.txt").write_text("[gnuradio.fei.drivers]\nmine = mine:Mine\n")
    for source, path in ("mine:name=Kit", f"{tmp_path}:"), ("python:mine.Mine,name=Kit", ""):
        monkeypatch.setenv("PYTHONPATH", f"{path}{ROOT / 'tests'}", prepend=":")
        done = subprocess.run([*FEI, "probe", source], cwd=tmp_path, capture_output=True, text=True)
        assert "Kit" in done.stdout and "ARDC" in done.stdout, done.stderr
        monkeypatch.undo()


def test_the_example_speaks_rtl_tcp():
    example = runpy.run_path(str(ROOT / "gr-fei/examples/rtl_tcp_driver.py"))["RtlTcp"]
    with socket.create_server(("127.0.0.1", 0)) as server:
        peers = []

        def greet():
            peers.append(server.accept()[0])
            peers[0].sendall(b"RTL0" + bytes(8) + bytes([255, 0]) * 32768)

        threading.Thread(target=greet).start()
        driver = example(port=server.getsockname()[1])
        with fei.open(driver, center_frequency=CARRIER, gain=20.7) as radio, peers[0] as peer:
            wide = radio.acquire(tuner("ARDC"))
            commands = list(struct.iter_unpack(">BI", peer.recv(20, socket.MSG_WAITALL)))
            assert commands == [(2, 2_400_000), (3, 1), (4, 207), (1, 433_920_000)]
            peer.close()
            eventually(lambda: "hung up" in radio.fault)
            [run] = runs(wide)
            assert run.samples == pytest.approx(np.full(32768, (1 - 1j) * 127.5 / 128))


def test_a_loss_for_want_of_cpu_is_reported_as_that():
    with fei.open(Dongle(), center_frequency=433.8e6, sample_rate=1e6) as radio:
        for _ in range(150 * min(os.cpu_count(), 8)):  # too many for the cores that a bank uses
            channel = radio.acquire(tuner("RDC", 433.8e6, 900_001))
            channel.data_port.capacity = 100_000
        channel.subscribe((reports := []).append)
        report = eventually(lambda: reports)[0]
    assert report.status == fei.DeviceStatus.DEV_OVERFLOW and "want of CPU" in report.message
