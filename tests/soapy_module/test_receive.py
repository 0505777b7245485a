# SPDX-License-Identifier: GPL-3.0-or-later
"""Receiving through driver=fei, from a bank that is fed by hand."""

import subprocess

import numpy as np
import pytest
from gnuradio import fei

from support.bank import CENTER, EPOCH, Rig, noise, pieces, tone
from support.files import write_sigmf
from support.live import eventually
from support.serving import VIRTUAL, Served
from support.soapy_module import (
    device_on,
    held,
    needs_module,
    opened,
    read,
    read_code,
    tuned_stream,
)

pytestmark = needs_module
RX = 1
HAS_TIME, END_BURST = 4, 2
TIMEOUT, STREAM_ERROR, OVERFLOW, TIME_ERROR = -1, -2, -4, -6
START = EPOCH.whole * 10**9 + 250_000_000


@pytest.fixture
def rig():
    return Rig(blocking=False)


@pytest.fixture
def device(rig):
    with device_on(fei.Allocator(rig.bank)) as made:
        yield made


def test_it_is_an_ordinary_channel_with_the_same_samples_and_times(rig, device):
    assert device.getFrequency(RX, 0) == CENTER and held(rig.bank, "RDC") == []
    stream = tuned_stream(device, RX, CENTER + 2e5, 48e3)
    assert held(rig.bank, "RDC") == [(CENTER + 2e5, 48e3)]
    with rig.channel(2e5, 48e3) as local:
        rig.feed(noise(100_000))
        [expected] = pieces(local)
    first, time = read(device, stream, 480)
    rest, later = read(device, stream, len(expected.samples) - 480)
    assert np.array_equal(np.concatenate([first, rest]), expected.samples)
    assert (time, later) == (START, START + 10_000_000)
    device.deactivateStream(stream)
    assert held(rig.bank, "RDC") == [] and read_code(device, stream, 1000) == TIMEOUT
    device.activateStream(stream)
    device.close()
    assert held(rig.bank, "RDC") == []


def test_after_a_retune_no_sample_is_of_the_old_frequency(rig, device):
    stream = tuned_stream(device, RX, CENTER + 2e5, 50e3)
    rig.feed_tone(2e5, 0.1)
    assert abs(read(device, stream, 100)[0][-1]) == pytest.approx(1, 1e-3)
    [before] = rig.bank.controllers("RDC")
    device.setFrequency(RX, 0, CENTER - 2e5)
    device.setSampleRate(RX, 0, 100e3)
    assert held(rig.bank, "RDC") == [(CENTER - 2e5, 100e3)] and before.active
    rig.feed_tone(2e5, 0.1)
    assert read_code(device, stream) == OVERFLOW
    assert np.abs(read(device, stream, 5000)[0]).max() < 1e-4


@pytest.mark.parametrize("hertz", [433.92e6, 0, float("nan")])
def test_a_setting_that_cannot_be_met_gives_its_reason_and_no_samples(rig, device, capfd, hertz):
    stream = tuned_stream(device, RX, CENTER, 50e3)
    rig.feed_tone(0, 0.05)
    device.setFrequency(RX, 0, hertz)
    rig.feed_tone(0, 0.05)
    assert read_code(device, stream, 60_000) == TIMEOUT and held(rig.bank, "RDC") == []
    logged = capfd.readouterr().err
    assert logged.count("cannot receive") == 1
    assert hertz != 433.92e6 or "outside the band, 99.5 MHz to 100.5 MHz" in logged
    device.setFrequency(RX, 0, CENTER + 1e5)
    rig.feed_tone(1e5, 0.05)
    assert abs(read(device, stream, 1500)[0][-1]) == pytest.approx(1, 1e-3)


def test_it_moves_a_radio_only_while_it_is_alone():
    with fei.open("virtual:air=quiet", sample_rate=1e6) as radio, device_on(radio) as device:
        stream = tuned_stream(device, RX, 100e6, 50e3)
        device.setFrequency(RX, 0, 433.92e6)
        assert held(radio, "RDC") == [(433.92e6, 50e3)]
        with radio.acquire(fei.TunerAllocation(center_frequency=433.9e6)) as other:
            device.setFrequency(RX, 0, 915e6)
            assert held(radio, "RDC") == [(433.9e6, 25e3)] and other.control_port.status.valid
        assert read_code(device, stream, 0) == TIMEOUT
        eventually(lambda: read_code(device, stream, 50_000) > 0)  # it has asked again
        assert held(radio, "RDC") == [(915e6, 50e3)]


@pytest.mark.parametrize(
    ("form", "dtype", "zero", "full"),
    [("CS16", np.int16, 0, 32768), ("CS8", np.int8, 0, 128), ("CU8", np.uint8, 128, 128)],
)
def test_a_weak_channel_fills_an_integer_format(rig, device, form, dtype, zero, full):
    stream = tuned_stream(device, RX, CENTER, 50e3, form)

    def levels(amplitude):
        rig.feed(amplitude * tone(1e3, 100_000, 1e6, rig.fed))
        samples, _ = read(device, stream, 4000 if rig.fed == 100_000 else 5000, dtype)
        return np.hypot(*(samples.astype(float) - zero).T) / full

    assert levels(1e-4)[1000:] == pytest.approx(0.125, abs=0.015)
    burst = levels(1e-2)
    assert burst.max() < 0.92 and burst[-1] > 0.7
    device.setGain(RX, 0, 20)
    assert levels(0.05)[-1000:] == pytest.approx(0.5, abs=1 / full + 1e-4)
    assert levels(5)[-1000:].min() > 0.99  # saturated, not wrapped round


def test_a_slow_reader_gets_an_overflow_and_then_true_times(rig, device):
    stream = tuned_stream(device, RX, CENTER, 25e3)
    rig.feed_tone(10, 0.05)
    read(device, stream, 100)
    rig.feed_tone(10, 6)
    while (code := read_code(device, stream)) > 0:
        pass
    assert code == OVERFLOW
    buffer = np.zeros(1, np.complex64)
    while (result := device.readStream(stream, [buffer], 1, 0, 10**7)).ret == OVERFLOW:
        pass
    assert buffer[0] == pytest.approx(np.exp(2e-8j * np.pi * (result.timeNs - START)), abs=1e-3)


def test_a_timed_burst_on_a_clock_that_the_program_has_set(rig, device):
    rig.feed_tone(10, 0.05)
    now = rig.bank.now()
    assert device.getHardwareTime() == START + round((now - EPOCH) * 1e9)
    device.setHardwareTime(0)
    assert device.getHardwareTime() == 0 and rig.bank.now() == now
    stream = tuned_stream(device, RX, CENTER, 50e3, "CF32", HAS_TIME | END_BURST, 70_000_000, 300)
    rig.feed_tone(10, 0.2)
    samples, time = read(device, stream, 300)
    assert abs(time - 70_000_000) <= 10_000  # half a sample
    assert samples[0] == pytest.approx(np.exp(20j * np.pi * (now - EPOCH + time / 1e9)), abs=1e-3)
    assert read_code(device, stream, 1000) == TIMEOUT and held(rig.bank, "RDC") == []
    device.activateStream(stream, HAS_TIME, 0)
    rig.feed_tone(10, 0.05)
    assert read_code(device, stream) == TIME_ERROR
    device.setHardwareTime(5 * 10**9, "PPS")
    assert device.getHardwareTime("PPS") == 4 * 10**9


def test_a_recording_waits_for_its_reader_and_then_ends(tmp_path):
    write_sigmf(tmp_path / "long", noise(500_000), rate=50e3)
    with fei.open(str(tmp_path / "long.sigmf-meta")) as radio, device_on(radio) as device:
        stream = tuned_stream(device, RX, CENTER, 25e3)
        assert read(device, stream, 250_000)[1] == 0
        assert [read_code(device, stream), read_code(device, stream, 0)] == [STREAM_ERROR, TIMEOUT]


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({"server": "localhost:x"}, "is not HOST:PORT"),
        ({"server": "::1"}, "is not HOST:PORT"),
        ({"server": "unix:/socket"}, "is not HOST:PORT"),
        ({"insecure": "yes"}, "insecure is 0 or 1"),
        ({"ca": "absent.pem"}, "absent.pem: No such file"),
        ({"token_file": __file__}, "a token is 16 to 1024"),
    ],
)
def test_bad_arguments_are_named(arguments, cause):
    arguments = {"server": "127.0.0.1:1", **arguments}
    with pytest.raises(RuntimeError, match=cause), opened(**arguments):
        pass


def test_tls_a_token_and_a_server_that_dies(tmp_path, capfd):
    certificate, key, token, wrong = (str(tmp_path / name) for name in "cktw")
    make = "openssl req -x509 -newkey rsa:2048 -nodes -subj /CN=test"
    names = "-addext", "subjectAltName=IP:127.0.0.1", "-keyout", key, "-out", certificate
    subprocess.run([*make.split(), *names], check=True, capture_output=True)
    (tmp_path / "t").write_text("a-token-for-this-test-only\n")
    (tmp_path / "w").write_text("another-token-altogether")
    with Served(VIRTUAL, "--tls-cert", certificate, "--tls-key", key, "--token-file", token) as at:
        for arguments, cause in (
            ({"ca": certificate}, "token"),
            ({"ca": certificate, "token_file": wrong}, "token"),
            ({"token_file": token}, "cannot open"),
        ):
            with pytest.raises(RuntimeError, match=cause), opened(at.address, **arguments):
                pass
        with opened(at.address, ca=certificate, token_file=token) as device:
            stream = tuned_stream(device, RX, 100.3e6, 25e3)
            assert read_code(device, stream) > 0
            at.process.kill()
            while (code := read_code(device, stream)) > 0 or code == OVERFLOW:
                pass
            assert code == STREAM_ERROR and read_code(device, stream, 1000) == TIMEOUT
    assert f"lost {at.address}" in capfd.readouterr().err
