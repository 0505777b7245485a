# SPDX-License-Identifier: GPL-3.0-or-later
"""Samples and stamps from a live radio, through retunes, scans and faults."""

import numpy as np
import pytest
from gnuradio import fei

from support.live import eventually, runs, tuner


def scan(allocation, frequencies, dwell, start):
    strategy = fei.ScanStrategy("DISCRETE_SCAN", frequencies, "TIME_BASED", dwell)
    allocation.control_port.set_scan_strategy(strategy)
    allocation.control_port.set_scan_start_time(fei.Time(start))


def test_wideband_and_channel_give_the_tone(virtual):
    radio = virtual(tones="100.2e6")
    wide = radio.acquire(tuner("ARDC", allocation_id="wide"))
    narrow = radio.acquire(tuner("RDC", 100.201e6, 25e3))
    radio.air.advance(0.15)
    [run], [channel] = runs(wide), runs(narrow)
    assert run.span == (50_000, 150_000)
    np.testing.assert_allclose(run.samples, run.tone(100.2e6), atol=1e-5)
    np.testing.assert_allclose(channel.samples[100:], channel.tone(100.2e6)[100:], atol=1e-3)
    assert run.sri.stream_id == "wide"
    assert run.sri.keywords == {
        "COL_RF": 100e6,
        "CHAN_RF": 100e6,
        "FRONTEND::BANDWIDTH": 800e3,
        "FRONTEND::RF_FLOW_ID": "0:RX2",
        "FRONTEND::DEVICE_ID": wide.device.device_id,
        "FRONTEND::ALLOCATION_ID": "wide",
    }


@pytest.mark.parametrize("settling", [0, 2000])
def test_a_timed_retune_falls_on_its_sample(virtual, settling):
    """gnuradio 2031."""
    radio = virtual(tones="100.2e6/200.1e6", settling=settling / 1e6)
    wide = radio.acquire(tuner("ARDC"))
    start = 50_000 + settling
    wide.control_port.tune_at(200e6, fei.Time((start + 500_000) / 1e6))
    radio.air.advance(0.6, step=0.005)
    old, new = runs(wide)
    assert (len(old.samples), old.frequency) == (500_000, 100e6)
    assert (new.span[0] - start, new.frequency, new.flushed) == (500_000 + settling, 200e6, False)
    np.testing.assert_allclose(old.samples, old.tone(100.2e6), atol=1e-5)
    np.testing.assert_allclose(new.samples, new.tone(200.1e6), atol=1e-5)
    assert wide.control_port.center_frequency == 200e6


@pytest.mark.parametrize("quirk", [{}, {"timed_tuning": 0}, {"timed_dsp": 0}])
def test_no_sample_is_mislabelled_by_a_retune(virtual, quirk):
    """gnuradio 7725, for one SRI change each."""
    radio = virtual(tones="100.2e6/200.1e6", settling=0.003, **quirk)
    wide = radio.acquire(tuner("ARDC"))
    radio.air.advance(0.07)
    wide.control_port.center_frequency = 200_000_400
    radio.air.advance(0.03)
    wide.control_port.tune_at(100_000_300, fei.Time(0.13))
    radio.air.advance(0.06)
    found = runs(wide)
    assert [run.frequency for run in found] == pytest.approx([1e8, 200_000_400, 100_000_300], abs=1)
    assert found[1].span[1] == 130_000
    for run, carrier in zip(found, [100.2e6, 200.1e6, 100.2e6], strict=True):
        np.testing.assert_allclose(run.samples, run.tone(carrier), atol=1e-5)


@pytest.mark.parametrize("quirk", [{}, {"timed_tuning": 0}])
def test_a_scan_leaves_out_settling(virtual, quirk):
    """rtl-airband 88."""
    radio = virtual(tones="120.1e6", settling=0.005, **quirk)
    scanner = radio.acquire(tuner("ARDC"), fei.ScannerAllocation(110e6, 140e6))
    scan(scanner, [120e6, 130e6], dwell=0.01, start=0.1)
    assert not scanner.control_port.scan_status.started
    radio.air.advance(0.19)
    before, *dwells = runs(scanner)
    assert before.span[1] == 100_000
    if not quirk:
        assert [run.span[0] for run in dwells] == list(range(105_000, 190_000, 15_000))
    assert {len(run.samples) for run in dwells[:-1]} == {10_000}
    assert [run.frequency for run in dwells] == [120e6, 130e6] * 3
    for at_f1, at_f2 in zip(dwells[::2], dwells[1::2], strict=True):
        np.testing.assert_allclose(at_f1.samples, at_f1.tone(120.1e6), atol=1e-5)
        assert not at_f2.samples.any()
    assert scanner.control_port.status.scan_mode_enabled

    scanner.control_port.set_scan_start_time(fei.Time(valid=False))
    radio.air.advance(0.1)
    assert runs(scanner)[-1].frequency == scanner.control_port.center_frequency == 100e6
    assert not scanner.control_port.status.scan_mode_enabled


def test_a_scan_that_falls_behind_shortens_no_dwell(virtual):
    radio = virtual(tones="120.1e6", settling=0.001)
    scanner = radio.acquire(tuner("ARDC"), fei.ScannerAllocation())
    scan(scanner, [120e6, 130e6], dwell=0.002, start=0.06)
    radio.air.advance(0.5, step=0.037)
    dwells = runs(scanner)[1:-1]
    assert len(dwells) > 10
    assert {len(run.samples) for run in dwells} == {2000}
    assert not any(run.samples.any() for run in dwells if run.frequency == 130e6)


def test_a_plan_beyond_its_bounds_is_refused(virtual):
    radio = virtual(settling=0.001)
    assert radio.allocate(tuner("ARDC"), fei.ScannerAllocation(1e9, 7e9)) == []
    assert radio.allocate(tuner("ARDC"), fei.ScannerAllocation(control_limit=1e-4)) == []
    scanner = radio.acquire(tuner("ARDC"), fei.ScannerAllocation(110e6, 140e6, control_limit=0.01))
    for frequencies, dwell in ([120e6, 150e6], 0.01), ([120e6, 130e6], 0.001):
        with pytest.raises(fei.BadParameterException):
            scan(scanner, frequencies, dwell, 0)
    with pytest.raises(fei.AllocationRefused, match="held by a scanner"):
        radio.acquire(tuner("RDC", 100e6, 25e3))


@pytest.mark.parametrize("mboards", [1, 2])
def test_an_array_stays_in_step_through_retune_scan_and_overflow(virtual, mboards):
    """uhd 670."""
    radio = virtual(
        {"set_clock": True}, channels=4, mboards=mboards, tones="100.1e6/200.1e6", settling=0.001
    )
    members = radio.allocate(tuner("ARDC"), fei.ScannerAllocation(), fei.CoherentFeeds([""] * 4))
    radio.air.advance(0.06)
    members[0].control_port.center_frequency = 200e6
    radio.air.advance(0.03)
    radio.air.overflow(0.004)
    radio.air.advance(0.02)
    scan(members[1], [100e6, 200e6], dwell=0.005, start=0)
    radio.air.advance(0.04)
    found = [runs(member) for member in members]
    assert len(found[0]) > 6
    for together in zip(*found, strict=True):
        assert len({(run.time, len(run.samples), run.frequency) for run in together}) == 1
        phases = [np.angle(np.vdot(together[0].samples, run.samples), deg=True) for run in together]
        assert phases == pytest.approx([0, 30, 60, 90], abs=0.1)


@pytest.mark.parametrize("center", [100e6, None])
def test_channels_allocated_at_different_times_are_coherent(virtual, center):
    """uhd 670."""
    radio = virtual({"center_frequency": center}, channels=4, tones="100.1e6")
    channels = []
    for feed in range(4):
        channels.append(radio.acquire(tuner("RDC", 100.101e6, 25e3, rf_flow_id=f"{feed}:RX2")))
        radio.air.advance(0.0317)
    radio.air.advance(0.05)
    found = [runs(channel)[0] for channel in channels]
    assert len({run.span[1] for run in found}) == 1
    phases = [np.angle(np.vdot(found[0].samples[-500:], r.samples[-500:]), deg=True) for r in found]
    assert phases == pytest.approx([0, 30, 60, 90], abs=0.1)


@pytest.mark.parametrize("left_at", [100e6, 400e6])
@pytest.mark.parametrize("kind", ["ARDC", "RDC"])
def test_an_array_is_in_step_after_one_feed_has_wandered(virtual, kind, left_at):
    radio = virtual(channels=2, tones="100.1e6", settling=0.00123)
    with radio.acquire(tuner("ARDC")) as alone:
        for hertz in 200e6, 300e6, left_at:
            radio.air.advance(0.0613)
            alone.control_port.center_frequency = hertz
    radio.air.advance(0.03)
    request = tuner("RDC", 100.101e6, 25e3) if kind == "RDC" else tuner(kind, 100e6)
    assert radio.allocate(request, fei.CoherentFeeds(["0:RX2", "elsewhere"])) == []
    members = radio.allocate(request, fei.CoherentFeeds(["", ""]))
    radio.air.advance(0.1)
    [a], [b] = (runs(member) for member in members)
    assert a.span == b.span
    assert np.angle(np.vdot(a.samples, b.samples), deg=True) == pytest.approx(30, abs=0.1)


def test_banks_that_cannot_be_brought_in_step_give_no_array(virtual):
    radio = virtual(channels=2, settling=0.001)
    with radio.acquire(tuner("ARDC")) as alone:
        radio.air.advance(0.06)
        alone.control_port.center_frequency = 100.01e6
    with radio.acquire(tuner("RDC", 100.1e6, 25e3)):
        assert radio.allocate(tuner("RDC", 100.1e6, 25e3), fei.CoherentFeeds(["", ""])) == []
    assert len(radio.allocate(tuner("RDC", 100.1e6, 25e3), fei.CoherentFeeds(["", ""]))) == 2


def test_retuning_one_channel_leaves_another_whole(virtual):
    radio = virtual(channels=2, tones="100.1e6", bearing=0, settling=0.001)
    moved, kept = radio.acquire(tuner("ARDC")), radio.acquire(tuner("ARDC"))
    radio.air.advance(0.06)
    moved.control_port.center_frequency = 300e6
    radio.air.advance(0.04)
    [whole] = runs(kept)
    assert (whole.span, len(runs(moved))) == ((51_000, 100_000), 2)
    np.testing.assert_allclose(whole.samples, whole.tone(100.1e6), atol=1e-5)


def test_an_overflow_is_a_flagged_gap_with_exact_time_after_it(virtual):
    radio = virtual(tones="100.2e6")
    wide, narrow = radio.acquire(tuner("ARDC")), radio.acquire(tuner("RDC", 100.201e6, 25e3))
    narrow.subscribe((reports := []).append)
    radio.air.advance(0.1)
    radio.air.overflow(0.0123)
    radio.air.advance(0.1)
    before, after = runs(wide)
    assert (before.span, before.flushed) == ((50_000, 100_000), False)
    assert (after.span, after.flushed) == ((112_300, 200_000), True)
    np.testing.assert_allclose(after.samples, after.tone(100.2e6), atol=1e-5)
    _, after = runs(narrow)
    assert after.flushed
    np.testing.assert_allclose(after.samples[100:], after.tone(100.2e6)[100:], atol=1e-3)
    assert eventually(lambda: reports)[0].status == fei.DeviceStatus.DEV_OVERFLOW
    assert "CPU" not in reports[0].message


def test_a_full_buffer_gives_what_it_holds_and_then_overflows(virtual):
    radio = virtual(recv_buff_size=40_000)
    wide = radio.acquire(tuner("ARDC"))
    radio.air.advance(0.06)
    radio.air.advance(0.1, step=0.1)
    radio.air.advance(0.01)
    found = [(run.span, run.flushed) for run in runs(wide)]
    assert found == [((50_000, 70_000), False), ((160_000, 170_000), True)]


def test_a_stalled_reader_loses_only_its_own_samples(virtual):
    radio = virtual()
    stalled, reading = (radio.acquire(tuner("RDC", 100.1e6, 100e3)) for _ in range(2))
    stalled.data_port.capacity = 20_000
    radio.air.advance(0.3, step=0.005)
    [whole], [rest] = runs(reading), runs(stalled)
    assert (whole.span[0], whole.flushed) == (50_000, False)
    assert rest.flushed and rest.span[0] > 200_000 and rest.span[1] == whole.span[1]


def test_samples_stop_while_the_lo_is_unlocked(virtual):
    radio = virtual(tones="100.2e6")
    wide = radio.acquire(tuner("ARDC"))
    wide.subscribe((reports := []).append)
    radio.air.advance(0.1)
    radio.air.set_locked("lo", False)
    radio.air.advance(0.11)
    assert not wide.control_port.status.valid
    assert eventually(lambda: reports)[0].status == fei.DeviceStatus.DEV_INVALID_HARDWARE_STATE
    radio.air.set_locked("lo", True)
    radio.air.advance(0.15)
    before, after = runs(wide)
    assert 100_000 <= before.span[1] <= 200_000  # the sensor is read every 0.1 s
    np.testing.assert_allclose(after.samples, after.tone(100.2e6), atol=1e-5)
    assert after.flushed and after.span[0] >= 210_000
    assert eventually(lambda: reports[1:])[0].status == fei.DeviceStatus.DEV_OK


def test_a_lost_radio_ends_its_streams_and_says_why(virtual):
    radio = virtual()
    wide, narrow = radio.acquire(tuner("ARDC")), radio.acquire(tuner("RDC", 100.1e6, 25e3))
    narrow.subscribe((reports := []).append)
    radio.air.advance(0.1)
    radio.air.unplug()
    assert sum(len(data.samples) for data in wide.data_port) == 50_000
    assert sum(len(data.samples) for data in narrow.data_port) == 1250
    assert [report.status for report in reports] == [fei.DeviceStatus.DEV_HARDWARE_FAILURE]
    with pytest.raises(fei.InvalidState, match=r"DEV_HARDWARE_FAILURE.*unplugged"):
        radio.allocate(tuner("RDC", 100.1e6, 25e3))
    with pytest.raises(fei.FrontendException):
        wide.control_port.gain = 3
    assert not eventually(lambda: wide.device.channel.is_over and wide.control_port.status).valid
    radio.deallocate(narrow.alloc_id)


def test_a_change_of_rate_keeps_stamps_exact(virtual):
    """gnuradio 2055."""
    radio = virtual(tones="100.2e6")
    wide, narrow = radio.acquire(tuner("ARDC")), radio.acquire(tuner("RDC", 100.201e6, 25e3))
    radio.air.advance(0.1)
    wide.control_port.output_sample_rate = 2e6
    radio.air.advance(0.15)
    _, after = runs(wide)
    assert (after.sri.sample_rate, after.sri.keywords["FRONTEND::BANDWIDTH"]) == (2e6, 1.6e6)
    np.testing.assert_allclose(after.samples, after.tone(100.2e6), atol=1e-5)
    after = runs(narrow)[-1]
    np.testing.assert_allclose(after.samples[100:], after.tone(100.2e6)[100:], atol=1e-3)


def test_disabling_a_bank_ends_its_channels_streams(virtual):
    radio = virtual()
    bank, channel = radio.acquire(tuner("ABOT")), radio.acquire(tuner("RDC", 100.1e6, 25e3))
    radio.air.advance(0.1)
    bank.control_port.enable = False
    data = channel.data_port.read(25_000, timeout=5)
    assert (data.eos, len(data.samples)) == (True, 1250)
    radio.air.advance(0.05)
    bank.control_port.enable = True
    radio.air.advance(0.05)
    assert runs(channel)[0].span[0] == 150_000


def test_disabling_ends_the_stream_and_enabling_starts_another(virtual):
    radio = virtual()
    wide = radio.acquire(tuner("ARDC"), fei.DataFormat("short"))
    radio.air.advance(0.06)
    wide.control_port.enable = False
    data = wide.data_port.read(1_000_000, timeout=5)
    assert (data.eos, data.samples.dtype, len(data.samples)) == (True, np.int16, 10_000)
    radio.air.advance(0.02)
    wide.control_port.enable = True
    radio.air.advance(0.01)
    assert [run.span for run in runs(wide)] == [(80_000, 90_000)]


def test_real_wideband_samples_come_at_twice_the_rate_through_every_break(virtual):
    radio = virtual(tones="100.39e6/199.7e6", settling=0.001)
    wide = radio.acquire(tuner("ARDC"), fei.DataFormat("float", complex=False))
    assert (wide.control_port.status.complex, wide.control_port.status.output_format) == (
        False,
        "SF",
    )
    wide.control_port.tune_at(200e6, fei.Time(0.07))
    radio.air.advance(0.08)
    radio.air.overflow(0.0031)
    radio.air.advance(0.02)
    wide.control_port.bandwidth = 900e3
    radio.air.advance(0.01)
    wide.control_port.enable = False
    found = runs(wide)
    assert [(*run.span, run.flushed) for run in found] == [
        (51_000, 70_000, False),
        (71_000, 80_000, False),
        (83_100, 100_000, True),
        (100_000, 110_000, False),
    ]
    whole = [slice(28, -28), slice(28, -28), slice(28, None), slice(None, -28)]
    for run, carrier, part in zip(found, [100.39e6, *[199.7e6] * 3], whole, strict=True):
        assert (run.sri.sample_rate, run.sri.keywords["FRONTEND::IF_FREQUENCY"]) == (2e6, 500e3)
        expected = run.tone(carrier + 500e3).real
        np.testing.assert_allclose(run.samples[part], expected[part], atol=2e-5)


def test_time_and_phase_stay_exact_past_two_to_the_32_samples(virtual):
    radio = virtual(tones="100.2e6")
    wide, narrow = radio.acquire(tuner("ARDC")), radio.acquire(tuner("RDC", 100.201e6, 25e3))
    radio.air.advance(0.1)
    radio.air.overflow(4294.8)
    radio.air.jump(4294.8)
    radio.air.advance(0.2)
    after = runs(wide)[-1]
    assert after.span == (4_294_900_000, 4_295_100_000)
    np.testing.assert_allclose(after.samples, after.tone(100.2e6), atol=1e-5)
    after = runs(narrow)[-1]
    assert after.span[0] < 2**32 < after.span[1]
    np.testing.assert_allclose(after.samples[100:], after.tone(100.2e6)[100:], atol=1e-3)
