# SPDX-License-Identifier: GPL-3.0-or-later
import pytest
from gnuradio import fei

from support.live import tuner
from support.stand_ins import heard, read


def test_direct_sampling_hears_hf(stand_in):
    air = stand_in("rtlsdr")
    air["tone"] = 7.1e6
    with air.open() as radio:
        assert not radio.allocate(tuner("RDC", 7.1e6, 50e3))
    channel = air.open("direct_samp=2").acquire(tuner("RDC", 7.1e6, 50e3))
    read(channel)
    assert heard(read(channel)) == pytest.approx(7.1e6, abs=2)
    assert air["direct_sampling"] == 2


@pytest.mark.parametrize(
    ("driver", "key"), [("rtlsdr", "biastee"), ("airspy", "biastee"), ("hackrf", "bias_tx")]
)
def test_a_bias_tee_goes_on_and_off(stand_in, driver, key):
    air = stand_in(driver)
    control = air.open(f"{key}=1").acquire(tuner("RX", 100e6)).control_port
    assert (air["bias"], control.driver_settings[key]) == (1, "true")
    control.driver_settings = {key: "false"}
    assert air["bias"] == 0
    with pytest.raises(fei.BadParameterException, match="true, false"):
        control.driver_settings = {key: "maybe"}
    with pytest.raises(fei.BadParameterException, match=key):
        control.driver_settings = {key: "true", "bias_tee": "true"}
    assert air["bias"] == 0


def test_an_argument_that_nothing_takes_gets_a_warning(stand_in, caplog):
    air = stand_in("rtlsdr")
    air.open("serial=1,settling=0.02,buffers=20,TUNER=20,biast=1,ppm=50")
    first, second = caplog.messages
    assert "'biast'" in first and "biastee" in first and "'ppm'" in second
    assert (air["lna"], air["agc"], air["correction"]) == (20, 0, 0)


def test_an_rtl_sdrs_agc_and_gain_are_as_they_read(stand_in):
    air = stand_in("rtlsdr")
    control = air.open().acquire(tuner("RX", 100e6)).control_port
    assert (control.gain, control.agc_enable) == (air["lna"], air["agc"]) == (30, False)
    control.gain = 28.7
    assert (control.gain, control.agc_enable) == (air["lna"], air["agc"]) == (29, False)
    control.agc_enable = True
    assert air["agc"]
    control.agc_enable = False
    assert (air["lna"], air["agc"]) == (29, False)


def test_every_gain_of_a_hackrf_is_as_it_reads(stand_in):
    air = stand_in("hackrf")
    control = air.open().acquire(tuner("RX", 100e6)).control_port
    assert control.gain == air["lna"] + air["vga"] == 32
    for wanted in range(117):
        control.gain = wanted
        assert control.gain == air["lna"] + air["vga"] + 14 * air["amp"]
        assert control.gain == pytest.approx(wanted, abs=1)
        assert air["amp"] == (wanted > 102)


@pytest.mark.parametrize(
    ("driver", "gains", "told"),
    [
        ("hackrf", {"LNA": 24, "VGA": 10, "AMP": 14}, {"lna": 24, "vga": 10, "amp": 1}),
        ("airspy", {"LNA": 9, "MIX": 3, "VGA": 5}, {"lna": 9, "mixer": 3, "vga": 5}),
    ],
)
def test_gain_by_stage(stand_in, driver, gains, told):
    air = stand_in(driver)
    wide = air.open(stage_gains=gains).acquire(tuner("ARDC", 100e6))
    read(wide)
    assert {name: air[name] for name in told} == told
    assert wide.control_port.stage_gains == gains


@pytest.mark.parametrize(
    ("setting", "cause"),
    [
        ({"wire_format": "sc16"}, "sc8"),
        ({"subdevice": "A:0"}, "no subdevices"),
        ({"clock_source": "external"}, "clock"),
        ({"lo_offset": 1e5}, "no lo offset"),
    ],
)
def test_what_a_dongle_lacks_is_refused_and_leaves_it_free(stand_in, setting, cause):
    air = stand_in("rtlsdr")
    with pytest.raises(fei.Error, match=cause):
        air.open(**setting)
    assert not air["open"]


def test_a_hackrf_has_rates_between_those_that_its_driver_lists(stand_in):
    air = stand_in("hackrf")
    wide = air.open().acquire(tuner("ARDC", 100e6, 7.68e6, sample_rate_tolerance=0))
    assert wide.data_port.read(100, timeout=60).sri.sample_rate == air["rate"] == 7.68e6
