# SPDX-License-Identifier: GPL-3.0-or-later
"""Drivers that refuse, fail, have no clock or no getters, or answer with a status code."""

import threading

import numpy as np
import pytest
from gnuradio import fei
from gnuradio.fei.cli.arguments import Parser, add_source

from support.drivers import CARRIER, Channel, Dongle, Transceiver
from support.live import eventually, tuner

BURST = np.full(50_000, 0.5, np.complex64)  # longer than the lead
END = [(len(BURST) - 1, "tx_eob", True)]


class Bare(fei.Frontend):
    """It has no getters."""

    frequency_range, sample_rates, gain_range = (24e6, 1.7e9), (100e3,), (0, 60)
    gain_stages = {"PA": (0, 20)}  # noqa: RUF012

    def __init__(self):
        self.gain, self.frequency, self.aired = "as at power-on", None, []

    def set_frequency(self, hertz):
        self.frequency = min(hertz, 930e6)
        return self.frequency

    def set_gain(self, decibels):
        self.gain = decibels

    def set_stage_gains(self, decibels):
        self.gain = dict(decibels)

    def write(self, samples, time, ends_burst):
        self.aired += [(self.frequency, self.gain)] * np.count_nonzero(abs(samples) > 0.25)


class Talker(Dongle):
    def __init__(self):
        self.transmitters = [Bare()]


def send(radio, tdc, **keywords):
    with tdc.data_port.create_stream("s") as stream:
        stream.keywords.update(keywords)
        stream.write(BURST, radio.now() + 0.5, END)
    assert tdc.control_port.wait_until_sent(60)


def test_a_transmitter_with_no_clock_sends_a_whole_burst_at_the_gain_that_it_shows():
    driver = Talker()
    [bare] = driver.transmitters
    with fei.open(driver, transmit_lead=0.3) as radio:
        with radio.acquire(tuner("TDC", 915e6, 100e3)) as tdc:
            send(radio, tdc)
            eventually(lambda: len(bare.aired) >= len(BURST))
            assert bare.aired == [(915e6, tdc.control_port.gain)] * len(BURST)
            tdc.control_port.gain = 50
            tdc.control_port.stage_gains = {"PA": 0}
        assert bare.gain == {"PA": 0}


def test_a_hop_that_the_radio_misses_is_reported_and_not_sent():
    driver, reports = Talker(), []
    with fei.open(driver, transmit_lead=0.3) as radio:
        tdc = radio.acquire(tuner("TDC", 915e6, 100e3))
        tdc.subscribe(reports.append)
        send(radio, tdc, CHAN_RF=935.1e6)
        eventually(lambda: any("cannot tune to 935100000" in each.message for each in reports))
    assert not driver.transmitters[0].aired


def test_a_radio_that_has_failed_transmits_no_more():
    driver, reports = Talker(), []
    with fei.open(driver, center_frequency=CARRIER, transmit_lead=0.3) as radio:
        radio.acquire(tuner("ARDC"))
        tdc = radio.acquire(tuner("TDC", 915e6, 100e3))
        tdc.subscribe(reports.append)
        tdc.data_port.create_stream("s").write(BURST, radio.now() + 1000, END)
        driver.rate = None  # which makes `read` raise
        eventually(lambda: fei.DeviceStatus.DEV_HARDWARE_FAILURE in [r.status for r in reports])
    assert not driver.transmitters[0].aired


def test_a_planned_retune_holds_a_shared_lo_and_the_converter():
    with fei.open(Transceiver(lo_group=0), center_frequency=100e6) as radio:
        first = radio.acquire(tuner("ARDC"))
        first.control_port.tune_at(200e6, radio.now() + 5)
        with pytest.raises(fei.AllocationRefused, match="planned to move the LO"):
            radio.acquire(tuner("ARDC", 100e6))
        with pytest.raises(fei.BadParameterException, match="retunes are waiting"):
            first.control_port.converter = 125e6
        first.deallocate()
        assert len(radio.allocate(tuner("ARDC", 100e6)) + radio.allocate(tuner("ARDC", 100e6))) == 2


def test_a_refused_command_sets_nothing_that_cannot_be_undone():
    driver = Transceiver(1)
    with fei.open(driver, center_frequency=100e6) as radio:
        wide = radio.acquire(tuner("ARDC"))
        command = {"driver_settings": "biastee=true", "clock_source": "external"}
        with pytest.raises(fei.BadParameterException):
            wide.apply_command(command | {"freq": 9e9})
        assert driver.own == {}
        wide.apply_command(command)
        assert driver.own == {"biastee": "true", "clock": "external"}


class Fussy(Dongle):
    def set_frequency(self, hertz):
        if hertz == 1.1e9:
            raise fei.BadParameterException("its PLL has a gap there")
        self.frequency = hertz

    def start(self):
        if self.rate == 2.4e6:
            raise fei.BadParameterException("the link is too slow")


def test_a_refusal_leaves_the_stream_running_with_true_labels():
    reports = []
    with fei.open(Fussy(), center_frequency=CARRIER, sample_rate=250e3) as radio:
        wide = radio.acquire(tuner("ARDC"))
        wide.subscribe(reports.append)
        wide.control_port.tune_at(1.1e9, radio.now() + 0.3)
        eventually(lambda: any("PLL has a gap" in each.message for each in reports))
        with pytest.raises(fei.BadParameterException, match="too slow"):
            wide.control_port.output_sample_rate = 2.4e6
        later = radio.now()
        while (data := wide.data_port.read(timeout=60)).time < later:
            pass
        assert (data.sri.keywords["CHAN_RF"], data.sri.sample_rate) == (CARRIER, 250e3)
        assert not radio.fault


@pytest.mark.parametrize(
    "members, cause",
    [
        ({"set_sample_rate": fei.Driver.set_sample_rate}, "no set_sample_rate"),
        ({"set_frequency": lambda self, hertz: 0}, "gave 0 as its frequency"),
        ({"set_sample_rate": lambda self, hertz: True}, "gave True as its sample rate"),
        ({"set_gain": lambda self, decibels: "OK"}, "gave 'OK' as its gain"),
    ],
)
def test_a_mistake_that_would_give_a_wrong_label_is_refused(members, cause):
    members = {"gain_range": (0, 9), "set_gain": Channel.set_gain} | members
    with pytest.raises(fei.SourceError, match=cause):
        fei.open(type("Mistaken", (Dongle,), members)(), center_frequency=CARRIER, gain=3)


def test_a_converter_keeps_the_rf_through_a_value_that_cannot_reach_it():
    with fei.open(Dongle(), center_frequency=7.1e6, converter=125e6) as radio:
        control = radio.acquire(tuner("RX")).control_port
        control.converter = 0
        assert control.center_frequency == 24e6
        control.converter = 100e6
        assert control.center_frequency == pytest.approx(7.1e6)
        with pytest.raises(fei.BadParameterException, match="no range"):
            control.converter = 2e9


def test_a_negative_value_can_follow_its_flag():
    add_source(parser := Parser())
    options = parser.parse_args(["virtual", "--converter", "-9750e6", "--lo-offset", "-2M"])
    assert (options.converter, options.lo_offset) == (-9750e6, -2e6)


def test_starting_a_channel_of_a_live_radio_does_nothing():
    with fei.open(Dongle()) as radio:
        channel = radio.acquire(tuner("RDC", CARRIER, 25e3))
        channel.device.start()
        assert channel.data_port.read(100, timeout=60)


@pytest.mark.parametrize(("ppm", "edge"), [(50, 24e6), (-50, 1.7e9)])
def test_ppm_takes_no_frequency_outside_the_drivers_range(ppm, edge):
    with fei.open(driver := Dongle(), center_frequency=edge, ppm=ppm) as radio:
        status = radio.acquire(tuner("RX")).control_port.status
        assert driver.frequency == edge
        assert status.center_frequency == pytest.approx(edge * (1 + ppm * 1e-6), abs=0.01)


def test_a_transmitters_gain_by_stage_is_not_shared_out_again():
    class Untimed(Channel):
        set_frequency_at = fei.Frontend.set_frequency_at

    (driver := Transceiver(1)).transmitters = [Untimed()]
    with fei.open(driver) as radio:
        with radio.acquire(tuner("TDC", 915e6, 1e6)) as tdc:
            tdc.control_port.stage_gains = {"LNA": 2, "VGA": 10}
        radio.acquire(tuner("TDC", 915e6, 1e6))
        assert driver.transmitters[0].stages == {"LNA": 2, "VGA": 10}


@pytest.mark.parametrize(
    ("members", "cause"),
    [
        ({"sample_rates": 1e6}, "sample_rates cannot be 1000000.0"),
        ({"gain_range": (0, 40, 1)}, r"gain_range of Slip cannot be \(0, 40, 1\)"),
        ({"gain_stages": ["LNA"]}, "gain_stages of Slip"),
        ({"antennas": "RX"}, "antennas of Slip cannot be 'RX': give a list"),
        ({"settling": -1}, "settling of Slip"),
        ({"receivers": [Channel]}, "give a list of Frontend objects"),
        ({"set_frequency": lambda self, hertz: hertz / 1e6}, "gave 433.8 as its frequency"),
    ],
)
def test_a_slip_in_what_a_driver_says_of_itself_is_named(members, cause):
    with pytest.raises(fei.SourceError, match=cause):
        fei.open(type("Slip", (Dongle,), members)(), center_frequency=433.8e6)


@pytest.mark.timeout(30)
@pytest.mark.parametrize(("kind", "more"), [("RDC", []), ("DRDC", [fei.Delay(0.5)])])
def test_a_failure_before_the_first_sample_ends_a_channels_stream(kind, more):
    go = threading.Event()
    dead = type("Dead", (Dongle,), {"read": lambda self: go.wait() / 0})()
    with fei.open(dead, history=1) as radio:
        channel = radio.acquire(tuner(kind, CARRIER, 25e3), *more)
        go.set()
        assert [channel.data_port.read(100) for _ in range(2)] == [None, None]
        assert "ZeroDivisionError" in radio.fault


def test_a_gain_to_open_with_turns_off_the_agc_that_a_radio_starts_with():
    class Automatic(Dongle):
        gain_range, agc = (0, 40), True

        def set_gain(self, decibels):
            self.gain = decibels

        def set_agc(self, on):
            self.agc = on

        def get_agc(self):
            return self.agc

    with fei.open(driver := Automatic(), gain=30):
        assert (driver.agc, driver.gain) == (False, 30)
