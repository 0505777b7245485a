# SPDX-License-Identifier: GPL-3.0-or-later
"""Receiving on every model, with default settings."""

import numpy as np
import pytest
from gnuradio import fei

from support.live import eventually, runs, tuner
from support.models import AD9361, PAIRED, SHARED_LO, TIMED, TWO, level

SLOW = {"sample_rate": 1e6}


def test_stamps_are_utc_through_any_change(bench, model):
    here = bench(clock="wall")

    def check(allocation):
        before = here.air.utc()
        while not (data := allocation.data_port.get_packet(timeout=30)).time > before - 0.1:
            assert here.air.utc() - before < 10
        assert data.time < here.air.utc() + 0.1
        before, now, after = here.air.utc(), here.radio.now(), here.air.utc()
        assert before - 0.1 < now < after + 0.1

    with here.acquire("RDC", center_frequency=433e6, sample_rate=25e3) as narrow:
        check(narrow)
    wide = here.acquire("ARDC", center_frequency=433e6, sample_rate=1e6)
    check(wide)
    wide.control_port.output_sample_rate = 768e3
    check(wide)
    here.acquire("TDC", center_frequency=915e6, sample_rate=3e6, sample_rate_tolerance=100)
    check(wide)
    if model in PAIRED:
        check(here.acquire("ARDC", center_frequency=433e6))
        check(wide)


def test_gps_time_is_exact_through_a_change_of_rate(bench):
    here = bench({"center_frequency": 433e6, "gain": 20, **SLOW}, gpsdo=1, tones="433.1e6:-40")
    assert abs(here.air.now() - here.air.utc()) < 1e-7
    wide = here.acquire("ARDC")
    wide.control_port.output_sample_rate = 768e3
    assert level(here.hear(wide), 433.1e6) == pytest.approx(-20, abs=0.1)
    assert abs(here.air.now() - here.air.utc()) < 1e-7


def test_it_hears_where_and_as_loud_as_it_was_opened(bench):
    here = bench({"center_frequency": 433e6, "gain": 20, **SLOW}, tones="433.1e6:-40")
    wide = here.acquire("ARDC")
    assert level(here.hear(wide), 433.1e6) == pytest.approx(-20, abs=0.1)
    wide.control_port.bandwidth = 0.9e6
    wide.control_port.output_sample_rate = 2e6
    assert level(here.hear(wide), 433.1e6) == pytest.approx(-20, abs=0.1)


def check_labels(found, tones):
    """Each run is one clean carrier, which is where its label says."""
    for run in found:
        [heard] = [each for each in tones if abs(each - run.frequency) < 2e5]
        assert np.abs(abs(run.samples) - 0.1).max() < 0.004
        if len(run.samples) > 500:
            assert level(run, heard) == pytest.approx(-20, abs=0.2)


TONES = [433.05e6, 440.1e6, 915.15e6]
CENTERS = [433e6, 440e6, 915e6]
AIR = {"tones": "/".join(map(str, TONES))}


def test_retunes_have_true_labels_and_no_overflow(bench, model):
    here = bench({"sample_rate": 4e6}, **AIR)
    wide = here.acquire("ARDC", center_frequency=CENTERS[0])
    found = []
    for hertz in CENTERS[1:]:
        here.run(0.07)
        found += runs(wide)
        wide.control_port.center_frequency = hertz
    here.run(0.03)
    due = here.soon(0.06)
    wide.control_port.tune_at(CENTERS[0], due)
    here.run(0.22)
    found += runs(wide)
    check_labels(found, TONES)
    assert list(dict.fromkeys(round(run.frequency, -1) for run in found)) == CENTERS
    before, after = found[-2:]
    assert before.time + len(before.samples) / before.sri.sample_rate - due < 1e-6
    assert after.frequency == pytest.approx(CENTERS[0])
    assert model not in TIMED or after.time - due == pytest.approx(0.002, abs=1e-6)
    assert not any(run.flushed for run in found) and not wide.errors


@pytest.mark.parametrize("clock", ["manual", "wall"])
def test_a_scan_has_true_labels_and_no_overflow(bench, model, clock):
    here = bench(SLOW, clock=clock, **AIR)
    scanner = here.acquire("ARDC", fei.ScannerAllocation(), center_frequency=CENTERS[0])
    strategy = fei.ScanStrategy("DISCRETE_SCAN", CENTERS, "TIME_BASED", 0.01)
    scanner.control_port.set_scan_strategy(strategy)
    scanner.control_port.set_scan_start_time(here.soon(0.1))
    found = []
    while len(found) < 9:
        here.run(0.05)
        found += runs(scanner)
    check_labels(found, TONES)
    assert {round(run.frequency, -1) for run in found} == set(CENTERS)
    assert not any(run.flushed for run in found) and not scanner.errors
    if model in TIMED and clock == "manual":
        starts = [run.time for run in found if len(run.samples) == 10_000]
        assert min(np.diff([each - starts[0] for each in starts])) == pytest.approx(0.012, abs=1e-6)


@pytest.mark.parametrize("model", PAIRED)
def test_an_array_is_in_step(bench):
    here = bench(SLOW, **AIR)
    members = here.radio.allocate(tuner("ARDC", CENTERS[0]), TWO)
    here.run(0.1)
    members[0].control_port.center_frequency = CENTERS[2]
    here.run(0.05)
    here.air.overflow(0.003)
    here.run(0.05)
    first, second = map(runs, members)
    assert len(first) == 3
    check_labels([*first, *second], TONES)
    for a, b in zip(first, second, strict=True):
        assert (a.time, len(a.samples)) == (b.time, len(b.samples))
        assert np.angle(np.vdot(a.samples, b.samples), deg=True) == pytest.approx(30, abs=0.2)


@pytest.mark.parametrize("model", PAIRED)
def test_only_channels_in_use_are_streamed(bench, model):
    here = bench({"center_frequency": CENTERS[0], **SLOW}, **AIR)
    first = here.acquire("ARDC")
    here.run(0.1)
    assert here.air.streamed_channels() == [0]
    with here.acquire("ARDC") as second:
        here.run(0.1)
        assert here.air.streamed_channels() == [0, 1]
        [joined] = runs(second)
    here.run(0.02)
    found = runs(first)
    check_labels([*found, joined], TONES)
    assert len(found) == (2 if model in AD9361 else 1) and not first.errors
    assert here.air.streamed_channels() == ([0, 1] if model == "b210" else [0])
    skipped = (joined.time - found[-1].time) * joined.sri.sample_rate
    assert skipped == pytest.approx(round(skipped), abs=1e-3)
    beside = found[-1].samples[round(skipped) :][: len(joined.samples)]
    assert np.angle(np.vdot(beside, joined.samples), deg=True) == pytest.approx(30, abs=0.2)


@pytest.mark.parametrize("model", ["x310", "x410"])
def test_channels_that_began_apart_are_in_step_after_an_overflow(bench):
    here = bench({"center_frequency": CENTERS[0], **SLOW}, recv_buff_size=100_000, **AIR)
    members = []
    for _ in range(2):
        members.append(here.acquire("ARDC"))
        here.run(0.1)
    here.air.jump(0.2)
    first, second = (here.hear(each, 0.1) for each in members)
    check_labels([first, second], TONES)
    skipped = (second.time - first.time) * first.sri.sample_rate
    assert skipped == pytest.approx(round(skipped), abs=1e-3)
    assert eventually(lambda: members[0].errors)[0].status == fei.DeviceStatus.DEV_OVERFLOW


@pytest.mark.parametrize("model", PAIRED)
def test_a_shared_lo_is_not_moved_under_another_user(bench, model):
    here = bench({"rf_flow_id": "feed", **SLOW}, **AIR)
    first = here.acquire("ARDC", center_frequency=CENTERS[0])
    others = here.radio.allocate(tuner("ARDC", CENTERS[2], rf_flow_id="feed_1"))
    assert bool(others) == (model not in SHARED_LO)
    if model == "n310":
        others = [here.acquire("ARDC", center_frequency=CENTERS[2], rf_flow_id="feed_2")]
    heard = [here.hear(each) for each in (first, *others)]
    check_labels(heard, TONES)
    assert [round(run.frequency) for run in heard] == CENTERS[::2][: len(heard)]


@pytest.mark.parametrize("gpsdo", [0, 1])
def test_a_silent_gps_holds_nothing_up(bench, gpsdo):
    here = bench(SLOW, gpsdo=gpsdo, gps_silent=1, **AIR)
    if gps := here.radio.gps:
        eventually(lambda: gps.gps_info.status_message)
        assert gps.gps_info.mode != "Locked"
    wide = here.acquire("ARDC", center_frequency=CENTERS[2])
    check_labels([here.hear(wide)], TONES)


@pytest.mark.parametrize("model", ["x310"])
@pytest.mark.parametrize("slot", ["A", "B"])
def test_an_empty_slot_is_no_channel(bench, slot):
    here = bench({"center_frequency": CENTERS[0], **SLOW}, empty_slot=slot, **AIR)
    check_labels([here.hear(here.acquire("ARDC"))], TONES)
    assert here.air.streamed_channels() == [1 if slot == "A" else 0]
    assert len(here.radio.antennas) == len(list(here.radio.candidates("TX"))) == 1


@pytest.mark.parametrize("model", ["b210"])
def test_a_fast_b210_has_one_channel_and_says_why(bench):
    here = bench({"center_frequency": CENTERS[0], "sample_rate": 56e6})
    assert here.acquire("ARDC").allocated.sample_rate == 56e6
    with pytest.raises(fei.AllocationRefused, match=r"two channels need .* 30\.72 MHz"):
        here.acquire("ARDC")
