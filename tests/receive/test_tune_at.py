# SPDX-License-Identifier: GPL-3.0-or-later
"""Timed retunes and drifts, against mixing sample by sample in float64."""

import numpy as np
import pytest
from gnuradio import fei

from support.bank import CENTER, EPOCH, Rig, decibels, direct_channel, noise, pieces, ringing

SHAPES = [(25e3, 20e3), (44_101, 30e3), (8e3, 500)]


def joined(channel, timeout=0):
    parts = pieces(channel, timeout)
    assert not any(part.flushed for part in parts)
    return parts, np.concatenate([part.samples for part in parts])


def mixer_cycles(count, rate, at_first, retunes):
    """The phase at each output, with each retune on the first sample at or after its time."""
    seconds = np.arange(count) / rate
    cycles = at_first * seconds
    for time, frequency, drift in retunes:
        first = int(np.ceil(time * rate - 1e-6))
        own = frequency * seconds + drift / 2 * (seconds - time) ** 2
        cycles[first:] = own[first:] + cycles[first] - own[first]
    return cycles


@pytest.mark.parametrize(("rate", "bandwidth"), SHAPES)
@pytest.mark.parametrize("drift", [0, -300])
def test_many_retunes_fall_on_their_samples_with_no_step_in_phase(rate, bandwidth, drift):
    rig = Rig()
    channel = rig.channel(1e5, rate, bandwidth=bandwidth)
    retunes = [(0.08 + 0.00313 * n, 1e5 + 7 * (n % 9 + 1), drift * (n % 2)) for n in range(60)]
    rig.feed_tone(100_050, 0.04)
    for number, (time, offset, slope) in enumerate(retunes[::-1]):  # in any order, over time
        channel.control_port.tune_at(CENTER + offset, EPOCH + time, slope)
        if number % 20 == 0:
            rig.feed_tone(100_050, 0.004)
    assert channel.control_port.center_frequency == CENTER + 1e5
    rig.feed_tone(100_050, 0.3)
    rig.end()
    parts, samples = joined(channel)
    starts = {round((part.time - EPOCH) * rate): part.frequency for part in parts}
    for time, offset, _ in retunes:
        assert starts[np.ceil(time * rate - 1e-6)] == pytest.approx(CENTER + offset, abs=0.04)
    cycles = 100_050 * np.arange(len(samples)) / rate
    error = samples - np.exp(2j * np.pi * (cycles - mixer_cycles(len(samples), rate, 1e5, retunes)))
    ends = ringing(rate, bandwidth)
    assert decibels(error[ends:-ends]) < -80


@pytest.mark.parametrize(
    ("rate", "bandwidth", "drift"), [(25e3, 20e3, 5e5), (1e3, 10, -100), (48e3, 500, 3e3)]
)
def test_the_filter_follows_a_drift(rate, bandwidth, drift):
    seconds = 3 if bandwidth < 100 else 0.15
    rig, signal = Rig(250e3), noise(int(seconds * 250e3))
    channel = rig.channel(1e4, rate, bandwidth=bandwidth)
    channel.control_port.tune_at(CENTER + 1e4, EPOCH, drift)
    rig.feed(signal)
    rig.end()
    _, samples = joined(channel)
    straightened = signal * np.exp(-1j * np.pi * drift * (np.arange(len(signal)) / 250e3) ** 2)
    outputs = np.linspace(0, len(samples) - 1, 9).astype(int)
    expected = direct_channel(straightened, 250e3, 1e4, rate, bandwidth, outputs)
    assert decibels(samples[outputs] - expected, expected) < -75


def test_a_recorded_pass_is_followed_and_its_tags_are_true(tmp_path):
    seconds = np.arange(500_000) / 1e5
    np.exp(2j * np.pi * (2e4 * seconds - 50 * seconds**2)).astype("c8").tofile(tmp_path / "a.cf32")
    with fei.open(tmp_path / "a.cf32", sample_rate=1e5, center_frequency=437e6) as radio:
        channel = radio.acquire(fei.TunerAllocation(center_frequency=437.02e6, sample_rate=12e3))
        channel.control_port.tune_at(437.02e6, fei.Time(0), drift=-100)
        parts, samples = joined(channel, 30)
    assert len(samples) == 60_000 and decibels(samples[16:-16] - 1) < -80
    for part in parts:
        assert part.frequency == pytest.approx(437.02e6 - 100 * float(part.time), abs=1e-5)
        assert 100 * len(part.samples) / 12e3 < 2


def test_a_drift_shows_in_the_status_and_pauses_outside_the_band():
    rig = Rig()
    channel = rig.channel(4.8e5, 25e3)
    control = channel.control_port
    control.tune_at(CENTER + 4.8e5, EPOCH, 1e5)
    control.tune_at(CENTER, EPOCH + 0.2)
    rig.feed(noise(50_000))
    assert (control.center_frequency, control.status.valid) == (
        pytest.approx(CENTER + 4.85e5),
        True,
    )
    rig.feed(noise(100_000))
    assert not control.status.valid
    rig.feed(noise(100_000))
    *_, last_inside, back = pieces(channel)
    assert last_inside.seconds()[-1] == pytest.approx(0.1, abs=1.01 / 25e3)
    assert (back.flushed, back.frequency, back.time - EPOCH) == (True, CENTER, pytest.approx(0.2))


def test_a_late_retune_joins_its_line_and_a_plain_one_calls_off_the_rest():
    rig = Rig()
    channel = rig.channel(1e5, 25e3)
    rig.feed_tone(1e5, 0.1)
    channel.apply_command({"freq": CENTER + 1e5, "time": EPOCH, "drift": 1000})
    channel.apply_command({"freq": CENTER - 1e5, "time": EPOCH + 0.25})
    rig.feed_tone(1e5, 0.1)
    channel.control_port.center_frequency = CENTER + 1e5
    rig.feed_tone(1e5, 0.1)
    (_, late, *_, last), samples = joined(channel)
    assert late.frequency == pytest.approx(CENTER + 1e5 + 1000 * (late.time - EPOCH), abs=1e-5)
    assert last.frequency == CENTER + 1e5 and last.seconds()[0] < 0.2 < 0.28 < last.seconds()[-1]
    assert np.abs(np.diff(samples[16:])).max() < 2 * np.pi * 201 / 25e3


def test_retunes_outlast_other_changes_and_a_retune_of_the_input():
    rig = Rig()
    channel = rig.channel(1e5, 25e3)
    channel.control_port.tune_at(CENTER + 2e5, EPOCH + 0.101)
    channel.control_port.enable = False
    channel.control_port.enable = True
    channel.control_port.gain = 6
    rig.feed(noise(100_000))
    rig.stream.keywords["CHAN_RF"] = CENTER + 1e3
    rig.feed(noise(50_000))
    *_, last = pieces(channel) + pieces(channel)
    assert (last.frequency, last.time - EPOCH) == (CENTER + 2e5, pytest.approx(0.101))


@pytest.mark.parametrize("seed", range(8))
def test_any_changes_leave_no_gap_and_no_step(seed):
    rng, rig = np.random.default_rng(seed), Rig(96e3)
    channel = rig.channel(1e4, 12e3)
    control = channel.control_port
    for change in rng.integers(4, size=14):
        rig.feed_tone(1e4, rng.choice([0.0005, 0.004, 0.02, 0.1]))
        near = CENTER + 1e4 + rng.uniform(-20, 20)
        if change == 0:
            control.output_sample_rate = rng.choice([8e3, 9001.5, 44.1e3])
        elif change == 1:
            control.bandwidth = rng.choice([200.0, 2400.0, 6000.0])
        elif change == 2:
            control.center_frequency = near
        else:
            control.tune_at(near, rig.bank.now() + rng.uniform(-0.05, 0.1), rng.uniform(-30, 30))
    rig.feed_tone(1e4, 0.3)
    parts, samples = joined(channel)
    seconds = np.concatenate([part.seconds() for part in parts])
    off = np.concatenate([np.full(len(p.samples), p.frequency - CENTER - 1e4) for p in parts])
    steps = np.diff(seconds)
    assert 0 < steps.min() <= steps.max() <= 2 / 8e3
    error = samples[1:] - samples[:-1] * np.exp(-2j * np.pi * off[:-1] * steps)
    assert np.abs(error[seconds[1:] > 0.07]).max() < 2e-3  # CHAN_RF may be 1 Hz old


def test_a_snapshot_of_the_past_follows_a_drift_as_a_live_channel_did():
    rig = Rig(history=1)
    live = rig.channel(1e5, 25e3)
    snapshot = rig.channel(1e5, 25e3, fei.Snapshot(EPOCH, EPOCH + 0.2))
    for channel in live, snapshot:
        channel.control_port.tune_at(CENTER + 1.1e5, EPOCH + 0.05, -2e3)
    rig.feed(noise(300_000))
    assert np.array_equal(joined(snapshot, 30)[1], joined(live)[1][:5000])


@pytest.mark.parametrize("command", [{"time": fei.Time(0), "freq": CENTER + 1e5}, {}])
@pytest.mark.parametrize(("delay", "now"), [(0.1, 0.1), (EPOCH + 0.05, 0.2)])
def test_a_delayed_channel_drifts_from_its_own_now(command, delay, now):
    rig = Rig(history=1)
    rig.feed(noise(200_000))
    channel = rig.channel(1e5, 25e3, fei.Delay(delay))
    channel.apply_command({**command, "drift": 1000})
    rig.feed(noise(200_000))
    rig.end()
    *_, last = pieces(channel, 30)
    assert last.frequency - CENTER - 1e5 == pytest.approx(1000 * (last.time - EPOCH - now))


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ((CENTER + 1e6, EPOCH), "outside the band"),
        ((CENTER, 5.0), "fei.Time"),
        ((CENTER, fei.Time(valid=False)), "fei.Time"),
        ((CENTER, EPOCH, float("nan")), "drift"),
        ((CENTER, EPOCH, 2e6), "drift"),
    ],
)
def test_a_bad_retune_is_refused_and_changes_nothing(arguments, cause):
    rig = Rig()
    channel = rig.channel(1e5, 25e3)
    with pytest.raises(fei.BadParameterException, match=cause):
        channel.control_port.tune_at(*arguments)
    rig.feed(noise(20_000))
    assert [part.frequency for part in pieces(channel)] == [CENTER + 1e5]


def test_a_long_filter_limits_how_often_it_can_retune_or_hop():
    bounds = fei.ScannerAllocation(CENTER, CENTER + 1e5, control_limit=1e-4)
    control = Rig().channel(1e5, 25e3, bounds, bandwidth=10).control_port
    with pytest.raises(fei.BadParameterException, match="can drift by at most"):
        control.tune_at(CENTER, EPOCH, 1e4)
    with pytest.raises(fei.BadParameterException, match="retune less often"):
        for number in range(1001):
            control.tune_at(CENTER, EPOCH + 1e-4 * number)
    with pytest.raises(fei.BadParameterException, match="retune less often"):
        control.set_scan_strategy(fei.ScanStrategy("DISCRETE_SCAN", [CENTER], "TIME_BASED", 1e-3))
