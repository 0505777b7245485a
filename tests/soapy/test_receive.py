# SPDX-License-Identifier: GPL-3.0-or-later
import time

import numpy as np
import pytest
from gnuradio import fei

from support.live import eventually, tuner
from support.stand_ins import heard, read

every_driver = pytest.mark.parametrize("driver", ["rtlsdr", "hackrf", "airspy"])


def stamp_error(air, wide):
    """The stamp of a tone's first sample, less the time at which the radio took it."""
    air["tone_from"] = np.inf
    while abs(read(wide).samples).max() > 0.25:
        pass
    air["tone_from"] = began = time.time() + 0.01
    while not (loud := abs((data := read(wide)).samples) > 0.25).any():
        pass
    return float(data.time) + loud.argmax() / data.sri.sample_rate - began


@every_driver
def test_stamps_are_in_utc_after_a_wait_a_retune_and_a_change_of_rate(stand_in, driver):
    air = stand_in(driver)
    air["tone"] = 100.05e6
    radio = air.open()
    time.sleep(0.7)  # an RTL-SDR's counter stands still meanwhile
    wide = radio.acquire(tuner("ARDC", 100e6))
    assert abs(stamp_error(air, wide)) < 0.25
    for _ in range(12):  # and then runs twice too fast
        read(wide)
    wide.control_port.center_frequency = 100.1e6
    assert abs(stamp_error(air, wide)) < 0.25
    wide.control_port.output_sample_rate = rate = {"rtlsdr": 250e3, "hackrf": 2e6, "airspy": 10e6}[
        driver
    ]
    while read(wide).sri.sample_rate != rate:
        pass
    assert abs(stamp_error(air, wide)) < 0.25
    assert air["rate"] == rate
    assert abs(radio.now() - fei.Time.now()) < 0.25


@every_driver
def test_no_buffered_sample_gets_the_label_of_a_later_frequency(stand_in, driver):
    air = stand_in(driver)
    air["tone"] = 433.92e6
    wide = air.open().acquire(tuner("ARDC", 433.5e6))
    for center in (434.2e6, 433.6e6, 434.4e6, 433.9e6):
        wide.control_port.center_frequency = center
        while True:
            data = read(wide, 0.002)
            if len(data.samples) > 100:
                assert heard(data) == pytest.approx(433.92e6, abs=1000)
            if data.sri.keywords["CHAN_RF"] == center:
                break
    assert air["frequency"] == 433.9e6


@every_driver
def test_the_frequency_that_a_driver_starts_with_is_given_to_the_radio(stand_in, driver):
    air = stand_in(driver)
    air["tone"] = 100.2e6
    assert heard(read(air.open().acquire(tuner("ARDC")))) == pytest.approx(100.2e6, abs=20)


@every_driver
def test_a_fractional_ppm_puts_a_carrier_where_it_is(stand_in, driver):
    air = stand_in(driver)
    air["tone"], air["ppm"] = 460e6, 49.5
    channel = air.open(ppm=49.5).acquire(tuner("RDC", 460e6, 50e3))
    read(channel)
    assert heard(read(channel)) == pytest.approx(460e6, abs=2)


@every_driver
def test_an_unplugged_radio_ends_its_streams(stand_in, driver):
    air = stand_in(driver)
    radio = air.open()
    wide = radio.acquire(tuner("ARDC", 100e6))
    read(wide)
    air["unplugged"] = 1
    list(wide.data_port)
    assert "stopped sending" in eventually(lambda: radio.fault)


def test_an_rtl_sdr_can_be_stopped_before_its_first_sample(stand_in):
    air = stand_in("rtlsdr")
    for _ in range(5):
        with air.open() as radio:
            radio.acquire(tuner("ARDC", 100e6))
        assert not air["open"]


def test_an_rtl_sdrs_buffers_are_short_at_a_low_rate_unless_a_user_says(stand_in):
    air = stand_in("rtlsdr")
    for settings, size in ({}, 16384), ({"stream_args": {"bufflen": "4096"}}, 4096):
        with air.open(sample_rate=250e3, **settings) as radio:
            read(radio.acquire(tuner("ARDC", 100e6)))
            assert air["buffer_bytes"] == size


def test_a_radio_is_opened_once_and_found_without_its_drivers_name(stand_in):
    air = stand_in("rtlsdr")
    with air.open(), pytest.raises(fei.SourceError, match="already has that radio open"):
        air.open()
    stand_in("airspy")["unplugged"] = stand_in("hackrf")["unplugged"] = 1
    with fei.open("soapy:serial=1"):
        assert air["open"]
    with pytest.raises(fei.SourceError, match=r"no driver 'rtl'.*rtlsdr"):
        fei.open("soapy:driver=rtl")
