# SPDX-License-Identifier: GPL-3.0-or-later
"""Who may tune a live radio, and what it then reports."""

import subprocess
import sys

import numpy as np
import pytest
from gnuradio import blocks, fei, gr

from support.live import runs, tuner

UNTUNED = {"center_frequency": None, "sample_rate": None}


def test_the_tree_follows_the_radio(virtual):
    types = [status.tuner_type for status in virtual(channels=3).frontend_tuner_status]
    receivers = [kind for kind in types if kind not in ("TX", "TX_ARRAY", "TDC")]
    assert receivers == ["RX_ARRAY", *["ANTENNA", "RX", "ABOT", "RDC", "SRDC", "DRDC", "ARDC"] * 3]


def test_the_first_channel_tunes_the_radio_and_no_later_one_moves_it(virtual):
    """sdrtrunk 1002."""
    radio = virtual({"center_frequency": None, "sample_rate": 2.4e6}, master_clock_rate=48e6)
    first = radio.acquire(tuner("RDC", 154e6, 25e3))
    radio.air.advance(0.06)
    center = first.device.feed.status.center_frequency
    assert 20e3 < abs(center - 154e6) < 100e3
    radio.acquire(tuner("RDC", 154.5e6, 25e3))
    with pytest.raises(fei.AllocationRefused, match="outside the band"):
        radio.acquire(tuner("RDC", 158.775e6, 25e3))
    with pytest.raises(fei.AllocationRefused, match="in use at"):
        radio.acquire(tuner("ARDC", 158.775e6))
    radio.air.advance(0.05)
    [whole] = runs(first)
    assert whole.sri.keywords["COL_RF"] == center


@pytest.mark.parametrize("streaming", [False, True])
@pytest.mark.parametrize(
    "requests",
    [
        [tuner("RDC", 400e6, 25e3), fei.ScannerAllocation(300e6, 500e6)],
        [tuner("RDC", 7e9, 50e6)],
        [tuner("RDC", 400e6, 25e3), fei.CoherentFeeds(["0:RX2", "elsewhere"])],
        [tuner("ARDC", 400e6, 3e6, sample_rate_tolerance=0)],
        [tuner("ARDC", 400e6, 2e6, bandwidth=3e6)],
        [tuner("ABOT", 400e6, 2e6), fei.CoherentFeeds(["0:RX2", "elsewhere"])],
    ],
)
def test_a_refusal_changes_nothing(virtual, requests, streaming):
    radio = virtual(UNTUNED, channels=2)
    if streaming:
        radio.start()
    before = radio.frontend_tuner_status
    assert radio.allocate(requests) == []
    assert radio.frontend_tuner_status == before
    assert bool(radio.radio.streamed) == streaming


def test_actual_values_come_back_within_tolerance(virtual):
    radio = virtual()
    with radio.acquire(tuner("ARDC", 433_920_000.3, 3e6)) as wide:
        actual = wide.allocated
        assert (actual.sample_rate, actual.bandwidth) == (200e6 / 66, 0.8 * 200e6 / 66)
        assert 0 < abs(actual.center_frequency - 433_920_000.3) < 0.05
    with radio.acquire(tuner("ABOT", bandwidth=900e3, bandwidth_tolerance=0)) as bank:
        assert bank.allocated.bandwidth == 900e3 < bank.allocated.sample_rate
    assert radio.acquire(tuner("RX", bandwidth=5e6)).allocated.bandwidth == 5e6


def test_channels_pause_while_the_holder_takes_the_radio_away(virtual):
    radio = virtual(tones="100.2e6")
    bank, channel = radio.acquire(tuner("ABOT")), radio.acquire(tuner("RDC", 100.2e6, 25e3))
    for hertz, valid in (100e6, True), (300e6, False), (100.1e6, True):
        bank.control_port.center_frequency = hertz
        assert channel.control_port.status.valid == valid
        radio.air.advance(0.1)
    first, second = runs(channel)
    assert (first.span[1], second.span[0]) == (110_000, 210_000)
    assert second.sri.keywords["COL_RF"] == 100.1e6
    np.testing.assert_allclose(abs(second.samples[100:]), 0.1, atol=1e-3)


def test_an_idle_radio_goes_back_to_where_it_was_opened(virtual):
    radio = virtual()
    radio.acquire(tuner("ARDC", 900e6)).deallocate()
    assert radio.allocate(tuner("RDC", 500e6, 25e3)) == []
    assert radio.acquire(tuner("RDC", 100.1e6, 25e3)).control_port.status.valid


def test_a_holder_who_leaves_takes_its_plans_along(virtual):
    radio = virtual()
    with radio.acquire(tuner("ABOT")) as bank:
        bank.control_port.tune_at(300e6, fei.Time(0.3))
    with radio.acquire(tuner("ARDC"), fei.ScannerAllocation()) as scanner:
        plan = fei.ScanStrategy("DISCRETE_SCAN", [200e6, 300e6], "TIME_BASED", 0.01)
        scanner.control_port.set_scan_strategy(plan)
        scanner.control_port.set_scan_start_time(fei.Time())
        radio.air.advance(0.1)
    channel = radio.acquire(tuner("RDC", 100.1e6, 25e3))
    radio.air.advance(0.3, step=0.005)
    [run] = runs(channel)
    assert run.span[1] > 390_000


def test_a_channel_starts_in_the_history_of_a_live_radio(virtual):
    """op25 39."""
    radio = virtual({"history": 1.0, "center_frequency": 433.8e6}, air="scene", noise=-120)
    radio.start()
    radio.air.advance(1.7, step=0.01)
    past = radio.acquire(tuner("RDC", 433.92e6, 100e3), fei.Delay(fei.Time(0.9)))
    data = past.data_port.read(15_000, timeout=60)
    assert data.time - fei.Time(0.9) == pytest.approx(0, abs=1e-9)
    burst = np.flatnonzero(abs(data.samples[5000:]) > 0.02) + 5000
    assert (burst[0], burst[-1]) == (pytest.approx(10_000, abs=1), pytest.approx(12_000, abs=1))


def test_an_ardc_is_a_block_whose_retune_is_tagged(virtual):
    radio = virtual()
    wide = radio.acquire(tuner("ARDC"))
    top, sink = gr.top_block(), blocks.vector_sink_c()
    top.connect(wide.block, sink)
    top.start()
    wide.control_port.tune_at(200e6, fei.Time(0.08))
    radio.air.advance(0.1)
    wide.deallocate()
    top.wait()
    tags = [(tag.offset, str(tag.value)) for tag in sink.tags() if str(tag.key) == "rx_freq"]
    assert (tags, len(sink.data())) == ([(0, "1e+08"), (30_000, "2e+08")], 50_000)


def test_what_channels_share_is_not_changed_under_another_user(virtual):
    radio = virtual(channels=2, shared_lo=1)
    first = radio.acquire(tuner("ARDC"))
    with pytest.raises(fei.AllocationRefused, match="shares its LO"):
        radio.acquire(tuner("ARDC", 200e6))
    with pytest.raises(fei.AllocationRefused, match="shares its sample rate"):
        radio.acquire(tuner("ARDC", sample_rate=2e6))
    with radio.acquire(tuner("ARDC")), pytest.raises(fei.BadParameterException, match="LO"):
        first.control_port.center_frequency = 200e6
    first.deallocate()
    with radio.acquire(tuner("ARDC"), fei.ScannerAllocation()):
        assert radio.allocate(tuner("RDC", 100.1e6, 25e3)) == []
    array = radio.acquire(tuner("RX_ARRAY", 300e6, 2e6))
    array.control_port.center_frequency = 200e6
    assert [bank.status.center_frequency for bank in array.device.banks] == [200e6] * 2


def test_controls_reach_the_hardware(virtual):
    radio = virtual(tones="100.2e6:-40")
    wide = radio.acquire(tuner("ARDC"))
    control = wide.control_port

    def level():
        radio.air.advance(0.06)
        return abs(runs(wide)[-1].samples[-1])

    control.gain = 20.2
    assert (control.gain, level()) == (20, pytest.approx(0.1, rel=1e-3))
    control.bandwidth = 300e3
    assert (control.bandwidth, level()) == (300e3, 0)
    control.bandwidth = 800e3
    control.agc_enable = True
    assert level() == pytest.approx(0.5, rel=0.1)
    control.antenna = "TERMINATION"
    assert (control.rf_flow_id, level()) == ("0:TERMINATION", 0)
    control.reference_source = 1
    assert (control.reference_source, radio.radio.driver.device.clock_source()) == (1, "external")
    for setting, value in ("center_frequency", 7e9), ("antenna", "J9"), ("bandwidth", 2e6):
        with pytest.raises(fei.BadParameterException):
            setattr(control, setting, value)


def test_a_digitizer_and_a_scanner_come_and_go(virtual):
    """redhawk 32."""
    radio = virtual()
    for _ in range(100):
        for requests in [tuner("RX_DIGITIZER")], [tuner("ARDC"), fei.ScannerAllocation()]:
            [allocation] = radio.allocate(requests)
            radio.deallocate(allocation.alloc_id)
            with pytest.raises(fei.InvalidCapacity):
                radio.deallocate(allocation.alloc_id)


def test_the_clock_is_set_from_gps_on_a_pps_edge(virtual):
    radio = virtual({"set_clock": True}, gpsdo=1, channels=2, mboards=2)
    device = radio.radio.driver.device
    assert radio.now().whole == int(device.sensor("gps_time", 0))
    assert device.time_source() == device.clock_source() == "gpsdo"


def test_the_clock_is_set_from_the_host_or_left(virtual):
    assert abs(virtual({"set_clock": True}).now() - fei.Time.now()) < 60
    assert virtual(gpsdo=1).now() == fei.Time(0)


@pytest.mark.parametrize(
    ("source", "options", "error", "cause"),
    [
        ("virtual:chanels=2", {}, fei.SourceError, "no 'chanels'"),
        ("virtual:channels=9", {}, fei.SourceError, "1 to 8"),
        ("virtual:recording=missing.cf32,recording_rate=1e6", {}, fei.SourceError, "missing"),
        ("virtual", {"center_frequency": 1e3}, fei.BadParameterException, "tunes from"),
        ("virtual", {"sample_rate": float("nan")}, fei.BadParameterException, "sample_rate"),
        ("virtual", {"sample_rate": 1e9}, fei.BadParameterException, "up to 200 MS/s"),
        ("virtual", {"gain": float("nan")}, fei.BadParameterException, "gain"),
        ("virtual", {"antenna": "J9"}, fei.BadParameterException, "RX2"),
    ],
)
def test_what_cannot_be_opened_is_named(source, options, error, cause):
    with pytest.raises(error, match=cause):
        fei.open(source, **options)


def test_a_program_may_end_with_its_radio_running_and_loads_no_uhd_bindings():
    program = """
import sys
from gnuradio import fei
radio = fei.open("virtual:gpsdo=1", sample_rate=1e6, set_clock=False)
assert radio.acquire(fei.TunerAllocation("ARDC")).data_port.read(1000, timeout=60)
assert not {"uhd", "gnuradio.uhd"} & set(sys.modules)
"""
    subprocess.run([sys.executable, "-c", program], check=True)
