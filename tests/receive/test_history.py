# SPDX-License-Identifier: GPL-3.0-or-later
"""Snapshots and delayed channels."""

import numpy as np
import pytest
from gnuradio import fei

from support.bank import EPOCH, Rig, decibels, noise, pieces, tone

RATES = [25e3, 44_100, 400]
PATIENCE = 30  # seconds: the history is replayed by a thread of its own


def stretch(whole, start, stop=None):
    """The samples of an all-along channel from one time up to another."""
    rate = whole.sri.sample_rate
    first, end = (
        None if time is None else int(np.ceil(time * rate - 1e-6)) for time in (start, stop)
    )
    return whole.samples[first:end], EPOCH + first / rate


def assert_same(piece, expected):
    samples, time = expected
    assert piece.time - time == pytest.approx(0, abs=1e-12)
    assert np.array_equal(piece.samples, samples)
    assert not piece.flushed


@pytest.mark.parametrize("rate", RATES)
@pytest.mark.parametrize(
    ("start", "stop", "history"),
    [(0, 0.1, 1), (0.1234567, 0.3, 1), (0.4, 0.7000001, 1), (0.6, 0.8, 1), (0.6, 0.8, 0)],
    ids=["from the first sample", "past", "across now", "future", "future with no history"],
)
def test_a_snapshot_is_exactly_that_stretch_of_a_channel(rate, start, stop, history):
    rig = Rig(history=history)
    live = rig.channel(123_456, rate)
    rig.feed(noise(500_000))
    snapshot = rig.channel(123_456, rate, fei.Snapshot(EPOCH + start, EPOCH + stop))
    assert snapshot.allocated.tuner_type == "SRDC"
    rig.feed(noise(500_000, seed=1))
    [piece], [whole] = pieces(snapshot, PATIENCE), pieces(live)
    assert snapshot.data_port.eos
    assert snapshot.data_port.read() is None
    assert not snapshot.control_port.enable
    assert_same(piece, stretch(whole, start, stop))


@pytest.mark.parametrize("rate", RATES)
def test_a_burst_is_caught_whole_after_it_has_gone(rate):
    rig = Rig(history=1)
    live = rig.channel(1e5, rate)
    signal = np.zeros(1_700_000, np.complex64)
    signal[1_000_000:1_200_000] = tone(1e5, 200_000, 1e6)
    rig.feed(signal)
    late = rig.channel(1e5, rate, fei.Delay(EPOCH + 0.9))
    rig.feed(signal[:100_000])
    rig.end()
    [piece], [whole] = pieces(late, PATIENCE), pieces(live)
    assert_same(piece, stretch(whole, 0.9))
    assert np.sum(np.abs(piece.samples) > 0.5) == pytest.approx(0.2 * rate, abs=1)


def test_a_relative_delay_runs_that_far_behind_with_true_stamps():
    rig = Rig(history=0.5)
    live = rig.channel(1e5, 25e3)
    rig.feed(noise(600_000))
    delayed = rig.channel(1e5, 25e3, fei.Delay(0.4))
    rig.feed(noise(400_000, seed=1))
    first = delayed.data_port.read(int(0.38 * 25e3), timeout=PATIENCE)
    assert first.time - EPOCH == pytest.approx(0.2)
    assert delayed.data_port.read(int(0.021 * 25e3), timeout=0.1) is None
    rig.end()  # with nothing left to run behind, it gives the rest
    rest = delayed.data_port.read(10**6, timeout=PATIENCE)
    [whole] = pieces(live)
    assert np.array_equal(np.r_[first.samples, rest.samples], whole.samples[5000:])


def test_a_snapshot_follows_the_gaps_and_retunes_of_the_past():
    rig = Rig(history=2)
    live = rig.channel(1e5, 44_100)
    rig.feed(noise(100_000))
    rig.stream.keywords["CHAN_RF"] += 5e4
    rig.feed(noise(100_000))
    rig.feed(noise(200_000), EPOCH + 0.5)
    parts = pieces(rig.channel(1e5, 44_100, fei.Snapshot(EPOCH + 0.05, EPOCH + 0.6)), PATIENCE)
    wholes = pieces(live)
    assert [(len(part.samples), part.flushed) for part in parts] == [
        (2205, False), (4410, False), (4410, True),
    ]  # fmt: skip
    assert np.array_equal(parts[1].samples, wholes[1].samples)
    assert np.array_equal(parts[2].samples, wholes[2].samples[:4410])


@pytest.mark.parametrize(
    ("history", "extension", "reason"),
    [
        (0.5, fei.Snapshot(EPOCH + 0.4, EPOCH + 0.9), r"holds .*:20\.74.*Z to .*:21\.250000Z"),
        (0.5, fei.Delay(EPOCH - 1), "too early"),
        (0.5, fei.Delay(0.6), r"keeps 0\.5 s"),
        (0, fei.Snapshot(EPOCH + 0.99, EPOCH + 2), r"can start from .*:21\.250"),
        (0, fei.Delay(0.1), "history"),
    ],
)
def test_times_outside_the_history_are_refused_with_those_available(history, extension, reason):
    rig = Rig(history=history)
    rig.feed(np.zeros(1_000_000))
    with pytest.raises(fei.AllocationRefused, match=reason):
        rig.channel(1e5, 25e3, extension)


def test_the_oldest_time_on_offer_is_exact_even_for_the_longest_filter():
    rig = Rig(history=0.5)
    rig.feed_tone(100_010, 2)
    snapshot = rig.channel(1e5, 100, fei.Snapshot(EPOCH + 1.5, EPOCH + 1.8))
    [piece] = pieces(snapshot, PATIENCE)
    assert (len(piece.samples), piece.flushed) == (30, False)
    assert decibels(piece.samples - np.exp(2j * np.pi * 10 * piece.seconds())) < -80


def test_a_narrow_snapshot_needs_the_history_before_it_and_is_then_exact():
    rig = Rig(48e3, history=2)
    live = rig.channel(1e3, 2e3, bandwidth=10)
    rig.feed(noise(5 * 48_000))
    with pytest.raises(fei.AllocationRefused, match="too early"):
        rig.channel(1e3, 2e3, fei.Snapshot(EPOCH + 3.5, EPOCH + 4.5), bandwidth=10)
    snapshot = rig.channel(1e3, 2e3, fei.Snapshot(EPOCH + 4.3, EPOCH + 4.5), bandwidth=10)
    rig.feed(noise(48_000))
    [piece], [whole] = pieces(snapshot, PATIENCE), pieces(live)
    assert_same(piece, stretch(whole, 4.3, 4.5))


def test_a_delayed_reader_that_stalls_costs_a_live_channel_nothing_and_is_told():
    rig = Rig(history=0.2, blocking=False)
    live = rig.channel(1e5, 25e3)
    rig.feed(noise(200_000))
    stalled = rig.channel(1e5, 250e3, fei.Delay(EPOCH + 0.1))
    stalled.data_port.capacity = 30_000
    rig.feed(noise(1_500_000))
    rig.end()
    [whole] = pieces(live)
    assert (len(whole.samples), whole.flushed) == (42_500, False)
    parts = pieces(stalled, PATIENCE)
    assert any(part.flushed for part in parts)
    assert parts[-1].seconds()[-1] == pytest.approx(1.7 - 1 / 250e3, abs=1e-9)


def test_a_recording_waits_for_a_delayed_channel_and_can_be_revisited_after_its_end(tmp_path):
    noise(3_000_000).tofile(tmp_path / "a.cf32")
    request = fei.TunerAllocation(center_frequency=1e5, sample_rate=500e3)
    with fei.open(tmp_path / "a.cf32", sample_rate=1e6, history=0.2) as radio:
        delayed = radio.acquire(request, fei.Delay(0.2))
        delayed.data_port.capacity = 100_000
        [whole] = pieces(delayed, PATIENCE)
        snapshot = radio.acquire(request, fei.Snapshot(fei.Time(2.9), fei.Time(9)))
        [tail] = pieces(snapshot, PATIENCE)
    assert (len(whole.samples), whole.time) == (1_500_000, fei.Time(0))
    assert np.array_equal(tail.samples, whole.samples[-50_000:])


@pytest.mark.parametrize(
    ("start", "stop", "count", "flags"),
    [
        (0.15, 0.35, 1250, [True, False]),
        (0.05, 0.2, 1250, [False, True]),
        (0.15, 0.2, 0, [True]),
        (0.05, 0.1, 1250, [False, False]),
        (0.3, 0.35, 1250, [False, False]),
    ],
    ids=["starts in it", "stops in it", "inside it", "just before it", "just after it"],
)
@pytest.mark.parametrize("past", [True, False])
def test_a_snapshot_that_a_gap_cuts_short_says_so(start, stop, count, flags, past, caplog):
    rig = Rig(history=1 if past else 0)
    span = fei.Snapshot(EPOCH + start, EPOCH + stop)
    snapshot = None if past else rig.channel(1e5, 25e3, span)
    rig.feed(noise(100_000))
    rig.feed(noise(100_000), EPOCH + 0.3)
    port = (snapshot or rig.channel(1e5, 25e3, span)).data_port
    packets = [port.get_packet(PATIENCE)]
    while not packets[-1].eos:
        packets.append(port.get_packet(PATIENCE))
    assert sum(len(packet.samples) for packet in packets) == count
    assert (packets[0].input_queue_flushed, packets[-1].input_queue_flushed) == (
        flags[0],
        flags[-1],
    )
    assert ("lost samples just before its end" in caplog.text) == flags[-1]


@pytest.mark.parametrize("second_start", [0.25, -5], ids=["time goes on", "time steps back"])
@pytest.mark.parametrize("past", [True, False])
def test_the_end_of_an_earlier_stream_does_not_end_a_snapshot(second_start, past):
    rig, origin = Rig(history=1), EPOCH + second_start
    rig.feed(noise(200_000))
    rig.end()
    span = fei.Snapshot(origin + 0.01, origin + 0.05)
    rig.stream = rig.bank.data_port.create_stream("again")
    rig.feed(noise(100_000 if past else 1000), origin)
    snapshot = rig.channel(1e5, 25e3, span)
    rig.feed(noise(100_000))
    [piece] = pieces(snapshot, PATIENCE)
    assert (len(piece.samples), piece.flushed) == (1000, False)
    assert piece.time - origin == pytest.approx(0.01, abs=1e-12)


def test_a_snapshot_after_the_end_of_a_recording_ends_at_once(tmp_path, caplog):
    noise(100_000).tofile(tmp_path / "a.cf32")
    request = fei.TunerAllocation(center_frequency=1e5, sample_rate=25e3)
    with fei.open(tmp_path / "a.cf32", sample_rate=1e6, history=0.2) as radio:
        pieces(radio.acquire(request), PATIENCE)
        port = radio.acquire(request, fei.Snapshot(fei.Time(0) + 0.11, fei.Time(1))).data_port
        assert port.read(timeout=PATIENCE) is None and port.eos
    assert "already ended" in caplog.text


def test_retunes_of_the_input_shorten_neither_a_delay_nor_the_history():
    rig = Rig(history=0.5)
    delayed = rig.channel(1e5, 25e3, fei.Delay(0.5))
    for _ in range(100):
        rig.feed(noise(10_000))
        rig.stream.keywords["CHAN_RF"] += 100
    count = 0
    while data := delayed.data_port.read(timeout=PATIENCE if count < 12_000 else 0.2):
        count += len(data.samples)
    assert count == pytest.approx(12_500, abs=250)
    snapshot = rig.channel(1e5, 25e3, fei.Snapshot(EPOCH + 0.5, EPOCH + 0.6))
    assert sum(len(piece.samples) for piece in pieces(snapshot, PATIENCE)) == 2500


def test_a_delayed_channel_goes_on_when_time_steps_back():
    rig = Rig(history=1)
    rig.feed(noise(100_000))
    delayed = rig.channel(1e5, 25e3, fei.Delay(EPOCH + 0.05))
    rig.feed(noise(100_000), EPOCH - 5)
    rig.end()
    found = [(len(part.samples), part.flushed) for part in pieces(delayed, PATIENCE)]
    assert found == [(1250, False), (2500, True)]
