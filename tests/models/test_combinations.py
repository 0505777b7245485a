# SPDX-License-Identifier: GPL-3.0-or-later
"""Settings and users that meet on one LO, one filter or one master clock."""

import numpy as np
import pytest
from gnuradio import fei

from support.live import eventually, runs, tuner
from support.models import SHARED_LO, TWO, carrier, level

AT_915 = {"center_frequency": 915e6, "sample_rate": 1e6}
FASTEST = {"b210": 20e6, "e320": 16e6, "n310": 125e6}  # the master clock, as each is opened


def sent_on(here, tdc):
    tdc.data_port.create_stream("a").write(np.full(1000, 0.25, np.complex64), here.soon(0.3))
    here.run(0.35)
    assert not tdc.errors
    return carrier(here.air.transmissions()[-1])


@pytest.mark.parametrize("model", SHARED_LO)
def test_a_rate_with_no_room_for_the_lo_offset_does_not_move_a_partners_lo(bench, model):
    here = bench()
    first = here.tdc(915e6)
    assert not here.radio.allocate(tuner("TDC", 915e6, FASTEST[model], rf_flow_id="tx1"))
    second = here.tdc(915e6, rf_flow_id="tx1")
    with pytest.raises(fei.BadParameterException, match=r"shares its LO.*offset of only 0 Hz"):
        second.control_port.output_sample_rate = FASTEST[model]
    assert sent_on(here, first) == pytest.approx(915e6, abs=1)


@pytest.mark.parametrize("model", ["e320"])
def test_a_transmitter_shows_the_lo_offset_that_its_rate_leaves(bench, caplog):
    here = bench({"lo_offset": 2e6})
    tdc = here.acquire("TDC", center_frequency=915e6, sample_rate=16e6)
    assert tdc.control_port.lo_offset == 0 and "LO offset of only 0 Hz" in caplog.text
    assert sent_on(here, tdc) == pytest.approx(915e6, abs=1)


@pytest.mark.parametrize("model", ["e320"])
def test_a_receive_rate_with_no_room_for_the_lo_offset_is_refused(bench):
    here = bench({"lo_offset": 6e6, **AT_915}, tones="915.1e6")
    wide = here.acquire("ARDC")
    with pytest.raises(fei.BadParameterException, match="LO offset of 0 Hz"):
        wide.control_port.output_sample_rate = 16e6
    run = here.hear(wide)
    assert run.sri.sample_rate == 1e6 and level(run, 915.1e6) == pytest.approx(-20, abs=0.5)
    wide.apply_command({"rate": 16e6, "lo_offset": 0})
    assert wide.control_port.output_sample_rate == 16e6


@pytest.mark.parametrize("model", ["b200"])
def test_the_master_clock_stays_while_a_tx_is_held(bench):
    here = bench()
    tx = here.acquire("TX", center_frequency=915e6, sample_rate=5e6)
    here.acquire("ARDC", center_frequency=100e6, sample_rate=3e6)
    tdc = here.acquire("TDC", center_frequency=915e6, sample_rate=5e6)
    assert sent_on(here, tdc) == pytest.approx(915e6, abs=1)
    assert tx.control_port.output_sample_rate == 5e6


@pytest.mark.parametrize("model", ["b210"])
@pytest.mark.parametrize(("kind", "rate"), [("TDC", 30.72e6), ("TX", 7.68e6)])
def test_a_transmitter_chooses_the_master_clock_unless_a_receiver_needs_it(bench, kind, rate):
    here = bench()
    with here.acquire("ARDC") as wide:
        assert not here.radio.allocate(tuner(kind, 915e6, rate))
        assert wide.control_port.output_sample_rate == 5e6
    here.acquire(kind, center_frequency=915e6, sample_rate=rate)
    assert next(here.radio.candidates("TX")).status.sample_rate == rate


@pytest.mark.parametrize("model", ["b210"])
def test_the_receivers_get_their_rate_back_from_a_transmitter(bench):
    here = bench()
    here.acquire("TDC", center_frequency=915e6, sample_rate=40e6).deallocate()
    first, _ = here.radio.allocate(tuner("RDC", 100e6, 25e3), TWO)
    assert first.device.feed.status.sample_rate == 5e6


@pytest.mark.parametrize("model", ["n310"])
def test_an_array_does_not_move_the_lo_that_its_last_member_shares(bench):
    here = bench()
    first, *_ = here.radio.allocate(tuner("TDC", 433e6, 1e6), fei.CoherentFeeds([""] * 3))
    other = here.tdc(433e6, rf_flow_id="tx3")
    first.control_port.output_sample_rate = 5e6
    assert sent_on(here, other) == pytest.approx(433e6, abs=1)


@pytest.mark.parametrize("model", ["b210"])
def test_a_narrow_filter_is_not_put_under_the_other_receiver(bench):
    here = bench(AT_915, tones="915.3e6")
    first, second = here.acquire("ARDC"), here.acquire("ARDC")
    second.control_port.bandwidth = 200e3
    assert level(here.hear(first), 915.3e6) == pytest.approx(-20, abs=0.5)
    first.control_port.bandwidth = 200e3
    assert (first.control_port.bandwidth, second.control_port.bandwidth) == (200e3, 200e3)
    first.control_port.dc_correction = False
    assert second.control_port.dc_correction is False
    first.deallocate(), second.deallocate()
    assert here.acquire("ARDC", rf_flow_id="1:RX2").control_port.bandwidth == 800e3


@pytest.mark.parametrize("model", ["b210"])
def test_a_transmitters_filter_passes_its_signal_beside_the_lo_and_its_partners(bench):
    here = bench()
    width = here.radio.radio.driver.transmitters[0].get_bandwidth
    first = here.tdc(915e6)
    first.apply_command({"analog_bandwidth": 1e6})
    assert width() == 1e6 + 2 * first.control_port.lo_offset == 2.2e6
    with here.tdc(915e6, rf_flow_id="tx1") as second:
        assert width() == 56e6
        second.apply_command({"analog_bandwidth": 200e3})
        assert width() == 2.2e6
    first.deallocate()
    here.tdc(915e6)
    assert width() == 56e6


@pytest.mark.parametrize("model", ["b210", "x310"])
def test_an_arrays_converter_is_added_once(bench):
    here = bench(AT_915, tones="1040.1e6")
    array, channel = here.acquire("RX_ARRAY"), here.acquire("ARDC")
    array.control_port.converter = 125e6
    run = here.hear(channel)
    assert run.frequency == pytest.approx(915e6, abs=1)
    assert level(run, 915.1e6) == pytest.approx(-20, abs=0.5)
    here.air.unplug()
    assert eventually(lambda: array.errors)[0].status.name == "DEV_HARDWARE_FAILURE"


@pytest.mark.parametrize("model", ["x310"])
def test_ppm_does_not_move_a_retune_that_is_planned(bench):
    here = bench(AT_915)
    wide = here.acquire("ARDC")
    wide.control_port.tune_at(920e6, here.soon(0.2))
    with pytest.raises(fei.BadParameterException, match="planned with the old ppm"):
        wide.control_port.ppm = 50
    here.run(0.3)
    assert runs(wide)[-1].frequency == pytest.approx(920e6, abs=1)


@pytest.mark.parametrize("model", ["x410"])
def test_the_gain_that_is_shown_follows_the_band(bench):
    here = bench({"gain": 50, **AT_915}, tones="100.1e6:-60/915.1e6:-60")
    wide = here.acquire("ARDC")
    for frequency, gain in (100e6, 38), (915e6, 50):
        wide.control_port.center_frequency = frequency
        run = here.hear(wide)
        assert wide.control_port.gain == run.sri.keywords["FRONTEND::RF_GAIN"] == gain
        assert level(run, frequency + 1e5) == pytest.approx(gain - 60, abs=0.5)
