# SPDX-License-Identifier: GPL-3.0-or-later
"""Each setting takes effect on the models that have it, and is refused on the rest."""

import numpy as np
import pytest
from gnuradio import fei

from support.live import eventually
from support.models import AD9361, carrier, level, level_near

AT_433 = {"center_frequency": 433e6, "sample_rate": 1e6}
TONE = 433.1e6


@pytest.fixture
def listening(bench):
    def listen(options=None, **settings):
        here = bench({**AT_433, **(options or {})}, **{"tones": f"{TONE}:-40", **settings})
        wide = here.acquire("ARDC")
        return here, wide, wide.control_port

    return listen


def test_an_lo_offset_moves_dc_and_nothing_else(listening):
    here, wide, control = listening({"lo_offset": 2e5}, dc_offset=-50)
    run = here.hear(wide)
    near = level_near(run, 433.2e6)
    assert [near, level(run, TONE)] == pytest.approx([-50, -40], abs=0.2)
    control.lo_offset = -3e6
    run = here.hear(wide)
    assert run.frequency == pytest.approx(433e6, abs=0.1)
    assert np.abs(abs(run.samples) - 0.01).max() < 1e-5 and level(run, TONE) > -40.1


def test_a_transmitters_lo_offset(bench):
    here = bench(AT_433)
    tdc = here.tdc(433e6)
    tdc.control_port.lo_offset = -2e6
    tdc.data_port.create_stream("a").write(np.full(1000, 0.25), here.soon(0.2))
    here.run(0.21)
    [sent] = here.air.transmissions()
    assert (sent.lo, carrier(sent)) == (pytest.approx(431e6, abs=2e3), pytest.approx(433e6, abs=1))


def test_gain_by_stage(listening, model):
    here, wide, control = listening()
    stages = {"n210": {"PGA0": 10, "ADC-digital": 4}, "x310": {"PGA0": 14}}.get(model, {"PGA": 14})
    if model in ("n310", "x410"):
        with pytest.raises(fei.NotSupportedException):
            control.stage_gains = {"dsa": 14}
        control.gain = 14
    else:
        control.stage_gains = stages
    assert (control.gain, level(here.hear(wide), TONE)) == pytest.approx((14, -26), abs=0.1)


def test_agc(listening, model):
    here, wide, control = listening()
    if model not in AD9361:
        with pytest.raises(fei.NotSupportedException):
            control.agc_enable = True
        return
    control.agc_enable = True
    assert level(here.hear(wide), TONE) > -10
    control.agc_enable = False
    assert level(here.hear(wide), TONE) == pytest.approx(-40, abs=0.1)


def test_dc_and_iq_correction(listening, model):
    here, wide, control = listening()
    for name, fitted, hertz, expected in [
        ("dc_correction", [*AD9361, "n210", "x310"], 433e6, -35),
        ("iq_correction", AD9361, 432.9e6, -85),
    ]:
        if model not in fitted:
            with pytest.raises(fei.NotSupportedException):
                setattr(control, name, True)
            continue
        assert getattr(control, name) is True
        setattr(control, name, False)
        run = here.hear(wide)
        found = level_near(run, hertz)
        assert found == pytest.approx(expected, abs=0.3)


def test_wire_format_and_stream_arguments(listening, model):
    options = {"wire_format": "sc8", "stream_args": "spp=100", "gain": 30}
    if model not in ("b200", "b210", "n210"):
        with pytest.raises(fei.BadParameterException, match="wire formats are sc16"):
            listening(options)
        return
    here, wide, _ = listening(options)
    run = here.hear(wide)
    steps = run.samples.real * 127
    assert level(run, TONE) == pytest.approx(-10, abs=0.1)
    assert np.abs(steps - steps.round()).max() < 1e-4


@pytest.mark.parametrize(
    ("model", "options", "channel"),
    [
        ("b210", {"subdevice": "A:B"}, 1),
        ("x310", {"subdevice": "B:0"}, 1),
        ("n310", {"subdevice": "B:1 A:0"}, 3),
        ("x410", {"channels": [2]}, 2),
        ("b210", {"channels": [1]}, 1),
    ],
)
def test_the_choice_of_channels(listening, options, channel):
    here, wide, _ = listening(options)
    assert level(here.hear(wide), TONE) == pytest.approx(-40, abs=0.1)
    assert here.air.streamed_channels() == [channel]
    with pytest.raises(fei.BadParameterException, match="no subdevice 'C:0'"):
        listening({"subdevice": "C:0"})


def test_a_new_reference_keeps_time_frequency_and_gain(listening):
    options = {"gain": 20, "time_source": "external"}
    here, wide, control = listening(options, gpsdo=1, crystal_error=5)
    for source in "external", "gpsdo":
        control.clock_source = source
        assert control.clock_source == source
        assert level(here.hear(wide), TONE) == pytest.approx(-20, abs=0.1)
        assert abs(here.air.now() - here.air.utc()) < 1e-6
    control.clock_source = "internal"
    assert level(here.hear(wide), TONE / (1 + 5e-6)) == pytest.approx(-20, abs=0.1)
    assert not wide.errors


@pytest.mark.parametrize("model", ["x310", "n310", "x410"])
def test_a_reference_that_stops_the_clock_waits_for_the_transmitter(listening):
    here, _, control = listening()
    here.tdc(433e6)
    with pytest.raises(fei.Error, match="transmitter"):
        control.clock_source = "external"


@pytest.mark.parametrize("model", ["b200", "x310"])
def test_a_missing_reference_is_an_error(listening):
    with pytest.raises(fei.Error, match="lock"):
        listening({"clock_source": "external"}, external_reference=0)
    with pytest.raises(fei.BadParameterException, match="not 'gpsdo'"):
        listening({"clock_source": "gpsdo"})


def test_every_sensor_can_be_read(listening):
    here, wide, control = listening()
    here.run(0.06)
    readings = {name: control.read_sensor(name) for name in control.sensor_names}
    assert readings["lo_locked"] == "true" and "ref_locked" in readings
    assert level(here.hear(wide), TONE) == pytest.approx(-40, abs=0.1)


def test_a_gps_gives_its_position(listening):
    here, _, _ = listening(gpsdo=1, latitude=48.5)
    packet = eventually(lambda: (nav := here.radio.gps.nav_packet).position.valid and nav)
    assert packet.position.lat == pytest.approx(48.5)
