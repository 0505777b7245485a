# SPDX-License-Identifier: GPL-3.0-or-later
"""RFInfo, RFSource and connection tracing."""

import numpy as np
import pytest
from gnuradio import fei

from support.live import runs, tuner


@pytest.mark.parametrize("inverted", [False, True])
def test_a_downconverter_is_undone(virtual, inverted):
    feed = fei.RFInfoPkt("dish", 10e9, 20e6, if_center_freq=1e9, spectrum_inverted=inverted)
    # The carrier is at 10.003102 GHz on the air.
    carrier = 1e9 + (-1 if inverted else 1) * 3.102e6
    radio = virtual({"rf_flow_id": feed, "center_frequency": 10.003e9}, tones=carrier)
    wide, channel = radio.acquire(tuner("ARDC")), radio.acquire(tuner("RDC", 10.0031e9, 25e3))
    radio.air.advance(0.1)
    assert radio.radio.driver.device.rx(0).frequency() == (997e6 if inverted else 1003e6)
    assert wide.control_port.center_frequency == 10.003e9
    for allocation in wide, channel:
        [run] = runs(allocation)
        assert run.sri.keywords["COL_RF"] == 10.003e9
        np.testing.assert_allclose(run.samples[100:], run.tone(10.003102e9)[100:], atol=1e-3)


def test_only_the_centre_must_lie_within_the_feed(virtual):
    radio = virtual({"rf_flow_id": fei.RFInfoPkt("filter", 100e6, 100e3)})
    for kind, rate in ("ARDC", 1e6), ("RDC", 250e3):
        assert radio.allocate(tuner(kind, 100.06e6, rate)) == []
        radio.acquire(tuner(kind, 100.04e6, rate)).deallocate()


def test_each_dwell_of_a_scanning_channel_has_its_own_path_delay(virtual):
    radio = virtual(
        {"rf_flow_id": fei.RFInfoPkt("roof", ext_path_delays=[(100e6, 0), (101e6, 100)])}
    )
    scanner = radio.acquire(tuner("RDC", 100.1e6, 25e3), fei.ScannerAllocation())
    plan = fei.ScanStrategy("DISCRETE_SCAN", [100.2e6, 100.3e6], "TIME_BASED", 0.01)
    scanner.control_port.set_scan_strategy(plan)
    scanner.control_port.set_scan_start_time(fei.Time(0, 0.07))
    radio.air.advance(0.12)
    delays = [1e9 * dwell.sri.keywords["FRONTEND::PATHDELAY"] for dwell in runs(scanner)]
    assert delays[:4] == pytest.approx([10, 20, 30, 20])


def test_a_new_description_reaches_running_streams(virtual):
    radio = virtual()
    wide, channel = radio.acquire(tuner("ARDC")), radio.acquire(tuner("RDC", 100.25e6, 25e3))
    radio.air.advance(0.1)
    radio.antennas[0].current_rf_input = fei.RFInfoPkt(
        "roof",
        sensor=fei.SensorInfo(mission="survey"),
        ext_path_delays=[(101e6, 300), (100e6, 100)],
        tdoa_sigma=[(50e6, 2e-9)],
        fdoa_sigma=[(99e6, 1), (101e6, 3)],
    )
    radio.air.advance(0.1)
    names = "PATHDELAY", "TDOA_SIGMA", "FDOA_SIGMA"
    for allocation, values in (wide, [100e-9, 2e-9, 2]), (channel, [150e-9, 2e-9, 2.25]):
        first, *_, last = runs(allocation)
        assert "FRONTEND::PATHDELAY" not in first.sri.keywords
        assert [last.sri.keywords[f"FRONTEND::{name}"] for name in names] == pytest.approx(values)
        assert last.sri.keywords["FRONTEND::RF_FLOW_ID"] == "roof"
        assert allocation.control_port.rf_flow_id == "roof"
        assert allocation.device.rfinfo_pkt.sensor.mission == "survey"
    assert wide.device.rfinfo_pkt.capabilities.gain_range == fei.FreqRange(0, 60)


def test_a_tuners_own_port_takes_a_flow_id(virtual):
    radio = virtual()
    next(radio.candidates("ABOT")).rfinfo_in.rf_flow_id = "mast"
    assert radio.acquire(tuner("RDC", 100e6, 25e3, rf_flow_id="mast"))


def test_an_rf_source_stays_switched_until_its_count_is_zero(virtual):
    radio = virtual()
    [antenna] = radio.antennas
    antenna.available_rf_inputs = [fei.RFInfoPkt("whip"), fei.RFInfoPkt("yagi")]
    whip, yagi = ({"FRONTEND::RFSource::rf_flow_id": name} for name in ("whip", "yagi"))
    assert radio.allocate_capacity(yagi) and radio.allocate_capacity(yagi)
    assert (antenna.allocation_count, antenna.current_rf_input.rf_flow_id) == (2, "yagi")
    assert radio.radio.driver.device.rx(0).antenna() == "TX/RX"
    assert not radio.allocate_capacity(fei.RFSourceAllocation("loop"))
    for _ in range(2):
        assert not radio.allocate_capacity(whip)
        radio.deallocate_capacity(yagi)
    assert antenna.allocation_count == 0
    with radio.acquire(tuner("ARDC", rf_flow_id="yagi")):
        assert not radio.allocate_capacity(whip)
    assert radio.allocate_capacity(whip)


def test_upstream_follows_the_connections(virtual):
    radio = virtual({"rf_flow_id": ["north", "south"]}, channels=2)
    south = radio.antennas[1]
    channel = radio.acquire(tuner("RDC", 100e6, 25e3), fei.Upstream(south.device_id))
    assert channel.allocated.rf_flow_id == "south"
    [(rx, port)] = channel.device.feed.rfinfo_in.upstreams
    assert (rx.tuner_type, port) == ("RX", rx.rfinfo_out)
    assert rx.rfinfo_in.upstreams == [(south, south.rfinfo_out)]
    south.rfinfo_out.disconnect(rx.rfinfo_in)
    assert radio.allocate(tuner("RDC", 100e6, 25e3), fei.Upstream(south.device_id)) == []


@pytest.mark.parametrize(
    "fields",
    [
        {"rf_center_freq": float("nan")},
        {"rf_bandwidth": -1},
        {"if_center_freq": 70e6},
        {"ext_path_delays": [1, 2]},
    ],
)
def test_a_bad_description_is_refused(fields):
    with pytest.raises(fei.BadParameterException):
        fei.RFInfoPkt(**fields)
