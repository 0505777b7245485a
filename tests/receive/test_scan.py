# SPDX-License-Identifier: GPL-3.0-or-later
"""An RDC that hops inside its parent's band."""

from itertools import pairwise

import numpy as np
import pytest
from gnuradio import fei

from support.bank import CENTER, EPOCH, Rig, noise, pieces

LOW, HIGH = CENTER - 3e5, CENTER + 3e5
BOUNDS = fei.ScannerAllocation(LOW, HIGH, control_limit=1e-3)
THREE = [CENTER - 2e5, CENTER + 12_345.6, CENTER + 3e5]


@pytest.mark.parametrize(
    ("rate", "control_mode", "value"),
    [
        (100e3, "TIME_BASED", 0.001),
        (100e3, "SAMPLE_BASED", 1234),
        (44_100, "TIME_BASED", 0.0015),  # 66.15 samples
        (2000, "SAMPLE_BASED", 7),  # far shorter than its filter
    ],
)
def test_each_dwell_is_that_stretch_of_a_channel_fixed_there(rate, control_mode, value):
    rig = Rig()
    fixed = {frequency: rig.channel(frequency - CENTER, rate) for frequency in [CENTER, *THREE]}
    scanner = rig.channel(0, rate, BOUNDS)
    scanner.control_port.set_scan_strategy(
        fei.ScanStrategy("DISCRETE_SCAN", THREE, control_mode, value)
    )
    scanner.control_port.set_scan_start_time(EPOCH + 0.02)
    rig.feed(noise(120_000))
    rig.end()

    wholes = {frequency: pieces(channel)[0].samples for frequency, channel in fixed.items()}
    dwell = value * rate if control_mode == "TIME_BASED" else value
    first = 0
    for number, piece in enumerate(pieces(scanner), -1):
        end = min(
            round(0.02 * rate) + int(np.ceil((number + 1) * dwell - 1e-6)), round(0.12 * rate)
        )
        assert piece.frequency == (CENTER if number < 0 else THREE[number % 3])
        assert (piece.time - EPOCH) * rate == pytest.approx(first, abs=1e-6)
        assert np.array_equal(piece.samples, wholes[piece.frequency][first:end])
        assert not piece.flushed
        first = end
    assert first == round(0.12 * rate)


def test_status_through_the_life_of_a_scan():
    rig = Rig()
    scanner = rig.channel(0, 25e3, BOUNDS)
    control = scanner.control_port
    spans = [(LOW, LOW + 5e4, 25e3), (HIGH, HIGH, 1)]
    with pytest.raises(fei.FrontendException, match="strategy"):
        control.set_scan_start_time(fei.Time(0))
    control.set_scan_strategy(fei.ScanStrategy("SPAN_SCAN", spans, "TIME_BASED", 0.1))
    plan = [LOW, LOW + 25e3, LOW + 5e4, HIGH]
    assert control.scan_status.center_tune_frequencies == plan
    assert not control.scan_status.started and not control.scan_status.start_time.valid
    rig.feed(np.zeros(100_000))

    control.set_scan_start_time(fei.Time(0))
    rig.feed(np.zeros(150_000))
    assert control.scan_status.started and control.status.scan_mode_enabled
    assert control.scan_status.start_time - EPOCH == pytest.approx(0.1, abs=0.006)
    assert control.center_frequency == plan[1]
    with pytest.raises(fei.FrontendException, match="scan is running"):
        control.center_frequency = CENTER

    control.set_scan_start_time(fei.Time(valid=False))
    assert (control.status.scan_mode_enabled, control.center_frequency) == (False, CENTER)
    rig.feed(np.zeros(50_000))
    control.set_scan_strategy(fei.ScanStrategy("MANUAL_SCAN", HIGH))
    rig.feed(np.zeros(50_000))
    assert [piece.frequency for piece in pieces(scanner)] == [CENTER, *plan[:2], CENTER, HIGH]


def test_a_scan_keeps_to_the_clock_across_a_gap():
    rig = Rig()
    scanner = rig.channel(0, 25e3, BOUNDS)
    scanner.control_port.set_scan_strategy(
        fei.ScanStrategy("DISCRETE_SCAN", THREE, "TIME_BASED", 0.01)
    )
    scanner.control_port.set_scan_start_time(fei.Time(0))
    rig.feed(np.zeros(15_000))
    rig.feed(np.zeros(10_000), EPOCH + 0.055)
    rig.end()
    found = [(THREE.index(p.frequency), len(p.samples), p.flushed) for p in pieces(scanner)]
    assert found == [(0, 250, False), (1, 125, False), (2, 125, True), (0, 125, False)]


@pytest.mark.parametrize(
    ("strategy", "cause"),
    [
        (
            ("DISCRETE_SCAN", [CENTER, HIGH + 1], "TIME_BASED", 0.1),
            "outside the scanner allocation",
        ),
        (("MANUAL_SCAN", LOW - 1), "outside the scanner allocation"),
        (("DISCRETE_SCAN", THREE, "TIME_BASED", 0.0009), "control_limit"),
        (("DISCRETE_SCAN", THREE, "SAMPLE_BASED", 24), "control_limit"),
        (("DISCRETE_SCAN", THREE, "SAMPLE_BASED", 99.5), "not possible"),
        (("DISCRETE_SCAN", THREE, "TIME_BASED", float("nan")), "not possible"),
        (("DISCRETE_SCAN", [], "TIME_BASED", 0.1), "1 to 100000"),
        (("SPAN_SCAN", [(LOW, HIGH, 0)], "TIME_BASED", 0.1), "steps of 0"),
        (("SPAN_SCAN", [(LOW, HIGH, 1e-3)], "TIME_BASED", 0.1), "steps of"),
        (("SPAN_SCAN", THREE, "TIME_BASED", 0.1), "malformed"),
    ],
)
def test_a_plan_outside_the_bounds_is_refused(strategy, cause):
    control = Rig().channel(0, 25e3, BOUNDS).control_port
    with pytest.raises(fei.BadParameterException, match=cause):
        control.set_scan_strategy(fei.ScanStrategy(*strategy))
    assert control.scan_status.strategy.scan_mode == "MANUAL_SCAN"


def test_scanning_needs_a_scanner_allocation_that_the_band_can_meet():
    rig = Rig()
    with pytest.raises(fei.NotSupportedException, match="ScannerAllocation"):
        rig.channel(0, 25e3).control_port.set_scan_strategy(fei.ScanStrategy("MANUAL_SCAN", LOW))
    with pytest.raises(fei.AllocationRefused, match="outside the band"):
        rig.channel(0, 25e3, fei.ScannerAllocation(LOW, CENTER + 5e5))


def scanning(rig, rate):
    scanner = rig.channel(0, rate, BOUNDS)
    plan = fei.ScanStrategy("DISCRETE_SCAN", THREE, "TIME_BASED", 0.002)
    scanner.control_port.set_scan_strategy(plan)
    scanner.control_port.set_scan_start_time(fei.Time(0))
    return scanner


@pytest.mark.parametrize(("before", "after"), [(100e3, 1000), (1000, 100e3), (44_100, 2000)])
def test_a_change_of_rate_during_a_scan_leaves_no_hole(before, after):
    rig = Rig()
    scanner = scanning(rig, before)
    rig.feed(noise(100_000))
    scanner.control_port.output_sample_rate = after
    rig.feed(noise(100_000))
    rig.end()
    dwells = pieces(scanner)
    assert {dwell.sri.sample_rate for dwell in dwells} == {before, after}
    for dwell, following in pairwise(dwells):
        step = following.seconds()[0] - dwell.seconds()[-1]
        assert 0 < step <= 1.000001 / dwell.sri.sample_rate and not following.flushed


def test_a_scan_goes_on_when_time_steps_back():
    rig = Rig()
    scanner = scanning(rig, 100e3)
    rig.feed(noise(20_000))
    rig.feed(noise(20_000), EPOCH - 5)
    rig.end()
    dwells = pieces(scanner)[10:]
    assert [dwell.frequency for dwell in dwells] == (THREE * 4)[:10]
    assert dwells[0].flushed and dwells[0].time == EPOCH - 5
