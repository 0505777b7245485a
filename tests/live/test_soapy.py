# SPDX-License-Identifier: GPL-3.0-or-later
"""SoapySDR's UHD driver on the virtual USRP, beyond what test_any_radio.py asks of all."""

import sys
from dataclasses import replace

import numpy as np
import pytest
from gnuradio import fei
from gnuradio.fei.bindings.virtual_usrp import control
from gnuradio.fei.drivers.soapy_traits import TRAITS

from support.live import eventually, tuner
from support.transmitting import ramp
from support.virtual import virtual_args

soapy = pytest.importorskip("gnuradio.fei.bindings.soapy", reason="built without SoapySDR")
pytestmark = pytest.mark.skipif(
    "uhd" not in soapy.drivers(), reason="SoapySDR's uhd module is not installed"
)


def open_soapy(options=None, **settings):
    serial, args = virtual_args(**{"clock": "wall", **settings})
    options = {"sample_rate": 1e6, "transmit_lead": 0.3, **(options or {})}
    radio = fei.open(f"soapy:driver=uhd,type=fei_virtual,{args}", **options)
    radio.air = control(serial)
    return radio


def send(stream, samples, at):
    stream.write(samples, at, [(len(samples) - 1, "tx_eob", True)])


def test_a_build_without_soapysdr_names_the_package(monkeypatch):
    monkeypatch.setitem(sys.modules, "gnuradio.fei.bindings.soapy", None)
    with pytest.raises(fei.SourceError, match="install libsoapysdr-dev"):
        fei.open("soapy:driver=uhd,type=fei_virtual")


def test_every_receive_channel_is_there_on_one_clock():
    with open_soapy(channels=2, tones="100.1e6:-20/200.2e6:-20", noise=-90) as radio:
        both = [radio.acquire(tuner("ARDC", center)) for center in (100e6, 200e6)]
        for wide, offset in zip(both, (0.1e6, 0.2e6), strict=True):
            data = wide.data_port.read(10_000, timeout=60)
            turn = np.angle(np.vdot(data.samples[:-1], data.samples[1:])) / 2 / np.pi
            assert turn * 1e6 == pytest.approx(offset, abs=10)
            assert abs(data.time - radio.air.now()) < 30


def test_the_radio_times_each_burst_and_is_retuned_between_them():
    with open_soapy() as radio:
        tdc = radio.acquire(tuner("TDC", 915e6, 1e6))
        tdc.subscribe((reports := []).append)
        stream = tdc.data_port.create_stream("a")
        start = fei.Time(radio.now().whole, 0) + round(radio.now().fraction + 0.4, 3)
        plan = [(0, 915e6, 10), (0.2, 915e6, 20), (0.6, 433e6, 5)]
        for delay, frequency, gain in plan:
            stream.keywords["CHAN_RF"], tdc.control_port.gain = frequency, gain
            send(stream, ramp(5000), start + delay)
        tdc.control_port.wait_until_sent()
        assert not [each.message for each in reports if each.message]
        for sent, (delay, frequency, gain) in zip(radio.air.transmissions(), plan, strict=True):
            assert sent.time - start == pytest.approx(delay, abs=1e-8)
            assert (sent.frequency, sent.gain) == (pytest.approx(frequency), gain)
            assert sent.ends_burst and not sent.settling
            phase = sent.samples[0] / abs(sent.samples[0])
            assert sent.samples / phase == pytest.approx(ramp(5000), abs=1e-3)


def test_a_radio_that_is_unplugged_fails_its_transmitter():
    with open_soapy() as radio:
        tdc = radio.acquire(tuner("TDC", 915e6, 1e6))
        tdc.subscribe((reports := []).append)
        send(tdc.data_port.create_stream("a"), ramp(1000), radio.now() + 30)
        radio.air.unplug()
        failed = fei.DeviceStatus.DEV_HARDWARE_FAILURE
        assert (
            "unplugged" in eventually(lambda: [r for r in reports if r.status == failed])[0].message
        )


@pytest.mark.parametrize("model", ["b200", "x310"])
def test_a_model_keeps_utc_while_it_receives_and_transmits(model):
    with open_soapy(model=model) as radio:
        wide = radio.acquire(tuner("ARDC", 100e6))
        wide.control_port.output_sample_rate = 2e6
        tdc = radio.acquire(tuner("TDC", 915e6, 1e6))
        send(tdc.data_port.create_stream("a"), ramp(1000), start := radio.now() + 0.5)
        tdc.control_port.wait_until_sent()
        assert abs(radio.now() - radio.air.utc()) < 0.5
        (sent,) = radio.air.transmissions()
        assert sent.time - start == pytest.approx(0, abs=1e-6)
        assert abs(wide.data_port.read(timeout=60).time - radio.air.utc()) < 30


def borrow_traits(monkeypatch, driver):
    """No stand-in runs that driver, so the UHD driver is treated as if it were that one."""
    monkeypatch.setitem(TRAITS, "uhd", replace(TRAITS[driver], arguments=None))


def test_with_a_bladerfs_traits_a_burst_stays_below_full_scale_and_ends_in_zeros(monkeypatch):
    borrow_traits(monkeypatch, "bladerf")
    with open_soapy({"sample_rate": 2e6}) as radio:
        assert radio.radio.driver.transmitters[0].get_sample_rate() == 2e6  # before any stream
        assert radio.radio.rates().lowest_from(1.23e6) == 1.23e6
        tdc = radio.acquire(tuner("TDC", 100e6, 2e6))
        send(tdc.data_port.create_stream("a"), np.ones(100, np.complex64), radio.now() + 0.4)
        tdc.control_port.wait_until_sent()
        (sent,) = eventually(lambda: [t for t in radio.air.transmissions() if t.ends_burst])
        assert abs(sent.samples) == pytest.approx([2047 / 2048] * 100 + [0] * 3, abs=1e-4)
        with pytest.raises(fei.Error, match="one rate both ways"):
            radio.acquire(tuner("ARDC", 100e6)).control_port.output_sample_rate = 1e6


def test_with_a_limesdrs_traits_the_host_times_bursts_while_it_receives(monkeypatch):
    borrow_traits(monkeypatch, "lime")
    with open_soapy() as radio:
        wide = radio.acquire(tuner("ARDC", 400e6))
        tdc = radio.acquire(tuner("TDC", 100e6, 1e6))
        stream, start = tdc.data_port.create_stream("a"), radio.now() + 0.5
        ahead = radio.air.now() - radio.now()  # the radio's clock has not been set
        for delay in (0, 0.01):
            send(stream, ramp(1000), start + delay)
        eventually(lambda: [each for each in radio.air.transmissions() if each.ends_burst])
        (sent,) = radio.air.transmissions()
        loud = np.flatnonzero(abs(sent.samples) > 0.25)
        assert list(loud - loud[0]) == [*range(1000), *range(10_000, 11_000)]
        assert sent.time - start + loud[0] / 1e6 == pytest.approx(ahead, abs=0.05)
        assert not wide.data_port.read(500_000, timeout=60).input_queue_flushed


def test_settings_reach_the_radio():
    options = {"lo_offset": 2e5, "wire_format": "sc8", "clock_source": "external", "gain": 12}
    with open_soapy(options, model="b200", tones="100.1e6:-20", noise=-90) as radio:
        wide = radio.acquire(tuner("ARDC", 100e6))
        data = wide.data_port.read(10_000, timeout=60)
        control = wide.control_port
        assert data.sri.keywords["CHAN_RF"] == pytest.approx(100e6, abs=1)
        assert abs(np.fft.fft(data.samples)).argmax() == 1000
        steps = data.samples.real * 127
        assert steps == pytest.approx(steps.round(), abs=0.01)
        assert (control.gain, control.clock_source) == (12, "external")
        assert control.read_sensor("lo_locked") == "true"


def test_an_overflow_is_flagged_and_a_lost_radio_ends_its_streams():
    with fei.open("soapy:driver=uhd,type=fei_virtual,serial=SOAPY", sample_rate=250e3) as radio:
        wide = radio.acquire(fei.TunerAllocation("ARDC"))
        wide.subscribe((reports := []).append)
        last = wide.data_port.read(timeout=60)
        control("SOAPY").overflow(0.01)
        while not (data := wide.data_port.read(timeout=60)).input_queue_flushed:
            last = data
        gap = data.time - last.time - len(last.samples) / 250e3
        assert gap == pytest.approx(0.01, abs=1e-5)
        control("SOAPY").unplug()
        list(wide.data_port)
        assert reports[-1].status == fei.DeviceStatus.DEV_HARDWARE_FAILURE
        assert "unplugged" in radio.fault


def test_a_subdevice_a_choice_of_channels_and_the_dc_correction():
    with open_soapy({"subdevice": "B:0", "time_source": "external"}, model="x310") as radio:
        assert len(list(radio.candidates("RX"))) == 1
        assert radio.acquire(tuner("RX", 100e6)).control_port.dc_correction  # as UHD starts
    with open_soapy({"channels": [1], "dc_correction": False}, model="x310", noise=-100) as radio:
        (wide,) = radio.allocate(tuner("ARDC", 100e6))

        def offset():
            return abs(wide.data_port.read(20_000, timeout=60).samples.mean())

        before = offset()
        wide.control_port.dc_correction = True
        assert before > 1e-3
        eventually(lambda: offset() < before / 10)


def test_a_b210_keeps_its_time_and_transmits_while_it_receives():
    with open_soapy(model="b210") as radio:
        wide = radio.acquire(tuner("ARDC", 100e6))
        radio.acquire(tuner("TDC", 915e6, 1e6))
        assert abs(wide.data_port.read(100, timeout=10).time - fei.Time.now()) < 60
